"""The weight levels that a pricer can tell apart."""

import numpy as np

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
        first = np.minimum(np.searchsorted(self.tops, low - self.slack), len(self.tops) - 1)
        return first, np.maximum(np.searchsorted(self.bottoms, high + self.slack) - 1, first)
