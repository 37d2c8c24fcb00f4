"""Draws a scenario's networks, a batch at a time. The order of the draws fixes every seeded result."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ua_env._support import Floats, Ints
from ua_env.files.limits import MAX_ANTENNAS, check_size
from ua_env.radio.batch import NetworkBatch
from ua_env.radio.channel import CustomChannel, from_db
from ua_env.radio.mobility import random_points, walk
from ua_env.radio.randomness import Generators, uniforms
from ua_env.radio.rates import Stations, draw_fading, link_rates, rate_bound
from ua_env.radio.source import NetworkSource, fingerprint

if TYPE_CHECKING:
    from ua_env.radio.scenario import Scenario

MAX_POWER_DBM = 200.0
# Sites that stand in a line, or alone, still get an area this wide, in metres.
_NARROWEST_AREA = 100.0
_MAX_CROSSINGS_A_ROUND = 10


@dataclass(frozen=True, eq=False)
class _Carry:
    """What a changing network keeps from round to round."""

    links: tuple[Floats, ...]
    fading: Floats
    waypoints: Floats | None


class Sampler(NetworkSource):
    """The source of a `Scenario`."""

    def __init__(self, scenario: "Scenario") -> None:
        self.scenario = scenario
        self.num_users, self.num_stations = scenario.num_users, scenario.num_stations
        self.weight_levels = np.array(scenario.weight_levels)
        self.stations = _equip(scenario)
        self.max_rate = rate_bound(self.stations, scenario.pico_gain, scenario.fading_range[1])
        self.max_capacity = int(self.stations.capacity.max())
        self.dynamic = scenario.speed > 0 or scenario.redraw_fading
        self.round_seconds = scenario.round_seconds
        self._sites = None if scenario.sites is None else np.array(scenario.sites.positions)
        self._given_users = None if scenario.user_positions is None else np.array(scenario.user_positions)
        self._area = self._find_area()
        self._stride = scenario.speed * scenario.round_seconds
        if self._stride > _MAX_CROSSINGS_A_ROUND * (self._area[1] - self._area[0]).max():
            raise ValueError(
                f"speed={scenario.speed:g} m/s for round_seconds={scenario.round_seconds:g} would cross the area "
                f"more than {_MAX_CROSSINGS_A_ROUND} times a round"
            )

    def draw(self, rngs: Generators) -> NetworkBatch:
        users, stations, envs = self.num_users, self.num_stations, len(rngs)
        check_size(users, stations, envs)
        draws = uniforms(rngs, 2 * stations + 3 * users)
        station_draws, user_draws, weight_draws = np.split(draws, [2 * stations, 2 * (stations + users)], axis=1)
        station_positions = self._place_stations(station_draws.reshape(envs, stations, 2))
        user_positions = self._place_users(user_draws.reshape(envs, users, 2), rngs)
        links = self.scenario.channel.draw_links(rngs, users, stations)
        fading = self._draw_fading(rngs)
        gains, rates = self._propagate(user_positions, station_positions, links, fading)
        # Waypoints come last, so that a seed starts from the same network at any speed.
        waypoints = random_points(rngs, users, self._area) if self._stride else None
        return NetworkBatch(
            rates=rates,
            capacity=np.tile(self.stations.capacity, (envs, 1)),
            weights=self.weight_levels[(weight_draws * len(self.weight_levels)).astype(np.int64)],
            weight_levels=self.weight_levels,
            is_macro=np.tile(self.stations.is_macro, (envs, 1)),
            user_positions=user_positions,
            station_positions=station_positions,
            gains=gains,
            station_names=None if self.scenario.sites is None else [self.scenario.sites.names] * envs,
            carry=_Carry(links, fading, waypoints) if self.dynamic else None,
        )

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        if not self.dynamic:
            return batch
        carry: _Carry = batch.carry
        positions, waypoints = batch.user_positions, carry.waypoints
        assert positions is not None
        assert batch.station_positions is not None
        if waypoints is not None:
            positions, waypoints = walk(positions, waypoints, self._stride, self._area, rngs)
        fading = self._draw_fading(rngs) if self.scenario.redraw_fading else carry.fading
        gains, rates = self._propagate(positions, batch.station_positions, carry.links, fading)
        carry = _Carry(carry.links, fading, waypoints)
        return replace(batch, rates=rates, gains=gains, user_positions=positions, carry=carry)

    def describe(self) -> dict[str, Any]:
        scenario, channel = self.scenario, self.scenario.channel
        record = {field.name: getattr(scenario, field.name) for field in fields(scenario)}
        levels = self.weight_levels
        record["weight_levels"] = levels.tolist() if len(levels) <= 16 else fingerprint([levels])
        record["fading_range"] = list(scenario.fading_range)
        record["channel"] = {"model": type(channel).__name__, **vars(channel)}
        if isinstance(channel, CustomChannel):
            # A function is known by what it returns: two of one name may differ.
            distances = np.tile(np.geomspace(1, 1e4, self.num_users + 32)[:, None], (1, 1, self.num_stations))
            gains = channel.gains(distances**2, self.stations.is_macro, ())
            record["channel"]["path_loss"] = fingerprint([gains.astype(np.float32)])
        if scenario.sites is not None:
            stations = self.stations
            equipment = [stations.is_macro, stations.power.astype(np.float32), stations.antennas, stations.capacity]
            record["sites"] = fingerprint([self._sites, *equipment])
        if self._given_users is not None:
            record["user_positions"] = fingerprint([self._given_users])
        return record

    def _find_area(self) -> Floats:
        """The lowest and the highest corner of where users are drawn and walk."""
        if self._sites is None:
            points = np.array([[0.0, 0.0], [self.scenario.side] * 2])
        else:
            low, high = self._sites.min(axis=0), self._sites.max(axis=0)
            margin = np.maximum(_NARROWEST_AREA - (high - low), 0) / 2
            points = np.array([low - margin, high + margin])
        if self._given_users is not None:
            points = np.concatenate([points, self._given_users])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _place_stations(self, draws: Floats) -> Floats:
        if self._sites is not None:
            return np.tile(self._sites, (len(draws), 1, 1))
        positions = draws * self.scenario.side
        positions[:, 0] = self.scenario.side / 2
        return positions

    def _place_users(self, draws: Floats, rngs: Generators) -> Floats:
        if self._given_users is not None:
            count = len(self._given_users)
            if count == self.num_users:
                return np.tile(self._given_users, (len(rngs), 1, 1))
            chosen: Ints = np.sort([rng.choice(count, self.num_users, replace=False) for rng in rngs])
            return self._given_users[chosen]
        low, high = self._area
        positions: Floats = low + draws * (high - low)
        return self._gather_in_hotspots(positions, rngs) if self.scenario.hotspots else positions

    def _gather_in_hotspots(self, positions: Floats, rngs: Generators) -> Floats:
        """Move a share of the users into discs that lie inside the area."""
        scenario, (low, high) = self.scenario, self._area
        radius = min(scenario.hotspot_radius, (high - low).min() / 2)
        centres = random_points(rngs, scenario.hotspots, np.array([low + radius, high - radius]))
        joins, which, depth, turn = uniforms(rngs, 4, self.num_users).swapaxes(0, 1)
        centre = np.take_along_axis(centres, (which * scenario.hotspots).astype(np.int64)[..., None], axis=1)
        angle = 2 * np.pi * turn
        offset = radius * np.sqrt(depth)[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return np.where((joins < scenario.hotspot_share)[..., None], centre + offset, positions)

    def _draw_fading(self, rngs: Generators) -> Floats:
        antennas = self.stations.faded_antennas(self.scenario.pico_gain)
        return draw_fading(rngs, self.num_users, antennas, *self.scenario.fading_range)

    def _propagate(
        self, users: Floats, sites: Floats, links: tuple[Floats, ...], fading: Floats
    ) -> tuple[Floats, Floats]:
        """The gains and the rates at these positions."""
        squared = _squared_distances(users, sites)
        covered = None
        if self.scenario.pico_gain == "worst_case":
            covered = (squared <= self.scenario.coverage_radius**2).sum(axis=1)
        gains = self.scenario.channel.gains(squared, self.stations.is_macro, links)
        del squared
        return gains, link_rates(gains, fading, self.stations, covered)


def _squared_distances(users: Floats, sites: Floats) -> Floats:
    east: Floats = users[:, :, None, 0] - sites[:, None, :, 0]
    north = users[:, :, None, 1] - sites[:, None, :, 1]
    east *= east
    north *= north
    east += north
    return east


def _equip(scenario: "Scenario") -> Stations:
    """Give each station its own equipment where the sites state it, and otherwise its tier's."""
    sites = scenario.sites
    is_macro = np.arange(scenario.num_stations) == 0 if sites is None else np.array(sites.is_macro)

    def column(name: str) -> Floats:
        by_tier = np.where(
            is_macro, float(getattr(scenario, f"macro_{name}")), float(getattr(scenario, f"pico_{name}"))
        )
        own = np.array(getattr(sites, name, None), dtype=np.float64)  # None becomes NaN
        return np.where(np.isnan(own), by_tier, own)

    power_dbm, antennas, capacity = column("power_dbm"), column("antennas"), column("capacity")
    for j in np.flatnonzero((capacity > antennas) | (antennas > MAX_ANTENNAS) | (abs(power_dbm) > MAX_POWER_DBM)):
        name = f" ({sites.names[j]!r})" if sites is not None and sites.names else ""
        raise ValueError(
            f"station {j}{name} has capacity {capacity[j]:g}, {antennas[j]:g} antennas and {power_dbm[j]:g} dBm; "
            f"capacity cannot pass the antenna count, antennas {MAX_ANTENNAS:,}, or power {MAX_POWER_DBM:g} dBm"
        )
    power = from_db(power_dbm - scenario.channel.noise_dbm)
    return Stations(is_macro, power, antennas.astype(np.int64), capacity.astype(np.int64))
