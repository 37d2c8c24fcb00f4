"""A table for each game, with a row for each policy: as text, Markdown or LaTeX."""

import re
from collections.abc import Iterator

from ua_env._support import Array
from ua_env.baselines.evaluation.statistics import mean_interval
from ua_env.baselines.evaluation.suite.tasks import TASKS
from ua_env.files.notes import printable

Figures = dict[str, Array]  # by metric, each (training seeds, episodes)
ByTask = dict[str, dict[str, Figures]]  # by task, then by policy
Rows = list[list[str]]  # the first is the header

DECIMALS = 3
_TITLES = {"nash_conv": "NashConv"}
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}", "±": r"$\pm$"},
}


def text(figures: ByTask) -> str:
    def table(rows: Rows) -> str:
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join("   ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)

    return "\n\n".join(map(table, _by_game(figures)))


def markdown(figures: ByTask) -> str:
    def table(rows: Rows) -> str:
        header, *body = ([re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", cell) for cell in row] for row in rows)
        rule = "|---|" + "--:|" * (len(header) - 1)
        return "\n".join([f"| {' | '.join(header)} |", rule, *(f"| {' | '.join(row)} |" for row in body)])

    return "\n\n".join(map(table, _by_game(figures)))


def latex(figures: ByTask) -> str:
    def line(row: list[str]) -> str:
        cells = (re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(sign, sign) for sign in cell)) for cell in row)
        return " & ".join(cells) + r" \\"

    def table(rows: Rows) -> str:
        header, *body = map(line, rows)
        opening = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
        return "\n".join([opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"])

    return "\n\n".join(map(table, _by_game(figures)))


def _by_game(figures: ByTask) -> Iterator[Rows]:
    for game in dict.fromkeys(TASKS[task].game for task in figures):
        tasks = [task for task in figures if TASKS[task].game == game]
        columns = [(task, metric) for task in tasks for metric in ("score", *TASKS[task].beside)]
        rows = [["Policy", *(task if metric == "score" else _TITLES[metric] for task, metric in columns)]]
        for name in dict.fromkeys(name for task in tasks for name in figures[task]):
            played = {task: figures[task][name] for task in tasks if name in figures[task]}
            cells = [_cell(played[task][metric], metric) if task in played else "-" for task, metric in columns]
            rows.append([_label(name, sorted({len(each["score"]) for each in played.values()})), *cells])
        yield rows


def _label(name: str, seeds: list[int]) -> str:
    return printable(name) + ("" if seeds == [1] else f" ({' or '.join(map(str, seeds))} seeds)")


def _cell(table: Array, metric: str) -> str:
    return format(mean_interval(table), f"z.{DECIMALS if metric == 'score' else 1}f")
