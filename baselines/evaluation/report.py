"""The figures of an evaluation, and the files that hold them."""

import csv
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import printable
from ua_env._support import Array, Bools, FilePath, atomic_path, check_choice, check_count, write_text
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.measures import THROUGHPUT
from ua_env.baselines.evaluation.policies import SCRIPTED_SELF
from ua_env.baselines.evaluation.records import Record, check_records
from ua_env.baselines.evaluation.statistics import Estimate, interquartile_mean, mean_interval
from ua_env.baselines.evaluation.stored import MAX_FILE_BYTES, check_format, read_json, reading
from ua_env.baselines.oracles.market import MARKET

FORMAT = "ua-env report"
VERSION = 4  # each added metrics; 2 also the objective and the thresholds, and 3 the release and the records
MAX_SAVED_NUMBERS = MAX_FILE_BYTES // 27  # none takes more characters
_SETTING: dict[str, type] = dict.fromkeys(("name", "game", "objective"), str)
_SETTING |= dict.fromkeys(("options", "scenario", "policies", "thresholds"), dict)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `evaluate` measured. Index it by a metric's name.

    `report["regret"]` has shape (episodes, rounds), and `report["score"]`, `report["final_regret"]` and
    `report["total_regret"]` have shape (episodes,). Those arrays hold every episode. `estimate`, `summary` and
    `compare` leave out the episodes in which nobody was active.

    Attributes:
        name: What tables and plots call it.
        game: The game's name.
        options: The game's options, defaults included.
        scenario: A description of the scenario.
        seed: The first episode's seed.
        policies: The name of each role's or agent's policy.
        measured: What play recorded. Every other metric follows from these.
        references: By name, the reports of other policies on the same networks.
        objective: What the game's optimum maximizes.
        thresholds: Those of outage and ping-pongs, where they are measured.
        release: The release of ua-env that made it, or None if that was before 0.3.0.
        records: For each role or agent: its policy's `name`, `type`, `parameters`, `file_hash`, `weights_hash`,
            `num_weights` and `view`, whether it `sampled` its actions (None if it does not say), and whether it is
            `centralized`. A class's `type` is its name, and a function's is a hash of its code. The parameters are the
            constructor's arguments that a policy keeps as attributes of the same name, or a function's defaults and
            closure. Numbers, flags and short lists of them are kept as they are. Text may be a secret, so it is kept
            only as a hash, and so are dicts, dataclasses and long lists.
        why_no_ceiling: In pricing and bidding, the assumption of `revenue_ceiling` that this setting breaks, if any.
    """

    name: str
    game: str
    options: dict[str, Any]
    scenario: dict[str, Any]
    seed: int
    policies: dict[str, str]
    measured: dict[str, Array]
    references: dict[str, "Report"] = field(default_factory=dict)
    objective: str = ""
    thresholds: dict[str, float] = field(default_factory=dict)
    release: str | None = None
    records: dict[str, Record] = field(default_factory=dict)
    why_no_ceiling: str | None = None

    def __post_init__(self) -> None:
        if not self.objective:  # version 1 stated none: in its three games, it was an option or else revenue
            object.__setattr__(self, "objective", str(self.options.get("objective", "revenue")))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks later fields, and may hold figures that are now worked out otherwise."""
        Report.__init__(self, **{each.name: state[each.name] for each in fields(self) if each.name in state})

    @property
    def episodes(self) -> int:
        """The number of episodes that were played."""
        return len(self.measured["value"])

    @property
    def seeds(self) -> range:
        """The seed of each episode."""
        return range(self.seed, self.seed + self.episodes)

    @cached_property
    def counted(self) -> Bools:
        """For each episode, whether somebody was active in it, so that it counts in the means."""
        active = self.measured.get("active", np.ones((self.episodes, 1)))  # not recorded where nobody can go idle
        return np.asarray(active.any(axis=1))

    @property
    def empty_episodes(self) -> int:
        """The number of episodes in which nobody was active."""
        return int((~self.counted).sum())

    @cached_property
    def by_round(self) -> dict[str, Array]:
        """Metrics of shape (episodes, rounds)."""
        return metrics.by_round(self.objective, self.measured)

    @cached_property
    def by_episode(self) -> dict[str, Array]:
        """Metrics of shape (episodes,)."""
        figures = metrics.by_episode(self.objective, self.measured)
        if self.objective != "revenue" and self.options.get("handover_cost") and "episode_bound" not in figures:
            figures[metrics.LOOSE_SCORE] = np.ones(self.episodes, np.int64)
        return figures

    def __getitem__(self, metric: str) -> Array:
        known = self.measured | self.by_round | self.by_episode
        self._check_metric("metric", metric, known)
        return known[metric]

    def _check_metric(self, kind: str, metric: str, known: dict[str, Array]) -> None:
        if metric not in known and self.objective == "revenue" and any(each in str(metric) for each in MARKET):
            reason = self.why_no_ceiling if "ceiling" in metric else None
            if reason or "greedy" not in self.measured:
                raise ValueError(f"there is no ceiling: {reason}" if reason else f"{metric} needs references=True")
        check_choice(kind, metric, known)

    def __eq__(self, other: object) -> bool:
        """Equal reports have the same setting, names and figures, whatever made them."""
        return isinstance(other, Report) and self._contents(False) == other._contents(False)

    def __repr__(self) -> str:
        parts = [printable(self.game), f"{self.episodes} episodes"]
        if self.empty_episodes:
            parts[-1] += f" ({self.empty_episodes} with nobody active left out)"
        if self.counted.any():
            own = list(self._leading().items())[:2]
            parts += [f"{name} {scores[self.counted].mean():.4g}" for name, scores in own]
            score, share = (self.estimate(name).mean for name in ("score", "final_regret_share"))
            loose = " at least" * (metrics.LOOSE_SCORE in self.by_episode)
            parts += [f"score{' of all agents' * bool(own)}{loose} {score:.3f}", f"final regret {share:.2%}"]
        if (holes := self.measured.get(metrics.WITHOUT_LINK, np.zeros(1))).any():
            parts.append(f"{holes.mean():.3g} users without a link")
        return f"<Report {self.name!r}: {', '.join(parts)}>"

    def estimate(self, metric: str) -> Estimate:
        """The mean of a metric over the episodes in which somebody was active.

        Args:
            metric: A name in `by_episode`, such as `"score"`.

        Returns:
            The mean and its 95% interval. The mean is NaN if the rounds are too long to measure the metric.

        Raises:
            ValueError: If there is no such metric, or if nobody was active in any episode.
        """
        if np.isnan(self.by_episode.get(metric, 0)).any():
            return Estimate(np.nan, None, None)
        return mean_interval(counted_scores([self], metric))

    def summary(self) -> dict[str, dict[str, float | None]]:
        """Every metric by episode, over the episodes in which somebody was active.

        Where named agents played among scripted peers, their own earnings come first. Each is followed by what the
        scripted policy earns in its place, under the prefix `scripted_`.

        Returns:
            By metric: the `mean`, the `low` and `high` ends of its 95% interval, and the interquartile mean, `iqm`.
            All are None if nobody was ever active, or if the rounds are too long to measure the metric.
        """
        return {name: _summary(scores[self.counted]) for name, scores in (self._leading() | self.by_episode).items()}

    def to_json(self) -> str:
        """The text that `save` writes.

        Returns:
            Versioned JSON, with the `summary` and every measured figure.

        Raises:
            ValueError: If the report is too large to be read again.
        """
        reports = (self, *self.references.values())
        check_savable(sum(array.size for report in reports for array in report.measured.values()))
        header = {"format": FORMAT, "version": VERSION, "summary": self.summary()}
        return json.dumps(header | {"empty_episodes": self.empty_episodes} | self._contents(True), allow_nan=False)

    def save(self, path: FilePath) -> None:
        """Write the report as JSON, for `load` and for `ua-env compare`.

        Args:
            path: The file, which is replaced only once all is written.

        Raises:
            ValueError: If the report is too large to be read again.
        """
        write_text(path, self.to_json() + "\n")

    @classmethod
    def load(cls, path: FilePath) -> "Report":
        """Read a report of this release or of an earlier one. This runs no code from the file.

        Args:
            path: A file that `save` wrote.

        Returns:
            The report.

        Raises:
            ValueError: If the file is damaged, too large, or of a later release.
        """
        document = read_json(Path(path), FORMAT)
        check_format(document, FORMAT, VERSION, path)
        with reading(path):
            return cls._from_contents(document)

    def to_csv(self, path: FilePath, *, by: str = "episode") -> None:
        """Write every metric as a table, with all episodes.

        Args:
            path: The file.
            by: `"episode"` for a row for each episode, or `"round"` for one for each round of each episode.

        Raises:
            ValueError: If `by` is neither.
        """
        check_choice("by", by, ("episode", "round"))
        with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8", errors="replace") as file:
            csv.writer(file).writerows(self._rows(by))

    def _rows(self, by: str) -> Iterator[list[Any]]:
        # A spreadsheet would run a name that starts like a formula.
        name = f"'{self.name}" if self.name.lstrip().startswith(("=", "+", "-", "@")) else self.name
        if by == "episode":
            yield ["name", "seed", *self.by_episode]
            for row in zip(self.seeds, *(scores.tolist() for scores in self.by_episode.values()), strict=True):
                yield [name, *(None if each != each else each for each in row)]  # NaN was not measured
            return
        yield ["name", "seed", "round", *self.by_round]
        for episode, seed in enumerate(self.seeds):
            rounds = zip(*(series[episode].tolist() for series in self.by_round.values()), strict=True)
            yield from ([name, seed, number, *row] for number, row in enumerate(rounds, 1))

    def _leading(self) -> dict[str, Array]:
        scripted = self.references.get(SCRIPTED_SELF) or self.references.get("scripted")
        sides = {"": self} | ({"scripted_": scripted} if scripted else {})
        return {prefix + name: side[name] for name in own_metrics(self) for prefix, side in sides.items()}

    def _contents(self, provenance: bool) -> dict[str, Any]:
        keys = (*_SETTING, "seed", *(("release", "records", "why_no_ceiling") if provenance else ()))
        return {key: getattr(self, key) for key in keys} | {
            "measured": {name: array.tolist() for name, array in self.measured.items()},
            "references": {name: report._contents(provenance) for name, report in self.references.items()},
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "Report":
        contents = {"objective": "", "thresholds": {}, "records": {}} | contents
        for key, kind in (_SETTING | dict.fromkeys(("records", "measured", "references"), dict)).items():
            if not isinstance(contents[key], kind):
                raise ValueError(f"{key} must be a {kind.__name__}, got {contents[key]!r:.40}")
        report = cls(
            **{key: contents[key] for key in (*_SETTING, "records")},
            release=contents.get("release") and str(contents["release"]),
            why_no_ceiling=contents.get("why_no_ceiling") and str(contents["why_no_ceiling"]),
            seed=check_count("seed", contents["seed"], minimum=0),
            measured={name: np.asarray(numbers) for name, numbers in contents["measured"].items()},
            references={name: cls._from_contents(each) for name, each in contents["references"].items()},
        )
        _check_arrays(report.measured, report.objective)
        check_records(report.records)
        return report


def _summary(scores: Array) -> dict[str, float | None]:
    if not len(scores) or np.isnan(scores).any():
        return dict.fromkeys(("mean", "low", "high", "iqm"))
    return asdict(mean_interval(scores)) | {"iqm": interquartile_mean(scores)}


def counted_scores(runs: Sequence[Report], metric: str) -> Array:
    """A metric of reports on the same networks, as (training seeds, episodes in which somebody was active)."""
    for run in runs:
        run._check_metric("metric by episode", metric, run.by_episode)
        if np.isnan(run[metric]).any():
            raise ValueError(f"{metric} was not measured: it counts stays of less than 1 s, so it needs shorter rounds")
    counted = np.all([run.counted for run in runs], axis=0)  # an older report may not know
    if not counted.any():
        raise ValueError(f"nobody was active in any episode, so {metric} has no mean: play more episodes or rounds")
    return np.stack([run[metric][counted] for run in runs])


def own_metrics(report: Report) -> list[str]:
    """The earnings of the agents that were named among scripted peers. The score is mostly those peers'."""
    own = [name for name in report.measured if metrics.OWN_EARNINGS.fullmatch(name)]
    roles = [name.partition("_")[0] for name in own if name.endswith("reward")]
    scripted = {role for role in roles if str(report.policies.get(role)).startswith("scripted")}
    among_peers = {role for role in scripted if roles.count(role) != report.scenario.get(f"num_{role}s")}
    return [f"total_{name}" for name in own if name.partition("_")[0] in among_peers]


def check_savable(numbers: int) -> None:
    """Refuse to write a report that could not be read again."""
    if numbers > MAX_SAVED_NUMBERS:
        raise ValueError(
            f"the report has {numbers:,} numbers, and JSON holds at most {MAX_SAVED_NUMBERS:,}: write CSV, or split the"
            " run by seed"
        )


def _check_arrays(arrays: dict[str, Array], objective: str) -> None:
    size = arrays["value"].shape
    if len(size) != 2 or 0 in size:
        raise ValueError(f"value must have shape (episodes, rounds), got {size}")
    needed = [*metrics.REQUIRED, *["active"] * (objective == THROUGHPUT)]
    for name in (*needed, *["episode_optimum"] * ("episode_bound" in arrays), *arrays):
        array, shape = arrays[name], metrics.shape_of(name, *size)
        if array.shape != shape or array.dtype.kind not in "if" or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite numbers of shape {shape}")
