"""The optimum of a whole episode, whose rounds a handover cost ties together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ua_env._support import Floats, Ints, check_number
from ua_env.baselines.oracles import exhaustive
from ua_env.baselines.oracles.regret import RoundSolver, regret_of
from ua_env.baselines.oracles.schedules import Episode, count_handovers
from ua_env.games.objectives import Problem
from ua_env.radio import Network, NetworkBatch


@dataclass(frozen=True, eq=False)
class EpisodeOptimum:
    """The best schedule found. The true optimum lies between `value` and `bound`."""

    stations: Ints  # (T, K), -1 for an unserved user
    value: float  # net of handover costs
    bound: float


@dataclass(frozen=True, eq=False)
class EpisodeOptima:
    """The same for B episodes."""

    stations: Ints  # (B, T, K)
    values: Floats
    bounds: Floats


def episode_optimum(networks: Iterable[Network], objective: str, handover_cost: float = 0.0) -> EpisodeOptimum:
    """The best schedule for one network a round, less `handover_cost` for each change of a user's station.

    A user keeps its last station through rounds in which it is not served. Under "throughput" it forgets it.
    """
    if not isinstance(networks, Iterable):
        raise TypeError(f"expected a sequence of Networks, one for each round, got {networks!r:.80}")
    rounds = list(networks)
    if not rounds:
        raise ValueError("an episode needs at least one network")
    for now, network in enumerate(rounds):
        if not isinstance(network, Network):
            raise TypeError(f"networks[{now}] must be a Network, got {network!r:.80}")
        if network.rates.shape != rounds[0].rates.shape:
            raise ValueError(
                f"every round needs the same users and stations, but networks[0] has shape {rounds[0].rates.shape} "
                f"and networks[{now}] has {network.rates.shape}"
            )
    found = episode_optima(rounds, objective, handover_cost)
    return EpisodeOptimum(found.stations[0], float(found.values[0]), float(found.bounds[0]))


def episode_optima(rounds: Sequence[Network | NetworkBatch], objective: str, handover_cost: float) -> EpisodeOptima:
    """Solve a batch of episodes, given a batch of networks for each round. No row depends on the others."""
    cost, solver = check_number("handover_cost", handover_cost, at_least=0), RoundSolver(objective)
    by_round = [(solver(networks), solver.stations) for networks in rounds]
    bounds = np.stack([values for values, _ in by_round], axis=1).sum(axis=1)
    schedules, values = np.array([stations for _, stations in by_round]), bounds.copy()
    # Where the rounds' own optima pay nothing for handovers, they are the episode's.
    for index in np.flatnonzero(cost * count_handovers(schedules, forgets=objective == "throughput")).tolist():
        networks = NetworkBatch.of([each if isinstance(each, Network) else each.network(index) for each in rounds])
        schedules[:, index], values[index], bounds[index] = _solve(Episode.of(Problem.of(networks, objective), cost))
    return EpisodeOptima(np.ascontiguousarray(schedules.swapaxes(0, 1)), values, bounds)


def _solve(episode: Episode) -> tuple[Ints, float, float]:
    schedule, value, bound = episode.search()
    if regret_of(value, bound) > 0:
        if not exhaustive.is_tiny(episode):
            return schedule, value, bound
        schedule = exhaustive.best_schedule(episode)
        value = episode.value(schedule)
    return schedule, value, value
