"""Scenarios from tables of options, and TOML files, which hold such a table."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import naming, warn
from ua_env._support import FilePath, check_choice, write_text
from ua_env.files.deployment import MEANINGS, read_deployment
from ua_env.files.formats.numbers import NumberReader
from ua_env.files.formats.table import Row, TableLike, as_text
from ua_env.files.formats.text import check_version
from ua_env.files.formats.toml import pairs_text, reading, tables_text
from ua_env.files.links import FIELDS, LinkOptions
from ua_env.files.networks import read_networks
from ua_env.files.places import PlaceOptions
from ua_env.files.radio_maps import read_radio_map, save_radio_map
from ua_env.files.sites import FIELDS as SITE_FIELDS
from ua_env.files.vocabulary import Column, match
from ua_env.radio.changes import CHANNELS, changed_fields, preset_fields
from ua_env.radio.channels.base import LATER
from ua_env.radio.channels.hetnet import HetNetChannel
from ua_env.radio.checks import as_numbers, finite_array
from ua_env.radio.network import Network
from ua_env.radio.presets import CITIES
from ua_env.radio.scenario import Scenario
from ua_env.radio.settings import Settings, stated_fields, states_interference
from ua_env.radio.sites import Sites
from ua_env.radio.source import Replay
from ua_env.radio.trace import Trace

#: A file is written in the oldest format that holds it.
FORMAT_VERSION = 4
_VERSION_OF_LINK_TABLES = 3
_KEYS_OF_VERSION_3 = {"site_correlation", "shadowing_map", "macro_height", "max_vertical_attenuation_db"}

PLACE_OPTIONS, LINK_OPTIONS = ([each.name for each in fields(kind)] for kind in (PlaceOptions, LinkOptions))
#: The key in a [[sites]] table for each field of `Sites`.
_SITE_KEYS = {name: each if name in ("names", "azimuths", "heights") else name for each, name in SITE_FIELDS.items()}


def placed_fields(base: Mapping[str, Any], table: Mapping[str, Any], **sources: TableLike) -> dict[str, Any]:
    """`base` with the places of these tables, and with the changes in `table`, which may name more as paths."""
    sources |= {kind: table[kind] for kind in MEANINGS if isinstance(table.get(kind), Path)}
    if isinstance(table.get("radio_map"), str | Path):
        table = {**table, "radio_map": read_radio_map(table["radio_map"])}
    if "sites" in sources and table.get("radio_map", base.get("radio_map")):
        raise ValueError("a site list (--sites) cannot be combined with a radio map, which has its own stations")
    options = {name: table[name] for name in PLACE_OPTIONS if name in table and sources}
    ordered = {kind: sources[kind] for kind in MEANINGS if kind in sources}
    found = read_deployment(ordered, PlaceOptions(**options), {**base, **table})
    return changed_fields(base, found | {key: table[key] for key in table if key not in (*options, *sources)})


def build_networks(table: Mapping[str, Any]) -> Network | list[Network] | Replay:
    """The networks of the link tables that the key "network" names."""
    check_choice("in_order", in_order := table.get("in_order", False), (False, True))
    if "round_seconds" in table and not in_order:
        raise ValueError("round_seconds (--round-seconds) needs in_order (--in-order)")
    options = LinkOptions(**{name: table[name] for name in LINK_OPTIONS if name in table})
    networks = read_networks(table["network"], options, in_order)
    if in_order:
        return Replay(networks, **{key: table[key] for key in table.keys() & {"round_seconds"}})
    return networks[0] if isinstance(networks, list) and len(networks) == 1 else networks


def load_table(path: FilePath) -> Scenario | dict[str, Any]:
    """A TOML file's scenario, or if it names link tables, its table for `build_networks`."""
    with naming(path), reading(path) as table:
        version = table.pop("format_version", None)
        check_version(FORMAT_VERSION if version is None else version, FORMAT_VERSION)
        for key in (key for key in (*MEANINGS, *FIELDS.values()) if isinstance(table.get(key), str)):
            table[key] = Path(path).parent / table[key]
        if isinstance(table.get("radio_map"), str) and table["radio_map"] not in CITIES:
            table["radio_map"] = Path(path).parent / table["radio_map"]
        if (names := table.get("network")) is not None:
            names = names if isinstance(names, list) else [names]
            if not names or not all(isinstance(name, str) for name in names):
                raise ValueError(f"network must be a file's name or a list of them, got {repr(names)[:80]}")
            for key in table:
                check_choice("key", key, ["network", "in_order", "round_seconds", *LINK_OPTIONS])
            return table | {"network": [Path(path).parent / name for name in names]}
        if not isinstance(table.get("sites", False), Path | bool):
            table["sites"] = _sites(table["sites"], handwritten=version is None)
        if not isinstance(table.get("trace", False), Path | bool):
            table["trace"] = _trace(table["trace"])
        if isinstance(table.get("user_positions"), list):
            if isinstance(table.get("sites"), Path):
                raise ValueError("user_positions must be a file's name when sites is one")
            table.setdefault("num_users", len(table["user_positions"]))
        return Scenario(**placed_fields(preset_fields(table.pop("preset", "paper")), table))


def _check_tables(name: str, tables: Any, needed: tuple[str, str], optional: Iterable[str]) -> None:
    if not isinstance(tables, list) or not tables or not all(isinstance(each, dict) for each in tables):
        raise ValueError(f"{name} must be a file's name or [[{name}]] tables, got {repr(tables)[:80]}")
    for index, table in enumerate(tables):
        for key in table:
            check_choice("key", key, [*needed, *optional])
        if not set(needed) <= table.keys():
            raise ValueError(f"{name}[{index}] needs both {' and '.join(needed)}")


def _sites(tables: Any, handwritten: bool) -> Sites:
    """The keys are the fields of `Sites`, or else the headers of a site list, such as tier, power_w and bearing."""
    keys = {key for site in tables if isinstance(site, dict) for key in site} if isinstance(tables, list) else set()
    fits = ((key, each, match(each, key)) for key in sorted(keys - set(_SITE_KEYS.values())) for each in SITE_FIELDS)
    headers = {
        key: Column(each, 0, fit.unit, NumberReader(",", "."))
        for key, each, fit in fits
        if fit and (fit.unit or each != "power")
    }
    _check_tables("sites", tables, ("x", "y"), [*_SITE_KEYS.values(), *headers])
    if handwritten and "azimuth" in keys:
        warn(
            "azimuth counts degrees counter-clockwise from east here, as in Python, but clockwise from north in a "
            "site list. For a compass bearing, write bearing; to end this warning, format_version = 3"
        )
    for index, site in enumerate(tables, 1):
        for key in site.keys() & headers.keys():
            if (own := _SITE_KEYS[SITE_FIELDS[headers[key].meaning]]) in site:
                raise ValueError(f"sites[{index - 1}] has both {own} and {key}; keep one")
            site[own] = headers[key].read(Row(index, [as_text(site[key], None)]))
    absent = {"name": "", "is_macro": False}
    stated = {name: key for name, key in _SITE_KEYS.items() if any(key in site for site in tables)}
    columns: Any = {name: [site.get(key, absent.get(key)) for site in tables] for name, key in stated.items()}
    return Sites(tuple((site["x"], site["y"]) for site in tables), **columns)


def _trace(tables: Any) -> Trace:
    _check_tables("trace", tables, ("times", "positions"), ["name"])
    paths = {}
    for index, table in enumerate(tables):
        name, place = str(table.get("name", index)), f"trace[{index}]"
        if name in paths:
            raise ValueError(f"{place} has the name {name!r} of an earlier user")
        count = as_numbers(f"{place}.times", table["times"]).size
        times = finite_array(f"{place}.times", table["times"], (count,), signed=True)
        positions = finite_array(f"{place}.positions", table["positions"], (count, 2), signed=True)
        paths[name] = np.column_stack([times, positions])
    samples = np.concatenate(list(paths.values()))
    users = np.repeat(np.arange(len(paths)), [len(path) for path in paths.values()])
    return Trace(samples[:, 0], users, samples[:, 1:], names=list(paths))


def save_scenario(scenario: Settings, path: FilePath) -> None:
    model = next((name for name, channel in CHANNELS.items() if type(scenario.channel) is type(channel)), None)
    if model is None:
        raise ValueError(f"a {type(scenario.channel).__name__} is code, which a TOML file cannot hold")
    record = stated_fields(scenario) | {"channel": {"model": model, **stated_fields(scenario.channel)}}
    record |= {"interference": scenario.interference} if states_interference(scenario) else {}
    if scenario.radio_map is not None:  # beside a map, a file that states no interference counts all
        record |= {"interference": scenario.interference, "radio_map": save_radio_map(scenario.radio_map, path)}
    version = _oldest_format(scenario, record)
    parts = tables_text("", {"format_version": version, **record, "sites": None, "trace": None})
    if (sites := scenario.sites) is not None:
        for j, (x, y) in enumerate(sites.positions):
            known = {key: getattr(sites, name)[j] for name, key in _SITE_KEYS.items() if getattr(sites, name)}
            parts.append("[[sites]]\n" + pairs_text({"x": x, "y": y, **known}))
    if (trace := scenario.trace) is not None:
        for name, (times, places) in zip(trace.names, trace.paths(), strict=True):
            known = {"name": name, "times": times.tolist(), "positions": places.tolist()}
            parts.append("[[trace]]\n" + pairs_text(known))
    write_text(path, "\n".join(parts))


def _oldest_format(scenario: Settings, record: dict[str, Any]) -> int:
    keys = {*record, *(key for part in record.values() if isinstance(part, dict) for key in part)}
    parts: list[Any] = [scenario, scenario.channel]
    later = keys & {each.name for part in parts for each in fields(part) if each.metadata == LATER}
    sectored = scenario.sites and (scenario.sites.azimuths or scenario.sites.heights)
    is_second = later or sectored or isinstance(scenario.channel, HetNetChannel)
    return 4 if scenario.radio_map else 3 if keys & _KEYS_OF_VERSION_3 else 2 if is_second else 1


def save_network_table(table: Mapping[str, Any], path: FilePath) -> None:
    """Write a table for `build_networks`. It names its files relative to `path`."""

    def relative(value: Any) -> Any:
        if isinstance(value, Path):
            return Path(os.path.relpath(value.resolve(), Path(path).resolve().parent)).as_posix()
        return [relative(each) for each in value] if isinstance(value, list) else value

    stored = {"format_version": _VERSION_OF_LINK_TABLES} | {key: relative(table[key]) for key in table}
    write_text(path, "\n".join(tables_text("", stored)))
