"""The best schedule of a tiny episode, by a dynamic program over the last stations of all users at once."""

import math

import numpy as np

from ua_env._support import Floats, Ints
from ua_env.baselines.oracles.schedules import Episode, remembered
from ua_env.games.state import is_handover
from ua_env.games.throughput import sharing_loss
from ua_env.games.utility import loads

_MOST_WORK = 2**20  # states of a round, times stations


def is_tiny(episode: Episode) -> bool:
    _, users, stations = episode.rounds.values.shape
    return bool(users * math.log2(2 * stations) <= math.log2(_MOST_WORK / stations))


def best_schedule(episode: Episode) -> Ints:
    """futures[t] holds the most to be gained from round t on, with an axis for each user's last station."""
    rounds, users, stations = episode.rounds.values.shape
    associations = np.indices((stations + 1,) * users).reshape(users, -1).T.copy() - 1
    # Within a round a user is in one of 2J states: served by a station, or unserved and last served by it.
    served_by = np.append(np.arange(stations) + 1, np.zeros(stations, np.int64))
    as_association, as_last = np.ix_(*[served_by] * users), np.ix_(*[np.arange(2 * stations) % stations] * users)
    futures, forgets = np.zeros((rounds + 1,) + (stations,) * users), episode.rounds.serves_all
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


def _worth(episode: Episode, now: int, associations: Ints) -> Floats:
    """What each association is worth in one round, or -inf if it breaks a rule."""
    problem = episode.rounds
    values = problem.values[now]
    unserved = np.where(np.isfinite(values).any(axis=1) & problem.serves_all, -np.inf, 0.0)
    worth: Floats = np.column_stack([values, unserved])[np.arange(len(values)), associations].sum(axis=1)
    load = loads(associations, values.shape[1])
    if problem.streams is not None:
        worth -= sharing_loss(load, problem.streams[now]).sum(axis=1)
    worth[(load > problem.slots[now]).any(axis=1)] = -np.inf
    return worth
