"""The finished batches of an evaluation, kept on disk so that it can resume."""

import json
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import notify, printable
from ua_env._support import FilePath, atomic_path
from ua_env._version import __version__
from ua_env.baselines.evaluation.batches import BatchResult, Measures, changed
from ua_env.baselines.evaluation.metrics import WITHOUT_LINK
from ua_env.baselines.evaluation.stored import check_format, make_folder, setting_differences

FORMAT = "ua-env checkpoint"
VERSION = 2  # 2 added metrics, and the hash of a model's statistics

_PATTERN = "episodes-from-*.npz"


class Checkpoint:
    """One file a batch. Each file says which run it belongs to, so no two runs can mix."""

    def __init__(self, folder: FilePath, run: dict[str, Any]) -> None:
        self._folder = Path(folder)
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"the checkpoint {folder} must be a folder, but it is a file")
        self._run = run

    def resume(self, batches: Sequence[range], replay: Callable[[range], BatchResult]) -> list[BatchResult]:
        """The kept batches that still hold. Of those that were measured alike, the first is played again to see."""
        by_start = {batch.start: batch for batch in batches}
        resumed = []
        for (release, _), group in self._load().items():
            kept = [BatchResult(by_start[start], group[start]) for start in sorted(group.keys() & by_start.keys())]
            if not kept:
                continue
            again = replay(kept[0].seeds)
            if reason := self._outdated(release, kept[0], again.measures):
                count = sum(len(each.seeds) for each in kept)
                notify(f"Playing {count} kept episodes again: ua-env {printable(release)} measured them, and {reason}.")
                self.save(again)
                kept = []
            resumed += [again, *kept[1:]]
        return resumed

    def save(self, result: BatchResult) -> None:
        first = result.seeds.start
        header = {
            "format": FORMAT,
            "version": VERSION,
            "run": self._run | {"release": __version__},
            "first_seed": first,
        }
        make_folder(self._folder, "cannot keep episodes in", "give another folder as the checkpoint")
        with atomic_path(self._folder / _PATTERN.replace("*", str(first))) as scratch:
            np.savez(scratch, header=json.dumps(header), **_flat(result.measures))

    def _load(self) -> dict[tuple[str, frozenset[str]], dict[int, Measures]]:
        """The kept batches by release and metrics, then by first seed. A damaged one is left to be played again."""
        groups: dict[tuple[str, frozenset[str]], dict[int, Measures]] = {}
        for path in sorted(self._folder.glob(_PATTERN)):
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    arrays = dict(archive)
                header = json.loads(str(arrays.pop("header")))
                check_format(header, FORMAT, header["version"], path)
                run, first = dict(header["run"]), int(header["first_seed"])
            except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
                continue
            check_format(header, FORMAT, VERSION, path)
            release = str(run.pop("release", "?"))
            if header["version"] == 1:  # it ignored a model's statistics; the replay shows whether they matter
                run["statistics"] = self._run.get("statistics")
            if found := setting_differences(run, self._run):
                raise self._refusal(f"it differs in {'; '.join(found)}")
            measures = groups.setdefault((release, frozenset(arrays)), {})[first] = {}
            for key, array in arrays.items():
                whose, _, metric = key.partition(".")
                measures.setdefault(whose, {})[metric] = array
        return groups

    def _outdated(self, release: str, kept: BatchResult, replayed: Measures) -> str | None:
        """Why kept episodes no longer hold, if so. Within one release a change is the policy's, and is refused."""
        old, new = (
            {key: each[key] for key in each if WITHOUT_LINK not in key}
            for each in map(_flat, (kept.measures, replayed))
        )
        if old.keys() != new.keys():
            added = [key.partition(".")[2] for key in new if key not in old]
            return f"{added[0]} has been added" if added else "fewer figures are now asked for"
        if (key := changed(new, old)) is None:
            return None
        metric = key.partition(".")[2]
        if release != __version__:
            return f"their {metric} now comes out otherwise"
        raise self._refusal(
            f"seeds {kept.seeds.start} to {kept.seeds[-1]} now give another {metric}, so a policy has changed, or does"
            " not repeat itself for want of start_episode(seed)"
        )

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self._folder} holds episodes of another run: {reason}. To start again, delete it or pass --restart"
        )


def discard_checkpoint(folder: Path) -> None:
    """Delete a checkpoint's files, half-written ones too, and the folder if nothing else is in it."""
    for path in [*folder.glob(_PATTERN), *folder.glob(f".{_PATTERN}")]:
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _flat(measures: Measures) -> dict[str, Any]:
    return {f"{whose}.{metric}": array for whose, measured in measures.items() for metric, array in measured.items()}
