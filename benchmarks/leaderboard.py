"""Make the benchmark's tables and picture from the result files in leaderboard/. Nothing is played or trained."""

import argparse
import tomllib
from collections.abc import Set
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ua_env._support import atomic_path, check_choice, write_text
from ua_env.baselines import BenchmarkResult, paired_comparison, tables
from ua_env.baselines.suite.references import is_scripted_rule

ROOT = Path(__file__).resolve().parents[1]
KINDS = ("references", "rule", "learner", "centralized")
FORMAT_VERSION = 1


def check_entry(file: str, entry: dict[str, str], result: BenchmarkResult, taken: Set[str]) -> None:
    check_choice(f"kind of {file}", entry.get("kind"), KINDS)
    if not entry.get("command"):
        raise ValueError(f"entries.toml must give the command that made {file}")
    if result.quick:
        raise ValueError(f"{file} is of the quick form; play it again without --quick")
    for name in taken & set(result.names):
        raise ValueError(f"{file} has a row {name!r}, and so has another file; choose another with --name")
    runs = (
        run for task, played in result.entrants.items() for name in played for run in result.records[task].get(name, ())
    )
    if entry["kind"] != "centralized" and any(each["centralized"] for run in runs for each in run["policies"].values()):
        raise ValueError(f"{file} holds a policy that sees the whole network, so its kind must be centralized")


def read(folder: Path) -> tuple[BenchmarkResult, dict[str, str]]:
    """All the entries as one result, and the kind of each row."""
    listing = tomllib.loads((folder / "entries.toml").read_text("utf-8"))
    check_choice("format_version", listing.pop("format_version", None), [FORMAT_VERSION])
    if (files := {path.name for path in folder.glob("*.json")}) != listing.keys():
        raise ValueError(
            f"entries.toml must list just the result files, but differs in {sorted(files ^ listing.keys())}"
        )
    results, kinds = [], {"pretrained": "learner", "central": "centralized"}
    for file, entry in listing.items():
        results.append(result := BenchmarkResult.load(folder / file))
        check_entry(file, entry, result, kinds.keys())
        kinds |= dict.fromkeys(result.names, entry["kind"])
    whole = BenchmarkResult.combine(results)
    rules = (name for played in whole.references.values() for name in played if is_scripted_rule(name))
    return whole, dict.fromkeys(rules, "rule") | kinds


def best(result: BenchmarkResult, kinds: dict[str, str], task: str) -> list[tuple[str, float]]:
    """The name and score of the best rule, learner and mark. Where nothing centralized plays, that is the optimum."""
    means = {name: result.scores(task, name).mean() for name in (*result.references[task], *result.entrants[task])}
    groups = ([each for each in means.items() if kinds.get(each[0]) == kind] for kind in KINDS[1:])
    return [max(group, key=lambda each: each[1], default=("optimum", 1)) for group in groups]


def summary(result: BenchmarkResult, kinds: dict[str, str], *, with_names: bool) -> tables.Rows:
    rows = [["Task", "Best rule", "Best learner", "Learner less rule", "Best mark"]]
    for task in result.tasks:
        rule, learner, mark = best(result, kinds, task)
        lead = paired_comparison(result.scores(task, learner[0]), result.scores(task, rule[0])).difference
        cells = [f"{score:.3f}" + f" {name}" * with_names for name, score in (rule, learner)]
        rows.append([task, *cells, f"{lead:+z.3f}".replace("± +", "± "), f"{mark[1]:.3f} {mark[0]}"])
    return rows


def draw(result: BenchmarkResult, kinds: dict[str, str], path: Path) -> None:
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes = figure.subplots()
    rule, learner, mark = np.array([[score for _, score in best(result, kinds, task)] for task in result.tasks]).T
    axes.hlines(result.tasks, np.maximum(rule, learner), mark, "lightgray", linewidth=7, label="left to win")
    for scores, marker, label in ((rule, "s", "best rule"), (learner, "o", "best learner"), (mark, "k|", "best mark")):
        axes.plot(scores, result.tasks, marker, markeredgewidth=1.5, label=label)
    axes.set_xlabel("Share of the optimum")
    axes.invert_yaxis()
    axes.legend(loc="lower left")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def with_table(page: str, name: str, table: str) -> str:
    """A page with this table between its two marks."""
    mark = f"<!-- {name} -->\n"
    if page.count(mark) != 2:
        raise ValueError(f"the page must hold the line {mark.strip()} twice")
    before, _, after = page.split(mark)
    return mark.join([before, f"\n{table.strip()}\n\n", after])


def pages(result: BenchmarkResult, kinds: dict[str, str]) -> dict[Path, str]:
    """The text that each page should have."""
    wanted = {
        "README.md": tables.markdown(summary(result, kinds, with_names=False)),
        "docs/benchmark.md": tables.markdown(summary(result, kinds, with_names=True)),
        "leaderboard/README.md": result.to_markdown(),
    }
    mark = "benchmarks/leaderboard.py"
    return {ROOT / name: with_table((ROOT / name).read_text("utf-8"), mark, wanted[name]) for name in wanted}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    try:
        entries = read(ROOT / "leaderboard")
    except ValueError as error:
        parser.error(str(error))
    for path, text in pages(*entries).items():
        write_text(path, text)
    draw(*entries, ROOT / "docs" / "images" / "benchmark.png")
