"""The options that choose a scenario, shared by every command that plays one."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env._support import check_choice
from ua_env.radio import Network, PaperChannel, Scenario, ScenarioLike, UrbanChannel
from ua_env.radio.scenario import PRESETS

_CHANNELS = {
    "paper": PaperChannel(),
    "urban": UrbanChannel(),
    "uma": UrbanChannel(pico_model="uma"),
    "umi": UrbanChannel(macro_model="umi"),
}


def _option(panel: str, text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_drawn = functools.partial(_option, "Scenario")
_sited = functools.partial(_option, "Your own sites")
_loaded = functools.partial(_option, "Your own channels")
_text = functools.partial(_option, "Text files")


def build_scenario(
    scenario: Annotated[
        str | None, _drawn("tiny, small, paper (the default), large, or a TOML file.", metavar="NAME")
    ] = None,
    users: Annotated[int | None, _drawn("The number of users.", metavar="K")] = None,
    channel: Annotated[
        str | None, _drawn("paper, or 3GPP: urban (UMa macros, UMi picos), uma or umi.", metavar="NAME")
    ] = None,
    pico_gain: Annotated[str | None, _drawn("A pico's rate: array, single or worst_case.", metavar="NAME")] = None,
    hotspots: Annotated[int | None, _drawn("Gather most users in this many hotspots.", metavar="N")] = None,
    speed: Annotated[float | None, _drawn("Move users by random waypoint, in m/s.", metavar="M/S")] = None,
    redraw_fading: Annotated[bool, _drawn("Draw the fading anew each round.", "--redraw-fading")] = False,
    sites: Annotated[Path | None, _sited("A table of sites, or an OpenCelliD export.", metavar="FILE")] = None,
    user_positions: Annotated[Path | None, _sited("A table of user positions.", metavar="FILE")] = None,
    bbox: Annotated[str | None, _sited("Keep only this area, in the files' units.", metavar="W,S,E,N")] = None,
    network: Annotated[
        list[Path] | None,
        _loaded("A user-by-station matrix: CSV, .npy, .npz or .mat. Repeat it for a list.", metavar="FILE"),
    ] = None,
    capacity: Annotated[str | None, _loaded("One number, a list such as 10,4,4, or a file.", metavar="LIST")] = None,
    weights: Annotated[str | None, _loaded("The users' weights: a list or a file.", metavar="LIST")] = None,
    path_loss: Annotated[bool, _loaded("The matrix holds path losses in dB, not rates.", "--path-loss")] = False,
    power_dbm: Annotated[
        str | None, _loaded("For path losses: one power or a list; 40 by default.", metavar="LIST")
    ] = None,
    noise_dbm: Annotated[float | None, _loaded("For path losses: about -92 by default.", metavar="DBM")] = None,
    variable: Annotated[str | None, _loaded("The matrix's name in a .npz or .mat file.", metavar="NAME")] = None,
    labels: Annotated[str | None, _text("What a matrix labels: none, rows, columns or both.", metavar="WHAT")] = None,
    decimal: Annotated[str | None, _text("The decimal mark, where a file leaves it in doubt.", metavar="MARK")] = None,
    encoding: Annotated[str | None, _text("A code page other than Windows-1252.", metavar="NAME")] = None,
) -> ScenarioLike:
    """The scenario that the options describe. An option that would have no effect is refused."""
    text = _given(decimal=decimal, encoding=encoding)
    changes = _given(channel=channel, pico_gain=pico_gain, hotspots=hotspots, speed=speed, redraw_fading=redraw_fading)
    area = _given(user_positions=user_positions, bbox=bbox)
    matrix = _given(
        capacity=capacity,
        weights=weights,
        path_loss=path_loss,
        power_dbm=power_dbm,
        noise_dbm=noise_dbm,
        variable=variable,
        labels=labels,
    )
    if network:
        _refuse(
            _given(scenario=scenario, users=users, sites=sites) | changes | area, "cannot be combined with --network"
        )
        for name in matrix.keys() & {"capacity", "weights", "power_dbm"}:
            is_file = name != "power_dbm" and os.path.isfile(matrix[name])
            matrix[name] = matrix[name] if is_file else _numbers(name, matrix[name])
        networks = [Network.load(path, **matrix, **text) for path in network]
        return networks[0] if len(networks) == 1 else networks
    _refuse(matrix, "needs --network")
    if channel is not None:
        check_choice("channel", channel, _CHANNELS)
        changes["channel"] = _CHANNELS[channel]
    base = _named_scenario(scenario or "paper")
    if sites is None:
        _refuse(area, "needs --sites")
        _refuse(text, "needs --sites or --network")
        return replace(base, **changes, **_given(num_users=users))
    from_files = ("sites", "num_stations", "user_positions", "num_users")
    kept = {name: value for name, value in vars(base).items() if name not in from_files}
    num_users = base.num_users if users is None and user_positions is None else users
    box = None if bbox is None else _numbers("bbox", bbox)
    return Scenario.from_sites(sites, user_positions, num_users, bbox=box, **text, **kept | changes)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(options: dict[str, Any], reason: str) -> None:
    if options:
        raise ValueError(f"{_flag(next(iter(options)))} {reason}")


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        or_file = ", or a file that exists" if name in ("capacity", "weights") else ""
        raise ValueError(f"{_flag(name)} takes numbers separated by commas{or_file}; got {text!r}") from None


def _named_scenario(name: str) -> Scenario:
    is_file = name not in PRESETS and (name.lower().endswith(".toml") or Path(name).is_file())
    return Scenario.load(name) if is_file else Scenario.preset(name)


def with_scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `build_scenario`, and pass it the result as its `scenario` parameter."""
    options = inspect.signature(build_scenario).parameters
    own = inspect.signature(command, eval_str=True).parameters
    merged = [*(parameter for name, parameter in own.items() if name != "scenario"), *options.values()]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        chosen = {name: arguments.pop(name) for name in options if name in arguments}
        command(scenario=build_scenario(**chosen), **arguments)

    # Typer reads a command's options from these two attributes.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in merged]
    wrapper.__dict__["__signature__"] = inspect.Signature(keywords)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in merged}
    return wrapper
