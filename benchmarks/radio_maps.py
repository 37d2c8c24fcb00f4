"""Time handover on a radio map against a grid, in CPU time, and how a map's cost grows with its cells."""

import argparse
import time
import tracemalloc

import numpy as np
from radio import episode_of, peak_bytes
from timing import seconds_per_call

from ua_env import Scenario, handover_v0
from ua_env.radio import RadioMap


def first_reset(side: int, stations: int = 100) -> tuple[float, float]:
    """The seconds from arrays to a first step, and the peak memory over the map's own. Every cell is walkable."""
    gains = np.random.default_rng(0).random((stations, side, side), np.float32)
    gains *= 1e-9

    def play() -> None:
        axis = 2.0 * np.arange(side)
        env = handover_v0.batch_env(Scenario.from_radio_map(RadioMap(gains, axis, axis), num_users=210, speed=8), 4)
        env.reset(seed=0)
        env.step({"user": np.zeros((4, 210), np.int64)})

    start = time.process_time()
    play()
    return time.process_time() - start, 1 + peak_bytes(play) / gains.nbytes  # with the caller's own array


def held_bytes(num_envs: int) -> int:
    """What a batch on `munich` keeps after a step, once the map and its routes are loaded."""
    tracemalloc.start()
    env = handover_v0.batch_env(Scenario.preset("munich", num_users=1), num_envs)
    env.reset(seed=0)
    env.step({"user": np.zeros((num_envs, 1), np.int64)})
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3.0, help="for each measure")
    seconds = parser.parse_args().seconds
    print("| Envs | Handover decisions a second on `munich`, over `hetnet-small` |\n| --- | --- |")
    for num_envs in (16, 64):
        pair = {name: episode_of(name, num_envs) for name in ("munich", "hetnet-small")}
        times = seconds_per_call(pair, seconds, time.process_time)
        print(f"| {num_envs} | {times['hetnet-small'] / times['munich']:.2f} |")
    share = held_bytes(64) / Scenario.preset("munich").radio_map.path_gain.nbytes  # type: ignore[union-attr]
    print(f"\n64 envs of one user on `munich` add {share:.2f} times the map's memory.")
    print(
        "\n| Cells, with 100 stations | Seconds to the first step | Peak memory, over the map's |\n| --- | --- | --- |"
    )
    first_reset(10)
    for side in (316, 1000):
        took, memory = first_reset(side)
        print(f"| {side:,} by {side:,} | {took:.2f} | {memory:.2f} |")


if __name__ == "__main__":
    main()
