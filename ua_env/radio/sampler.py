"""Draws a scenario's networks, a batch at a time. The order of the draws fixes every seeded result."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ua_env._support import Bools, Floats
from ua_env.radio.channels.base import CustomChannel, LinkDraws, ThermalChannel
from ua_env.radio.channels.fading import draw_fading, drifted
from ua_env.radio.channels.kernels import NO_LATTICE
from ua_env.radio.channels.shadow_map import ShadowMap
from ua_env.radio.checks import check_size
from ua_env.radio.draws import Generators, normals, uniforms
from ua_env.radio.mobility import Activity, Users
from ua_env.radio.network import NetworkBatch
from ua_env.radio.placement import Placement
from ua_env.radio.propagation import Propagation
from ua_env.radio.radio_map import fingerprint_of
from ua_env.radio.settings import Settings, stated_fields, states_interference
from ua_env.radio.source import NetworkSource, fingerprint


@dataclass(frozen=True, eq=False)
class _Carry:
    """What a changing network keeps from round to round."""

    users: Users
    links: LinkDraws
    #: What the links' shadowing comes from: maps, or (B, K, S) normals. `site_correlation` puts a shared one first.
    shadow: ShadowMap | Floats | None
    #: None if it plays no part.
    fading: Floats | None
    active: Bools | None

    @property
    def linked(self) -> Bools | None:
        """(B, K) who is both present and active, or None for everyone."""
        if self.users.present is None or self.active is None:
            return self.active if self.users.present is None else self.users.present
        return self.users.present & self.active


class Sampler(NetworkSource):
    """The source of a `Scenario`."""

    def __init__(self, scenario: Settings) -> None:
        self.scenario = scenario
        self._placement, self._radio = Placement(scenario), Propagation(scenario)
        self.stations = self._radio.stations
        self.num_users, self.num_stations = scenario.num_users, scenario.num_stations
        self.weight_levels = np.array(scenario.weight_levels)
        self.max_rate, self.max_capacity = self._radio.max_rate, int(self.stations.capacity.max())
        self.round_seconds = scenario.round_seconds
        self._moves = scenario.speed > 0 or scenario.trace is not None
        self._redraws_fading = scenario.redraw_fading and self._radio.has_fading
        self._faded_antennas = self.stations.faded_antennas(scenario.pico_gain)
        self._activity = None
        if scenario.mean_active_seconds is not None and scenario.mean_idle_seconds is not None:
            self._activity = Activity(scenario.mean_active_seconds, scenario.mean_idle_seconds, scenario.round_seconds)
        self.dynamic = self._moves or self._redraws_fading or self._activity is not None

    def draw(self, rngs: Generators) -> NetworkBatch:
        return self.draw_episode(rngs, 1)

    def draw_episode(self, rngs: Generators, rounds: int) -> NetworkBatch:
        scenario, stations, envs = self.scenario, self.stations, len(rngs)
        check_size(self.num_users, self.num_stations, envs)
        draws = uniforms(rngs, 2 * self.num_stations + 3 * self.num_users)
        split, end = 2 * self.num_stations, -self.num_users
        station_draws, user_draws, weight_draws = draws[:, :split], draws[:, split:end], draws[:, end:]
        station_positions = self._placement.stations(station_draws.reshape(envs, -1, 2), rngs)
        users, links = self._draw_users(user_draws.reshape(envs, -1, 2), station_positions, rounds, rngs)
        fading = self._draw_fading(rngs) if self._radio.has_fading else None
        active = self._draw_activity(rngs, None)
        shadow = self._draw_shadow(links[-1], rngs) if links else None
        links = self._shadowed(links, shadow, users)
        carry = _Carry(users.set_off(rngs), links, shadow, fading, active)
        gains, rates = self._radio.links_at(users.positions, station_positions, links, fading, carry.linked)
        return NetworkBatch(
            rates=rates,
            capacity=stations.capacity[None].repeat(envs, axis=0),
            weights=self.weight_levels[(weight_draws * len(self.weight_levels)).astype(np.int64)],
            weight_levels=self.weight_levels,
            is_macro=stations.is_macro[None].repeat(envs, axis=0),
            user_positions=users.positions,
            station_positions=station_positions,
            gains=gains,
            station_names=None if scenario.sites is None else [scenario.sites.names] * envs,
            carry=carry if self.dynamic else None,
            bandwidth_mhz=[scenario.channel.bandwidth_mhz] * envs
            if isinstance(scenario.channel, ThermalChannel)
            else None,
            station_azimuths=stations.azimuths[None].repeat(envs, axis=0) if self._radio.masts.num_sectored else None,
            station_power=stations.power[None].repeat(envs, axis=0),
            active=carry.linked,
        )

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        if not self.dynamic:
            return batch
        before: _Carry = batch.carry
        assert batch.station_positions is not None
        users = before.users.step(rngs)
        links, shadow = before.links, before.shadow
        if self._moves and self.scenario.shadowing_distance:
            if isinstance(shadow, np.ndarray):
                kept = np.full(users.positions.shape[:2], np.exp(-users.stride / self.scenario.shadowing_distance))
                shadow = drifted(shadow, kept, rngs)
            links = self._shadowed(links, shadow, users)
        fading = self._draw_fading(rngs) if self._redraws_fading else before.fading
        carry = _Carry(users, links, shadow, fading, self._draw_activity(rngs, before.active))
        known = None if self._moves else batch.gains
        gains, rates = self._radio.links_at(
            users.positions, batch.station_positions, links, fading, carry.linked, known, in_motion=self._moves
        )
        return replace(
            batch, rates=rates, gains=gains, user_positions=users.positions, carry=carry, active=carry.linked
        )

    def describe(self) -> dict[str, Any]:
        scenario, channel, stations = self.scenario, self.scenario.channel, self.stations
        record = stated_fields(scenario)
        levels = self.weight_levels
        record["weight_levels"] = levels.tolist() if len(levels) <= 16 else fingerprint([levels])
        record["fading_range"] = list(scenario.fading_range)
        record["channel"] = {"model": type(channel).__name__, **stated_fields(channel)}
        if isinstance(channel, CustomChannel):
            # A function is known by what it returns: two of one name may differ.
            is_macro = self._radio.masts.is_macro
            distances = np.tile(np.geomspace(1, 1e4, self.num_users + 32)[:, None], (1, 1, len(is_macro)))
            record["channel"]["path_loss"] = fingerprint([channel.gains(distances**2, is_macro, ()).astype(np.float32)])
        if (sites := scenario.sites) is not None:
            equipment = [stations.is_macro, stations.power.astype(np.float32), stations.antennas, stations.capacity]
            if sites.azimuths is not None or sites.heights is not None:
                equipment += [np.nan_to_num(stations.azimuths, nan=np.inf), stations.heights]
            record["sites"] = fingerprint([self._placement.sites, *equipment])
        if scenario.user_positions is not None:
            record["user_positions"] = fingerprint([self._placement.given_users])
        if scenario.trace is not None:
            record["trace"] = fingerprint(scenario.trace.arrays())
        if scenario.radio_map is not None:
            record["radio_map"] = fingerprint_of(scenario.radio_map)
        return record

    def cellular_warnings(self) -> list[str]:
        if states_interference(self.scenario) or self.stations.is_macro.all():
            return []
        return [
            "this scenario leaves out all interference on links to picos, as the paper does, so their throughput is "
            'too high; give the Scenario interference="all" to count it, or interference="macro" to silence this'
        ]

    def _draw_users(self, draws: Floats, stations: Floats, rounds: int, rngs: Generators) -> tuple[Users, LinkDraws]:
        channel, shape = self.scenario.channel, (self.num_users, len(self._radio.masts.stations))
        if self.scenario.layout is None:
            return self._placement.users(draws, stations, 0.0, rounds, rngs), channel.draw_links(rngs, *shape)
        links = channel.draw_links(rngs, *shape)  # first, since a grid keeps outer walls clear of its sites
        return self._placement.users(draws, stations, channel.user_depths(links), rounds, rngs), links

    def _draw_fading(self, rngs: Generators) -> Floats:
        return draw_fading(rngs, self.num_users, self._faded_antennas, *self.scenario.fading_range)

    def _draw_activity(self, rngs: Generators, before: Bools | None) -> Bools | None:
        return None if self._activity is None else self._activity.draw(rngs, self.num_users, before)

    def _draw_shadow(self, own: Floats, rngs: Generators) -> ShadowMap | Floats:
        scenario = self.scenario
        if scenario.shadowing_map and scenario.shadowing_distance:
            copies = NO_LATTICE if scenario.layout is None else scenario.layout.copies
            return ShadowMap.draw(rngs, own.shape[2], scenario.shadowing_distance, copies)
        return np.concatenate([normals(rngs, self.num_users, 1), own], axis=2) if scenario.site_correlation else own

    def _shadowed(self, links: LinkDraws, shadow: ShadowMap | Floats | None, users: Users) -> LinkDraws:
        """The links' numbers, with the shadowing that the users have now."""
        correlation = self.scenario.site_correlation
        if isinstance(shadow, ShadowMap):
            shadow = shadow.at(users.positions, correlation)
        elif shadow is not None and correlation:
            shadow = math.sqrt(correlation) * shadow[..., :1] + math.sqrt(1 - correlation) * shadow[..., 1:]
        return links if shadow is None else (*links[:-1], shadow)
