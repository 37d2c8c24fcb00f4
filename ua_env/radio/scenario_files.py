"""Scenarios as TOML files."""

import json
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from ua_env._support import atomic_path, check_choice
from ua_env.files.text import FilePath, TextFile, check_version, naming
from ua_env.radio.channel import Channel, PaperChannel
from ua_env.radio.scenario import PRESETS, Scenario
from ua_env.radio.sites import Sites
from ua_env.radio.urban import UrbanChannel

FORMAT_VERSION = 1

_CHANNELS: dict[str, type[PaperChannel | UrbanChannel]] = {"paper": PaperChannel, "urban": UrbanChannel}
#: The key in a [[sites]] table, and the field of `Sites` that collects it.
_SITE_KEYS = {
    "name": "names",
    "is_macro": "is_macro",
    "power_dbm": "power_dbm",
    "antennas": "antennas",
    "capacity": "capacity",
}
_FILE_KEYS = ("bbox", "encoding", "decimal")


def save_scenario(scenario: Scenario, path: FilePath) -> None:
    model = next((name for name, kind in _CHANNELS.items() if type(scenario.channel) is kind), None)
    if model is None:
        raise ValueError(f"a {type(scenario.channel).__name__} is code, which a TOML file cannot hold")
    plain = {name: value for name, value in vars(scenario).items() if name not in ("channel", "sites")}
    parts = [_pairs({"format_version": FORMAT_VERSION, **plain})]
    parts.append("[channel]\n" + _pairs({"model": model, **vars(scenario.channel)}))
    if (sites := scenario.sites) is not None:
        for j, (x, y) in enumerate(sites.positions):
            known = {key: getattr(sites, name)[j] for key, name in _SITE_KEYS.items() if getattr(sites, name)}
            parts.append("[[sites]]\n" + _pairs({"x": x, "y": y, **known}))
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(parts), encoding="utf-8")


def _pairs(table: dict[str, Any]) -> str:
    # These values are spelled alike in JSON and TOML, but for DEL, which only TOML must escape.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items() if value is not None)
    return "".join(lines).replace("\x7f", "\\u007f")


def load_scenario(path: FilePath) -> Scenario:
    with naming(path):
        text = "".join(TextFile(path).lines())
        table = tomllib.loads(text)
        if not table:
            raise ValueError("the file sets nothing")
        check_version(table.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
        from_files = isinstance(table.get("sites"), str)
        keys = ["preset", *(field.name for field in fields(Scenario)), *(_FILE_KEYS if from_files else ())]
        _check_keys(table, keys, text)
        preset = table.pop("preset", "paper")
        check_choice("preset", preset, PRESETS)
        if "channel" in table:
            table["channel"] = _channel(table["channel"], text)
        if from_files:
            return _from_site_files(Path(path).parent, preset, table)
        if "sites" in table:
            table["sites"] = _sites(table["sites"], text)
            table.setdefault("num_stations", len(table["sites"]))
        if isinstance(table.get("user_positions"), list):
            table.setdefault("num_users", len(table["user_positions"]))
        return Scenario.preset(preset, **table)


def _check_keys(table: dict[str, Any], known: list[str], text: str) -> None:
    for key in (key for key in table if key not in known):
        starts = [line.partition("=")[0].strip(" \t\r\"'[]") for line in text.split("\n")]
        place = f"line {starts.index(key) + 1}: " if key in starts else ""
        raise ValueError(f"{place}unknown key {key!r}; choose from {', '.join(known)}")


def _channel(table: Any, text: str) -> Channel:
    if not isinstance(table, dict):
        raise ValueError(f"channel must be a [channel] table, got {table!r}")
    model = table.pop("model", "paper")
    check_choice("channel model", model, _CHANNELS)
    _check_keys(table, ["model", *(field.name for field in fields(_CHANNELS[model]))], text)
    return _CHANNELS[model](**table)


def _sites(tables: Any, text: str) -> Sites:
    if not isinstance(tables, list) or not all(isinstance(site, dict) for site in tables):
        raise ValueError(f"sites must be a file's name or [[sites]] tables, got {repr(tables)[:80]}")
    for j, site in enumerate(tables):
        _check_keys(site, ["x", "y", *_SITE_KEYS], text)
        if not {"x", "y"} <= site.keys():
            raise ValueError(f"sites[{j}] needs both x and y")
    absent = {"name": "", "is_macro": False}
    columns: dict[str, Any] = {
        name: [site.get(key, absent.get(key)) for site in tables]
        for key, name in _SITE_KEYS.items()
        if any(key in site for site in tables)
    }
    return Sites(tuple((site["x"], site["y"]) for site in tables), **columns)


def _from_site_files(folder: Path, preset: str, table: dict[str, Any]) -> Scenario:
    """Files are named relative to the TOML file."""
    users = table.pop("user_positions", None)
    for key, value in (("user_positions", users), ("encoding", table.get("encoding"))):
        if value is not None and not isinstance(value, str):
            raise ValueError(f"{key} must be text when sites names a file, got {repr(value)[:80]}")
    decided_by_files = ("num_stations", "num_users") if users else ("num_stations",)
    base = {name: value for name, value in PRESETS[preset].items() if name not in decided_by_files}
    return Scenario.from_sites(folder / table.pop("sites"), folder / users if users else None, **base | table)
