"""Say what was read: the scenario in figures, the readers' notes, and each warning on one line."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import typer

from ua_env._messages import LOG, counted, listing, printable
from ua_env._support import Bools, Floats
from ua_env.baselines.tables import wrapped
from ua_env.radio import Network, RadioMap, Scenario, ScenarioLike, as_source
from ua_env.radio.radio_map import streets_of
from ua_env.radio.source import NetworkList, Replay

_MOST_SHOWN = 8


class ReadingSummary(logging.Handler):
    """Collects notes and warnings. Warnings wait for the summary, so that a refusal stays one line."""

    def __init__(self) -> None:
        super().__init__()
        self._notes: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, None] = {}
        self._holding = True

    def emit(self, record: logging.LogRecord) -> None:
        place = record.__dict__["place"]
        self._notes.setdefault(place, {})[record.getMessage().removeprefix(place)] = None

    def warn(self, message: Warning | str, *origin: Any, **details: Any) -> None:
        line = f"Warning: {printable(' '.join(str(message).split()))}"
        if not self._holding and line not in self._warnings:
            typer.echo(line, err=True)
        self._warnings[line] = None

    def summarise(self, scenario: ScenarioLike, seed: int, to_stderr: bool) -> None:
        files = ["\n  ".join([place.strip(), *notes]) for place, notes in self._notes.items()]
        typer.echo(wrapped("\n".join([*figures(scenario, seed), *_first(files)]), hanging="    "), err=to_stderr)

    def release_warnings(self) -> None:
        self._holding = False
        for line in _first(list(self._warnings)):
            typer.echo(line, err=True)


@contextmanager
def reporting() -> Iterator[ReadingSummary]:
    report, level, propagate = ReadingSummary(), LOG.level, LOG.propagate
    LOG.addHandler(report)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = report.warn
            yield report
    finally:
        LOG.removeHandler(report)
        LOG.setLevel(level)
        LOG.propagate = propagate


def _first(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_SHOWN else [*lines[:_MOST_SHOWN], f"and {len(lines) - _MOST_SHOWN:,} more"]


def shown_networks(scenario: ScenarioLike, seed: int) -> tuple[Sequence[Network], Bools | None]:
    """All of the given networks, or the one that the seed draws; and who is active in that one, unless all are."""
    source = as_source(scenario)
    if isinstance(source, NetworkList):
        return source.networks, None
    batch = source.draw([np.random.default_rng(seed)])
    return [batch.network(0)], None if batch.active is None else batch.active[0]


def figures(scenario: ScenarioLike, seed: int) -> Iterator[str]:
    networks, active = shown_networks(scenario, seed)
    network, macros = networks[0], int(networks[0].is_macro.sum())
    kinds = [counted(macros, "macro"), counted(network.num_stations - macros, "pico")]
    if network.station_azimuths is not None:
        kinds[-1] += f"; {counted(int(np.isfinite(network.station_azimuths).sum()), 'sector')}"
    yield (
        f"{counted(network.num_users, 'user')}, {counted(network.num_stations, 'station')} ({', '.join(kinds)}), "
        f"capacity {network.capacity.sum():,} in all"
    )
    if network.station_names is not None:
        yield printable(f"Stations: {listing((name[:24] for name in network.station_names), 8)}")
    if isinstance(scenario, Replay):
        yield f"{counted(len(networks), 'network')}, played in order, {scenario.round_seconds:g} s a round"
    elif len(networks) > 1:
        yield f"{len(networks):,} networks, of which each episode draws one (--in-order plays them as its rounds)"
    if isinstance(scenario, Scenario) and network.bandwidth_mhz is not None:
        yield f"Channel: {type(scenario.channel).__name__}, {network.bandwidth_mhz:g} MHz"
    if isinstance(scenario, Scenario):
        yield _equipment(scenario, macros < network.num_stations)
    if isinstance(scenario, Scenario) and scenario.radio_map is not None:
        yield from _map_figures(scenario.radio_map)
        if scenario.trace is None:
            yield (
                f"Users walk at {scenario.speed:g} m/s" if scenario.speed else "Users stand still (--speed moves them)"
            )
    users = network.user_positions
    if isinstance(scenario, Scenario) and scenario.trace is not None:
        users = np.concatenate([path for _, path in scenario.trace.paths()])
        yield f"Trace: {scenario.trace.duration:,.6g} s, played at {scenario.round_seconds:g} s a round"
    extents = [
        f"{who} {_extent(at)}"
        for who, at in (("stations", network.station_positions), ("users", users))
        if at is not None
    ]
    if extents:
        yield f"Extent: {'; '.join(extents)}"
    best = np.concatenate([each.rates.max(axis=1) for each in networks])
    drawn = ""
    if isinstance(scenario, Scenario):
        drawn = (
            f" ({f'seed {seed}' if scenario.trace is None else 'at one moment'}, interference {scenario.interference})"
        )
    idle = 0 if active is None else int((~active).sum())
    counts = {"idle": idle, "without a link": int((best == 0).sum()) - idle}
    parts = [f"{count:,} of {len(best):,} {state}" for state, count in counts.items() if count]
    if best.any():
        low, median, high = np.quantile(best[best > 0], [0, 0.5, 1])
        parts.insert(0, f"{low:.3g} to {high:.3g} bit/s/Hz, median {median:.3g}")
    yield f"Best rates{drawn}: {'; '.join(parts)}"


def _map_figures(radio_map: RadioMap) -> Iterator[str]:
    (width, height), is_street = radio_map.cell_size, streets_of(radio_map).numbers >= 0
    cells = f"{len(radio_map.x):,} x {len(radio_map.y):,} cells of {width:.4g} x {height:.4g} m"
    yield f"Radio map: {cells}; {radio_map.walkable.mean():.0%} walkable"
    is_hole = radio_map.path_gain.max(axis=0)[is_street] == 0
    yield f"Streets: {counted(len(is_hole), 'connected cell')}, {is_hole.mean():.1%} without a link"


def _equipment(scenario: Scenario, has_picos: bool) -> str:
    fields = vars(scenario)
    tiers = "; ".join(
        f"{tier}s {fields[f'{tier}_power_dbm']:g} dBm, {counted(fields[f'{tier}_antennas'], 'antenna')}, "
        f"capacity {fields[f'{tier}_capacity']}"
        for tier in ("macro", "pico")[: 1 + has_picos]
    )
    cap = "no cap on rates" if scenario.max_efficiency is None else f"at most {scenario.max_efficiency:g} bit/s/Hz"
    return f"Equipment{', where the sites state none' * bool(scenario.sites)}: {tiers}; {cap}"


def _extent(points: Floats) -> str:
    width, height = np.ptp(points, axis=0)
    return f"{width:,.0f} x {height:,.0f} m"
