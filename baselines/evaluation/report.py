"""The figures of an evaluation, and the files that hold them."""

import csv
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, atomic_path, check_choice, check_count
from ua_env.baselines.evaluation.statistics import Estimate, interquartile_mean, mean_interval
from ua_env.baselines.oracles.regret import regret_of, regret_share

FORMAT = "ua-env report"
VERSION = 1

_SUMMED = ("value", "optimum", "revenue", "user_utility", "welfare", "sum_rate", "handovers")
_AVERAGED = ("served", "fairness")
_OPTIONAL_BY_ROUND = ("greedy",)
_OPTIONAL_BY_EPISODE = ("nash_conv", "blocking_pairs")


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """`report["regret"]` is (episodes, rounds); `report["final_regret"]` and `["total_regret"]` are (episodes,)."""

    name: str
    game: str
    options: dict[str, Any]
    scenario: dict[str, Any]
    seed: int
    policies: dict[str, str]
    measured: dict[str, Array]  # what play recorded; every other metric follows from these
    references: dict[str, "Report"] = field(default_factory=dict)

    @property
    def episodes(self) -> int:
        return len(self.measured["value"])

    @property
    def seeds(self) -> range:
        """The seed of each episode."""
        return range(self.seed, self.seed + self.episodes)

    @cached_property
    def by_round(self) -> dict[str, Array]:
        """Metrics of shape (episodes, rounds)."""
        series = {name: array for name, array in self.measured.items() if array.ndim == 2}
        value, optimum = series["value"], series["optimum"]
        return series | {"regret": regret_of(value, optimum), "regret_share": regret_share(value, optimum)}

    @cached_property
    def by_episode(self) -> dict[str, Array]:
        """Metrics of shape (episodes,)."""
        metrics: dict[str, Array] = {}
        for name, series in self.by_round.items():
            metrics[f"final_{name}"] = series[:, -1]
            if name in _AVERAGED:
                metrics[f"mean_{name}"] = series.mean(axis=1)
            elif name != "regret_share":
                metrics[f"total_{name}"] = series.sum(axis=1)
        metrics["total_regret_share"] = regret_share(metrics["total_value"], metrics["total_optimum"])
        return metrics | {name: array for name, array in self.measured.items() if array.ndim == 1}

    def __getitem__(self, metric: str) -> Array:
        metrics = self.by_round | self.by_episode
        check_choice("metric", metric, metrics)
        return metrics[metric]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Report) and self._contents() == other._contents()

    def __repr__(self) -> str:
        share = self.by_episode["final_regret_share"].mean()
        return f"<Report {self.name!r}: {self.game}, {self.episodes} episodes, final regret {share:.2%}>"

    def estimate(self, metric: str) -> Estimate:
        """The mean of a metric by episode, with its 95% interval."""
        check_choice("metric by episode", metric, self.by_episode)
        return mean_interval(self.by_episode[metric])

    def summary(self) -> dict[str, dict[str, float | None]]:
        """For each metric by episode: its mean, the ends of its 95% interval and its interquartile mean."""
        return {
            name: asdict(mean_interval(scores)) | {"iqm": interquartile_mean(scores)}
            for name, scores in self.by_episode.items()
        }

    def to_json(self) -> str:
        """The text that `save` writes."""
        document = {"format": FORMAT, "version": VERSION, "summary": self.summary(), **self._contents()}
        return json.dumps(document, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        with atomic_path(path) as scratch:
            scratch.write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Report":
        """Read a saved report. This runs no code from the file."""
        try:
            document = json.loads(Path(path).read_bytes())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a {FORMAT}: it is not valid JSON ({error})") from error
        check_format(document, FORMAT, VERSION, path)
        try:
            return cls._from_contents(document)
        except KeyError as error:
            raise ValueError(f"{path} is damaged: it has no {error}") from error
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error}") from error

    def to_csv(self, path: str | os.PathLike[str], *, by: str = "episode") -> None:
        """Write one row for each episode, or with `by="round"` one for each round of each episode."""
        check_choice("by", by, ("episode", "round"))
        with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(self._rows(by))

    def _rows(self, by: str) -> Iterator[list[Any]]:
        # A spreadsheet would run a name that starts like a formula.
        name = f"'{self.name}" if self.name.lstrip().startswith(("=", "+", "-", "@")) else self.name
        if by == "episode":
            yield ["name", "seed", *self.by_episode]
            for row in zip(self.seeds, *(scores.tolist() for scores in self.by_episode.values()), strict=True):
                yield [name, *row]
            return
        yield ["name", "seed", "round", *self.by_round]
        for episode, seed in enumerate(self.seeds):
            rounds = zip(*(series[episode].tolist() for series in self.by_round.values()), strict=True)
            yield from ([name, seed, number, *row] for number, row in enumerate(rounds, 1))

    def _contents(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "game": self.game,
            "options": self.options,
            "scenario": self.scenario,
            "seed": self.seed,
            "policies": self.policies,
            "measured": {name: array.tolist() for name, array in self.measured.items()},
            "references": {name: report._contents() for name, report in self.references.items()},
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "Report":
        kinds = dict.fromkeys(("name", "game"), str) | dict.fromkeys(("options", "scenario", "policies"), dict)
        for key, kind in (kinds | {"measured": dict, "references": dict}).items():
            if not isinstance(contents[key], kind):
                raise ValueError(f"{key} must be a {kind.__name__}, got {contents[key]!r:.40}")
        return cls(
            **{key: contents[key] for key in kinds},
            seed=check_count("seed", contents["seed"], minimum=0),
            measured=_checked_arrays(contents["measured"]),
            references={name: cls._from_contents(each) for name, each in contents["references"].items()},
        )


def check_format(document: Any, kind: str, newest: int, path: str | os.PathLike[str]) -> None:
    """Refuse a stored document of another kind, or of a version that this release cannot read."""
    if not isinstance(document, dict) or document.get("format") != kind:
        raise ValueError(f"{path} is not a {kind}")
    version = check_count(f"the version of {path}", document.get("version"))
    if version > newest:
        raise ValueError(f"{path} has format version {version}, and this ua-env reads up to {newest}: upgrade ua-env")


def differences(first: Mapping[str, Any], second: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Name each entry in which two nested descriptions differ, with both values."""
    found: list[str] = []
    for key in {**first, **second}:
        one, other = first.get(key), second.get(key)
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            found += differences(one, other, f"{prefix}{key}.")
        elif one != other:
            found.append(f"{prefix}{key} ({one!r:.70} against {other!r:.70})")
    return found


def _checked_arrays(measured: dict[str, Any]) -> dict[str, Array]:
    arrays = {name: np.asarray(numbers) for name, numbers in measured.items()}
    shape = arrays["value"].shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"value must have shape (episodes, rounds), got {shape}")
    required = dict.fromkeys(_SUMMED + _AVERAGED, shape) | {"settled_round": shape[:1]}
    shapes = required | dict.fromkeys(_OPTIONAL_BY_ROUND, shape) | dict.fromkeys(_OPTIONAL_BY_EPISODE, shape[:1])
    for name in required | arrays:
        check_choice("metric", name, shapes)
        array = arrays[name]
        if array.shape != shapes[name] or array.dtype.kind not in "if" or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite numbers of shape {shapes[name]}")
    return arrays
