"""Score policies on the suite."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ua_env._support import Array, check_choice
from ua_env.baselines.evaluation.checkpoint import discard_checkpoint
from ua_env.baselines.evaluation.evaluate import plan_trial
from ua_env.baselines.evaluation.lineup import SCRIPTED, Entry, PolicyLike
from ua_env.baselines.evaluation.playing import PolicyError
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.runs import Progress, run_trial
from ua_env.baselines.evaluation.suite.cache import FrozenOptima
from ua_env.baselines.evaluation.suite.entrants import Entrant, built_in_entry, built_in_names
from ua_env.baselines.evaluation.suite.result import BenchmarkResult, Figures
from ua_env.baselines.evaluation.suite.tasks import TASKS, Task, select_tasks
from ua_env.baselines.evaluation.trial import SUBJECT, Trial


def benchmark(
    policy: PolicyLike | Sequence[PolicyLike] | None = None,
    tasks: str | Iterable[str] | None = None,
    *,
    quick: bool = False,
    name: str | None = None,
    references: bool = True,
    view: bool = True,
    candidates: int | None = None,
    price_levels: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> BenchmarkResult:
    """Score a policy on the tasks that it can play, beside the built-in policies; with none, score only those.

    Args:
        policy: a name that `load_policy` takes, a callable, or a class or function that makes one of `env`.
            A list holds one policy's training seeds.
        tasks: names of tasks or of games. A callable needs them, unless it has an `action_space`.
        quick: play only the first few episodes of each task.
        name: what tables and plots call the policy.
        references: also score the random, scripted and pretrained policies.
        view, candidates, price_levels: what a callable sees, as in `Task.batch_env`. A zip knows its own.
        jobs, ray, checkpoint, progress: as in `evaluate`.
    """
    names = [] if tasks is None else [tasks] if isinstance(tasks, str) else list(tasks)
    if tasks is not None and not names:
        raise ValueError("tasks is empty; leave it out to play them all")
    options = {"candidates": candidates, "price_levels": price_levels}
    entrants = [] if policy is None else [Entrant.of(policy, name, view, **options)]
    plan = make_plan(entrants, names, quick=quick, references=references)
    return play_plan(plan, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)


@dataclass(frozen=True)
class Run:
    """One trial: a training seed of an entrant, or all of a task's built-in policies."""

    task: Task
    entries: Mapping[str, Entry]
    built_in: bool = False


@dataclass(frozen=True)
class Plan:
    runs: Sequence[Run]
    skipped: dict[str, dict[str, str]]
    quick: bool


def make_plan(entrants: Sequence[Entrant], names: Collection[str], *, quick: bool, references: bool) -> Plan:
    """All that is to be played, so that a policy that does not fit is refused before anything is."""
    check_choice("quick", quick, (True, False))
    check_choice("references", references, (True, False))
    if not entrants and not references:
        raise ValueError("there is nothing to score: give a policy, or keep the references")
    entered = {entrant.name: entrant.enter(names) for entrant in entrants}
    runs = []
    for task in select_tasks(names):
        own = [Run(task, {name: each}) for name, (entries, _) in entered.items() for each in entries.get(task.name, ())]
        runs += own
        if references and (own or not entrants):
            runs.append(Run(task, {name: built_in_entry(task, name) for name in built_in_names(task)}, built_in=True))
    return Plan(runs, {name: skipped for name, (_, skipped) in entered.items() if skipped}, quick)


def play_plan(
    plan: Plan, *, jobs: int, ray: str | None, checkpoint: str | os.PathLike[str] | None, progress: Progress | None
) -> BenchmarkResult:
    """The keywords are those of `evaluate`."""
    sizes = [len(run.task.seeds(plan.quick)) for run in plan.runs]
    tell, parts = progress or (lambda *_: None), [BenchmarkResult(plan.quick, skipped=plan.skipped)]
    tell(0, sum(sizes))
    for number, run in enumerate(plan.runs):

        def advance(finished: int, _: int, before: int = sum(sizes[:number])) -> None:
            tell(before + finished, sum(sizes))

        folder = None if checkpoint is None else Path(checkpoint) / f"{run.task.name}.{number}"
        try:
            report = run_trial(_trial(run, plan.quick), jobs=jobs, ray=ray, checkpoint=folder, progress=advance)
        except PolicyError as error:
            raise PolicyError(f"on {run.task.name}, {error}") from error.__cause__
        first, *others = run.entries
        reports = {first: report} | {name: report.references[name] for name in others}
        figures = {run.task.name: {name: _figures(run.task, each) for name, each in reports.items()}}
        entrants, references = ({}, figures) if run.built_in else (figures, {})
        parts.append(BenchmarkResult(plan.quick, entrants, references))
    return BenchmarkResult.combine(parts)


def kept_runs(checkpoint: Path) -> list[Path]:
    return [folder for task in TASKS for folder in checkpoint.glob(f"{task}.[0-9]*")]


def discard_runs(checkpoint: Path) -> None:
    for folder in kept_runs(checkpoint):
        discard_checkpoint(folder)
    with suppress(OSError):
        checkpoint.rmdir()


def _trial(run: Run, quick: bool) -> Trial:
    task, game, seeds = run.task, run.task.test_game(), run.task.seeds(quick)
    lineups = {name: dict.fromkeys(game.roles, SCRIPTED) | {task.role: entry} for name, entry in run.entries.items()}
    subject = lineups.pop(next(iter(lineups)))
    trial = plan_trial(
        game, subject, len(seeds), seeds.start, exploitability="nash_conv" in task.beside, optima=FrozenOptima(task)
    )
    return replace(trial, lineups={SUBJECT: subject} | lineups)


def _figures(task: Task, report: Report) -> Figures:
    score: Array = report["total_welfare"] / report["total_optimum"] if task.by_welfare else report["score"]
    return {"score": np.atleast_2d(score)} | {metric: np.atleast_2d(report[metric]) for metric in task.beside}
