"""An experiment's results as CSV and Markdown."""

import csv
import sys
from collections.abc import Iterable
from pathlib import Path

from ua_env._support import atomic_path, write_text
from ua_env.baselines import tables
from ua_env.baselines.paper.experiment import Panel, Reproduction

FORMAT_VERSION = 1
_COLUMNS = "format_version experiment runs seed quantity series x_name x mean low high paper difference"


def write_csv(result: Reproduction, path: Path) -> None:
    """A row for each point of each series. `paper` and `difference` are empty where the paper prints no number."""
    with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS.split())
        run = FORMAT_VERSION, result.name, result.runs, result.seed
        for panel in result.experiment.panels:
            for series in panel.series:
                paper = panel.paper.get(series)
                for index, ours in enumerate(result.estimates(series)):
                    where = panel.y_label, series, panel.x_label, panel.points[index]
                    against = (paper[index], ours.mean - paper[index]) if paper else ("", "")
                    writer.writerow([*run, *where, ours.mean, ours.low, ours.high, *against])


def write_markdown(result: Reproduction, path: Path) -> None:
    write_text(path, markdown(result, result.experiment.panels))


def markdown(result: Reproduction, panels: Iterable[Panel], width: int = sys.maxsize) -> str:
    """A table for each panel, padded so that it also reads as plain text, and split where it is wider than `width`."""
    blocks = [
        f"## {result.experiment.title}",
        f"{result.experiment.method}\nMeans of {result.runs} draws from seed {result.seed}, ± the 95% interval.",
    ]
    for panel in panels:
        parts = tables.split((_against_paper if panel.paper else _by_point)(result, panel), width - len("|  |"))
        blocks += [f"{panel.y_label}:", *(tables.markdown(part, padded=True) for part in parts)]
    return "\n\n".join(blocks) + "\n"


def _against_paper(result: Reproduction, panel: Panel) -> list[list[str]]:
    rows = [[panel.x_label, *map(str, panel.points)]]
    for series in panel.series:
        ours, paper = result.estimates(series), panel.paper[series]
        gaps = [(each.mean - figure) / abs(figure) for each, figure in zip(ours, paper, strict=True)]
        rows.append([series, *(f"{each:z.1f}" for each in ours)])
        rows.append(["  paper", *map(str, paper)])
        rows.append(["  difference", *(f"{gap:+z.1%}" for gap in gaps)])
    return rows


def _by_point(result: Reproduction, panel: Panel) -> list[list[str]]:
    columns = [[f"{each:z.2f}" for each in result.estimates(series)] for series in panel.series]
    return [[panel.x_label, *panel.series], *map(list, zip(map(str, panel.points), *columns, strict=True))]
