"""A reference that decides for all agents at once, from the whole of the present round and nothing of later ones."""

from typing import Any

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints, check_number
from ua_env.agents.memory import Stateful
from ua_env.agents.policy import EnvLike, game_of
from ua_env.engine import Game, Match
from ua_env.engine.objectives import Problem
from ua_env.engine.state import is_handover
from ua_env.engine.utility import sharing_loss
from ua_env.games.association import AssociationGame
from ua_env.games.balancing import BalancingGame
from ua_env.games.handover import HandoverGame
from ua_env.games.rules.balancing import HYSTERESIS, PRICES_DB, TIE, BalancingState
from ua_env.games.views.base import FixedSizeView
from ua_env.radio.channels.base import from_db

_DISCOUNTS = from_db(-PRICES_DB)
_LEAST_GAIN = 1e-9  # for which a price changes, so that rounding cannot keep the search going


class CentralOptimizer(Stateful):
    """Choose every agent's action for the best total of this round, less a share of the cost of each handover.

    It shows what coordination is worth without foresight. Unlike the other policies it reads the env's state: every
    link's rate and every user's station. In association and handover it solves the round exactly, over the links
    that the users can pick. In balancing it can only set prices, and changes one at a time until none gains.

    Args:
        env: An env of the association, handover or balancing game, without the association game's view.
        payback_rounds: A handover is charged its cost over this number, or over the rounds left if they are fewer.

    Raises:
        ValueError: If the env is of another game, or if the policy is asked to play only some of the agents. In a loop
            of your own, it can play only the env that it was made for.

    Example:
        ```python
        from ua_env import agents, baselines, handover_v0

        policy = agents.CentralOptimizer(handover_v0.parallel_env())
        print(baselines.evaluate("handover", user=policy, episodes=2).estimate("score"))
        ```
    """

    batched = centralized = True

    def __init__(self, env: EnvLike, *, payback_rounds: float = 3.0) -> None:
        _check_game(game_of(env))
        self.payback_rounds = check_number("payback_rounds", payback_rounds, at_least=1)
        self._match: Match | None = getattr(getattr(env, "unwrapped", None), "match", None)

    def __call__(self, observation: Array) -> Array:
        context, leading = self._memory.context, np.shape(observation)[:-1]
        match = context.match if context else self._match
        if (
            match is None
            or np.prod(leading) != match.num_envs * match.game.num_agents(match.turn)
            or not (context or np.array_equal(np.ravel(observation), match.observe(match.turn).ravel()))
        ):
            raise ValueError("CentralOptimizer plays all agents of the env that it was made for, stacked in one call")
        game = _check_game(context.game if context else match.game)
        state: Any = match.state
        problem, stations = Problem.of(state.networks, game.objective), np.arange(game.num_stations)
        cost = game.handover_cost / min(self.payback_rounds, max(game.max_rounds - match.round, 1))
        values = problem.values - cost * is_handover(state.last_station[..., None], stations)
        if isinstance(game, BalancingGame):
            return _best_prices(game, state, values).reshape(leading)
        if isinstance(game, HandoverGame):
            candidates = game.candidate_stations(state)
            listed = (candidates[..., None] == stations).any(axis=-2)
            station = problem._replace(values=np.where(listed, values, -np.inf)).solve().station
            return np.reshape((candidates == station[..., None]).argmax(axis=-1), leading)
        return np.reshape(problem._replace(values=values).solve().station + 1, leading)


def _check_game(game: Game) -> Game:
    if isinstance(game, FixedSizeView) or not isinstance(game, AssociationGame | HandoverGame | BalancingGame):
        raise ValueError("CentralOptimizer plays handover, balancing, and association without a view")
    return game


def _best_prices(game: BalancingGame, state: BalancingState, values: Floats) -> Ints:
    """(B, J) the price levels that a search from last round's ends at."""
    levels, stations = game.encode_prices(state.prices), np.arange(game.num_stations)
    pull = state.signals * np.where(state.last_station[..., None] == stations, HYSTERESIS * TIE, 1.0)
    losses = sharing_loss(np.arange(game.num_users + 1), state.networks.capacity[..., None])
    for env, own in enumerate(levels):
        linked = pull[env].any(axis=-1)
        offers = pull[env, linked] * _DISCOUNTS[own]
        _search_prices(pull[env, linked], values[env, linked], losses[env], offers, offers.argmax(axis=1), own)
    return levels


@kernel
def _search_prices(pull: Floats, values: Floats, losses: Floats, offers: Floats, home: Ints, levels: Ints) -> None:
    """Give each station in turn its best price. An offer is a pull less its price, and a user's best is its `home`."""
    users, stations = pull.shape
    station = unchanged = 0
    while unchanged < stations:
        for user in range(users):  # each user's home if this station were shut
            offers[user, station] = 0
            for other in range(stations if home[user] == station else 0):
                home[user] = other if offers[user, other] > offers[user, home[user]] else home[user]
        best, present = -np.inf, levels[station]
        for level in range(len(_DISCOUNTS)):
            loads, total = np.zeros(stations, np.int64), _LEAST_GAIN * (level == present)
            for user in range(users):
                taken = station if pull[user, station] * _DISCOUNTS[level] > offers[user, home[user]] else home[user]
                loads[taken] += 1
                total += values[user, taken]
            for other in range(stations):
                total -= losses[other, loads[other]]
            if total > best:
                best, levels[station] = total, level
        for user in range(users):
            offers[user, station] = pull[user, station] * _DISCOUNTS[levels[station]]
            home[user] = station if offers[user, station] > offers[user, home[user]] else home[user]
        station, unchanged = (station + 1) % stations, unchanged + 1 if levels[station] == present else 1
