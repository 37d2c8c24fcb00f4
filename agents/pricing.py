"""Scripted strategies of the pricing game."""

import math
from typing import Any

import numpy as np

from ua_env._support import Array, Floats, Ints
from ua_env.agents.policy import best_request, game_of_kind
from ua_env.assignment import assign
from ua_env.games.base import PROVIDER, USER
from ua_env.games.pricing import PricingGame

# Shares of the price range. A float32 action rounds a price by at most 1.5e-8, and an observation a bound by 3e-8.
SHADE = 1e-7
BOUND_ROUNDING = 5e-8


class BinarySearchPricer:
    """Algorithm 6: find each weight by bisection, then sell the best assignment at the users' full values.

    A user whose weight is still open after the probing rounds enters the assignment at its next probe.
    """

    batched = True

    def __init__(self, env: Any) -> None:
        self._game = game_of_kind(env, PricingGame, self)
        # Levels too close for a float32 price to fall between them count as one.
        levels = self._game.weight_levels
        apart = np.diff(levels) > 4 * SHADE * self._game.max_unit_price
        self._level_bottoms, self._level_tops = levels[np.append(True, apart)], levels[np.append(apart, True)]
        self._probing_rounds = math.ceil(math.log2(len(self._level_tops)))
        self._solved: tuple[Floats, Floats, Ints] | None = None

    def __call__(self, observation: Array) -> Array:
        game, layout = self._game, self._game.layouts[PROVIDER]
        leading = np.shape(observation)[:-1]
        rows = np.reshape(observation, (-1, np.shape(observation)[-1]))
        weight = self._target_weights(layout.read(rows, "weight_low"), layout.read(rows, "weight_high"))
        offered = np.ones((*weight.shape, game.num_stations), np.bool_)
        selling = layout.read(rows, "round") >= self._probing_rounds
        if selling.any():
            values = weight[selling, :, None] * layout.read(rows[selling], "log_rates")
            station = self._assign(values, layout.read(rows[selling], "capacity"))
            offered[selling] = station[..., None] == np.arange(game.num_stations)
        unit_prices = np.where(offered, weight[..., None] - SHADE * game.max_unit_price, game.max_unit_price)
        return game.encode_unit_prices(unit_prices).reshape(*leading, -1)

    def _target_weights(self, low: Floats, high: Floats) -> Floats:
        """The one level left between the bounds, or else the point that halves the levels left."""
        bottoms, tops = self._level_bottoms, self._level_tops
        slack = BOUND_ROUNDING * self._game.max_unit_price
        first = np.minimum(np.searchsorted(tops, low - slack), len(tops) - 1)
        last = np.maximum(np.searchsorted(bottoms, high + slack) - 1, first)
        middle = (first + last) // 2
        probe = (tops[middle] + bottoms[np.minimum(middle + 1, last)]) / 2
        target: Floats = np.where(first == last, bottoms[first], probe)
        return target

    def _assign(self, values: Floats, capacity: Floats) -> Ints:
        """Solve each env's assignment. A problem met in the previous call is not solved again."""
        station = np.empty(values.shape[:-1], np.int64)
        unsolved = np.ones(len(values), np.bool_)
        if self._solved is not None and self._solved[0].shape == values.shape:
            old_values, old_capacity, station[:] = self._solved
            unsolved = (values != old_values).any(axis=(1, 2)) | (capacity != old_capacity).any(axis=1)
        if unsolved.any():
            station[unsolved] = assign(values[unsolved], capacity[unsolved].astype(np.int64))
        self._solved = (values, capacity, station)
        return station


class BestResponseUser:
    """Ask for the link of value with the largest surplus, if that is not negative."""

    batched = True

    def __init__(self, env: Any) -> None:
        self._layout = game_of_kind(env, PricingGame, self).layouts[USER]

    def __call__(self, observation: Array) -> Any:
        values = self._layout.read(observation, "values")
        surplus = values - self._layout.read(observation, "prices")
        return best_request(surplus, (values > 0) & (surplus >= 0))
