"""Scripted strategies of the pricing game."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints, check_number
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.rule import Rule
from ua_env.assignment import assign
from ua_env.engine import PROVIDER, USER
from ua_env.engine.observations import ObservationSpec
from ua_env.games.pricing import SHADE, PricingGame

BOUND_ROUNDING = 5e-8  # of the price range; an observation rounds a bound by at most 3e-8
# A feigned value and a price come from three float32 readings, which must not turn a sale into a refusal.
READING_SLACK = 2 * float(np.finfo(np.float32).eps)


class BinarySearchPricer(Rule[PricingGame]):
    """The paper's Algorithm 6: find each weight by bisection, then sell the best assignment at the users' full values.

    It trusts every answer. A user whose weight is still open after the probing rounds enters the assignment at its
    next probe. Each price is lowered by 1e-7 of the price range, so that rounding never turns a sale into a refusal.

    Args:
        env: Any env of the pricing game.
    """

    _plays = PricingGame, PROVIDER

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env)
        game = self._game
        levels = self._levels = Levels(game)
        self._probing_rounds = math.ceil(math.log2(len(levels.tops)))
        # Each level, and between them each probe.
        self._targets = levels.bottoms.repeat(2)[:-1]
        self._targets[1::2] = (levels.tops[:-1] + levels.bottoms[1:]) / 2
        prices = np.append(self._targets - SHADE * game.max_unit_price, game.max_unit_price)
        tables = math.ceil(len(prices) / (game.num_users * game.num_stations))
        actions = game.encode_unit_prices(np.resize(prices, (tables, game.num_users, game.num_stations))).ravel()
        self._offers, self._no_offer = actions[: len(self._targets)], actions[len(self._targets)]
        self._solved: tuple[list[Array], Ints] | None = None

    def __call__(self, observation: Array) -> Array:
        layout, stations = self._game.layouts[PROVIDER], self._game.num_stations
        rows = np.reshape(observation, (-1, np.shape(observation)[-1]))
        first, last = self._levels.between(layout.read(rows, "weight_low"), layout.read(rows, "weight_high"))
        target = (first + last) | (last > first)  # the one level left, or else the probe that halves those left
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


class PostedPricer(Rule[PricingGame]):
    """Offer each user one link, at a price that ignores all answers.

    Many users will refuse, so each station is offered to more users than it can serve. The links are those with the
    highest total log rate. Nobody can gain by feigning, unless handovers have a cost: a moving user may then do better
    to refuse an offer at another station.

    Args:
        env: Any env of the pricing game.
        price: The price per unit of log rate, as a share of the highest weight. It is raised to the next weight level.
        overbooking: The number of users to whom each slot is offered.

    Raises:
        ValueError: If `price` is not from 0 to 1, or `overbooking` is below 1.
    """

    _plays = PricingGame, PROVIDER

    def __init__(self, env: EnvLike, *, price: float = 0.5, overbooking: float = 2.5) -> None:
        super().__init__(env)
        self.price = check_number("price", price, at_least=0, at_most=1)
        self.overbooking = check_number("overbooking", overbooking, at_least=1)

    def __call__(self, observation: Array) -> Array:
        game, layout = self._game, self._game.layouts[PROVIDER]
        booked = overbooked(game, layout.read(observation, "capacity"), self.overbooking)
        station = assign(layout.read(observation, "log_rates"), booked)
        return single_offers(game, station, posted_unit_price(game, self.price))


def overbooked(game: PricingGame, capacity: Floats, overbooking: float) -> Ints:
    """The number of users to whom each station is offered."""
    return np.minimum(np.rint(overbooking * capacity), game.num_users).astype(np.int64)


def posted_unit_price(game: PricingGame, share: float) -> float:
    """The lowest weight level that is at least this share of the highest."""
    return float(game.weight_levels[np.searchsorted(game.weight_levels, share * game.max_weight * (1 - READING_SLACK))])


def single_offers(game: PricingGame, station: Ints, unit_price: ArrayLike) -> Array:
    """The provider's action that offers each user its station, just under its unit price, and prices the rest out."""
    offered = station[..., None] == np.arange(game.num_stations)
    shaded = np.asarray(unit_price)[..., None] - SHADE * game.max_unit_price
    return game.encode_unit_prices(np.where(offered, shaded, game.max_unit_price))


class BestResponseUser(Rule[PricingGame]):
    """A truthful user: ask for the link with the largest surplus, value less price, unless that is negative.

    Args:
        env: Any env of the pricing game.
    """

    _plays = PricingGame, USER

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env)
        self._layout = self._game.layouts[USER]

    def __call__(self, observation: Array) -> Any:
        return best_response(self._layout, observation)


def best_response(layout: ObservationSpec, observation: Array) -> Any:
    """The action of a truthful user."""
    actions = np.empty(layout.read(observation, "turn").shape, np.int64)
    rows = np.reshape(observation, (-1, layout.size))
    values, prices = layout.slices["values"], layout.slices["prices"]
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
            action ^= (action ^ (link + 1)) & -int((value > 0) & (surplus >= best))  # no branch: `evaluate` gains 15%
            best = surplus if surplus > best else best
        actions[user] = action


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


class FeigningUser(Rule[PricingGame]):
    """Answer every price as a truthful user of this `weight` would. A user whose own weight is lower stays truthful.

    Args:
        env: Any env of the pricing game.
        weight: One number, or an array that broadcasts over the leading axes of the observations.

    Raises:
        ValueError: If a weight is negative or not finite.
    """

    _plays = PricingGame, USER

    def __init__(self, env: EnvLike, weight: ArrayLike) -> None:
        super().__init__(env)
        self._layout = self._game.layouts[USER]
        self._weight = feigned_weights(weight)

    @property
    def weight(self) -> Array:
        """The weight that it feigns."""
        return self._weight

    @weight.setter
    def weight(self, weight: ArrayLike) -> None:
        self._weight = feigned_weights(weight)

    def __call__(self, observation: Array) -> Any:
        own = self._layout.read(observation, "weight")
        return feigned_answer(self._layout, observation, self._weight / np.where(own > 0, own, 1.0))


def feigned_answer(layout: ObservationSpec, observation: Array, share: Floats) -> Any:
    """The action of a truthful user with this share of the real weight, and at most all of it."""
    values = np.minimum(share * (1 + READING_SLACK), 1.0)[..., None] * layout.read(observation, "values")
    surplus = values - layout.read(observation, "prices")
    return best_request(surplus, (values > 0) & (surplus >= 0))


def feigned_weights(weight: ArrayLike) -> Array:
    """The weights as an array, if each is a finite number of at least 0."""
    weights = np.asarray(weight)
    if weights.dtype.kind not in "iuf" or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"a feigned weight must be a finite number of at least 0, got {weight!r:.80}")
    return weights.astype(np.float64)
