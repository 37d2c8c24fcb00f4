"""The finished batches of an evaluation, kept on disk so that it can resume."""

import json
import os
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import atomic_path
from ua_env.baselines.evaluation.report import check_format, differences
from ua_env.baselines.evaluation.trial import Measures

FORMAT = "ua-env checkpoint"
VERSION = 1

_PATTERN = "episodes-from-*.npz"


class Checkpoint:
    """One file a batch. Each file says which run it belongs to, so no two runs can mix."""

    def __init__(self, folder: str | os.PathLike[str], run: dict[str, Any]) -> None:
        self._folder = Path(folder)
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"the checkpoint {folder} must be a folder, but it is a file")
        self._run = run

    def load(self) -> dict[int, Measures]:
        """The kept batches by first seed. A damaged one is left out, to be played again."""
        kept: dict[int, Measures] = {}
        for path in sorted(self._folder.glob(_PATTERN)):
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    arrays = dict(archive)
                header = json.loads(str(arrays.pop("header")))
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
                continue
            check_format(header, FORMAT, VERSION, path)
            if changed := differences(header["run"], self._run):
                raise self._refusal(f"it differs in {'; '.join(changed)}")
            measures = kept[header["first_seed"]] = {}
            for key, array in arrays.items():
                lineup, _, metric = key.partition(".")
                measures.setdefault(lineup, {})[metric] = array
        return kept

    def save(self, seeds: range, measures: Measures) -> None:
        header = {"format": FORMAT, "version": VERSION, "run": self._run, "first_seed": seeds.start}
        arrays: dict[str, Any] = {
            f"{lineup}.{metric}": array for lineup, measured in measures.items() for metric, array in measured.items()
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        with atomic_path(self._folder / _PATTERN.replace("*", str(seeds.start))) as scratch:
            np.savez(scratch, header=json.dumps(header), **arrays)

    def check_replay(self, seeds: range, kept: Measures, replayed: Measures) -> None:
        """Refuse kept episodes that now play differently, as after a change in weights that a policy loads."""
        for lineup, measured in replayed.items():
            for metric, array in measured.items():
                if not np.allclose(array, kept[lineup][metric], rtol=1e-9, atol=1e-12):
                    raise self._refusal(
                        f"seeds {seeds.start} to {seeds[-1]} now give another {metric}, so a policy has changed"
                        " or does not repeat itself"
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
