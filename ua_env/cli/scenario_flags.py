"""The declarations of the options that choose a scenario or set a game's options. TOML reaches every other field."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env.radio.presets import PRESET_NAMES

GameOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="An option of the game, such as max_rounds=32 or objective=log_rate. Repeat it for more.",
    ),
]


def _flag(panel: str, kind: Any, metavar: str, text: str) -> Any:
    """An option that is None unless given. A switch has its spellings in place of a `metavar`."""
    names, shown = ([metavar], None) if kind is bool else ([], metavar)
    return Annotated[
        kind | None, typer.Option(*names, help=text, metavar=shown, rich_help_panel=panel, show_default=False)
    ]


_drawn, _grid, _radio, _time, _sited, _linked, _table = (
    partial(_flag, panel)
    for panel in (
        "Scenario",
        "Hexagonal grid",
        "Radio",
        "Time",
        "Your own sites, maps and traces",
        "Your own channels",
        "Tables",
    )
)

FIELDS = {
    "scenario": _drawn(str, "NAME", f"{', '.join(PRESET_NAMES)}, or a TOML file. By default the game's own."),
    "users": _drawn(int, "K", "The number of users."),
    "channel": _drawn(
        str, "NAME", "paper, or 3GPP: urban (UMa macros, UMi picos), uma, umi or hetnet. The band stays."
    ),
    "interference": _drawn(str, "WHOSE", "all, or else macro (for a link table, none)."),
    "pico_gain": _drawn(str, "NAME", "A pico's rate: array, single or worst_case."),
    "hotspots": _drawn(int, "N", "Gather most users in this many hotspots."),
    "speed": _drawn(float, "M/S", "Move the users, in m/s."),
    "redraw_fading": _drawn(bool, "--redraw-fading", "Draw the fading anew each round."),
    "max_efficiency": _radio(float, "RATE", "The highest rate, in bit/s/Hz."),
    "macro_power_dbm": _radio(float, "DBM", "The macros' transmit power."),
    "pico_power_dbm": _radio(float, "DBM", "The picos' transmit power."),
    "bandwidth_mhz": _radio(float, "MHZ", "The bandwidth of a 3GPP channel."),
    "indoor_share": _radio(float, "SHARE", "Users indoors, on an urban channel."),
    "beamwidth": _radio(float, "DEGREES", "Of each sector's antenna."),
    "shadowing_distance": _radio(float, "METRES", "A moving user's shadowing decorrelates over this."),
    "site_correlation": _radio(float, "SHARE", "The correlation of a user's shadowing between masts."),
    "shadowing_map": _radio(bool, "--shadowing-map/--no-shadowing-map", "Shadowing belongs to the place."),
    "round_seconds": _time(float, "SECONDS", "The length of a round."),
    "mean_active_seconds": _time(float, "SECONDS", "How long a user stays active."),
    "mean_idle_seconds": _time(float, "SECONDS", "How long it then stays idle."),
}
GRID = {
    "rings": _grid(int, "N", "Rings of sites around the central one."),
    "spacing": _grid(float, "METRES", "The distance between sites."),
    "sectors": _grid(int, "N", "Sectors of a site: 3 or 1."),
    "picos": _grid(int, "N", "Picos in each sector."),
    "cluster_share": _grid(float, "SHARE", "The share of users who keep near a pico."),
    "no_wrap_around": _grid(bool, "--no-wrap-around", "Give the grid an edge."),
}
PLACE_FILES = {
    "sites": _sited(Path, "FILE", "A table or GeoJSON of sites, sectors or cells."),
    "user_positions": _sited(Path, "FILE", "A table of user positions."),
    "trace": _sited(Path, "FILE", "Users' paths: SUMO's floating-car data, or a table of time, id and position."),
    "radio_map": _sited(str, "FILE", "An .npz or .mat of path_gain and cell_centers, as Sionna RT gives them."),
}
PLACES = {
    "bbox": _sited(str, "W,S,E,N", "Keep only this area, in the files' units."),
    "tier": _sited(str, "TIER", "macro or pico for every site, or central for one macro in the middle."),
    "merge": _sited(bool, "--merge/--no-merge", "Make rows of one position one station, as by default, or not."),
    "unit": _sited(str, "UNIT", "Of x and y: m (the default), km, ft, mi or deg."),
    "skip_bad_rows": _sited(bool, "--skip-bad-rows", "Leave out rows that cannot be read, and count them."),
}
LINKS = {
    "network": _linked(list[Path], "FILE", "A matrix or a table of links: CSV, .xlsx, .npy, .npz or .mat. Repeatable."),
    "capacity": _linked(str, "LIST", "One number, a list such as 10,4,4, or a file."),
    "weights": _linked(str, "LIST", "The users' weights: a list or a file."),
    "quantity": _linked(str, "NAME", "rate, path_loss, gain, gain_db, rsrp_dbm, sinr_db or sinr_linear."),
    "path_loss": _linked(bool, "--path-loss", "The same as --quantity path_loss."),
    "no_link": _linked(str, "LIST", "What marks a missing link: blank, a word or a number."),
    "power_dbm": _linked(str, "LIST", "For losses and gains: one power, a list or a file; 40 by default."),
    "noise_dbm": _linked(float, "DBM", "About -92 by default, or -123 for RSRP."),
    "in_order": _linked(bool, "--in-order", "Play a list of networks as the rounds of one episode."),
    "variable": _linked(str, "NAME", "The matrix's name in a .npz or .mat file."),
    "time_axis": _linked(int, "AXIS", "Of a 3-D array, from 0; by default the first, or in a .mat file the last."),
    "transpose": _linked(bool, "--transpose/--no-transpose", "The matrix has a row for each station, or not."),
    "labels": _table(str, "WHAT", "What a matrix labels: none, rows, columns or both."),
}
TABLES = {
    "columns": _table(
        list[str], "LIST", "Headers by role, as x=East,y=North; or a matrix's stations, as A,B. Repeatable."
    ),
    "where": _table(list[str], "COLUMN=VALUE", "Keep only the rows that hold this value. Repeatable."),
    "sheet": _table(str, "NAME", "A workbook's sheet, by name or number; or one for each file, as sites=A,users=B."),
    "decimal": _table(str, "MARK", "The decimal mark, where a file leaves it in doubt."),
    "encoding": _table(str, "NAME", "A code page other than Windows-1252."),
}


def parse_game_options(pairs: list[str] | None) -> dict[str, Any]:
    """The options by name. The game checks the names and values."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, _, text = (part.strip() for part in pair.partition("="))
        name = name.replace("-", "_")
        if not name or not text:
            raise ValueError(f"--option takes NAME=VALUE, such as max_rounds=32, got {pair!r}")
        if name in options:
            raise ValueError(f"--option {name} is given twice")
        options[name] = _parse_value(text)
    return options


def _parse_value(text: str) -> bool | int | float | str | None:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)
