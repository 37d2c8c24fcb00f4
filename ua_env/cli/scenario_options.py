"""Build the scenario that the options describe, for every command that takes one."""

import csv
import functools
import inspect
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ua_env._messages import naming, notify
from ua_env.cli import scenario_flags as flags
from ua_env.cli.summary import reporting
from ua_env.engine.game import spec_of
from ua_env.files.scenarios import LINK_OPTIONS, build_networks, load_table, placed_fields
from ua_env.radio import Scenario, UrbanChannel
from ua_env.radio.changes import CHANNELS, changed_fields, preset_fields
from ua_env.radio.channels.base import ThermalChannel
from ua_env.radio.presets import PRESET_NAMES
from ua_env.radio.source import Replay

_OPTIONS = flags.FIELDS | flags.GRID | flags.PLACE_FILES | flags.PLACES | flags.LINKS | flags.TABLES
_FOR_LINKS = {*flags.LINKS, *LINK_OPTIONS, "round_seconds"}
#: The keys of the options that a TOML file spells otherwise, after the tables that hold them.
_PLACE_IN_TOML = {name: ["layout", name.removeprefix("no_")] for name in flags.GRID} | {
    "users": ["num_users"],
    "bandwidth_mhz": ["channel", "bandwidth_mhz"],
    "indoor_share": ["channel", "indoors", "share"],
    "beamwidth": ["sector_antenna", "beamwidth"],
}


def study_of(name: str | None, game: str | None, options: dict[str, Any]) -> Scenario | dict[str, Any]:
    """What a TOML file of these options would hold: a scenario, or a table that names link tables.

    The defaults are those of `game`. An option that would have no effect is refused.
    """
    given = {key: _parsed(key, value) for key, value in options.items() if value is not None}
    preset = "paper" if game is None else spec_of(game).scenario
    counts_all = game is not None and spec_of(game).interference == "all"
    is_file = name is not None and name not in PRESET_NAMES and (name.lower().endswith(".toml") or Path(name).is_file())
    loaded = load_table(name) if name and is_file else None
    if "network" in given or isinstance(loaded, dict):
        if name is not None and not isinstance(loaded, dict):
            raise ValueError("--scenario cannot be combined with --network")
        _refuse(given, _OPTIONS.keys() - _FOR_LINKS, "cannot be combined with --network")
        return (loaded if isinstance(loaded, dict) else {"default_interference": "all"} if counts_all else {}) | given
    _refuse(given, flags.LINKS, "needs --network")
    in_toml = f"; for the files that {name} names, set it there" if is_file else ""
    if "sites" not in given:
        _refuse(given, ("user_positions", "tier", "merge"), f"needs --sites{in_toml}")
    if "sites" not in given and "trace" not in given:
        _refuse(given, flags.PLACES, f"needs --sites or --trace{in_toml}")
        _refuse(given, flags.TABLES, f"needs --sites, --trace or --network{in_toml}")
    if loaded is not None:  # a file states its own interference
        return _drawn(vars(loaded), given)
    # What a grid's preset says of its users and equipment suits the grid, not someone's own sites.
    name = name or ("paper" if given.keys() & {"sites", "radio_map"} and "layout" in preset_fields(preset) else preset)
    return _drawn(preset_fields(name) | ({"interference": "all"} if counts_all else {}), given)


def _drawn(base: dict[str, Any], given: dict[str, Any]) -> Scenario:
    """The places and the channel's model come first, since the other options change what they give."""
    first = _among(given, {"channel", *flags.PLACE_FILES, *flags.PLACES, *flags.TABLES})
    fields, changes = placed_fields(base, first), {key: value for key, value in given.items() if key not in first}
    layout, sites, channel = fields.get("layout"), fields.get("sites"), fields.get("channel")
    sectored = (layout and given.get("sectors", layout.sectors) > 1) or (sites and sites.azimuths)
    for names, possible, reason in (
        (flags.GRID, layout, "needs a scenario on a hexagonal grid, such as --scenario hetnet"),
        (["indoor_share"], isinstance(channel, UrbanChannel), "needs an urban channel, such as --channel urban"),
        (["bandwidth_mhz"], isinstance(channel, ThermalChannel), "needs a 3GPP channel, such as --channel urban"),
        (["beamwidth"], not fields.get("radio_map"), "has no effect on a radio map, whose gains hold the antennas"),
        (["beamwidth"], sectored, "needs sectors: a grid, or sites with azimuths"),
    ):
        _refuse(given, () if possible else names, reason)
    if (fields | given).get("interference") == "all":
        _refuse(given, ("pico_gain", "redraw_fading"), "has no effect when all stations interfere (--interference all)")
    if "channel" in given:
        usual = vars(CHANNELS[given["channel"]]) | _among(vars(channel), given)
        if kept := [f"{key}={value}" for key, value in vars(channel).items() if value != usual[key]]:
            notify(f"--channel keeps the scenario's {', '.join(kept)}; {type(channel).__name__}() in Python would not")
    for name, (*parts, key) in _among(_PLACE_IN_TOML, changes.keys()).items():
        table, value = changes, changes.pop(name)
        for part in parts:
            table = table.setdefault(part, {})
        table[key] = not value if name.startswith("no_") else value
    with naming(next(iter(_among(given, flags.PLACE_FILES).values()), None)):
        return Scenario(**changed_fields(fields, changes))


def _parsed(name: str, text: Any) -> Any:
    """An option's value as a TOML file would hold it."""
    if name in ("capacity", "weights", "power_dbm") and os.path.isfile(text):
        return Path(text)
    if name in ("capacity", "weights", "power_dbm", "bbox"):
        try:
            return [float(part) for part in text.split(",")]
        except ValueError:
            or_file = "" if name == "bbox" else ", or a file that exists"
            raise ValueError(f"{_flag(name)} takes numbers separated by commas{or_file}; got {text!r}") from None
    if name == "columns" or (name == "sheet" and re.match("(sites|users|trace)=", text)):
        text = text if isinstance(text, str) else ",".join(text)
        # A part that holds a comma is quoted, as in CSV.
        parts = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
        if name == "sheet":
            return {kind: names[0] for kind, names in _pairs(name, parts).items()}
        return _pairs(name, parts) if "=" in text else parts
    return _pairs(name, text) if name == "where" else text.split(",") if name == "no_link" else text


def _pairs(name: str, parts: list[str]) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for key, equals, value in (part.partition("=") for part in parts):
        if not equals:
            raise ValueError(f"{_flag(name)} takes NAME=VALUE pairs, got {key!r}")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


def _among(given: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name in names}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(given: dict[str, Any], names: Collection[str], reason: str) -> None:
    for name in _among(given, names):
        raise ValueError(f"{_flag(name)} {reason}")


def with_scenario_options(command: Callable[..., None], *, always_summarise: bool = False) -> Callable[..., None]:
    """Give a command the scenario's options, and pass it the result as its `scenario` parameter.

    What was read from any file is summarised on standard error, or with `always_summarise` on standard output. The
    command's own `game`, `seed` and `option`, if it has them, give the defaults and the network to summarise. A
    parameter `study` gets what a TOML file of these options would hold.
    """
    own = inspect.signature(command, eval_str=True).parameters
    merged = [each.replace(kind=each.KEYWORD_ONLY) for name, each in own.items() if name not in ("scenario", "study")]
    for name, annotation in _OPTIONS.items():
        merged.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        chosen = {name: arguments.pop(name, None) for name in _OPTIONS}
        with reporting() as report:
            name = chosen.pop("scenario")
            study = study_of(name, arguments.get("game"), chosen)
            scenario = build_networks(study) if isinstance(study, dict) else study
            has_files = name not in (None, *PRESET_NAMES) or any(chosen[key] for key in ("network", *flags.PLACE_FILES))
            if always_summarise or has_files:
                report.summarise(scenario, max(arguments.get("seed") or 0, 0), to_stderr=not always_summarise)
            report.release_warnings()
            if isinstance(scenario, Replay) and "option" in own:
                options = arguments.get("option") or []
                if "max_rounds" not in flags.parse_game_options(options):
                    arguments["option"] = [*options, f"max_rounds={len(scenario.networks)}"]
            command(scenario=scenario, **arguments, **_among({"study": study}, own))

    # Typer reads a command's options from these two attributes.
    wrapper.__dict__["__signature__"] = inspect.Signature(merged)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in merged}
    return wrapper
