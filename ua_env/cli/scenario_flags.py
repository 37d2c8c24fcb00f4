"""The declarations of the options that choose a scenario, in groups that apply together."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from ua_env.cli.layout_options import option
from ua_env.radio.presets import PRESETS


def _flag(panel: str, kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, option(panel, text, metavar=metavar)]


def _switch(panel: str, flag: str, text: str) -> Any:
    return Annotated[bool | None, option(panel, text, flag)]


_SCENARIO, _SITES, _LINKS, _TABLES = "Scenario", "Your own sites and traces", "Your own channels", "Tables"
_drawn, _sited, _linked, _table = (partial(_flag, panel) for panel in (_SCENARIO, _SITES, _LINKS, _TABLES))

BASE = {
    "scenario": _drawn(str, "NAME", f"{', '.join(PRESETS)}, or a TOML file. By default the game's own."),
    "users": _drawn(int, "K", "The number of users."),
}
#: Fields of a `Scenario`.
FIELDS = {
    "channel": _drawn(str, "NAME", "paper, or 3GPP: urban (UMa macros, UMi picos), uma, umi or hetnet."),
    "interference": _drawn(str, "WHOSE", "all, or else macro (for a link table, none)."),
    "pico_gain": _drawn(str, "NAME", "A pico's rate: array, single or worst_case."),
    "hotspots": _drawn(int, "N", "Gather most users in this many hotspots."),
    "speed": _drawn(float, "M/S", "Move the users, in m/s."),
    "redraw_fading": _switch(_SCENARIO, "--redraw-fading", "Draw the fading anew each round."),
}
PLACE_FILES = {
    "sites": _sited(Path, "FILE", "A table or GeoJSON of sites, sectors or cells."),
    "user_positions": _sited(Path, "FILE", "A table of user positions."),
    "trace": _sited(Path, "FILE", "Users' paths: SUMO's floating-car data, or a table of time, id and position."),
}
PLACES = {
    "bbox": _sited(str, "W,S,E,N", "Keep only this area, in the files' units."),
    "tier": _sited(str, "TIER", "Make every site a macro, or a pico."),
    "unit": _sited(str, "UNIT", "Of x and y: m (the default), km, ft, mi or deg."),
    "skip_bad_rows": _switch(_SITES, "--skip-bad-rows", "Leave out rows that cannot be read, and count them."),
}
LINKS = {
    "network": _linked(list[Path], "FILE", "A matrix or a table of links: CSV, .xlsx, .npy, .npz or .mat. Repeatable."),
    "capacity": _linked(str, "LIST", "One number, a list such as 10,4,4, or a file."),
    "weights": _linked(str, "LIST", "The users' weights: a list or a file."),
    "quantity": _linked(str, "NAME", "rate, path_loss, gain, gain_db, rsrp_dbm, sinr_db or sinr_linear."),
    "path_loss": _switch(_LINKS, "--path-loss", "The same as --quantity path_loss."),
    "no_link": _linked(str, "LIST", "What marks a missing link: blank, a word or a number."),
    "power_dbm": _linked(str, "LIST", "For losses and gains: one power or a list; 40 by default."),
    "noise_dbm": _linked(float, "DBM", "About -92 by default, or -123 for RSRP."),
    "in_order": _switch(_LINKS, "--in-order", "Play a list of networks as the rounds of one episode."),
    "variable": _linked(str, "NAME", "The matrix's name in a .npz or .mat file."),
    "time_axis": _linked(int, "AXIS", "Of a 3-D array, from 0; by default the first, or in a .mat file the last."),
    "labels": _table(str, "WHAT", "What a matrix labels: none, rows, columns or both."),
}
TABLES = {
    "columns": _table(str, "LIST", "Headers by role, as x=East,y=North; or a matrix's stations, as A,B."),
    "sheet": _table(str, "NAME", "A workbook's sheet, by name or number; or one for each file, as sites=A,users=B."),
    "decimal": _table(str, "MARK", "The decimal mark, where a file leaves it in doubt."),
    "encoding": _table(str, "NAME", "A code page other than Windows-1252."),
}
