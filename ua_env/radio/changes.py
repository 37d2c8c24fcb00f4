"""Change a scenario's fields. Python, TOML files and the command line all build their scenarios through this."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ua_env._support import check_choice
from ua_env.radio.channels.antenna import SectorAntenna
from ua_env.radio.channels.base import Channel, MapChannel, PaperChannel
from ua_env.radio.channels.hetnet import HetNetChannel
from ua_env.radio.channels.urban import Indoors, UrbanChannel
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.presets import CITIES, CITY, ONE_STREAM, PRESET_NAMES, PRESETS, city_places
from ua_env.radio.settings import Settings
from ua_env.radio.unstated import unstated

CHANNELS: dict[str, Channel] = {
    "paper": PaperChannel(),
    "urban": UrbanChannel(),
    "uma": UrbanChannel(pico_model="uma"),
    "umi": UrbanChannel(macro_model="umi"),
    "hetnet": HetNetChannel(),
    "map": MapChannel(),
}
_GROUPS = {"channel": PaperChannel(), "layout": HexGrid(), "sector_antenna": SectorAntenna(), "indoors": Indoors()}
#: The fields that give way to each kind of places.
_REPLACES = {
    "sites": ("layout", "user_positions", "trace"),
    "user_positions": ("user_positions", "hotspots"),
    "trace": ("trace", "user_positions", "hotspots", "speed"),
    "radio_map": (
        *("layout", "sites", "user_positions", "trace", "sector_antenna", "omni_gain_dbi"),
        *("shadowing_distance", "site_correlation", "shadowing_map"),
    ),
}


def preset_fields(name: str) -> dict[str, Any]:
    check_choice("preset", name, PRESET_NAMES)
    return changed_fields(CITY, city_places(name)) if name in CITIES else PRESETS[name]


def changed_fields(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`. A dict changes only its keys of a part, and a channel's name changes only the model."""
    if changes.get("radio_map") and not base.get("radio_map"):
        base = _for_a_map(base)
    changes = _with_parts(Settings, base, {name: changes[name] for name in changes if name != "_implied"})
    replaced = {name for given, names in _REPLACES.items() if changes.get(given) is not None for name in names}
    kept = {name: value for name, value in base.items() if name not in replaced}
    layout, former = changes.get("layout"), kept.get("layout")
    counts = {name: unstated(int(kept[name])) for name in ("num_users", "num_stations") if name in kept}
    if kept.get("trace") is not None or kept.get("user_positions") is not None:
        counts.pop("num_users", None)  # how many of them play stays as it is
    elif isinstance(layout, HexGrid) and former:
        counts["num_users"] = unstated(max(round(kept["num_users"] * layout.num_sectors / former.num_sectors), 1))
    return kept | counts | changes


def _for_a_map(base: Mapping[str, Any]) -> dict[str, Any]:
    """On a map, stations have one stream and all interfere, unless `base` says otherwise. Its band stays."""
    equipment = {} if base.keys() & ONE_STREAM.keys() else ONE_STREAM
    return {"interference": "all", **equipment, **base, "channel": _with_model(base.get("channel"), "map")}


def _with_parts(kind: type, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Build each part on top of the one in `base`. TOML has no null, so False also switches an optional field off."""
    defaults, built = {field.name: field.default for field in fields(kind)}, dict(changes)
    for name, value in changes.items():
        check_choice("key", name, defaults)
        if value is False and defaults[name] is None:
            built[name] = None
        elif name == "channel" and isinstance(value, str):
            built[name] = _with_model(base.get(name), value)
        elif name in _GROUPS and isinstance(value, dict):
            built[name] = _changed_part(base.get(name) or _GROUPS[name], dict(value))
    return built


def _changed_part(part: Any, changes: dict[str, Any]) -> Any:
    if isinstance(part, Channel) and "model" in changes:
        check_choice("channel model", model := changes.pop("model"), ("paper", "urban", "hetnet", "map"))
        part = part if type(part) is type(CHANNELS[model]) else CHANNELS[model]
    if isinstance(part, HexGrid) and changes.get("picos") == 0:
        changes.setdefault("cluster_share", 0)
    return replace(part, **_with_parts(type(part), vars(part), changes))


def _with_model(former: Channel | None, name: str) -> Channel:
    """The named channel, with whatever it shares with the former one: the band, the carrier and the indoor users."""
    check_choice("channel", name, CHANNELS)
    channel: Any = CHANNELS[name]
    shared = (vars(former or channel).keys() & vars(channel).keys()) - {"macro_model", "pico_model"}
    changed: Channel = replace(channel, **{key: getattr(former or channel, key) for key in shared})
    return changed
