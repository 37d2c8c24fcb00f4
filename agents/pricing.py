"""Scripted strategies of the pricing game."""

import math
from typing import Any

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints
from ua_env.agents.policy import game_of_kind
from ua_env.assignment import assign
from ua_env.games.pricing import PricingGame
from ua_env.games.roles import PROVIDER, USER

# Shares of the price range. A float32 action rounds a price by at most 1.5e-8, and an observation a bound by 3e-8.
SHADE = 1e-7
BOUND_ROUNDING = 5e-8


class BinarySearchPricer:
    """Algorithm 6: find each weight by bisection, then sell the best assignment at the users' full values.

    A user whose weight is still open after the probing rounds enters the assignment at its next probe.
    """

    batched = True

    def __init__(self, env: Any) -> None:
        game = self._game = game_of_kind(env, PricingGame, self)
        # Levels too close for a float32 price to fall between them count as one.
        levels = game.weight_levels
        apart = np.diff(levels) > 4 * SHADE * game.max_unit_price
        self._bottoms, self._tops = levels[np.append(True, apart)], levels[np.append(apart, True)]
        self._probing_rounds = math.ceil(math.log2(len(self._tops)))
        # Each level, and between them each probe.
        self._targets = self._bottoms.repeat(2)[:-1]
        self._targets[1::2] = (self._tops[:-1] + self._bottoms[1:]) / 2
        prices = np.append(self._targets - SHADE * game.max_unit_price, game.max_unit_price)
        tables = math.ceil(len(prices) / (game.num_users * game.num_stations))
        actions = game.encode_unit_prices(np.resize(prices, (tables, game.num_users, game.num_stations))).ravel()
        self._offers, self._no_offer = actions[: len(self._targets)], actions[len(self._targets)]
        self._solved: tuple[list[Array], Ints] | None = None

    def __call__(self, observation: Array) -> Array:
        layout, stations = self._game.layouts[PROVIDER], self._game.num_stations
        rows = np.reshape(observation, (-1, np.shape(observation)[-1]))
        low, high = layout.read(rows, "weight_low"), layout.read(rows, "weight_high")
        target, slack = np.empty(low.shape, np.int64), BOUND_ROUNDING * self._game.max_unit_price
        _choose_targets(low.ravel(), high.ravel(), slack, self._bottoms, self._tops, target.ravel())
        offer, selling = self._offers[target], layout.read(rows, "round") >= self._probing_rounds
        if selling.all():
            actions = self._sell(rows, target, offer)
        else:
            actions = offer.repeat(stations, axis=1)
            if selling.any():
                actions[selling] = self._sell(rows[selling], target[selling], offer[selling])
        return actions.reshape(*np.shape(observation)[:-1], -1)

    def _sell(self, rows: Array, target: Ints, offer: Array) -> Array:
        """Offer each user its link in the best assignment, and no other."""
        station, stations = self._assign(rows, target).ravel(), self._game.num_stations
        actions, served = np.full((len(rows), offer.shape[1] * stations), self._no_offer), np.flatnonzero(station >= 0)
        actions.ravel()[served * stations + station[served]] = offer.ravel()[served]
        return actions

    def _assign(self, rows: Array, target: Ints) -> Ints:
        """Solve each env's assignment. A problem met in the previous call is not solved again."""
        layout = self._game.layouts[PROVIDER]
        problems = (rows[:, layout.slices["log_rates"]], rows[:, layout.slices["capacity"]], target)
        station, unsolved = np.empty(target.shape, np.int64), np.ones(len(rows), np.bool_)
        if self._solved is not None and self._solved[1].shape == station.shape:
            before, station[:] = self._solved
            unsolved = np.any([(new != old).any(axis=1) for new, old in zip(problems, before, strict=True)], axis=0)
        if unsolved.any():
            which = slice(None) if unsolved.all() else unsolved
            values = layout.read(rows[which], "log_rates")
            values *= self._targets[target[which], None]
            station[which] = assign(values, layout.read(rows[which], "capacity").astype(np.int64))
            self._solved = ([part.copy() for part in problems], station)
        return station


@kernel
def _choose_targets(low: Floats, high: Floats, slack: float, bottoms: Floats, tops: Floats, target: Ints) -> None:
    """The one level left between each user's bounds, or else the probe that halves the levels left."""
    first, last, span = np.zeros(len(target), np.int64), np.zeros(len(target), np.int64), len(tops)
    while span > 1:  # all users bisect in step, so that no read waits for the one before
        half = span >> 1
        for user in range(len(target)):
            first[user] += half * (tops[np.uint64(first[user] + half - 1)] < low[user] - slack)
            last[user] += half * (bottoms[np.uint64(last[user] + half)] < high[user] + slack)
        span -= half
    for user in range(len(target)):
        target[user] = (first[user] + last[user]) | 1 if last[user] > first[user] else 2 * first[user]


class BestResponseUser:
    """Ask for the link of value with the largest surplus, if that is not negative."""

    batched = True

    def __init__(self, env: Any) -> None:
        self._layout = game_of_kind(env, PricingGame, self).layouts[USER]

    def __call__(self, observation: Array) -> Any:
        layout = self._layout
        actions = np.empty(layout.read(observation, "turn").shape, np.int64)
        rows, values, prices = (
            np.reshape(observation, (-1, layout.size)),
            layout.slices["values"],
            layout.slices["prices"],
        )
        _best_links(rows, values.start, values.stop, prices.start, layout.fields["values"].scale, actions.ravel())
        return actions[()]


@kernel
def _best_links(rows: Array, values: int, end: int, prices: int, money: float, actions: Ints) -> None:
    """Each row holds its values at values:end and its prices from `prices` on, both as shares of `money`."""
    for user in range(len(rows)):
        action, best = 0, 0.0
        for link in range(end - values - 1, -1, -1):  # backwards, so that the lower station wins a tie
            value = rows[user, np.uint64(values + link)] * money
            surplus = value - rows[user, np.uint64(prices + link)] * money
            action ^= (action ^ (link + 1)) & -np.int64((value > 0) & (surplus >= best))  # chosen without a branch
            best = surplus if surplus > best else best
        actions[user] = action
