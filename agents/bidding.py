"""Scripted strategies of the bidding game."""

import numpy as np

from ua_env._support import Array
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.rule import Rule
from ua_env.engine import PROVIDER, USER
from ua_env.games.bidding import BiddingGame


class DeferredAcceptanceBidder(Rule[BiddingGame]):
    """Bid the full value at the best station that has not rejected this user.

    Args:
        env: Any env of the bidding game.
    """

    _plays = BiddingGame, USER

    def __call__(self, observation: Array) -> Array:
        layout = self._game.layouts[USER]
        values = layout.read(observation, "values")
        request = best_request(values, (values > 0) & (layout.read(observation, "rejected") == 0))
        return self._game.encode_bid_share(request - 1)


class TopBidsProvider(Rule[BiddingGame]):
    """The paper's Algorithm 7: give every bid the same priority, so that each station keeps its highest bids.

    Args:
        env: Any env of the bidding game.
    """

    _plays = BiddingGame, PROVIDER

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env)
        self._num_users = self._game.num_users

    def __call__(self, observation: Array) -> Array:
        return np.ones((*np.shape(observation)[:-1], self._num_users), np.float32)
