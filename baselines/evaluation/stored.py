"""What reports and checkpoints share: a format with a version, and a setting that two of them must agree on."""

import inspect
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ua_env._messages import printable
from ua_env._support import FilePath, check_count
from ua_env.engine.game import GAMES

MAX_FILE_BYTES = 1_000_000_000  # reading takes about five times as much memory


def cache_folder() -> Path:
    """Where the user's unfinished runs are kept. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ua-env"


def read_json(path: Path, kind: str) -> Any:
    """A stored document of this kind, unless it is too large to hold."""
    shown = printable(str(path))  # a folder's file names are no more to be trusted than their contents
    too_large = f"{shown} is too large for a {kind}: the limit is {MAX_FILE_BYTES:,} bytes"
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(too_large)
    with path.open("rb") as file:  # a pipe tells no size
        text = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)
    if len(text) > MAX_FILE_BYTES:
        raise ValueError(too_large)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{shown} is not a {kind}: it is not valid JSON ({error})") from error
    except MemoryError:
        raise ValueError(f"{shown} is too large for the memory that is free") from None


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Blame the file for whatever its contents raise."""
    try:
        yield
    except KeyError as error:
        raise ValueError(printable(f"{path} is damaged: it has no {error}")) from error
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(printable(f"{path} is damaged: {error}")) from error


def make_folder(folder: Path, problem: str, advice: str) -> None:
    """Make a folder, and find out before any long work whether it can be written to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = folder / f".{uuid.uuid4().hex}"  # `tempfile` can try for ever on Windows where it may not write
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise ValueError(f"{problem} {folder} ({error.strerror}): {advice}") from error


def check_format(document: Any, kind: str, newest: int, path: FilePath) -> None:
    """Refuse a stored document of another kind, or of a version that this release cannot read."""
    path = printable(str(path))
    if not isinstance(document, dict) or document.get("format") != kind:
        raise ValueError(f"{path} is not a {kind}")
    version = check_count(f"the version of {path}", document.get("version"))
    if version > newest:
        raise ValueError(f"{path} has format version {version}, and this ua-env reads up to {newest}: upgrade ua-env")


def setting_differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """Name each entry in which two settings differ, with both values.

    An option that one lacks, being older, counts as its default. A source leaves later defaults out of its description.
    """
    found = _differences(_with_default_options(first), _with_default_options(second))
    return found if first.get("game") == second.get("game") else found[:1]  # two games' options differ as of course


def _with_default_options(setting: Mapping[str, Any]) -> dict[str, Any]:
    game, options = setting.get("game"), setting.get("options")
    if not isinstance(game, str) or game not in GAMES or not isinstance(options, Mapping):
        return dict(setting)
    parameters = inspect.signature(GAMES[game]).parameters
    return {**setting, "options": {name: parameters[name].default for name in GAMES[game].option_names()} | {**options}}


def _differences(first: Mapping[str, Any], second: Mapping[str, Any], prefix: str = "") -> list[str]:
    found: list[str] = []
    for key in {**first, **second}:
        one, other = first.get(key), second.get(key)
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            found += _differences(one, other, f"{prefix}{key}.")
        elif one != other:
            found.append(f"{printable(prefix + key):.100} ({one!r:.70} against {other!r:.70})")
    return found
