"""The optimum of a whole episode, whose rounds a handover cost ties together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ua_env._support import Floats, Ints, check_number
from ua_env.baselines.oracles.best_links import BestLinks
from ua_env.baselines.oracles.regret import RoundSolver, regret_of
from ua_env.baselines.oracles.schedules import EpisodeProblem, count_handovers, remembered
from ua_env.engine.state import is_handover
from ua_env.engine.utility import loads, sharing_loss
from ua_env.radio import Network, NetworkBatch

_MOST_WORK = 2**20  # states of a round, times stations
_MARGIN = 4  # in handover costs: two pay for a visit to a better station, and two let its price rise
_EPISODE_LINKS, _LEAST_LINKS = 2**23, 32


@dataclass(frozen=True, eq=False)
class EpisodeOptimum:
    """The best schedule found. The true optimum lies between `value` and `bound`.

    Attributes:
        stations: (T, K) each user's station in each round, or -1 where it is not served.
        value: The schedule's total, net of handover costs.
        bound: A proven upper bound on the total of any schedule.
    """

    stations: Ints
    value: float
    bound: float


def episode_optimum(networks: Iterable[Network], objective: str, handover_cost: float = 0.0) -> EpisodeOptimum:
    """Find the best schedule of a whole episode, knowing every round in advance.

    A handover is a change from the last station that served the user, even after rounds without service. Under
    "throughput" an idle round makes the next attachment free.

    The method is deterministic. With T rounds, K users and J stations, it has three steps:

    1. Each round is solved alone. If those optima pay for no handover, they are the answer.
    2. Otherwise every station gets a price in every round, and each user finds its best path at those prices by dynamic
       programming. Any prices give an upper bound (a Lagrangian relaxation), and up to 450 subgradient steps lower it.
       Every 50 steps, a schedule is built by solving the rounds in turn, looking ahead at those prices. Each user then
       improves its own path, given the others'. The search ends when the value meets the bound. If TKJ passes a
       million, it ends when they are within 0.001%.
    3. If a gap remains and J (2J)^K is at most a million, as on "tiny", a search over all states closes it.

    The search holds only each user's best links. One imaginary link stands for the rest: it has the best value that was
    left out, no price and no handover cost, so the bound still holds for the whole problem. The schedule uses real
    links only. Let g be the value of a user's link in the round's own optimum, less that station's price, and h the
    handover cost. The user keeps every link whose value is at least g - 4h. A poorer link can save at most two
    handovers, which leaves 2h to spare if prices rise. It keeps at most max(32, 2^23 / TK) links in a round. Where that
    cuts links off, the bound is still proven, but may be looser.

    Args:
        networks: One network for each of T rounds, all with the same K users and J stations.
        objective: "sum_rate", "log_rate", "joint", "revenue" or "throughput".
        handover_cost: What each handover takes off the total, in the objective's units.

    Returns:
        The best schedule found, its value, and a proven bound on the value of any schedule.

    Raises:
        TypeError: If `networks` is not a sequence of `Network`.
        ValueError: If there is no network, their shapes differ, the objective is unknown or the cost is negative.

    Example:
        ```python
        from ua_env import Network, baselines

        rounds = [Network([rates], [1, 1]) for rates in ([8, 2], [4, 8], [8, 2])]
        best = baselines.episode_optimum(rounds, "log_rate", handover_cost=1)
        print(best.stations[:, 0], best.value, best.bound)  # [0 0 0] 8.0 8.0
        ```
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
    solver = EpisodeSolver(RoundSolver(objective), handover_cost, len(rounds))
    for now, network in enumerate(rounds):
        if not now or network is not rounds[now - 1]:
            batch = NetworkBatch.of([network])
        solver.add(batch)
    stations, values, bounds = solver.solve()
    return EpisodeOptimum(stations[:, 0], float(values[0]), float(bounds[0]))


def most_links(rounds: int, users: int) -> int:
    """How many links a user may keep in a round. It depends on one episode's size, and never on the batch."""
    return max(_EPISODE_LINKS // (rounds * users), _LEAST_LINKS)


class EpisodeSolver:
    """Takes each round of B episodes in turn, and holds only its best links. No episode depends on the others."""

    def __init__(self, round_solver: RoundSolver, handover_cost: float, rounds: int, *, overload: bool = False) -> None:
        """`overload` lifts the stations' capacities, as some games do."""
        self._length, self._overload = rounds, overload
        self._round_solver = RoundSolver(round_solver.objective) if overload else round_solver
        self._cost = check_number("handover_cost", handover_cost, at_least=0)
        self._last: NetworkBatch | None = None
        self.rounds: list[BestLinks] = []

    def add(self, networks: NetworkBatch) -> None:
        if networks is self._last:
            self.rounds.append(self.rounds[-1])
            return
        self._last, (_, users, stations) = networks, networks.rates.shape
        if self._overload:
            networks = replace(networks, capacity=np.full_like(networks.capacity, users))
        margin, most = np.inf if is_tiny(users, stations) else _MARGIN * self._cost, most_links(self._length, users)
        self.rounds.append(BestLinks.of(networks, self._round_solver, margin, most))

    def solve(self) -> tuple[Ints, Floats, Floats]:
        """The (T, B, K) schedules, their (B,) values, and the (B,) bounds."""
        bounds = np.stack([each.optimum.value for each in self.rounds], axis=1).sum(axis=1)
        schedules, values = np.array([each.optimum.station for each in self.rounds]), bounds.copy()
        must_serve = self._round_solver.objective == "throughput"
        # Where the rounds' own optima pay nothing for handovers, they are the episode's.
        for index in np.flatnonzero(self._cost * count_handovers(schedules, forgets=must_serve)).tolist():
            episode = EpisodeProblem(self.rounds, index, self._cost, must_serve=must_serve)
            schedules[:, index], values[index], bounds[index] = _solve(episode)
        return schedules, values, bounds


def _solve(episode: EpisodeProblem) -> tuple[Ints, float, float]:
    schedule, value, bound = episode.search()
    if regret_of(value, bound) > 0:
        if not (episode.has_all_links and is_tiny(*episode.shape[1:])):
            return schedule, value, bound
        schedule = best_schedule(episode)
        value = episode.value(schedule)
    return schedule, value, value


def is_tiny(users: int, stations: int) -> bool:
    return bool(users * math.log2(2 * stations) <= math.log2(_MOST_WORK / stations))


def best_schedule(episode: EpisodeProblem) -> Ints:
    """futures[t] holds the most to be gained from round t on, with an axis for each user's last station."""
    rounds, users, stations = episode.shape
    associations = np.indices((stations + 1,) * users).reshape(users, -1).T.copy() - 1
    # Within a round a user is in one of 2J states: served by a station, or unserved and last served by it.
    served_by = np.append(np.arange(stations) + 1, np.zeros(stations, np.int64))
    as_association, as_last = np.ix_(*[served_by] * users), np.ix_(*[np.arange(2 * stations) % stations] * users)
    futures, forgets = np.zeros((rounds + 1,) + (stations,) * users), episode.must_serve
    for now in reversed(range(rounds)):
        worth = _worth(episode, now, associations).reshape((stations + 1,) * users)
        gains = worth[as_association] + futures[now + 1][as_last]
        for _ in range(users):
            served, unserved = gains[:stations], gains[stations:]
            best = np.maximum(served, served.max(axis=0) - episode.cost)
            gains = np.moveaxis(np.maximum(best, unserved.max(axis=0) if forgets else unserved), 0, -1)
        futures[now] = gains

    schedule, last = np.empty((rounds, users), np.int64), np.full(users, -1, np.int64)
    for now in range(rounds):
        ahead = futures[now + 1]
        for user in range(users):  # a last index of -1: having no last station is as good as having the best one
            ahead = np.concatenate([ahead, ahead.max(axis=user, keepdims=True)], axis=user)
        before = np.broadcast_to(last, associations.shape).copy()
        after = remembered(before, associations, forgets=forgets)
        moves = is_handover(before.ravel(), associations.ravel()).reshape(before.shape).sum(axis=1)
        choice = (_worth(episode, now, associations) - episode.cost * moves + ahead[tuple(after.T)]).argmax()
        schedule[now], last = associations[choice], after[choice]
    return schedule


def _worth(episode: EpisodeProblem, now: int, associations: Ints) -> Floats:
    """What each association is worth in one round, or -inf if it breaks a rule."""
    values = episode.table(now)
    unserved = np.where(np.isfinite(values).any(axis=1) & episode.must_serve, -np.inf, 0.0)
    worth: Floats = np.column_stack([values, unserved])[np.arange(len(values)), associations].sum(axis=1)
    load = loads(associations, values.shape[1])
    if episode.streams is not None:
        worth -= sharing_loss(load, episode.streams[now]).sum(axis=1)
    worth[(load > episode.slots[now]).any(axis=1)] = -np.inf
    return worth
