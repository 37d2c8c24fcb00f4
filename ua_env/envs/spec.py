"""Lets a Gymnasium spec that holds scenarios or networks go to JSON and back, as Minari stores it.

Each is stored as the files that its own `save` writes, so it is read back by `load`, with all of its checks:

    {"format_version": 1, "source": ENTRY}, where an ENTRY is one of
    {"files": {NAME: CONTENT}}                       a scenario or a network; TOML as text, and any other in base64
    {"replay": [ENTRY, ...], "round_seconds": 0.2}   a `Replay`
    [ENTRY, ...], or the name of a preset or file    itself
"""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from enum import Enum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ua_env.files.formats.text import check_version
from ua_env.radio import Network, Replay, Scenario

FORMAT_VERSION = 1
_MAIN_FILES: dict[Any, str] = {Scenario: "scenario.toml", Network: "network.npz"}


class StorableSpec(EnvSpec):
    """Its `kwargs` stay the objects that the caller gave, until it is written."""

    def to_json(self) -> str:
        """Raises a `TypeError` for what cannot be stored, at which Minari warns and keeps the episodes."""
        kwargs = {}
        for name, value in self.kwargs.items():
            try:
                kwargs[name] = _stored(value) if name == "scenario" and not _is_plain(value) else _plain(value)
            except ValueError as error:
                raise TypeError(f"the spec of {self.id} cannot store its {name}: {error}") from error
        return EnvSpec.to_json(replace(self, kwargs=kwargs))


class WithStorableSpec:
    """Gymnasium sets an env's `spec` once it has made the env. One that JSON already holds is left as it is."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and type(value) is EnvSpec and not _is_plain(value.kwargs):
            value = StorableSpec(**{each.name: getattr(value, each.name) for each in fields(value) if each.init})
        super().__setattr__(name, value)


def restored(scenario: Any) -> Any:
    """What a spec's stored scenario stands for. Anything else stands for itself."""
    if not isinstance(scenario, Mapping):
        return scenario
    if scenario.keys() != {"format_version", "source"}:
        raise ValueError(
            f"a dict is a scenario only as env.spec.to_json() wrote it, got {scenario!r:.80}. To give fields, make a"
            " Scenario of them"
        )
    try:
        check_version(scenario["format_version"], FORMAT_VERSION)
        return _read(scenario["source"])
    except ValueError as error:
        raise ValueError(f"the spec's scenario cannot be read: {error}") from error


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | None)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    value = value.value if isinstance(value, Enum) else value
    if not _is_plain(value):
        raise ValueError(f"JSON holds numbers, flags and text, and no code, but got {value!r:.80}")
    return value


def _stored(scenario: Any) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "source": _entry(scenario)}


def _entry(source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Sequence):
        return [_entry(each) for each in source]
    if type(source) is Replay:
        return {"replay": _entry(source.networks), "round_seconds": source.round_seconds}
    if type(source) not in _MAIN_FILES:
        raise ValueError(f"a {type(source).__name__} is code; a Scenario, a Network, a list or a Replay can be stored")
    with TemporaryDirectory() as folder:
        source.save(Path(folder, _MAIN_FILES[type(source)]))
        files = {file.name: file.read_bytes() for file in sorted(Path(folder).iterdir())}
    texts = {name: (each if _is_text(name) else base64.b64encode(each)).decode() for name, each in files.items()}
    return {"files": texts}


def _read(entry: Any) -> Any:
    match entry:
        case str():
            return entry
        case list():
            return [_read(each) for each in entry]
        case {"replay": list(networks), "round_seconds": seconds}:
            return Replay(_read(networks), seconds)
        case {"files": dict(files)} if kinds := [kind for kind, name in _MAIN_FILES.items() if name in files]:
            with TemporaryDirectory() as folder:
                for name, text in files.items():
                    if not (re.fullmatch(r"\w[\w.-]*", name) and isinstance(text, str)):
                        raise ValueError(f"{name!r:.80} must be a file's name, without a folder, and hold text")
                    content = text.encode() if _is_text(name) else base64.b64decode(text, validate=True)
                    Path(folder, name).write_bytes(content)
                return kinds[0].load(Path(folder, _MAIN_FILES[kinds[0]]))
    raise ValueError(f"it holds no scenario or network, but {entry!r:.80}")


def _is_text(name: str) -> bool:
    return name.endswith(".toml")
