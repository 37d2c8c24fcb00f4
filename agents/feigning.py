"""A pricing user that hides how much it would pay."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Array
from ua_env.agents.policy import best_request, game_of_kind
from ua_env.games.pricing import PricingGame
from ua_env.games.roles import USER

# A feigned value and a price come from three float32 readings, which must not turn a sale into a refusal.
READING_SLACK = 2 * float(np.finfo(np.float32).eps)


class FeigningUser:
    """Answer every price as a truthful user of this `weight` would. A user whose own weight is lower stays truthful.

    `weight` is one number, or an array that broadcasts over the leading axes of the observations.
    """

    batched = True

    def __init__(self, env: Any, weight: ArrayLike) -> None:
        self._layout = game_of_kind(env, PricingGame, self).layouts[USER]
        self._weight = feigned_weights(weight)

    def __call__(self, observation: Array) -> Any:
        own = self._layout.read(observation, "weight")
        share = np.minimum(self._weight * (1 + READING_SLACK) / np.where(own > 0, own, 1.0), 1.0)
        values = share[..., None] * self._layout.read(observation, "values")
        surplus = values - self._layout.read(observation, "prices")
        return best_request(surplus, (values > 0) & (surplus >= 0))


def feigned_weights(weight: ArrayLike) -> Array:
    """The weights as an array, if each is a finite number of at least 0."""
    weights = np.asarray(weight)
    if weights.dtype.kind not in "iuf" or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"a feigned weight must be a finite number of at least 0, got {weight!r:.80}")
    return weights.astype(np.float64)
