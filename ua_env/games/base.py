"""What the three games share: public constants, the state of play and the outcome of a round."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints, check_count, check_number
from ua_env.games.actions import ActionKind
from ua_env.games.layout import Field, Layout
from ua_env.games.packing import FieldValues, Packer, UserPacker
from ua_env.radio import NetworkBatch, ScenarioLike, as_source

PROVIDER = "provider"
USER = "user"


@dataclass(frozen=True)
class Outcome:
    """One finished round of B games. Arrays are (B, K) unless noted."""

    networks: NetworkBatch
    valued: NetworkBatch  # `networks` as users value them; the optimum is taken on these
    request: Ints  # the station asked for, or -1 if none or lapsed
    station: Ints
    previous_station: Ints  # the last station that served the user before this round, or -1
    handover: Bools
    rate: Floats
    payment: Floats
    utility: Floats  # net of any handover cost
    loads: Ints  # (B, J)
    revenue: Floats  # (B,)
    value: Floats  # (B,): the game's objective, before handover costs
    rewards: dict[str, Floats]


@dataclass
class State:
    """B games in progress. Rules replace these arrays and never write into them, so outcomes may share them."""

    networks: NetworkBatch
    valued: NetworkBatch
    steps: int = 0
    station: Ints = field(init=False)
    served: Floats = field(init=False)  # 1 or 0
    last_station: Ints = field(init=False)

    def __post_init__(self) -> None:
        self.station = self.last_station = np.full(self.networks.weights.shape, -1, np.int64)
        self.served = np.zeros(self.station.shape)


class Rejections:
    """Which stations have turned each user down, remembered for `memory` rounds, or for good if that is None."""

    def __init__(self, shape: tuple[int, ...], memory: int | None) -> None:
        self.marks = np.zeros(shape)
        self._memory = memory
        self._rounds_left = np.zeros(shape if memory else 0)

    def record(self, request: Ints, station: Ints) -> None:
        if self._memory is None:
            _mark_rejected(self.marks, request, station, 1.0)
        else:
            self._rounds_left -= 1
            _mark_rejected(self._rounds_left, request, station, float(self._memory))
            self.marks[...] = self._rounds_left > 0


@kernel
def _mark_rejected(table: Floats, request: Ints, station: Ints, mark: float) -> None:
    for env in range(request.shape[0]):
        for user in range(request.shape[1]):
            if request[env, user] != station[env, user]:
                table[env, user, request[env, user]] = mark


StateT = TypeVar("StateT", bound=State)


class Game(ABC, Generic[StateT]):
    """The rules and public constants of a game. It holds no state of play."""

    name: ClassVar[str]
    turns: ClassVar[tuple[str, ...]]
    objective = "revenue"
    actions: dict[str, ActionKind]
    layouts: dict[str, Layout]
    state_layout: Layout

    def __init__(self, scenario: ScenarioLike, max_rounds: int | None, handover_cost: float) -> None:
        self.source = as_source(scenario)
        self.num_users: int = self.source.num_users
        self.num_stations: int = self.source.num_stations
        self.weight_levels = np.array(self.source.weight_levels, dtype=np.float64)
        self.max_weight = float(self.weight_levels[-1])
        self.max_rounds = self.default_rounds() if max_rounds is None else check_count("max_rounds", max_rounds)
        self.handover_cost = check_number("handover_cost", handover_cost, at_least=0)

    @classmethod
    def option_names(cls) -> list[str]:
        return [name for name in inspect.signature(cls).parameters if name != "scenario"]

    @property
    def options(self) -> dict[str, Any]:
        """Every option with its value, defaults included."""
        return {name: getattr(self, name) for name in self.option_names()}

    @property
    def roles(self) -> tuple[str, ...]:
        return (PROVIDER, USER) if PROVIDER in self.turns else (USER,)

    def default_rounds(self) -> int:
        return 16

    def set_max_rounds(self, max_rounds: int) -> None:
        """Change the episode's length, and with it the scale of the observed round."""
        self.max_rounds = check_count("max_rounds", max_rounds)
        for layout in (*self.layouts.values(), self.state_layout):
            layout.rescale("round", self.max_rounds)
        vars(self).pop("_packers", None)  # They hold the old scale.

    def valued(self, networks: NetworkBatch) -> NetworkBatch:
        """The networks as users value them."""
        return networks

    def turn(self, state: State) -> str:
        return self.turns[state.steps % len(self.turns)]

    def round(self, state: State) -> int:
        """The number of rounds finished."""
        return state.steps // len(self.turns)

    def leading_shape(self, num_envs: int, role: str) -> tuple[int, ...]:
        return (num_envs, self.num_users) if role == USER else (num_envs,)

    def checked_user_index(self, user_index: int) -> int:
        index = check_count("user_index", user_index, minimum=0)
        if index >= self.num_users:
            raise ValueError(f"user_index must be below the number of users, {self.num_users}, got {user_index}")
        return index

    def observe(self, state: StateT, role: str) -> Array:
        """A fresh (B, D) observation for the provider, or (B, K, D) for the users."""
        leading = self.leading_shape(len(state.station), role)
        return self._packers[role](leading, self._clock(state, role) | self.seen_by(state, role))

    def observe_all(self, state: StateT) -> Array:
        """Everything about each game, (B, D), for centralized critics."""
        networks = state.networks
        common: FieldValues = {"rates": networks.rates, "capacity": networks.capacity, "weights": networks.weights}
        values = self._clock(state, self.turns[0]) | common | self._own_outcome(state) | self.hidden(state)
        return self._packers["state"]((len(state.station),), values)

    @abstractmethod
    def start(self, networks: NetworkBatch) -> StateT:
        """The state before the first move."""

    @abstractmethod
    def play(self, state: StateT, actions: Array) -> Outcome | None:
        """Apply the checked actions of the role on turn. The last move of a round returns its outcome."""

    @abstractmethod
    def seen_by(self, state: StateT, role: str) -> FieldValues:
        """The fields of a role's observation, in natural units."""

    @abstractmethod
    def hidden(self, state: StateT) -> FieldValues:
        """The fields that this game adds to the global state."""

    @cached_property
    def _packers(self) -> dict[str, Packer]:
        layouts = self.layouts | {"state": self.state_layout}
        return {name: (UserPacker if name == USER else Packer)(layout) for name, layout in layouts.items()}

    def _clock(self, state: State, role: str) -> FieldValues:
        return {"turn": float(self.turn(state) == role), "round": float(self.round(state))}

    def _layout(self, **fields: Field) -> Layout:
        return Layout(turn=Field(shared=True), round=Field(scale=self.max_rounds, whole=True, shared=True), **fields)

    def _user_layout(self, **fields: Field) -> Layout:
        return self._layout(**fields, served=Field(), last_station=Field((self.num_stations,), one_hot=True))

    def _own_outcome(self, state: State) -> FieldValues:
        return {"served": state.served, "last_station": state.last_station}

    def _state_layout(self, **fields: Field) -> Layout:
        links = (self.num_users, self.num_stations)
        return self._layout(
            rates=Field(links, self._rate_scale()),
            capacity=self._count_field(),
            weights=Field((self.num_users,), self.max_weight),
            served=Field((self.num_users,)),
            last_station=Field(links, one_hot=True),
            **fields,
        )

    def _count_field(self) -> Field:
        return Field((self.num_stations,), max(self.source.max_capacity, 1), whole=True, shared=True)

    def _rate_scale(self) -> float:
        return float(self.source.max_rate) or 1.0

    def _unit_value_scale(self, bias: float = 1.0) -> float:
        return float(np.log2(max(self.source.max_rate * max(bias, 1.0), 2.0)))

    def _checked_memory(self, rejection_memory: int | None) -> int | None:
        """Rejections go stale when rates change, so by default they then last one round for each station."""
        if rejection_memory is None:
            return self.num_stations if self.source.dynamic else None
        return check_count("rejection_memory", rejection_memory)

    def _finish_sale(self, state: State, request: Ints, station: Ints, price: Floats, gain: Floats) -> Outcome:
        """End a round in which each served user pays its `price` and earns its `gain`."""
        previous = state.last_station
        handover, rate, loads = seat(state, station)
        payment = price * state.served
        revenue = np.add.reduce(payment, -1)
        utility = self._less_handover_cost(gain * state.served, handover)
        return Outcome(
            networks=state.networks,
            valued=state.valued,
            request=request,
            station=station,
            previous_station=previous,
            handover=handover,
            rate=rate,
            payment=payment,
            utility=utility,
            loads=loads,
            revenue=revenue,
            value=revenue,
            rewards={PROVIDER: revenue, USER: utility},
        )

    def _less_handover_cost(self, gain: Floats, handover: Bools) -> Floats:
        return gain - self.handover_cost * handover if self.handover_cost else gain


@kernel
def is_handover(last_station: Any, station: Any) -> Any:
    """Whether a user is served by another station than the last one that served it. Takes numbers or arrays."""
    return (station != last_station) & (station >= 0) & (last_station >= 0)


def seat(state: State, station: Ints) -> tuple[Bools, Floats, Ints]:
    """Note who is served where at the end of a round. Return the handovers, the links' rates and the loads."""
    shape, before, rates = station.shape, state.last_station, state.networks.rates
    state.station, state.served, state.last_station = station, np.empty(shape), np.empty(shape, np.int64)
    handover, rate, loads = np.empty(shape, np.bool_), np.empty(shape), np.zeros((shape[0], rates.shape[2]), np.int64)
    _seat(before, station, rates, state.served, state.last_station, handover, rate, loads)
    return handover, rate, loads


@kernel
def _seat(
    before: Ints, station: Ints, rates: Floats, served: Floats, latest: Ints, handover: Bools, rate: Floats, loads: Ints
) -> None:
    seated = np.empty(station.shape[1], np.uint64)
    for env in range(station.shape[0]):
        count = 0
        for user in range(station.shape[1]):
            now = station[env, user]
            served[env, user], rate[env, user] = now >= 0, 0.0
            latest[env, user] = now if now >= 0 else before[env, user]
            handover[env, user] = is_handover(before[env, user], now)
            seated[count] = user  # Listed without a branch, so that only the served users' rates are fetched.
            count += now >= 0
        for place in range(count):
            link = np.uint64(station[env, seated[place]])
            rate[env, seated[place]] = rates[env, seated[place], link]
            loads[env, link] += 1
