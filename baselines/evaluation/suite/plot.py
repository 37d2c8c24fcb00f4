"""A panel for each task, with a dot and an interval for each policy."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ua_env._support import atomic_path, check_choice, check_output_path, import_extra
from ua_env.baselines.evaluation.statistics import mean_interval
from ua_env.baselines.evaluation.suite.tables import ByTask, Figures
from ua_env.files.notes import printable

_COLUMNS = 3
_LOWEST = 0.5  # a lower score is written at the edge, so that the others can be told apart


def check_plot(path: Path) -> Any:
    """Refuse a picture that could not be drawn, and give Matplotlib's `Figure`."""
    check_output_path(path)
    check_choice("picture format", path.suffix.lower(), (".png", ".svg", ".pdf"))
    return import_extra("matplotlib.figure", "plot").Figure


def plot_scores(figures: ByTask, entrants: Collection[str], title: str, path: Path) -> None:
    columns, rows = min(len(figures), _COLUMNS), math.ceil(len(figures) / _COLUMNS)
    height = 0.8 + 0.25 * max(map(len, figures.values()))
    figure = check_plot(path)(figsize=(max(4 * columns, 7), 0.4 + height * rows), layout="constrained")
    figure.suptitle(title)
    for number, (task, played) in enumerate(figures.items(), 1):
        _draw_task(figure.add_subplot(rows, columns, number, title=task), played, entrants)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)


def _draw_task(axes: Any, played: dict[str, Figures], entrants: Collection[str]) -> None:
    for row, (name, figures) in enumerate(played.items()):
        score, color = mean_interval(figures["score"]), "tab:blue" if name in entrants else "dimgray"
        if score.mean < _LOWEST:
            axes.text(_LOWEST, row, f" \N{LEFTWARDS ARROW} {score.mean:.2f}", color=color, va="center", size="small")
        else:
            axes.errorbar(score.mean, row, xerr=(score.high or score.mean) - score.mean, fmt="o", ms=4, color=color)
    axes.set_yticks(range(len(played)), [printable(name) for name in played], parse_math=False)
    axes.set(xlim=(_LOWEST, 1), ylim=(len(played) - 0.5, -0.5))
    axes.grid(alpha=0.3)
