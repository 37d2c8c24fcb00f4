"""Time `optimal` against the LP and, at city scale, against the dense slot assignment. Prints Markdown."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ua_env import Scenario, assignment, baselines
from ua_env.games.objectives import OBJECTIVES


def timed(solve: Callable[[], baselines.Solution]) -> tuple[float, float]:
    start = time.perf_counter()
    value = solve().value
    return time.perf_counter() - start, value


def city(objective: str) -> str:
    """One row, in a process of its own so that its peak memory is its own."""
    baselines.optimal(Scenario().sample(seed=0), objective)
    network = Scenario(num_users=10_000, num_stations=1000, side=1000 * (1000 / 11) ** 0.5).sample(seed=0)
    solve = partial(baselines.optimal, network, objective)
    ours, value = timed(solve)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assignment._DENSE_LIMIT = 10**12
    dense, expected = timed(solve)
    error = abs(value / expected - 1)
    return f"| {objective} | {ours:.2f} | {dense:.2f} | {dense / ours:.1f} | {peak:.0f} | {error:.0e} |"


def main() -> None:
    print("| Preset | Assignment (ms) | LP (ms) | Ratio |\n| --- | --- | --- | --- |")
    for preset in ("paper", "large"):
        networks = [Scenario.preset(preset).sample(seed=seed) for seed in range(11)]
        ours, lp = (
            np.median([timed(partial(baselines.optimal, network, "revenue", method=method))[0] for network in networks])
            for method in ("assignment", "lp")
        )
        print(f"| {preset} | {ours * 1e3:.2f} | {lp * 1e3:.1f} | {lp / ours:.0f} |")
    print(
        "\n| Objective | `optimal` (s) | Dense (s) | Ratio | Peak memory (MB) | Relative difference |\n|" + " --- |" * 6
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in pool.imap(city, OBJECTIVES):
            print(row, flush=True)


if __name__ == "__main__":
    main()
