"""The suite's scores as tables for each game, or as a picture with a panel for each task."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from ua_env._messages import printable
from ua_env._support import Array
from ua_env.baselines.evaluation.records import Record
from ua_env.baselines.evaluation.statistics import Estimate, mean_interval, paired_comparison
from ua_env.baselines.plots import paper_figure
from ua_env.baselines.suite.references import built_in_names, is_scripted_rule
from ua_env.baselines.suite.tasks import EXPECTED_GAIN, TASKS
from ua_env.baselines.tables import Rows
from ua_env.render.figures import check_figure_path

Figures = dict[str, Array]  # by metric, each (training seeds, episodes)
ByTask = dict[str, dict[str, Figures]]  # by task, then by policy

DECIMALS = 3
_TITLES = {EXPECTED_GAIN: "A user's expected gain, at least", "nash_conv": "NashConv (last round, in hindsight)"}
_COLUMNS = 2
_LOWEST = 0.5  # a lower score is written at the edge, so that the others can be told apart
_LABEL_WIDTH = 28  # in characters; a longer one would leave its panel no room


@dataclass(frozen=True)
class Display:
    figures: ByTask  # of references and entrants
    entrants: ByTask
    references: ByTask
    records: dict[str, dict[str, list[Record]]]
    baseline: str | None  # or the best scripted rule

    def leads(self) -> dict[str, tuple[str, dict[str, Estimate]]]:
        """For each task with an entrant and a baseline: that row, and each other entrant's paired difference."""
        leads = {}
        for task, played in self.entrants.items():
            row = self.baseline or self._best_rule(task)
            if row is not None and row in self.figures[task]:
                scores = {name: each["score"] for name, each in played.items() if name != self.baseline}
                best = (self.figures if self.baseline else self.references)[task][row]["score"]
                leads[task] = row, {name: paired_comparison(each, best).difference for name, each in scores.items()}
        return leads

    def tables(self, form: Callable[[Rows], str]) -> str:
        return "\n\n".join(map(form, self._by_game()))

    def plot(self, title: str, path: Path) -> None:
        check_figure_path(path)
        tasks, columns = list(self.figures), min(len(self.figures), _COLUMNS)
        lines = [tasks[start : start + columns] for start in range(0, len(tasks), columns)]
        wraps = any(len(self._label(name, [task])) > _LABEL_WIDTH for task in tasks for name in self.figures[task])
        heights = [0.42 + (0.2 if wraps else 0.115) * max(len(self.figures[task]) for task in line) for line in lines]
        with paper_figure(path, 0.5 + sum(heights)) as figure:
            figure.suptitle(f"{title}\nA dotted line marks the best scripted rule", size="medium")
            figure.supxlabel("Score (share of the optimum)", size="medium")
            grid = figure.add_gridspec(len(lines), columns, height_ratios=heights)
            for number, task in enumerate(tasks):
                self._draw_task(figure.add_subplot(grid[number], title=task), task)

    def _best_rule(self, task: str) -> str | None:
        means = {name: each["score"].mean() for name, each in self.references.get(task, {}).items()}
        return max(filter(is_scripted_rule, means), key=means.__getitem__, default=None)

    def _by_game(self) -> Iterator[Rows]:
        leads = self.leads()
        for game in dict.fromkeys(TASKS[task].game for task in self.figures):
            tasks = [task for task in self.figures if TASKS[task].game == game]
            columns = [(task, metric) for task in tasks for metric in TASKS[task].metrics]
            rows = [["Policy", *(task if metric == "score" else _TITLES[metric] for task, metric in columns)]]
            played = [by_task.get(task, {}) for by_task in (self.references, self.entrants) for task in tasks]
            for name in dict.fromkeys(chain(*played)):
                cells = [_cell(self.figures[task].get(name), metric) for task, metric in columns]
                rows.append([self._label(name, tasks), *cells])
            yield rows
            if led := [task for task in tasks if task in leads and leads[task][1]]:
                rules, differences = zip(*(leads[task] for task in led), strict=True)
                rows = [["Minus the best scripted rule", *led], ["that rule", *map(printable, rules)]]
                rows = rows if self.baseline is None else [[f"Minus {printable(self.baseline)}", *led]]
                for name in dict.fromkeys(chain(*differences)):
                    cells = [f"{each[name]:z.{DECIMALS}f}" if name in each else "-" for each in differences]
                    rows.append([self._label(name, tasks), *cells])
                yield rows

    def _label(self, name: str, tasks: list[str]) -> str:
        """The name, with all that a reader must know to compare this row with the others."""
        runs = {task: self.records[task][name] for task in tasks if name in self.records[task]}
        policies = [(task, each) for task in runs for run in runs[task] for each in run["policies"].values()]
        marks = [mark for task, record in policies for mark in _marks(task, name, record)]
        if (seeds := sorted({len(each) for each in runs.values()})) != [1]:
            marks.append(f"{' or '.join(map(str, seeds))} seeds")
        return printable(f"{name} ({', '.join(dict.fromkeys(marks))})" if marks else name)

    def _draw_task(self, axes: Any, task: str) -> None:
        played, lowest = self.figures[task], _LOWEST
        if rule := self._best_rule(task):
            best = self.references[task][rule]["score"].mean()
            axes.axvline(best, color="dimgray", linestyle=":", linewidth=1)
            lowest = min(lowest, best - 0.2)
        for row, (name, figures) in enumerate(played.items()):
            score = mean_interval(figures["score"])
            color = "tab:blue" if name in self.entrants.get(task, ()) else "dimgray"
            if score.mean < lowest:
                axes.text(lowest, row, f" \N{LEFTWARDS ARROW} {score.mean:.2f}", color=color, va="center", size="small")
            else:
                axes.errorbar(score.mean, row, xerr=(score.high or score.mean) - score.mean, fmt="o", ms=4, color=color)
        labels = [textwrap.fill(self._label(name, [task]), _LABEL_WIDTH, max_lines=2) for name in played]
        axes.set_yticks(range(len(played)), labels, parse_math=False, size="small", linespacing=0.9)
        axes.set(xlim=(lowest, 1), ylim=(len(played) - 0.5, -0.5))


def _marks(task: str, name: str, record: Record) -> list[str]:
    """How a policy differs from one that plays the task as its training env shows it."""
    if record["centralized"]:
        return ["centralized"]
    rule = name.partition("(")[0].strip() if name == record["name"] else name  # less its settings
    if rule in ("scripted", *built_in_names(TASKS[task])):
        return []
    view, usual = record["view"] or {}, TASKS[task].view_options
    marks = [f"{key}={size}" for key, size in view.items() if size != usual.get(key)]
    return marks + ["no view"] * bool(usual and not view) + ["sampled"] * bool(record["sampled"])


def _cell(figures: Figures | None, metric: str) -> str:
    if figures is None or metric not in figures:
        return "-"
    return format(mean_interval(figures[metric]), f"z.{DECIMALS if metric == 'score' else 1}f")
