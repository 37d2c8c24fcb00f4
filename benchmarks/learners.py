"""Train the learners on the suite, score them, and write their result files in leaderboard/.

Needs the `sb3` extra. What is already in --runs is kept, so an interrupted run resumes. The policies that
benchmarks/mappo.py has left there are scored too.
"""

import argparse
import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from training_settings import AGENTS, DISCOUNTS, EPOCHS, MINIBATCHES, ROLLOUT, SAMPLES

from ua_env._support import atomic_path
from ua_env.baselines import TASKS, BenchmarkResult, benchmark
from ua_env.baselines.suite.tasks import Task, trained_together
from ua_env.integrations import recipes
from ua_env.integrations.sb3 import CandidatePolicy

ROOT = Path(__file__).resolve().parents[1]

SEEDS = (1, 2, 3)  # the pretrained policies have the seed 0
LEARNERS = {"PPO": ("MlpPolicy", SEEDS), "CandidatePolicy": (CandidatePolicy, (*SEEDS, 4, 5))}
FRAMES = 3  # against untruthful users, whose last answers say more than the bounds do
# At full length a run meets only 48 networks, too few of which have a crowd so dense that its users move as one.
SHORTENED = {"handover-crowds": {"max_rounds": 8}}
RECIPE, CARRIED_OVER = "pretrained's recipe", "CandidatePolicy from hexagons"
FILES = {name: f"{name.lower()}.json" for name in (*LEARNERS, "MAPPO")} | {
    RECIPE: "recipe.json",
    CARRIED_OVER: "hexagons.json",
}


def recipe_for(task: Task, policy: Any, samples: int) -> recipes.Recipe:
    env = task.batch_env(1)
    each = env.game.num_agents(env.roles[0])
    num_envs = math.ceil(AGENTS / each)
    frames, batch_size = FRAMES if task.opponents else 1, ROLLOUT * num_envs * each // MINIBATCHES
    settings = {"gamma": DISCOUNTS[task.game], "n_steps": ROLLOUT, "batch_size": batch_size, "n_epochs": EPOCHS}
    return recipes.Recipe(
        make_env=lambda _, count, **options: task.batch_env(count, **options),
        scenario=task.train_scenario,
        num_envs=num_envs,
        options=SHORTENED.get(task.name, {}),
        samples=samples,
        policy=policy,
        frames=frames,
        settings=settings | ({"policy_kwargs": {"frames": frames}} if policy is CandidatePolicy else {}),
    )


def made(path: Path, make: Callable[[Path], object]) -> Path:
    """The file, which is made only if it is missing."""
    if not path.exists():
        started = time.process_time()
        with atomic_path(path) as scratch:
            make(scratch)
        print(f"{path.name}: {time.process_time() - started:.0f} s of CPU", flush=True)
    return path


def trained(task: Task, learner: str, seed: int, args: argparse.Namespace) -> Path:
    stem = f"{task.name}-{learner}-{args.samples}-{seed}"

    def train(path: Path) -> None:
        model = recipes.train(recipe_for(task, LEARNERS[learner][0], args.samples), seed)
        model.get_vec_normalize_env().save(args.runs / f"{stem}_vecnormalize.pkl")
        model.save(path, exclude=["learning_rate", "lr_schedule"])

    return made(args.runs / f"{stem}.zip", train)


def retrained(game: str, seed: int, args: argparse.Namespace) -> Path:
    recipe = replace(recipes.RECIPES[game], samples=1) if args.quick else recipes.RECIPES[game]
    path = args.runs / f"{game}-recipe-{seed}{'-quick' * args.quick}.npz"
    return made(path, lambda scratch: recipes.export(recipes.train(recipe, seed), recipe).save(scratch))


def models(row: str, args: argparse.Namespace) -> Iterator[tuple[list[str], list[Path]]]:
    """Some tasks of a row, and the training seeds that play them."""
    if row == CARRIED_OVER:
        hexagons, seeds = TASKS["handover-hetnet"], LEARNERS["CandidatePolicy"][1]
        yield ["handover-city"], [trained(hexagons, "CandidatePolicy", seed, args) for seed in seeds]
    elif row == RECIPE:
        for game in recipes.RECIPES:
            yield [name for name in TASKS if TASKS[name].game == game], [retrained(game, seed, args) for seed in SEEDS]
    else:
        for first, tasks in trained_together().items():
            if row == "MAPPO":
                yield tasks, sorted(args.runs.glob(f"{first}-MAPPO-{args.samples}-*.npz"))
            elif row == "PPO" or TASKS[first].game != "balancing":  # a station has no candidate links
                yield tasks, [trained(TASKS[first], row, seed, args) for seed in LEARNERS[row][1]]


def scored(row: str, tasks: list[str], paths: list[Path], args: argparse.Namespace) -> BenchmarkResult:
    def score(path: Path) -> None:
        benchmark(paths, tasks, quick=args.quick, references=False, name=row).save(path)

    kept = args.runs / f"{tasks[0]}-{len(paths)}-{'quick' if args.quick else 'full'}-{FILES[row]}"
    return BenchmarkResult.load(made(kept, score))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--file", action="append", choices=FILES.values(), help="only this one; may be repeated")
    parser.add_argument("--runs", type=Path, default=ROOT / "results" / "learners", help="keeps models and scores")
    parser.add_argument("--out", type=Path, default=ROOT / "leaderboard", help="the folder for the result files")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="decisions that each run learns from")
    parser.add_argument("--quick", action="store_true", help="few episodes, to try the script")
    args = parser.parse_args(argv)
    args.runs.mkdir(parents=True, exist_ok=True)
    out = args.out.resolve()
    torch.set_num_threads(1)
    with contextlib.chdir(args.runs):  # so that the records name the models, and not where they lay
        args.runs = Path()
        for row, file in FILES.items():
            if file in (args.file or [file]):
                parts = [scored(row, tasks, paths, args) for tasks, paths in models(row, args) if paths]
                if parts:
                    BenchmarkResult.combine(parts).save(out / file)


if __name__ == "__main__":
    main()
