"""The weight levels that a pricer can tell apart."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Floats, Ints
from ua_env.games.pricing import SHADE, PricingGame

BOUND_ROUNDING = 5e-8  # of the price range; an observation rounds a bound by at most 3e-8


class Levels:
    """Levels too close for a float32 price to fall between them count as one, from its bottom to its top."""

    def __init__(self, game: PricingGame) -> None:
        levels = game.weight_levels
        apart = np.diff(levels) > 4 * SHADE * game.max_unit_price
        self.bottoms, self.tops = levels[np.append(True, apart)], levels[np.append(apart, True)]
        self.slack = BOUND_ROUNDING * game.max_unit_price

    def between(self, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        """The first and last levels that revealed bounds leave open."""
        first, last = np.zeros(low.shape, np.int64), np.zeros(low.shape, np.int64)
        _bisect(low.ravel(), high.ravel(), self.slack, self.bottoms, self.tops, first.ravel(), last.ravel())
        return first, np.maximum(last, first)


@kernel
def _bisect(low: Floats, high: Floats, slack: float, bottoms: Floats, tops: Floats, first: Ints, last: Ints) -> None:
    span = len(tops)
    while span > 1:  # all users in step, so that no read waits for the one before
        half = span >> 1
        for user in range(len(first)):
            first[user] += half * (tops[np.uint64(first[user] + half - 1)] < low[user] - slack)
            last[user] += half * (bottoms[np.uint64(last[user] + half)] < high[user] + slack)
        span -= half
