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
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from timing import seconds_per_call
from workloads import (
    GAMES,
    MOVING,
    PAPER_GAMES,
    Episodes,
    batch_episodes,
    city,
    episodes_of,
    idle_episodes,
    parallel_episodes,
)

from ua_env import Scenario, agents, baselines, pricing_v0

HERE = Path(__file__).resolve().parent
HEADER = "| Measure | Ours | Against | Ratio |\n| --- | --- | --- | --- |"


@dataclass(frozen=True)
class Row:
    """Our figure, and the one it is compared with."""

    measure: str
    unit: str
    ours: float
    against: float | None = None

    def __str__(self) -> str:
        beside = (
            " | "
            if self.against is None
            else f"{rounded(self.against)} {self.unit} | {rounded(self.ours / self.against)}"
        )
        return f"| {self.measure} | {rounded(self.ours)} {self.unit} | {beside} |"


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
    SECTIONS = (
        "step",
        "growth",
        "batch",
        "peers",
        "variants",
        "torchrl",
        "scaling",
        "evaluate",
        "frame",
        "city",
        "start",
    )

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._games = options.games
        self._paper_games = [game for game in options.games if game in PAPER_GAMES]
        self._clock = time.process_time if options.cpu_time else time.perf_counter

    def step(self) -> Iterator[Row]:
        idle = 1e6 / self._rates["idle"]["steps"]
        for game in self._paper_games:
            ours = 1e6 / self._rates[game]["steps"]
            yield Row(f"{game}: a `parallel_env` step, against a do-nothing env", "µs", ours, idle)

    def batch(self) -> Iterator[Row]:
        for game in self._games:
            ours, single = self._batch_decisions[game], self._rates[game]["decisions"]
            yield Row(f"{game}: `batch_env` decisions, against `parallel_env`", "/s", ours, single)

    def peers(self) -> Iterator[Row]:
        for game in self._games:
            rules = GAMES[game].parallel_env().game
            mobile = self._peer("mobile-env", self._options.peers_python, rules.num_users, rules.num_stations)["steps"]
            ours = self._rates[game]["rounds"]
            yield Row(f"{game}: `parallel_env` rounds, against mobile-env's steps", "/s", ours, mobile)
        jax = self._peer("jaxmarl", self._options.peers_python)["agent_steps"]
        for game in self._games:
            ours = self._batch_decisions[game]
            yield Row(f"{game}: `batch_env` decisions, against JaxMARL's agent-steps", "/s", ours, jax)

    def variants(self) -> Iterator[Row]:
        """Other ways to run a batch, each against its game's plain one."""
        pricing, association = (
            functools.partial(batch_episodes, "pricing"),
            functools.partial(batch_episodes, "association"),
        )
        builders: dict[tuple[str, str], Callable[[], Episodes]] = {
            ("pricing", "both roles observed at every step"): lambda: pricing(),
            ("pricing", "users against the scripted provider"): lambda: episodes_of(pricing_v0.batch_users_env()),
            ("pricing", "accounts"): lambda: episodes_of(pricing_v0.batch_accounts_env("paper", 256)),
            ("association", "`candidates=3`"): lambda: association(candidates=3),
            ("association", "`speed=5, redraw_fading=True`"): lambda: association(MOVING),
            ("association", "32 such envs, `with_regret`"): lambda: episodes_of(
                baselines.with_regret(association(MOVING, 32).env)
            ),
        }
        for (game, label), build in builders.items():
            if game in self._games:
                ours = self._per_second({label: build()})[label]["decisions"]
                yield Row(f"{game}: {label}, against the plain batch", "/s", ours, self._batch_decisions[game])

    def start(self) -> Iterator[Row]:
        with tempfile.TemporaryDirectory() as cache:
            for label in ("the first", "a later"):
                start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
                subprocess.run(
                    [sys.executable, "-m", "ua_env", "run"], env=environment, capture_output=True, check=True
                )
                yield Row(f"{label} `ua-env run`", "s", time.perf_counter() - start)

    def torchrl(self) -> Iterator[Row]:
        rates = self._peer("torchrl", self._options.torchrl_python)
        measure = "pricing: `TorchRLEnv` decisions at {}, against `PettingZooWrapper`"
        yield Row(measure.format("256 envs"), "/s", rates["batch"], rates["wrapper"])
        yield Row(measure.format("one env"), "/s", rates["single"], rates["wrapper"])

    def scaling(self) -> Iterator[Row]:
        for game in self._games:
            base = GAMES[game].parallel_env().game
            crowd = Scenario.preset(base.spec.scenario, num_users=10 * base.num_users)
            envs = max(140_000 // (base.num_users * base.num_stations), 4)
            few = {"num_envs": envs // 4}
            pairs = {
                "`parallel_env`, ten times the users": (parallel_episodes, {"scenario": crowd}, {}),
                "`batch_env`, ten times the users": (batch_episodes, few | {"scenario": crowd}, few),
                "`batch_env`, ten times the envs": (batch_episodes, {"num_envs": 10 * envs}, {"num_envs": envs}),
            }
            for label, (build, large, small) in pairs.items():
                tasks = {"large": build(game, **large), "small": build(game, **small)}
                times = self._seconds(tasks, share=0.3)
                yield Row(f"{game}: {label}, time", "ms", 1e3 * times["large"], 1e3 * times["small"])
                yield Row(f"{game}: {label}, memory", "MB", *map(peak_megabytes, tasks.values()))

    def growth(self) -> Iterator[Row]:
        steps = self._options.growth_steps
        for game in self._paper_games:
            play = parallel_episodes(game)
            for _ in range(20):
                play()
            memory, blocks = resident_megabytes(), sys.getallocatedblocks()
            for _ in range(math.ceil(steps / play.steps)):
                play()
            after = f"after {steps:,} steps, against before"
            yield Row(f"{game}: resident memory {after}", "MB", resident_megabytes(), memory)
            yield Row(f"{game}: live Python objects {after}", "blocks", sys.getallocatedblocks(), blocks)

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
        yield Row(measure, "/s", episodes / (middle - start), episodes / (end - middle))
        if "handover" in self._games:
            baselines.evaluate("handover", "hetnet-small", episodes=1)
            start = self._clock()
            baselines.evaluate("handover", "hetnet", episodes=4)
            yield Row("handover: `evaluate` on `hetnet`, an episode with its optimum", "s", (self._clock() - start) / 4)

    def frame(self) -> Iterator[Row]:
        for game in self._games:
            env = GAMES[game].parallel_env(render_mode="rgb_array")
            agents.run_episode(env, agents.scripted(env), seed=0)
            seconds = self._seconds({"frame": env.render})["frame"]
            yield Row(f"{game}: an `rgb_array` frame", "ms", 1e3 * seconds)

    def city(self) -> Iterator[Row]:
        for game in self._paper_games:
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
        lean = {game: {"off_turn_observations": False} for game in ("pricing", "bidding")}
        rates = self._per_second({game: batch_episodes(game, **lean.get(game, {})) for game in self._games})
        return {game: rate["decisions"] for game, rate in rates.items()}

    def _per_second(self, tasks: dict[str, Episodes]) -> dict[str, dict[str, float]]:
        return {
            name: {unit: getattr(tasks[name], unit) / seconds for unit in ("steps", "rounds", "decisions")}
            for name, seconds in self._seconds(tasks).items()
        }

    def _seconds(self, tasks: dict[str, Any], share: float = 1.0) -> dict[str, float]:
        return seconds_per_call(tasks, share * self._options.seconds, self._clock)

    @functools.cache  # noqa: B019
    def _peer(self, name: str, python: Path, *sizes: int) -> dict[str, float]:
        if not python.exists():
            sys.exit(f"cannot measure {name}: {python} does not exist. `make bench` creates it.")
        command = [str(python), str(HERE / "peers.py"), name, str(self._options.seconds), *map(str, sizes)]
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
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("ua-env", "numpy", "numba", "pettingzoo")
    )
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
