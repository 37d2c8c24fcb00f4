"""The bidding game (Section IV-B): each user bids at one station, then the provider keeps or rejects each bid."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints, check_choice, check_count, check_number
from ua_env.games.actions import Choice, Vector, agent_action
from ua_env.games.admission import admit
from ua_env.games.base import PROVIDER, USER, Game, Outcome, Rejections, State
from ua_env.games.layout import Field
from ua_env.games.packing import FieldValues
from ua_env.games.utility import only, pick
from ua_env.radio import NetworkBatch, ScenarioLike


@dataclass
class BiddingState(State):
    request: Ints = field(init=False)
    bids: Floats = field(init=False)
    worth: Floats = field(init=False)  # each user's value at the station it bid for
    priorities: Floats = field(init=False)  # the provider's last action
    rejections: Rejections = field(init=False)


class BiddingGame(Game[BiddingState]):
    """The rules of `bidding_v0`."""

    name = "bidding"
    turns = (USER, PROVIDER)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        max_rounds: int | None = None,
        bid_levels: int | None = None,
        utility: str = "value",
        rate_bias: float = 1.0,
        rejection_memory: int | None = None,
        handover_cost: float = 0.0,
    ) -> None:
        super().__init__(scenario, max_rounds, handover_cost)
        check_choice("utility", utility, ("value", "surplus"))
        self.utility = utility
        self.bid_levels = None if bid_levels is None else check_count("bid_levels", bid_levels)
        self.rate_bias = check_number("rate_bias", rate_bias, above=0)
        self.rejection_memory = self._checked_memory(rejection_memory)
        users, stations = self.num_users, self.num_stations
        money = self.max_weight * self._unit_value_scale(self.rate_bias)
        standing = {"bids": Field((users,), money), "requests": Field((users, stations), one_hot=True)}
        self.actions = {
            PROVIDER: Vector(users),
            USER: Vector(stations + 1) if self.bid_levels is None else Choice(1 + stations * self.bid_levels),
        }
        self.layouts = {
            PROVIDER: self._layout(capacity=self._count_field(), **standing),
            USER: self._user_layout(
                weight=Field(scale=self.max_weight),
                values=Field((stations,), money),
                rejected=Field((stations,)),
                bid=Field(scale=money),
            ),
        }
        self.state_layout = self._state_layout(
            values=Field((users, stations), money), rejected=Field((users, stations)), **standing
        )

    def default_rounds(self) -> int:
        return 2 * self.num_stations + 8

    def encode_bid_share(self, station: ArrayLike, share: ArrayLike = 1.0) -> Array:
        """A user's action that bids a share of its value at a station; station -1 or share 0 is no bid."""
        stations, shares = np.broadcast_arrays(np.asarray(station), np.asarray(share, dtype=np.float64))
        unknown = (stations < -1) | (stations >= self.num_stations) | (stations != np.rint(stations))
        if unknown.any():
            raise ValueError(f"station must be -1 to {self.num_stations - 1}, got {stations[unknown].flat[0]}")
        if np.isnan(shares).any():
            raise ValueError("a bid must be a number, got NaN")
        shares = np.where(stations >= 0, shares.clip(0, 1), 0.0)
        if self.bid_levels is not None:
            level = np.rint(shares * self.bid_levels)
            choice: Array = np.where(level > 0, stations * self.bid_levels + level, 0).astype(np.int64)[()]
            return choice
        action = np.where(np.arange(self.num_stations + 1) == stations[..., None], np.float32(1), np.float32(-1))
        action[..., -1] = 2 * shares - 1
        return action

    def encode_bid(self, station: ArrayLike, bid: ArrayLike, observation: ArrayLike) -> Array:
        """A user's action that bids this much at a station, capped at its value there, given its observation."""
        values = self.layouts[USER].read(observation, "values")
        stations = np.broadcast_to(station, values.shape[:-1])
        value = pick(values, np.minimum(stations, self.num_stations - 1).astype(np.int64))
        return self.encode_bid_share(stations, np.asarray(bid) / np.where(value > 0, value, np.inf))

    def decode_bid(self, action: ArrayLike, observation: ArrayLike) -> tuple[Ints, Floats]:
        """The station (-1 for no bid) and the amount that a user's action bids, given its observation."""
        values = self.layouts[USER].read(observation, "values")
        return self._bids(agent_action(action, self.actions[USER], USER, values.shape[:-1]), values)[:2]

    def valued(self, networks: NetworkBatch) -> NetworkBatch:
        if self.rate_bias == 1:
            return networks
        return replace(networks, rates=networks.rates * np.where(networks.is_macro, self.rate_bias, 1.0)[:, None])

    def start(self, networks: NetworkBatch) -> BiddingState:
        state = BiddingState(networks, self.valued(networks))
        state.request = state.station
        state.bids = state.worth = state.priorities = np.zeros(state.station.shape)
        state.rejections = Rejections(networks.rates.shape, self.rejection_memory)
        return state

    def play(self, state: BiddingState, actions: Array) -> Outcome | None:
        if self.turn(state) == USER:
            state.request, state.bids, state.worth = self._bids(actions, state.valued.values)
            return None
        state.priorities = actions
        station = admit(only(state.request, actions >= 0), state.networks.capacity, actions, state.bids)
        state.rejections.record(state.request, station)
        gain = state.worth - state.bids if self.utility == "surplus" else state.worth
        return self._finish_sale(state, state.request, station, state.bids, gain)

    def seen_by(self, state: BiddingState, role: str) -> FieldValues:
        if role == PROVIDER:
            return {"capacity": state.networks.capacity, **self._standing(state)}
        return {
            "weight": state.networks.weights,
            "bid": state.bids,
            **self._prospects(state),
            **self._own_outcome(state),
        }

    def hidden(self, state: BiddingState) -> FieldValues:
        return self._prospects(state) | self._standing(state)

    def _standing(self, state: BiddingState) -> FieldValues:
        return {"bids": state.bids, "requests": state.request}

    def _prospects(self, state: BiddingState) -> FieldValues:
        return {"values": state.valued.values, "rejected": state.rejections.marks}

    def _bids(self, actions: Array, values: Floats) -> tuple[Ints, Floats, Floats]:
        """Each user's station, its bid, and its value there."""
        shape = values.shape[:-1]
        station, bids, worth = np.empty(shape, np.int64), np.empty(shape), np.empty(shape)
        if self.bid_levels is None:
            _read_vectors(actions, station, bids)
        else:
            station[...], level = np.divmod(actions - 1, self.bid_levels)
            bids[...] = (level + 1) / self.bid_levels
        _place_bids(values, station, bids, worth)
        return station, bids, worth


@kernel
def _read_vectors(actions: Floats, station: Ints, share: Floats) -> None:
    """An action's last entry gives the share of the value to bid, and the largest of the others the station."""
    rows, stations, shares = actions.reshape(-1, actions.shape[-1]), station.ravel(), share.ravel()
    for row in range(len(rows)):
        best, largest = 0, rows[row, 0]
        for entry in range(1, rows.shape[1] - 1):
            best = entry if rows[row, entry] > largest else best
            largest = max(largest, rows[row, entry])
        stations[row], shares[row] = best, (rows[row, -1] + 1) / 2


@kernel
def _place_bids(values: Floats, station: Ints, bid: Floats, worth: Floats) -> None:
    """Turn the shares in `bid` into amounts. A bid of 0 is no bid."""
    table, stations, bids, worths = values.ravel(), station.ravel(), bid.ravel(), worth.ravel()
    for row in range(len(stations)):
        worths[row] = table[row * values.shape[-1] + max(stations[row], 0)]
    for row in range(len(stations)):  # apart from the reads, so that it compiles without a branch
        bids[row] *= worths[row] if stations[row] >= 0 else 0.0
        stations[row] = stations[row] if bids[row] > 0 else -1
