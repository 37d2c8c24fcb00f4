"""The handover game's options, actions and observations. Its rules are in rules/handover.py."""

from typing import Literal

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints, check_choice, check_count
from ua_env.games.base import GameOptions
from ua_env.games.cellular import CellularGame
from ua_env.games.layout import Field
from ua_env.games.log_layout import LogField, count_field, throughput_field
from ua_env.games.packing import FieldValues
from ua_env.games.roles import USER
from ua_env.games.rules import handover as rules
from ua_env.games.rules.handover import HandoverState
from ua_env.games.rules.sharing import measure
from ua_env.games.state import Outcome
from ua_env.games.throughput import stream_share
from ua_env.games.utility import loads
from ua_env.radio import NetworkBatch, ScenarioLike

MAX_CANDIDATES = 1024
MAX_MARGIN_DB = 30.0
_LONGEST_DWELL = 10
# Steps of irrational size spread the lots evenly over any run of users, and any run of rounds.
_LOT_STEP_BY_USER, _LOT_STEP_BY_ROUND = 2**0.5 - 1, (5**0.5 - 1) / 2
_BY_CANDIDATE = ("linked", "is_macro", "signal_db", "margin_db", "change_db", "rate", "load", "streams", "gain")
_LINKED, _IS_MACRO, _SIGNAL, _MARGIN, _CHANGE, _RATE, _LOAD, _STREAMS, _GAIN = range(len(_BY_CANDIDATE))


class HandoverOptions(GameOptions, total=False):
    candidates: int
    reward: Literal["own", "team", "marginal"]


class HandoverGame(CellularGame[HandoverState]):
    """The game of `handover_v0`."""

    name = "handover"
    turns = (USER,)

    def __init__(
        self,
        scenario: ScenarioLike = "hetnet-small",
        *,
        max_rounds: int | None = None,
        candidates: int = 6,
        reward: str = "marginal",
        handover_cost: float = 1.0,
    ) -> None:
        super().__init__(scenario, max_rounds, handover_cost)
        check_choice("reward", reward, ("own", "team", "marginal"))
        if check_count("candidates", candidates, minimum=2) > MAX_CANDIDATES:
            raise ValueError(f"candidates must be at most {MAX_CANDIDATES:,}, got {candidates!r}")
        self.candidates, self.reward = int(candidates), reward
        each = (self.candidates,)
        fields = {
            "attached": Field(),
            "dwell": Field(scale=_LONGEST_DWELL, whole=True),
            "lot": Field(),
            "linked": Field(each),
            "is_macro": Field(each),
            "signal_db": LogField(each, low=-20, high=100, decibels=True),
            "margin_db": LogField(each, low=-MAX_MARGIN_DB, high=MAX_MARGIN_DB, decibels=True),
            "change_db": LogField(each, low=-12, high=12, decibels=True),
            "rate": LogField(each, low=2**-10, high=2**6),
            "load": count_field(each),
            "streams": count_field(each),
            "gain": LogField(each, low=2**-4, high=2**4),
            "throughput": throughput_field(),
        }
        stations = Field((self.num_users, *each), self.num_stations, whole=True)
        self._set_spaces(self.candidates, fields, station_numbers=stations)

    def start(self, networks: NetworkBatch) -> HandoverState:
        return rules.start(networks)

    def candidate_stations(self, state: HandoverState) -> Ints:
        """(B, K, candidates) the station behind each action in this round, or -1."""
        if measure(state, dynamic=self.source.dynamic):
            rules.list_candidates(state, self.candidates)
        return state.candidates

    def play(self, state: HandoverState, actions: Array) -> Outcome:
        self.candidate_stations(state)
        return rules.hand_over(state, actions, reward=self.reward, handover_cost=self.handover_cost)

    def seen_by(self, state: HandoverState, role: str) -> FieldValues:
        """Loads and throughputs are those that this round brings if everyone stays."""
        networks, candidates = state.networks, self.candidate_stations(state)
        own = np.ascontiguousarray(candidates[..., 0])
        load, streams = loads(own, self.num_stations), networks.capacity
        shares = stream_share(load, streams), stream_share(load + 1, streams)
        stations = np.stack([networks.is_macro, load, streams, *shares], axis=-1)
        seen, efficiency = np.empty((len(_BY_CANDIDATE), *candidates.shape)), np.empty(own.shape)
        _describe(candidates, state.signals, state.last_signals, networks.rates, stations, seen, efficiency)
        lots = (np.arange(self.num_users) * _LOT_STEP_BY_USER + state.steps * _LOT_STEP_BY_ROUND) % 1
        return dict(zip(_BY_CANDIDATE, seen, strict=True)) | {
            "attached": (own == state.last_station) & (own >= 0),
            "dwell": state.dwell,
            "lot": np.tile(lots, (len(own), 1)),
            "throughput": efficiency * networks.bandwidths[:, None],
        }

    def hidden(self, state: HandoverState) -> FieldValues:
        return super().hidden(state) | {"station_numbers": self.candidate_stations(state) + 1}

    def _open_choices(self, role: str, observation: Array) -> Bools:
        return self.layouts[USER].read(observation, "linked")[..., 1:] > 0


@kernel
def _describe(
    candidates: Ints, signals: Floats, before: Floats, rates: Floats, stations: Floats, seen: Floats, efficiency: Floats
) -> None:
    """Fill `seen` with the fields of `_BY_CANDIDATE`, all 0 for a missing candidate.

    `stations` holds each one's tier, load, streams, and share of a stream with that load and with one user more.
    """
    num_envs, num_users, count = candidates.shape
    for env in range(num_envs):
        for user in range(num_users):
            own = np.uint64(max(candidates[env, user, 0], 0))
            own_signal = signals[env, user, own]
            efficiency[env, user] = staying = rates[env, user, own] * stations[env, own, 3] * (own_signal > 0)
            for place in range(count):
                if candidates[env, user, place] < 0:
                    for index in range(len(seen)):
                        seen[index, env, user, place] = 0
                    continue
                station = np.uint64(candidates[env, user, place])
                signal, last, rate = signals[env, user, station], before[env, user, station], rates[env, user, station]
                seen[_LINKED, env, user, place] = 1
                seen[_IS_MACRO, env, user, place] = stations[env, station, 0]
                seen[_SIGNAL, env, user, place] = signal
                seen[_MARGIN, env, user, place] = signal / own_signal
                seen[_CHANGE, env, user, place] = signal / last if last > 0 else 1
                seen[_RATE, env, user, place] = rate
                seen[_LOAD, env, user, place] = stations[env, station, 1]
                seen[_STREAMS, env, user, place] = stations[env, station, 2]
                seen[_GAIN, env, user, place] = rate * stations[env, station, 4] / staying if place else 1
