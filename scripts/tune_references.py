"""Tune the benchmark's references by a grid search, on each task's training scenario and training seeds alone.

A small grid is tried whole, and a large one a setting at a time. It takes a few minutes, and rewrites
baselines/suite/tuned.json.
"""

import argparse
import json
from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from ua_env._support import atomic_path
from ua_env.agents.runner import start_match
from ua_env.baselines.suite import references, tuned
from ua_env.baselines.suite.tasks import TASKS, Task, trained_together
from ua_env.engine import PROVIDER
from ua_env.integrations import training_seed

Settings = dict[str, Any]

PAYBACK = (1, 1.5, 2, 3, 4, 6, 8, 12, 16)
POSTED = {"price": [step / 20 for step in range(4, 16)], "overbooking": (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)}
GRIDS: dict[str, dict[str, dict[str, Any]]] = {
    "association": {
        "biased-tuned": {"bias_db": range(-6, 31)},
        "station-prices-tuned": {
            "macro_price": (2, 2.5, 3, 3.5),
            "pico_price": (2, 2.5, 3, 3.5),
            "step": (0.1, 0.2, 0.3, 0.5),
            "decay": (0.6, 0.7, 0.8, 0.9, 1),
            "loyalty": (0, 0.05, 0.1, 0.2),
        },
        "central": {},
    },
    "pricing": {
        "posted-price-tuned": POSTED,
        "final-offer-tuned": POSTED,
        "belief-tuned": {
            "feigning_rounds": (0, 2, 4, 6, 8, 10),
            "miss_chance": (0, 0.05, 0.1, 0.2, 0.3, 0.4),
            "feigned_share": (0.25, 0.5, 0.75),
            "patience": (0.125, 0.25, 0.5, 1, 2, 4),
            "overbooking": (1, 1.25, 1.5, 2),
        },
    },
    "bidding": {
        "ascending-tuned": {"step": (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5)},
        "fading-rejections-tuned": {
            "penalty": (0.25, 0.5, 0.75, 1, 1.5, 2),
            "decay": (0.7, 0.8, 0.9, 0.95, 1),
            "loyalty": (0, 0.1, 0.2, 0.4, 0.7),
            "shading": (0, 0.15, 0.3, 0.5, 0.7),
        },
    },
    "handover": {
        "a3-tuned": {"hysteresis_db": range(5), "bias_db": range(10), "time_to_trigger": (0, 1)},
        "load-aware-tuned": {"payback_rounds": (1, 2, 3, 4, 6, 10), "reluctance": (0, 0.2, 0.4, 0.8, 1.2, 1.6)},
        "anticipating-tuned": {
            "herding": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6),
            "payback_rounds": (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 6),
            "pico_bonus": (0, 0.15, 0.3, 0.45, 0.6, 0.9),
        },
        "central": {"payback_rounds": PAYBACK},
    },
    "balancing": {
        "fixed-bias-tuned": {"bias_db": range(0, 18, 2)},
        "load-pricer-tuned": {"db_per_doubling": (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6)},
        "demand-pricer-tuned": {"db_per_doubling": (1.5, 2, 2.25, 2.5, 2.75, 3, 3.5, 4)},
        "central": {"payback_rounds": PAYBACK},
    },
}
USERS = 2500  # in all episodes of a trial, at least
WHOLE_GRID = 100  # the most trials of a grid that is tried whole


def earned(task: Task, name: str, settings: Settings) -> float:
    """What the task's score counts, for each user and round: the provider's revenue, or else welfare."""
    env = task.batch_env(-(-USERS // task.train_scenario.num_users), view=False)
    policy = references.tuned_spec(task, env.game, name, settings).build(env.game, task.role)
    observations, _ = env.reset(seed=training_seed(0))
    policy = start_match(policy, env.match, range(env.game.num_agents(task.role)))
    total = 0.0
    for _ in range(env.game.max_rounds):
        observations, *_ = env.step({task.role: policy(observations[task.role])})
        total += env.outcome.revenue.mean() + (task.role != PROVIDER) * env.outcome.utility.sum(axis=-1).mean()
    return total / (env.game.max_rounds * env.game.num_users)


def search(task: Task, name: str, grid: dict[str, Any]) -> tuple[Settings, float]:
    """The best settings, and what they earn. Of equals, the first wins.

    In a large grid it starts from the rule's defaults, and changes one setting at a time until none gains.
    """

    @cache
    def result(values: tuple[Any, ...]) -> float:
        return round(earned(task, name, dict(zip(grid, values, strict=True))), 9)

    trials = list(product(*grid.values()))
    if len(trials) <= WHOLE_GRID:
        best = max(trials, key=result)
    else:
        rule = references.tuned_spec(task, task.batch_env(1, view=False).game, name, {}).given
        best, before = tuple(getattr(rule, setting) for setting in grid), None
        while best != before:
            before = best
            for place, values in enumerate(grid.values()):
                best = max([best, *((*best[:place], value, *best[place + 1 :]) for value in values)], key=result)
    return dict(zip(grid, best, strict=True)), result(best)


def tune(task: Task, only: Sequence[str] = ()) -> dict[str, Settings]:
    view = task.batch_env(1)
    grids = GRIDS[task.game] | {"constant": {"action": range(view.action_space(view.roles[0]).n)}}
    best = {}
    for name, grid in grids.items():
        if only and name not in only:
            continue
        best[name], result = search(task, name, grid)
        print(f"{task.name}, {name}: {best[name]} earns {result:.4f}", flush=True)
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(references.__file__).with_name(tuned.FILE_NAME))
    parser.add_argument(
        "only", nargs="*", help="the references to tune, such as a3-tuned; the others keep their settings"
    )
    parser.add_argument("--task", choices=trained_together(), help="tune only this task, and those that train alike")
    args = parser.parse_args()
    with atomic_path(args.out) as scratch:
        lines = []
        for first, names in trained_together().items():
            found = tune(TASKS[first], args.only) if args.task in (None, first) else {}
            best = json.dumps(tuned.tuned_settings().get(first, {}) | found)
            lines += [f'"{name}": {best}' for name in names]
        header = f'"format": "{tuned.FORMAT}", "version": {tuned.VERSION}'
        scratch.write_text(f'{{{header}, "tasks": {{\n' + ",\n".join(lines) + "\n}}\n", encoding="utf-8")
