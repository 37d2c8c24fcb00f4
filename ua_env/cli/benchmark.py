"""`ua-env benchmark`: scores on the frozen suite, of policies or of saved results."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env._messages import notify, printable
from ua_env._support import write_text
from ua_env.baselines.evaluation.policies import MODEL_SUFFIXES
from ua_env.baselines.suite import scoring
from ua_env.baselines.suite.result import BenchmarkResult
from ua_env.baselines.suite.submission import Submission, check_name
from ua_env.baselines.suite.tasks import Task, select_tasks
from ua_env.cli.compare import files_of, listed
from ua_env.cli.evaluate import CheckpointFolder, Jobs, Ray, Restart, check_outputs, default_checkpoint
from ua_env.cli.output import show
from ua_env.cli.policy_flags import by_agent, panel
from ua_env.cli.progress import showing_progress
from ua_env.engine import STATION, USER
from ua_env.render.figures import check_figure_path

_entered, _seen, _output = map(panel, ("Other ways to enter", "What a file.py:attribute policy sees", "Output"))


def benchmark(
    entries: Annotated[
        list[str] | None,
        typer.Argument(
            help="Policies, as `evaluate` takes them, or .json results from --out. To pool the training seeds of one"
            " policy, join their files with commas or give their folder.",
            show_default="only the built-in policies",
        ),
    ] = None,
    controller: Annotated[list[str] | None, _entered("One policy that sees all, and chooses for every agent.")] = None,
    user: Annotated[list[str] | None, _entered("As user_0=POLICY, one user's own. Repeat it for each.")] = None,
    station: Annotated[list[str] | None, _entered("As station_0=POLICY, likewise.")] = None,
    task: Annotated[
        list[str] | None, typer.Option(help="A task or a game; repeatable.", show_default="all that a policy can play")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Play only the first few episodes of each task.")] = False,
    name: Annotated[str | None, typer.Option(help="What tables and plots call the policy.")] = None,
    references: Annotated[bool, typer.Option(help="Also score each task's reference policies.")] = True,
    list_tasks: Annotated[bool, typer.Option("--list", help="List the tasks, and play nothing.")] = False,
    view: Annotated[bool, _seen("The task's view of one size, or else the role's whole observation.")] = True,
    candidates: Annotated[int | None, _seen("The links in the view.", show_default="the task's")] = None,
    price_levels: Annotated[int | None, _seen("An account's prices.", show_default="the task's")] = None,
    against: Annotated[str | None, _output("Take differences from this row, not the best rule.", metavar="ROW")] = None,
    as_json: Annotated[bool, _output("Print the result as JSON.", "--json")] = False,
    out: Annotated[Path | None, _output("Save the result as JSON.")] = None,
    markdown: Annotated[Path | None, _output("Save the tables as Markdown.")] = None,
    latex: Annotated[Path | None, _output("Save the tables as LaTeX.")] = None,
    plot: Annotated[Path | None, _output("Draw the scores to this PNG, SVG or PDF file.")] = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    checkpoint: CheckpointFolder = None,
    restart: Restart = False,
) -> None:
    """Score policies on the frozen suite. After an interrupt, the same command resumes.

    Loading a policy runs its code, and that includes a Stable-Baselines3 zip: load only files that you trust.
    """
    arguments, names = entries or [], task or []
    tasks = select_tasks(names)
    if list_tasks:
        _show_tasks(tasks)
        return
    check_outputs(out, markdown, latex, plot)
    if plot is not None:
        check_figure_path(plot)
    controllers, dicts = controller or [], [each for each in (by_agent(USER, user), by_agent(STATION, station)) if each]
    given = [*arguments, *controllers, *map(str, dicts)]
    if name is not None and len(given) != 1:
        raise ValueError(f"--name is for one policy, and {len(given)} were given")
    if len(set(given)) < len(given):
        raise ValueError(f"a policy is given twice in {' '.join(given)}")
    files = {argument: _files(argument) for argument in arguments}
    saved = {argument: _load(argument, paths, name, names) for argument, paths in files.items() if _are_results(paths)}
    options: dict[str, Any] = {"candidates": candidates, "price_levels": price_levels}
    submissions = [Submission.of(files[each], name or each, view, **options) for each in arguments if each not in saved]
    submissions += [Submission.of(each, name, view, **options) for each in dicts]
    submissions += [Submission.of(_files(each), name or each, controller=True) for each in controllers]
    parts, folder = _told_apart(saved, [each.name for each in submissions]), None
    if submissions or not saved:
        if parts and parts[0].quick != quick:
            advice = "full form: drop" if quick else "quick form: add"
            raise ValueError(f"the saved results are of the {advice} --quick")
        runs, skipped = scoring.choose_runs(submissions, names, quick=quick, references=references)
        folder = checkpoint or default_checkpoint([given, names, quick, references, view, options, str(out)])
        if restart:
            scoring.discard_runs(folder)
        if scoring.kept_runs(folder):
            notify("Resuming an unfinished run.")
        with showing_progress(scoring.work_of(runs, quick)) as bar:
            parts.append(
                scoring.play_runs(runs, skipped, quick=quick, jobs=jobs, ray=ray, checkpoint=folder, progress=bar)
            )
    result = BenchmarkResult.combine(parts)
    if result.entrants and not references:
        result = replace(result, references={})
    if out is not None:
        result.save(out)
    if against is not None:
        result = result.against(against)
    for path, text in ((markdown, result.to_markdown), (latex, result.to_latex)):
        if path is not None:
            write_text(path, text())
    if as_json:
        typer.echo(result.to_json())
    else:
        show(str(result))
    if plot is not None:
        result.plot(plot)
    if folder is not None:
        scoring.discard_runs(folder)


def _show_tasks(tasks: list[Task]) -> None:
    rows = [["Task", "Role", "Episodes", "Quick", "Trains on", "Tests on", "Options"]]
    for task in tasks:
        settings = {**task.options, **task.view_options, **task.opponents}
        options = ", ".join(f"{key}={value}" for key, value in settings.items())
        cells = task.name, task.role, task.episodes, task.quick_episodes, task.trains_on, task.tests_on, options
        rows.append(list(map(str, cells)))
    show(rows)


def _files(argument: str) -> list[str]:
    """A folder stands for its saved results, or if it has none, for its zips, or else for its weights."""
    if not Path(argument).is_dir() and listed(argument) == [argument]:
        return [argument]
    suffix = next((each for each in (".json", *MODEL_SUFFIXES) if any(Path(argument).glob(f"[!.]*{each}"))), ".json")
    return [str(path) for path in files_of(argument, f"*{suffix}")]


def _are_results(paths: list[str]) -> bool:
    kinds = {path.lower().endswith(".json") for path in paths}
    if len(kinds) > 1:
        raise ValueError(f"cannot pool saved results with policies, as in {','.join(paths)}: score the policies first")
    return kinds.pop()


def _load(argument: str, paths: list[str], name: str | None, tasks: Collection[str]) -> BenchmarkResult:
    """Files that are given together are one policy's, whatever each calls it."""
    results = [BenchmarkResult.load(path) for path in paths]
    if name is not None or (len(results) > 1 and len({each for result in results for each in result.names}) > 1):
        check_name(name or argument)
        results = [result.renamed(name or argument) for result in results]
    whole, wanted = BenchmarkResult.combine(results, one_method=True), [task.name for task in select_tasks(tasks)]

    def asked_for(by_task: dict[str, Any]) -> dict[str, Any]:
        return {task: each for task, each in by_task.items() if task in wanted}

    if not set(wanted) & set(whole.tasks):
        raise ValueError(printable(f"{argument} has no scores on {', '.join(tasks)}"))
    skipped = {policy: asked_for(reasons) for policy, reasons in whole.skipped.items()}
    return replace(whole, entrants=asked_for(whole.entrants), references=asked_for(whole.references), skipped=skipped)


def _told_apart(saved: dict[str, BenchmarkResult], taken: list[str]) -> list[BenchmarkResult]:
    """Separate arguments are never pooled, so results whose names would meet on a task are called by their files."""
    places = {
        argument: {(task, name) for task, played in result.entrants.items() for name in played}
        for argument, result in saved.items()
    }

    def clashes(argument: str) -> bool:
        shared = any(places[argument] & places[other] for other in saved if other != argument)
        return shared or any(name in taken for name in saved[argument].names)

    return [result.renamed(argument) if clashes(argument) else result for argument, result in saved.items()]
