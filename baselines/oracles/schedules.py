"""The problem of a whole episode, and a search for a good schedule that proves how far it can be from the best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ua_env._support import Floats, Ints
from ua_env.assignment import Charges
from ua_env.baselines.oracles.regret import regret_of
from ua_env.baselines.oracles.user_paths import dual_bound, let_users_respond
from ua_env.games.objectives import Problem
from ua_env.games.state import is_handover

_STAGES = 10  # each moves the prices, then builds a schedule from them
_STEPS = 50  # of the prices, in a stage
_MOMENTUM = 0.7
_PATIENCE, _SLOWING = 10, 0.7  # after so many steps with no lower bound, steps shrink by this factor
_LARGE, _CLOSE_ENOUGH = 2**20, 1e-5  # with so many links in all, this gap ends the search
_SWEEPS = 5  # of best responses, at most


def remembered(last: Ints, station: Ints, *, forgets: bool) -> Ints:
    """Each user's last station after a round. One that is not served keeps it, unless a gap makes it forget."""
    return station if forgets else np.where(station >= 0, station, last)


def count_handovers(schedule: Ints, *, forgets: bool) -> Ints:
    """(...) the handovers in (T, ..., K) stations."""
    last = np.full(schedule.shape, -1, np.int64)
    for now in range(1, len(schedule)):
        last[now] = remembered(last[now - 1], schedule[now - 1], forgets=forgets)
    counts: Ints = is_handover(last.ravel(), schedule.ravel()).reshape(schedule.shape).sum(axis=(0, -1))
    return counts


@dataclass(frozen=True, eq=False)
class Episode:
    """`rounds` has a row for each round, with -inf for a link not to be used. A schedule is (T, K) stations."""

    rounds: Problem
    cost: float

    @classmethod
    def of(cls, rounds: Problem, cost: float) -> "Episode":
        """Sitting a round out never adds a handover, so where that is allowed a link of no value cannot help."""
        useful = (rounds.values > (-np.inf if rounds.serves_all else 0)) & (rounds.slots > 0)[:, None]
        return cls(rounds._replace(values=np.where(useful, rounds.values, -np.inf)), cost)

    def value(self, schedule: Ints) -> float:
        handovers = count_handovers(schedule, forgets=self.rounds.serves_all)
        return float(self.rounds.value(schedule).sum() - self.cost * handovers)

    def search(self) -> tuple[Ints, float, float]:
        """A schedule, its value and an upper bound, by subgradient steps from the rounds' own prices."""
        rounds, users, stations = self.rounds.values.shape
        futures, excess = np.empty((users, rounds + 1, stations)), np.empty((rounds, stations))
        schedule, prices, _, _ = self.rounds.solve()
        schedule, value = self._polished(schedule)
        bound, best_prices, direction, pace, stalled = np.inf, prices, np.zeros(prices.shape), 1.0, 0
        for stage in range(_STAGES):
            for _ in range(_STEPS if stage else 1):
                found, stalled = dual_bound(*self._arrays, prices, futures[:1], excess), stalled + 1
                if found < bound:
                    bound, best_prices, stalled = found, prices, 0
                elif stalled == _PATIENCE:
                    pace, stalled = pace * _SLOWING, 0
                direction = _MOMENTUM * direction + excess
                if found <= value or not excess.any():
                    break
                step = pace * (found - value) / max(np.square(direction).sum(), 1.0)  # Polyak's
                prices = np.maximum(prices + step * direction, 0)
            if regret_of(value, bound) <= 0:
                break
            dual_bound(*self._arrays, best_prices, futures, excess)
            other, worth = self._polished(self._looking_ahead(futures))
            if worth > value:
                schedule, value = other, worth
            if futures.size > _LARGE and bound - value <= _CLOSE_ENOUGH * abs(bound):
                break
        return schedule, value, bound

    @cached_property
    def _arrays(self) -> tuple[Floats, Ints, Floats, Ints, float, bool]:
        rounds, users = self.rounds, self.rounds.values.shape[1]
        charges, slots = rounds.charges or Charges.none(users, rounds.slots.shape), np.minimum(rounds.slots, users)
        return rounds.values.swapaxes(0, 1).copy(), slots, charges.table, charges.tariffs, self.cost, rounds.serves_all

    def _looking_ahead(self, futures: Floats) -> Ints:
        """Solve round after round, crediting each link with what its user may gain later from that station."""
        rounds = self.rounds
        schedule, users = np.empty(rounds.values.shape[:2], np.int64), np.arange(len(futures))
        last = np.full(len(users), -1, np.int64)
        for now, values in enumerate(rounds.values):
            ahead = futures[:, now + 1]
            held = np.where(last >= 0, last, ahead.argmax(axis=1))
            table = values + (ahead - (ahead[users, held] + self.cost * (last >= 0))[:, None])
            table[users, held] = values[users, held]
            streams = None if rounds.streams is None else rounds.streams[now]
            schedule[now] = Problem(table, rounds.slots[now], streams, rounds.serves_all).solve().station
            last = remembered(last, schedule[now], forgets=rounds.serves_all)
        return schedule

    def _polished(self, schedule: Ints) -> tuple[Ints, float]:
        value = self.value(schedule)
        for _ in range(_SWEEPS):
            other = schedule.copy()
            let_users_respond(*self._arrays, other)
            worth = self.value(other)
            if worth <= value:
                break
            schedule, value = other, worth
        return schedule, value
