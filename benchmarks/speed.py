"""Measure the environments and their peers in one run, and print the ratios as Markdown. See docs/speed.md."""

import argparse
import functools
import gc
import importlib.metadata
import json
import math
import os
import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from timing import seconds_per_call
from workloads import GAMES, Episodes, batch_episodes, city, idle_episodes, parallel_episodes

from ua_env import Scenario, agents, baselines, pricing_v0

HERE = Path(__file__).resolve().parent
HEADER = "| Measure | Ours | Against | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- |"


@dataclass(frozen=True)
class Row:
    """Our figure, the one it is compared with, and the limit on their ratio."""

    measure: str
    unit: str
    ours: float
    against: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        cells = [self.measure, f"{rounded(self.ours)} {self.unit}"]
        if self.against is not None:
            ratio = self.ours / self.against
            cells += [f"{rounded(self.against)} {self.unit}", rounded(ratio)]
            if self.at_least is not None:
                cells += [f"≥ {self.at_least:g}", "yes" if ratio >= self.at_least else "**no**"]
            elif self.at_most is not None:
                cells += [f"≤ {self.at_most:g}", "yes" if ratio <= self.at_most else "**no**"]
        return f"| {' | '.join(cells + [''] * (6 - len(cells)))} |"


def rounded(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def peak_megabytes(task: Callable[[], object]) -> float:
    """The most memory that one call allocates at a time. NumPy reports its arrays to tracemalloc."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def resident_megabytes() -> float:
    """What the process holds now. Without /proc, the most it has held."""
    gc.collect()
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # in bytes on macOS


class Benchmark:
    """Each section is a method that yields rows. Figures that several sections use are measured once."""

    # "growth" runs before the large batches, whose freed memory could hide a leak.
    SECTIONS = ("step", "growth", "batch", "peers", "torchrl", "scaling", "evaluate", "frame", "city")

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._games = options.games
        self._clock = time.process_time if options.cpu_time else time.perf_counter

    def step(self) -> Iterator[Row]:
        idle = 1e6 / self._rates["idle"]["steps"]
        for game in self._games:
            ours = 1e6 / self._rates[game]["steps"]
            yield Row(f"{game}: a `parallel_env` step, against a do-nothing env", "µs", ours, idle, at_most=2.5)

    def batch(self) -> Iterator[Row]:
        for game in self._games:
            ours, single = self._batch_decisions[game], self._rates[game]["decisions"]
            yield Row(f"{game}: `batch_env` decisions, against `parallel_env`", "/s", ours, single, at_least=12)

    def peers(self) -> Iterator[Row]:
        mobile = self._peer("mobile-env", self._options.peers_python)["steps"]
        for game in self._games:
            ours = self._rates[game]["rounds"]
            yield Row(f"{game}: `parallel_env` rounds, against mobile-env's steps", "/s", ours, mobile, at_least=400)
        jax = self._peer("jaxmarl", self._options.peers_python)["agent_steps"]
        for game in self._games:
            ours = self._batch_decisions[game]
            yield Row(f"{game}: `batch_env` decisions, against JaxMARL's agent-steps", "/s", ours, jax, at_least=10)

    def torchrl(self) -> Iterator[Row]:
        rates = self._peer("torchrl", self._options.torchrl_python)
        measure = "pricing: `TorchRLEnv` decisions at {}, against `PettingZooWrapper`"
        yield Row(measure.format("256 envs"), "/s", rates["batch"], rates["wrapper"], at_least=100)
        yield Row(measure.format("one env"), "/s", rates["single"], rates["wrapper"])

    def scaling(self) -> Iterator[Row]:
        crowd = Scenario.preset("paper", num_users=1000)
        for game in self._games:
            pairs = {
                "`parallel_env`, 1,000 users against 100": (parallel_episodes, {"scenario": crowd}, {}),
                "`batch_env` of 32, 1,000 users against 100": (
                    batch_episodes,
                    {"scenario": crowd, "num_envs": 32},
                    {"num_envs": 32},
                ),
                "`batch_env`, 1,280 envs against 128": (batch_episodes, {"num_envs": 1280}, {"num_envs": 128}),
            }
            for label, (build, large, small) in pairs.items():
                tasks = {"large": build(game, **large), "small": build(game, **small)}
                times = self._seconds(tasks, share=0.3)
                yield Row(f"{game}: {label}, time", "ms", 1e3 * times["large"], 1e3 * times["small"], at_most=13)
                yield Row(f"{game}: {label}, memory", "MB", *map(peak_megabytes, tasks.values()), at_most=13)

    def growth(self) -> Iterator[Row]:
        steps = self._options.growth_steps
        for game in self._games:
            play = parallel_episodes(game)
            for _ in range(20):
                play()
            memory, blocks = resident_megabytes(), sys.getallocatedblocks()
            for _ in range(math.ceil(steps / play.steps)):
                play()
            after = f"after {steps:,} steps, against before"
            yield Row(f"{game}: resident memory {after}", "MB", resident_megabytes(), memory, at_most=1.01)
            yield Row(f"{game}: live Python objects {after}", "blocks", sys.getallocatedblocks(), blocks, at_most=1.01)

    def evaluate(self) -> Iterator[Row]:
        episodes = self._options.episodes
        env = pricing_v0.parallel_env("paper")
        policies = agents.scripted(env)
        baselines.evaluate("pricing", "paper", episodes=2)
        start = self._clock()
        report = baselines.evaluate("pricing", "paper", episodes=episodes)
        middle = self._clock()
        revenue = [agents.run_episode(env, policies, seed=seed).revenue for seed in range(episodes)]
        end = self._clock()
        np.testing.assert_allclose(report["revenue"], revenue, rtol=1e-9, err_msg="the two routes played differently")
        measure = f"pricing: {episodes:,} scripted episodes, `evaluate` against `run_episode`"
        yield Row(measure, "/s", episodes / (middle - start), episodes / (end - middle), at_least=5)

    def frame(self) -> Iterator[Row]:
        for game in self._games:
            env = GAMES[game].parallel_env("paper", render_mode="rgb_array")
            agents.run_episode(env, agents.scripted(env), seed=0)
            seconds = self._seconds({"frame": env.render})["frame"]
            yield Row(f"{game}: an `rgb_array` frame, against a budget", "ms", 1e3 * seconds, 50, at_most=1)

    def city(self) -> Iterator[Row]:
        for game in self._games:
            env = GAMES[game].parallel_env(city(), max_rounds=2)
            policies = agents.scripted(env)
            start = self._clock()
            observations, _ = env.reset(seed=0)
            reset, stepping = self._clock() - start, 0.0
            while env.agents:
                turn = env.match.turn
                names = [agent for agent in env.agents if env.role(agent) == turn]
                chosen = policies[turn](np.stack([observations[name] for name in names]))
                start = self._clock()
                observations, *_ = env.step(dict(zip(names, chosen, strict=True)))
                stepping += self._clock() - start
            yield Row(f"{game}: a reset with 10,000 users and 1,000 stations", "s", reset)
            yield Row(f"{game}: a round at that size", "s", stepping / env.game.max_rounds)

    @functools.cached_property
    def _rates(self) -> dict[str, dict[str, float]]:
        """Steps, rounds and decisions a second through `parallel_env`."""
        return self._per_second({"idle": idle_episodes()} | {game: parallel_episodes(game) for game in self._games})

    @functools.cached_property
    def _batch_decisions(self) -> dict[str, float]:
        rates = self._per_second({game: batch_episodes(game) for game in self._games})
        return {game: rate["decisions"] for game, rate in rates.items()}

    def _per_second(self, tasks: dict[str, Episodes]) -> dict[str, dict[str, float]]:
        return {
            name: {unit: getattr(tasks[name], unit) / seconds for unit in ("steps", "rounds", "decisions")}
            for name, seconds in self._seconds(tasks).items()
        }

    def _seconds(self, tasks: dict[str, Any], share: float = 1.0) -> dict[str, float]:
        return seconds_per_call(tasks, share * self._options.seconds, self._clock)

    def _peer(self, name: str, python: Path) -> dict[str, float]:
        if not python.exists():
            sys.exit(f"cannot measure {name}: {python} does not exist. `make bench` creates it.")
        command = [str(python), str(HERE / "peers.py"), name, str(self._options.seconds)]
        result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if result.returncode:
            sys.exit(f"cannot measure {name}: {' '.join(command)} failed")
        figures = json.loads(result.stdout.splitlines()[-1])
        print(f"measured {figures.pop('versions')}", file=sys.stderr)
        return dict(figures)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    sections, venv = list(Benchmark.SECTIONS), HERE.parent / ".venv"
    parser.add_argument("--only", nargs="+", choices=sections, default=sections, help="the sections to run")
    parser.add_argument("--games", nargs="+", choices=list(GAMES), default=list(GAMES), help="the games to measure")
    parser.add_argument("--seconds", type=float, default=1.5, help="time spent on each figure")
    parser.add_argument("--cpu-time", action="store_true", help="time our envs by CPU time, for a busy machine")
    parser.add_argument("--growth-steps", type=int, default=100_000, help="steps of the growth section")
    parser.add_argument("--episodes", type=int, default=1000, help="episodes of the evaluate section")
    parser.add_argument("--peers-python", type=Path, default=f"{venv}-bench/bin/python", help="has the peers")
    parser.add_argument("--torchrl-python", type=Path, default=f"{venv}-trainers/bin/python", help="has TorchRL")
    options = parser.parse_args()
    for name in ("seconds", "growth_steps", "episodes"):
        if not 0 < getattr(options, name) < math.inf:
            parser.error(f"--{name.replace('_', '-')} must be above 0, got {getattr(options, name)}")
    return options


def main() -> None:
    options = parse_options()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("ua-env", "numpy", "pettingzoo"))
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, ",
        end="",
    )
    print(f"{versions}\n\n{HEADER}", flush=True)
    benchmark = Benchmark(options)
    for section in options.only:
        for row in getattr(benchmark, section)():
            print(row, flush=True)


if __name__ == "__main__":
    main()
