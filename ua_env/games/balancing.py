"""The balancing game's options, actions and observations. Its rules are in rules/balancing.py."""

from typing import Literal

import numpy as np

from ua_env._support import Array, Floats, Ints, check_choice
from ua_env.games.base import GameOptions
from ua_env.games.borders import NEIGHBOURS, survey_borders
from ua_env.games.cellular import CellularGame
from ua_env.games.layout import Field
from ua_env.games.log_layout import LogField, count_field, throughput_field
from ua_env.games.packing import FieldValues
from ua_env.games.roles import STATION
from ua_env.games.rules import balancing as rules
from ua_env.games.rules.balancing import PRICES_DB, BalancingState
from ua_env.games.rules.sharing import measure
from ua_env.games.state import Outcome
from ua_env.games.throughput import shared_efficiency
from ua_env.games.utility import at_station, loads, rate_utility
from ua_env.radio import NetworkBatch, ScenarioLike
from ua_env.radio.channel import from_db

_PRESSURE_STEP = 0.3


class BalancingOptions(GameOptions, total=False):
    reward: Literal["team", "local"]


class BalancingGame(CellularGame[BalancingState]):
    """The game of `balancing_v0`."""

    name = "balancing"
    turns = (STATION,)

    def __init__(
        self,
        scenario: ScenarioLike = "hetnet-crowds",
        *,
        max_rounds: int | None = None,
        reward: str = "local",
        handover_cost: float = 1.0,
    ) -> None:
        super().__init__(scenario, max_rounds, handover_cost)
        check_choice("reward", reward, ("team", "local"))
        self.reward = reward
        each, others = (1 + NEIGHBOURS,), (NEIGHBOURS,)
        fields = {
            "present": Field(each),
            "is_macro": Field(each),
            "price_db": LogField(each, low=PRICES_DB[0], high=PRICES_DB[-1], decibels=True),
            "load": count_field(each),
            "streams": count_field(each),
            "pressure": LogField(each, low=2**-4, high=2**4),
            "throughput": throughput_field(each),
            "near_inside": count_field(others),
            "near_outside": count_field(others),
            "demand": count_field(PRICES_DB.shape),
            "local_throughput": throughput_field(),
        }
        self._set_spaces(len(PRICES_DB), fields)

    def encode_prices(self, prices_db: Array | float) -> Ints:
        """The actions whose prices are nearest to these."""
        steps = (np.asarray(prices_db) - PRICES_DB[0]) / (PRICES_DB[1] - PRICES_DB[0])
        actions: Ints = np.rint(steps).clip(0, len(PRICES_DB) - 1).astype(np.int64)
        return actions

    def start(self, networks: NetworkBatch) -> BalancingState:
        return rules.start(networks)

    def play(self, state: BalancingState, actions: Array) -> Outcome:
        self._begin_round(state)
        return rules.balance(state, actions, reward=self.reward, handover_cost=self.handover_cost)

    def seen_by(self, state: BalancingState, role: str) -> FieldValues:
        """Loads and throughputs are those that this round brings if no price changes."""
        self._begin_round(state)
        networks, station = state.networks, state.unmoved
        load = loads(station, self.num_stations)
        efficiency = shared_efficiency(networks.rates, networks.capacity, station)
        utility = rate_utility(efficiency * networks.bandwidths[:, None], "log_rate")
        borders = survey_borders(state, station)
        by_station = {
            "present": np.ones(load.shape),
            "is_macro": networks.is_macro.astype(np.float64),
            "price_db": from_db(state.prices),
            "load": load.astype(np.float64),
            "streams": networks.capacity.astype(np.float64),
            "pressure": np.exp2(state.pressure),
            "throughput": np.exp2(_station_totals(utility, station, load.shape) / np.maximum(load, 1)) * (load > 0),
        }
        listed, shape = borders.stations.reshape(len(load), -1), borders.stations.shape
        seen: FieldValues = {name: at_station(each, listed).reshape(shape) for name, each in by_station.items()}
        return seen | {
            "near_inside": borders.near_inside,
            "near_outside": borders.near_outside,
            "demand": borders.demand,
            "local_throughput": np.exp2(rules.local_mean(state, utility)),
        }

    def _begin_round(self, state: BalancingState) -> None:
        if measure(state, dynamic=self.source.dynamic):
            state.unmoved = rules.users_choices(state)
            crowding = _crowding(loads(state.unmoved, self.num_stations), state.networks.capacity)
            state.pressure = state.pressure + _PRESSURE_STEP * (crowding - state.pressure)


def _crowding(load: Ints, streams: Ints) -> Floats:
    """log2 of users per stream, over the open stations' mean. A station with streams to spare counts as nearly full."""
    is_open = streams > 0
    per_stream = (np.maximum(load, streams - 1) + 0.5) / np.maximum(streams, 1)
    mean = (per_stream * is_open).sum(axis=-1, keepdims=True) / np.maximum(is_open.sum(axis=-1, keepdims=True), 1)
    crowding: Floats = np.log2(per_stream / np.where(is_open, mean, per_stream))
    return crowding


def _station_totals(by_user: Floats, station: Ints, shape: tuple[int, ...]) -> Floats:
    """(B, J) the sum over each station's users. An idle user's entry must be 0."""
    cells = np.maximum(station, 0) + shape[1] * np.arange(shape[0])[:, None]
    return np.bincount(cells.ravel(), by_user.ravel(), shape[0] * shape[1]).astype(np.float64).reshape(shape)
