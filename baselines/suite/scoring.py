"""Score policies on the suite."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, FilePath, check_choice
from ua_env.baselines.evaluation.batches import SUBJECT
from ua_env.baselines.evaluation.checkpoint import discard_checkpoint
from ua_env.baselines.evaluation.evaluate import Progress, make_evaluation, make_report, play_evaluation
from ua_env.baselines.evaluation.expected_gains import best_deviation, user_earnings
from ua_env.baselines.evaluation.failures import PolicyError
from ua_env.baselines.evaluation.policies import Policies, PolicyLike, PolicySpec, everyone
from ua_env.baselines.evaluation.records import Record
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.suite.fingerprints import FrozenOptima
from ua_env.baselines.suite.reference_cache import keep_references, kept_references
from ua_env.baselines.suite.references import built_in_names, built_in_spec
from ua_env.baselines.suite.result import BenchmarkResult, Figures, check_score, combined, run_record
from ua_env.baselines.suite.submission import Entry, Submission
from ua_env.baselines.suite.tasks import EXPECTED_GAIN, TASKS, Task, select_tasks
from ua_env.engine import CONTROLLER, Game

#: A task, and by name one training seed of a submission, or all of the task's built-in policies if the flag is set.
Run = tuple[Task, dict[str, Policies], bool]
Skipped = dict[str, dict[str, str]]  # by policy and task, the reason
_MOVING_COST = 4  # a user's round takes about this many times as long where the network is drawn anew for it


def benchmark(
    policy: Entry | Sequence[Entry] | None = None,
    tasks: str | Iterable[str] | None = None,
    *,
    controller: PolicyLike | Sequence[PolicyLike] | None = None,
    quick: bool = False,
    name: str | None = None,
    references: bool = True,
    view: bool = True,
    candidates: int | None = None,
    price_levels: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
) -> BenchmarkResult:
    """Score a policy on the tasks that it can play, beside the reference policies. With none, score only those.

    Args:
        policy: A name that `load_policy` takes, a callable, or a class or function that makes one of `env`. A dict
            such as `{"user_0": first, "user_1": second}` gives each agent its own; it must cover the agents of a
            task's test scenario. A list holds the training seeds of one method.
        tasks: Names of tasks or of games. A callable needs them, unless it has an `action_space`.
        controller: In place of `policy`: one that sees the global state and chooses for every agent, or a list of
            its training seeds. Tables mark it as centralized.
        quick: Whether to play only the first few episodes of each task. They are the full run's networks, but a
            policy that draws random numbers for a whole batch draws other ones, so its scores differ by chance.
        name: What tables and plots call the policy.
        references: Whether to score the task's reference policies too. Their scores are kept in the user's cache, and
            played again only if that is damaged, or if the package's code or NumPy, Numba or SciPy has changed.
        view: Whether a callable sees the task's view of one size, or else the role's whole observation.
        candidates: The number of links in that view. A zip or an .npz knows its own.
        price_levels: The number of prices in an account's view.
        jobs: The number of local processes.
        ray: The address of a Ray cluster to play on.
        checkpoint: A folder that keeps finished episodes, from which the same call resumes.
        progress: Called with the episodes finished and their total.

    Returns:
        The scores, which print as tables.

    Raises:
        ValueError: If the policy cannot play a task that was named, or any task, or if a score is above 1.
        PolicyError: If the policy raises, or returns a bad action.

    Example:
        ```python
        from ua_env import baselines

        print(baselines.benchmark("learning", "pricing-small", quick=True))
        ```
    """
    names = [] if tasks is None else [tasks] if isinstance(tasks, str) else list(tasks)
    if tasks is not None and not names:
        raise ValueError("tasks is empty; leave it out to play them all")
    if policy is not None and controller is not None:
        raise ValueError("a controller chooses for every agent, so give a policy or a controller, not both")
    given = policy if controller is None else controller
    options = {"candidates": candidates, "price_levels": price_levels}
    submissions = [] if given is None else [Submission.of(given, name, view, controller=policy is None, **options)]
    runs, skipped = choose_runs(submissions, names, quick=quick, references=references)
    return play_runs(runs, skipped, quick=quick, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)


def choose_runs(
    submissions: Sequence[Submission], names: Collection[str], *, quick: bool, references: bool
) -> tuple[list[Run], Skipped]:
    """All that is to be played, so that a policy that does not fit is refused before anything is."""
    check_choice("quick", quick, (True, False))
    check_choice("references", references, (True, False))
    if not submissions and not references:
        raise ValueError("there is nothing to score: give a policy, or keep the references")
    fitted = {submission.name: submission.for_tasks(names) for submission in submissions}
    runs: list[Run] = []
    for task in select_tasks(names):
        own = [(task, {name: spec}, False) for name, (specs, _) in fitted.items() for spec in specs.get(task.name, ())]
        runs += own
        if references and (own or not submissions):
            runs.append((task, {name: {task.role: built_in_spec(task, name)} for name in built_in_names(task)}, True))
    return runs, {name: skipped for name, (_, skipped) in fitted.items() if skipped}


def play_runs(
    runs: list[Run],
    skipped: Skipped,
    *,
    quick: bool,
    checkpoint: FilePath | None,
    progress: Progress | None,
    **workers: Any,
) -> BenchmarkResult:
    """The keywords are those of `benchmark`."""
    sizes, tell = [len(task.seeds(quick)) for task, _, _ in runs], progress or (lambda *_: None)
    parts = [BenchmarkResult(quick, skipped=skipped)]
    tell(0, sum(sizes))
    for number, (task, specs, built_in) in enumerate(runs):

        def advance(finished: int, _: int, before: int = sum(sizes[:number])) -> None:
            tell(before + finished, sum(sizes))

        if built_in and (kept := kept_references(task, quick)):
            parts.append(kept)
            advance(sizes[number], 0)
            continue
        folder = None if checkpoint is None else Path(checkpoint) / f"{task.name}.{number}"
        played, records = _play(task, specs, quick, checkpoint=folder, progress=advance, **workers)
        entrants, references = ({}, {task.name: played}) if built_in else ({task.name: played}, {})
        parts.append(BenchmarkResult(quick, entrants, references, records={task.name: records}))
        if built_in:
            keep_references(task, parts[-1])
    return combined(parts, listed=True)


def work_of(runs: list[Run], quick: bool) -> Callable[[int], float]:
    """From the episodes that `play_runs` has finished, a rough measure of their cost, for an estimate of the time."""
    episodes, work = [0], [0.0]
    for task, specs, built_in in runs:
        game, count = task.test_game(), len(task.seeds(quick))
        each = game.max_rounds * game.num_users * (_MOVING_COST if game.source.dynamic else 1)
        episodes.append(episodes[-1] + count)
        work.append(work[-1] + count * each * (0 if built_in and kept_references(task, quick) else len(specs)))
    return lambda finished: float(np.interp(finished, episodes, work))


def kept_runs(checkpoint: Path) -> list[Path]:
    return [folder for task in TASKS for folder in checkpoint.glob(f"{task}.[0-9]*")]


def discard_runs(checkpoint: Path) -> None:
    for folder in kept_runs(checkpoint):
        discard_checkpoint(folder)
    with suppress(OSError):
        checkpoint.rmdir()


def _play(
    task: Task, entered: Mapping[str, Policies], quick: bool, **running: Any
) -> tuple[dict[str, Figures], dict[str, list[Record]]]:
    """Each policy's figures and record on a task. They play as one evaluation, of which the first is the subject."""
    game, seeds, (first, *_) = task.test_game(), task.seeds(quick), entered
    opponents = everyone(game, "scripted") | {role: PolicySpec(name) for role, name in task.opponents.items()}
    policies = {name: own if CONTROLLER in own else opponents | own for name, own in entered.items()}
    subject, exploitability = policies[first], "nash_conv" in task.beside
    others = {name: each for name, each in policies.items() if name != first}
    evaluation = make_evaluation(
        game, subject, len(seeds), seeds.start, exploitability=exploitability, optima=FrozenOptima(task)
    )
    evaluation = replace(evaluation, policies={SUBJECT: subject} | others)
    try:
        report = make_report(evaluation, play_evaluation(evaluation, **running))
        reports = {first: report} | {name: report.references[name] for name in others}
        figures = {name: _figures(task, name, reports[name], game, each) for name, each in policies.items()}
    except PolicyError as error:
        raise PolicyError(f"on {task.name}, {error}") from error.__cause__
    records = {name: {key: reports[name].records[key] for key in own} for name, own in entered.items()}
    return figures, {name: [run_record(each)] for name, each in records.items()}


def _figures(task: Task, name: str, report: Report, game: Game, policies: Policies) -> Figures:
    score: Array = report["total_welfare"] / report["total_optimum"] if task.by_welfare else report["score"]
    check_score(task.name, name, score)
    figures = {"score": score} | {metric: report[metric] for metric in task.beside}
    if EXPECTED_GAIN in task.metrics:  # the deviation is chosen on as many seeds again, which follow the task's
        choosing = range(task.seeds().stop, task.seeds().stop + report.episodes)
        figures[EXPECTED_GAIN] = best_deviation(game, user_earnings(game, policies, {}), choosing, report.seeds).gains
    return {metric: np.atleast_2d(figures[metric]) for metric in task.metrics}
