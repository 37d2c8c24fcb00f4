"""A strategy of the bidding game for users who move, and for whom an old rejection says little."""

import numpy as np

from ua_env._support import Array, check_number
from ua_env.agents.memory import TURN
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.rule import StatefulRule
from ua_env.engine import USER
from ua_env.engine.utility import pick
from ua_env.games.bidding import BiddingGame

_FINEST_LEVELS = 100  # where bids have no levels, the least is a hundredth of the value


class FadingRejectionBidder(StatefulRule[BiddingGame]):
    """Bid where the value is highest, after discounting each station for its recent rejections.

    A station's value is discounted by exp(-r). Each rejection adds `penalty` to r, which fades from round to round and
    is cleared when the station serves the user. The bid is the value less a part of the next best discounted value, so
    that a slot tends to go to the user who has nowhere else to go.

    It aims at welfare, and is no equilibrium: a user who pays its bid would gain by bidding less.

    Args:
        env: Any env of the bidding game.
        penalty: What a rejection adds to r.
        decay: The factor, from 0 to 1, by which r shrinks in each round.
        loyalty: The share by which a user raises the value of the station that served it in the last round, when it
            chooses where to bid.
        shading: The share, from 0 to 1, of the next best discounted value that is taken off the bid.

    Raises:
        ValueError: If a setting is negative, or `decay` or `shading` is above 1.

    Example:
        ```python
        from ua_env import Scenario, baselines

        moving = Scenario.preset("small", speed=10)
        print(baselines.evaluate("bidding", moving, user="fading-rejections", episodes=20)["welfare"].mean())
        ```
    """

    _plays = BiddingGame, USER

    def __init__(
        self, env: EnvLike, *, penalty: float = 1.0, decay: float = 0.9, loyalty: float = 0.2, shading: float = 0.3
    ) -> None:
        super().__init__(env)
        self.penalty = check_number("penalty", penalty, at_least=0)
        self.decay = check_number("decay", decay, at_least=0, at_most=1)
        self.loyalty = check_number("loyalty", loyalty, at_least=0)
        self.shading = check_number("shading", shading, at_least=0, at_most=1)

    def __call__(self, observation: Array) -> Array:
        game = self._played
        layout = game.layouts[USER]
        values = layout.read(observation, "values")
        if not np.asarray(observation).flat[TURN]:
            return game.encode_bid_share(np.full(values.shape[:-1], -1))
        here = layout.read(observation, "last_station") * layout.read(observation, "served")[..., None]
        rejections = np.zeros(values.shape)
        if (before := self._recall(observation)) is not None:
            rejections, asked = before
            rejections = (self.decay * rejections + self.penalty * asked) * (1 - here)
        discounted = values * np.exp(-rejections)
        station = np.asarray(best_request(discounted * (1 + self.loyalty * here), values > 0)) - 1
        asked = station[..., None] == np.arange(values.shape[-1])
        self._memory.kept = rejections, asked
        value, next_best = pick(values, station), (discounted * ~asked).max(axis=-1)
        least = value / (game.bid_levels or _FINEST_LEVELS)  # since a bid of 0 is no bid
        return game.encode_bid(station, np.maximum(value - self.shading * next_best, least), observation)
