"""The association game (Section III): each user asks for a station, and earns the utility of the rate it gets."""

from dataclasses import dataclass, field

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints, check_choice
from ua_env.games.actions import Choice
from ua_env.games.admission import admit, queue_places
from ua_env.games.base import USER, Game, Outcome, Rejections, State, is_handover, seat
from ua_env.games.layout import Field
from ua_env.games.packing import FieldValues
from ua_env.games.utility import RATE_OBJECTIVES, at_station, rate_utility, slot_charge
from ua_env.radio import NetworkBatch, ScenarioLike


@dataclass
class AssociationState(State):
    index: Floats = field(init=False)
    loads: Ints = field(init=False)
    rejections: Rejections = field(init=False)


class AssociationGame(Game[AssociationState]):
    """The rules of `association_v0`."""

    name = "association"
    turns = (USER,)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        max_rounds: int | None = None,
        objective: str = "joint",
        reward: str = "own",
        rejection_memory: int | None = None,
        handover_cost: float = 0.0,
    ) -> None:
        super().__init__(scenario, max_rounds, handover_cost)
        check_choice("objective", objective, RATE_OBJECTIVES)
        check_choice("reward", reward, ("own", "team", "marginal"))
        self.objective = objective
        self.reward = reward
        self.rejection_memory = self._checked_memory(rejection_memory)
        users, stations = self.num_users, self.num_stations
        self.actions = {USER: Choice(stations + 1)}
        self.layouts = {
            USER: self._user_layout(
                index=Field(scale=users, whole=True),
                rates=Field((stations,), self._rate_scale()),
                is_macro=Field((stations,), shared=True),
                capacity=self._count_field(),
                loads=self._count_field(),
                rejected=Field((stations,)),
            )
        }
        self.state_layout = self._state_layout(loads=self._count_field(), rejected=Field((users, stations)))

    def start(self, networks: NetworkBatch) -> AssociationState:
        state = AssociationState(networks, networks)
        state.index = np.zeros(state.station.shape) + np.arange(self.num_users)
        state.loads = np.zeros_like(networks.capacity)
        state.rejections = Rejections(networks.rates.shape, self.rejection_memory)
        return state

    def play(self, state: AssociationState, actions: Array) -> Outcome:
        networks = state.networks
        request, link_rate = np.empty_like(actions), np.empty(actions.shape)
        _ask(actions, networks.rates, request, link_rate)
        station = admit(request, networks.capacity, link_rate)
        state.rejections.record(request, station)
        previous = state.last_station
        handover, rate, state.loads = seat(state, station)
        if self.objective == "joint":
            _share(station, state.loads, rate)
        gain = rate_utility(rate, self.objective)
        utility = self._less_handover_cost(gain, handover)
        if self.reward == "marginal":
            reward = self._marginal(state, request, link_rate, previous) * state.served
        elif self.reward == "team":
            reward = np.repeat(utility.sum(axis=-1, keepdims=True), self.num_users, axis=-1)
        else:
            reward = utility
        return Outcome(
            networks=networks,
            valued=networks,
            request=request,
            station=station,
            previous_station=previous,
            handover=handover,
            rate=rate,
            payment=np.zeros(station.shape),
            utility=utility,
            loads=state.loads,
            revenue=np.zeros(len(station)),
            value=np.add.reduce(gain, -1),
            rewards={USER: reward},
        )

    def seen_by(self, state: AssociationState, role: str) -> FieldValues:
        networks = state.networks
        return {
            "index": state.index,
            "rates": networks.rates,
            "is_macro": networks.is_macro,
            "capacity": networks.capacity,
            "loads": state.loads,
            "rejected": state.rejections.marks,
        } | self._own_outcome(state)

    def hidden(self, state: AssociationState) -> FieldValues:
        return {"loads": state.loads, "rejected": state.rejections.marks}

    def _marginal(self, state: AssociationState, request: Ints, link_rate: Floats, previous: Ints) -> Floats:
        """What the total loses if a served user stays out: its slot goes to the next in line, or falls empty."""
        worth = self._less_handover_cost(rate_utility(link_rate, self.objective), is_handover(previous, request))
        places = queue_places(request, self.num_stations, link_rate)
        next_in_line = (request >= 0) & (places == at_station(state.networks.capacity, request))
        instead = slot_charge(state.loads) if self.objective == "joint" else np.zeros(state.loads.shape)
        instead[np.nonzero(next_in_line)[0], request[next_in_line]] = worth[next_in_line]
        marginal: Floats = worth - at_station(instead, request)
        return marginal


@kernel
def _ask(actions: Ints, rates: Floats, request: Ints, link_rate: Floats) -> None:
    """Each user's request, and the rate of that link. One for a link of rate 0 lapses."""
    for env in range(actions.shape[0]):
        for user in range(actions.shape[1]):
            link_rate[env, user] = rates[env, user, max(actions[env, user] - 1, 0)]
        for user in range(actions.shape[1]):  # apart from the reads, so that it compiles without a branch
            link_rate[env, user] *= actions[env, user] > 0
            request[env, user] = actions[env, user] - 1 if link_rate[env, user] > 0 else -1


@kernel
def _share(station: Ints, loads: Ints, rate: Floats) -> None:
    """Each of a station's n users gets 1/n of its link's rate."""
    for env in range(station.shape[0]):
        for user in range(station.shape[1]):
            rate[env, user] /= max(loads[env, max(station[env, user], 0)], 1)
