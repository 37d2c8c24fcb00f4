"""Figures of results, at the size at which a paper prints them."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ua_env._support import import_extra
from ua_env.render.figures import new_figure, save_figure

_PAGE_INCHES = 7.16  # both columns of an IEEE page
_LEGEND_CHARACTERS = 110  # that fit across it
_STYLE = {"font.size": 8, "axes.titlesize": 8, "axes.grid": True, "grid.alpha": 0.3, "lines.linewidth": 1.2}


@contextmanager
def paper_figure(path: Path, height: float) -> Iterator[Any]:
    """A figure as wide as a page and this many inches high, which is saved once it is drawn."""
    with import_extra("matplotlib", "plot").rc_context(_STYLE):
        figure = new_figure(_PAGE_INCHES, height)
        yield figure
        save_figure(figure, path, dpi=200)


def shared_legend(figure: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """One legend, above all the panels."""
    widths = [len(name) + 10 for name in names]  # with the sample of its line
    columns = len(names) if sum(widths) <= _LEGEND_CHARACTERS else max(_LEGEND_CHARACTERS // max(widths), 1)
    # Matplotlib drops a label that starts with "_" and typesets one with "$", so the names go in afterwards.
    legend = figure.legend(lines, ["name"] * len(lines), loc="outside upper center", ncols=columns, frameon=False)
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=textwrap.fill(name, _LEGEND_CHARACTERS), parse_math=False)
