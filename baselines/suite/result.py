"""Scores on the suite, and the file that holds them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ua_env._messages import notify, printable, warn
from ua_env._support import Array, FilePath, check_choice, write_text
from ua_env._version import __version__
from ua_env.baselines import tables
from ua_env.baselines.evaluation.records import Record, Records, check_records, is_repeat, method
from ua_env.baselines.evaluation.statistics import Estimate, mean_interval
from ua_env.baselines.evaluation.stored import check_format, read_json, reading
from ua_env.baselines.suite.display import DECIMALS, ByTask as ByTask, Display, Figures as Figures
from ua_env.baselines.suite.submission import by_reason
from ua_env.baselines.suite.tasks import SUITE_VERSION, TASKS

FORMAT = "ua-env benchmark"
VERSION = 3  # 2 added the records, and 3 the expected gain
_LARGEST = 1e100  # so that a variance stays finite
_ROUNDING = 1e-6  # of a score; the recorded optima are held to the same


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkResult:
    """Scores on the suite, as `benchmark` returns them. Print it for its tables.

    Attributes:
        quick: Whether only the first few episodes of each task were played.
        entrants: By task, policy and metric, an array of shape (training seeds, episodes).
        references: The same for the reference policies.
        skipped: By policy and task, the reason why it was not played.
        records: By task and policy, an entry for each training seed: the `release` and `suite` that scored it, and
            its `policies`, as in `Report.records`.
        suite: The version of the suite on which it was scored; of combined results, the latest.
        release: The release of ua-env that scored it; of combined results, each of theirs.
        baseline: The row from which the tables take each entrant's difference, or None for the best scripted rule. It
            is not saved; see `against`.
    """

    quick: bool
    entrants: ByTask = field(default_factory=dict)
    references: ByTask = field(default_factory=dict)
    skipped: dict[str, dict[str, str]] = field(default_factory=dict)
    records: dict[str, dict[str, list[Record]]] = field(default_factory=dict)
    suite: int = SUITE_VERSION
    release: str = __version__
    baseline: str | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"records": {}, "suite": 0, "release": "0.2.0"} | state)  # the one release without them

    @property
    def tasks(self) -> list[str]:
        """The names of the tasks that have scores, in the suite's order."""
        return [task for task in TASKS if task in self.entrants or task in self.references]

    @property
    def names(self) -> list[str]:
        """The names of the entrants."""
        return list(dict.fromkeys(name for entrants in self.entrants.values() for name in entrants))

    def scores(self, task: str, policy: str | None = None, metric: str = "score") -> Array:
        """A policy's figures on a task, ready for `paired_comparison`.

        Args:
            task: The task's name.
            policy: An entrant or a reference. It may be left out if only one entered.
            metric: `"score"`, or a metric that the task keeps beside it.

        Returns:
            An array of shape (training seeds, episodes).

        Raises:
            ValueError: If the result has no such task, policy or metric.
        """
        check_choice("task of this result", task, self.tasks)
        played = self._figures[task]
        if policy is None and len(self.entrants.get(task, ())) == 1:
            (policy,) = self.entrants[task]
        check_choice(f"policy of {task}", policy, played)
        check_choice(f"metric of {task}", metric, played[str(policy)])
        return played[str(policy)][metric]

    def estimate(self, task: str, policy: str | None = None, metric: str = "score") -> Estimate:
        """The mean of `scores`, with an interval that counts the luck of both the networks and the training seeds.

        Args:
            task: The task's name.
            policy: An entrant or a reference. It may be left out if only one entered.
            metric: `"score"`, or a metric that the task keeps beside it.

        Returns:
            The mean and its 95% interval. With few training seeds it can cover far less: see `mean_interval`.

        Raises:
            ValueError: If the result has no such task, policy or metric.
        """
        return mean_interval(self.scores(task, policy, metric))

    @classmethod
    def combine(cls, results: Iterable["BenchmarkResult"], *, one_method: bool = False) -> "BenchmarkResult":
        """Set results side by side, and pool the training seeds of each method.

        Entrants of one name are pooled if their records agree in all but the weights and a parameter named `seed`. Any
        others are kept apart, under names that give the difference. A repeat of one policy counts once. Results of an
        earlier version of the suite combine too, as its tasks are unchanged.

        Args:
            results: All of the quick form, or all of the full form.
            one_method: Whether you vouch that entrants of one name are training seeds of one method, as when each holds
                another file's path. Different views, and this package's rules, still stay apart.

        Returns:
            A new result.

        Raises:
            ValueError: If there are none, if one object is listed twice, or if quick and full results are mixed.
        """
        listed = list(results)
        if not listed or not all(isinstance(each, cls) for each in listed):
            raise ValueError(f"expected a list of BenchmarkResults, got {listed!r:.80}")
        if len(set(map(id, listed))) < len(listed):
            raise ValueError("a result is listed twice, which would count it as two training seeds")
        if len({each.quick for each in listed}) > 1:
            raise ValueError("cannot combine quick and full results: they played different episodes")
        return combined(listed, listed=one_method)

    def against(self, name: str) -> "BenchmarkResult":
        """The same result, whose tables give each entrant's paired difference from this row, not the best rule.

        Args:
            name: An entrant or a reference, such as one of a published result that was combined with yours.

        Returns:
            A new result.

        Raises:
            ValueError: If no task has such a row.
        """
        check_choice("row", name, dict.fromkeys(each for played in self._figures.values() for each in played))
        return replace(self, baseline=name)

    def renamed(self, name: str) -> "BenchmarkResult":
        """The same result, with its one entrant under another name.

        Args:
            name: The new name.

        Returns:
            A new result.

        Raises:
            ValueError: If it has several entrants, or none.
        """
        if len(self.names) != 1:
            raise ValueError(f"only a result of one policy can be renamed, and this has {len(self.names)}")
        (old,) = self.names
        entrants = {task: {name: played[old]} for task, played in self.entrants.items()}
        records = {task: runs | ({name: runs[old]} if old in runs else {}) for task, runs in self._records.items()}
        skipped = {name: self.skipped[old]} if old in self.skipped else {}
        return replace(self, entrants=entrants, skipped=skipped, records=records)

    def __eq__(self, other: object) -> bool:
        """Equal results have the same names and figures, whatever made them."""
        return isinstance(other, BenchmarkResult) and self._contents() == other._contents()

    def __repr__(self) -> str:
        return f"<BenchmarkResult {self.names} on {len(self.tasks)} tasks{', quick' * self.quick}>"

    def __str__(self) -> str:
        notes = [f"{name} skips {line}" for name, skipped in self.skipped.items() for line in by_reason(skipped)]
        parts = [self._title, self._shown.tables(tables.text), "\n".join(map(printable, notes))]
        return "\n\n".join(filter(None, parts))

    def to_markdown(self) -> str:
        """For each game, a table of scores, and one of the entrants' paired differences from the best scripted rule.

        Returns:
            The tables as Markdown.
        """
        return f"{self._title}\n\n{self._shown.tables(tables.markdown)}\n"

    def to_latex(self) -> str:
        """The tables of `to_markdown` for a paper.

        Returns:
            A `tabular` for each, which needs the booktabs package.
        """
        return f"% {self._title.replace('±', '+-')}\n{self._shown.tables(tables.latex)}\n"

    def plot(self, path: FilePath) -> None:
        """Draw the scores, with a panel for each task. This needs the `plot` extra.

        Args:
            path: A PNG, SVG or PDF file.

        Raises:
            ValueError: If the file is of another kind.
        """
        self._shown.plot(self._title, Path(path))

    def to_json(self) -> str:
        """The text that `save` writes.

        Returns:
            JSON with every figure, the records, and a `summary` of means and intervals. There, an entrant's score has
            `minus_best_rule`: the best scripted rule's name, and the paired difference from it.
        """
        header = {"format": FORMAT, "version": VERSION, "suite": self.suite, "release": self.release}
        summary = _mapped(self._figures, lambda table: asdict(mean_interval(table)) | {"training_seeds": len(table)})
        for task, (rule, differences) in replace(self._shown, baseline=None).leads().items():
            for name, difference in differences.items():
                summary[task][name]["score"]["minus_best_rule"] = {"rule": rule} | asdict(difference)
        return json.dumps(header | {"summary": summary, "records": self._records} | self._contents(), allow_nan=False)

    def save(self, path: FilePath) -> None:
        """Write the result as JSON, for `load` and for `ua-env benchmark`.

        Args:
            path: The file, which is replaced only once all is written.
        """
        write_text(path, self.to_json() + "\n")

    @classmethod
    def load(cls, path: FilePath) -> "BenchmarkResult":
        """Read a result of this version of the suite, or of an earlier one. This runs no code from the file.

        Args:
            path: A file that `save` wrote.

        Returns:
            The result, with the release and the suite that made it.

        Raises:
            ValueError: If the file is damaged, or is of a later release or suite. A score above 1 gets a warning.
        """
        document = read_json(Path(path), f"{FORMAT} result")
        check_format(document, FORMAT, VERSION, path)
        if document.get("suite", 0) not in range(SUITE_VERSION + 1):
            raise ValueError(
                f"{path} is a result of version {document['suite']!r:.20} of the suite, and this ua-env has version"
                f" {SUITE_VERSION}: upgrade ua-env"
            )
        with reading(path):
            return cls._from_contents(document)

    @property
    def _title(self) -> str:
        form = "quick form" if self.quick else "full form"
        return f"ua-env suite v{self.suite}, {form}: shares of the optimum, ± 95% intervals"

    @property
    def _figures(self) -> ByTask:
        return {task: self.references.get(task, {}) | self.entrants.get(task, {}) for task in self.tasks}

    @property
    def _records(self) -> dict[str, dict[str, list[Record]]]:
        """Of every row of figures. Where none was kept, it has only the release and the suite."""
        blank = {"release": self.release, "suite": self.suite, "policies": {}}
        return {
            task: {
                name: self.records.get(task, {}).get(name, [blank] * len(each["score"]))
                for name, each in played.items()
            }
            for task, played in self._figures.items()
        }

    @property
    def _shown(self) -> Display:
        return Display(self._figures, self.entrants, self.references, self._records, self.baseline)

    def _contents(self) -> dict[str, Any]:
        played = {key: _mapped(getattr(self, key), np.ndarray.tolist) for key in ("entrants", "references")}
        return {"quick": self.quick, "skipped": self.skipped, **played}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "BenchmarkResult":
        check_choice("quick", contents["quick"], (True, False))
        entrants, references = (_mapped(contents[key], np.asarray) for key in ("entrants", "references"))
        for task, played in (*entrants.items(), *references.items()):
            check_choice("task", task, TASKS)
            for name, figures in played.items():
                _check_figures(task, name, figures, contents["quick"])
        if not any(entrants.values()) and not any(references.values()):
            raise ValueError("it holds no scores")
        skipped = {name: {task: str(why) for task, why in each.items()} for name, each in contents["skipped"].items()}
        made: dict[str, Any] = {"suite": int(contents["suite"]), "release": str(contents.get("release", "unknown"))}
        result = cls(contents["quick"], entrants, references, skipped, contents.get("records", {}), **made)
        for task, by_name in result._records.items():
            for name, runs in by_name.items():
                if len(runs) != len(result.scores(task, name)):
                    raise ValueError(f"{name} needs a record for each training seed on {task}")
                for run in runs:
                    check_records(run["policies"])
        return combined([result])


def run_record(policies: Records) -> Record:
    return {"release": __version__, "suite": SUITE_VERSION, "policies": policies}


def combined(results: Sequence[BenchmarkResult], *, listed: bool = False) -> BenchmarkResult:
    """`listed` says that the caller gave the policies of one name as a list of training seeds."""
    release = ", ".join(sorted({each for result in results for each in result.release.split(", ")}))
    whole = BenchmarkResult(results[0].quick, suite=max(result.suite for result in results), release=release)
    entered: dict[tuple[str, str], list[Seeds]] = {}
    for result in results:
        records = result._records
        for task, played in result.entrants.items():
            for name, figures in played.items():
                entered.setdefault((task, name), []).append(Seeds(figures, records[task][name]))
        for task, played in result.references.items():
            for name, figures in played.items():
                first = whole.references.setdefault(task, {}).setdefault(name, figures)
                whole.records.setdefault(task, {}).setdefault(name, records[task][name][: len(first["score"])])
                if abs(first["score"].mean() - figures["score"].mean()) > 10**-DECIMALS:
                    notify(f"These results' {printable(name)} policies differ on {task}. The first one's is shown.")
    for (task, name), parts in entered.items():
        for label, (figures, runs) in pooled(task, name, parts, listed).items():
            whole.entrants.setdefault(task, {})[label] = figures
            whole.records.setdefault(task, {})[label] = runs
    for result in results:
        for name, reasons in result.skipped.items():
            if unplayed := {task: why for task, why in reasons.items() if (task, name) not in entered}:
                whole.skipped.setdefault(name, {}).update(unplayed)
    return whole


def check_score(task: str, name: str, score: Array) -> None:
    if score.max() > 1 + _ROUNDING:
        raise ValueError(
            f"{name} scores {score.max():.6g} in an episode of {task}, and no policy can beat the optimum: the task or"
            " its game was changed"
        )


def _mapped(figures: ByTask, change: Any) -> dict[str, Any]:
    return {
        task: {name: {metric: change(table) for metric, table in each.items()} for name, each in played.items()}
        for task, played in figures.items()
    }


def _check_figures(task: str, name: str, figures: Figures, quick: bool) -> None:
    metrics = ["score", *TASKS[task].beside]  # an earlier release kept no others
    if not set(metrics) <= figures.keys() <= set(TASKS[task].metrics):
        raise ValueError(f"{task} needs the metrics {metrics}, got {list(figures)!r:.80}")
    shape = (len(figures["score"]), len(TASKS[task].seeds(quick)))
    for metric, table in figures.items():
        if table.shape != shape or table.dtype.kind not in "if" or not (np.abs(table) < _LARGEST).all():
            raise ValueError(f"the {metric} on {task} must be finite numbers of shape {shape}")
    try:
        check_score(task, name, figures["score"])
    except ValueError as error:  # an earlier release could store such a score, and its files must still open
        warn(f"{error}. Do not use this result")


class Seeds(NamedTuple):
    """Training seeds that are already pooled: a row of figures and a record for each."""

    figures: Figures
    runs: list[Record]


def pooled(task: str, name: str, parts: Sequence[Seeds], listed: bool) -> dict[str, Seeds]:
    """By name, each method's seeds. Where there are several methods, a name gains the settings that differ."""
    methods = [method(part.runs[0]["policies"], listed=listed) for part in parts]
    known = [each for each in methods if each]  # an earlier release kept no records
    keys = dict.fromkeys(key for each in known for key in each)
    differing = [key for key in keys if len({each.get(key) for each in known}) > 1]
    by_label: dict[str, Seeds] = {}
    for part, own in zip(parts, methods, strict=True):
        settings = ", ".join(f"{key}={own[key]}" for key in differing if key in own)
        label = f"{name} ({settings})" if settings else name
        by_label[label] = _joined(task, label, by_label[label], part) if label in by_label else part
    if differing:
        notify(printable(f"On {task}, the policies named {name} differ in {', '.join(differing)}, so they stay apart."))
    return by_label


def _joined(task: str, name: str, kept: Seeds, new: Seeds) -> Seeds:
    def repeats(row: int) -> bool:
        alike = np.isclose(kept.figures["score"], new.figures["score"][row], rtol=0, atol=1e-9).all(axis=1)
        policies = new.runs[row]["policies"]
        return any(is_repeat(run["policies"], policies, same) for run, same in zip(kept.runs, alike, strict=True))

    rows = [row for row in range(len(new.runs)) if not repeats(row)]
    if len(rows) < len(new.runs):
        notify(printable(f"On {task}, one policy is given twice as {name}. It counts once."))
    figures = {
        key: np.concatenate([each, new.figures[key][rows]]) for key, each in kept.figures.items() if key in new.figures
    }
    return Seeds(figures, kept.runs + [new.runs[row] for row in rows])
