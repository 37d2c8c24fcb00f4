"""A pricer that earns while it learns."""

from functools import lru_cache

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints
from ua_env.agents.policy import EnvLike
from ua_env.agents.pricing import Levels, single_offers
from ua_env.agents.rule import Rule
from ua_env.assignment import Links, solve
from ua_env.engine import PROVIDER
from ua_env.games.pricing import PricingGame

MAX_CELLS = 128  # more levels than this are planned for in groups
MAX_HORIZON = 1024  # with more rounds left, the plan is the one for this many


class LearningPricer(Rule[PricingGame]):
    """Ask of each user the price that earns the most over the rounds left, if its open levels are equally likely.

    The slots are assigned by expected payment. A user left without one is offered the link that it came nearest to
    winning. That probe is free: an answer is revealed even if the user is turned away, and only a lower payer can be
    displaced. Above 128 weight levels, it plans for 128 groups of them.

    Args:
        env: Any env of the pricing game.
    """

    _plays = PricingGame, PROVIDER

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env)
        self._levels = Levels(self._game)
        count = len(self._levels.bottoms)
        self._edges = np.linspace(0, count, min(count, MAX_CELLS) + 1).astype(np.int64)  # each cell's first level

    def __call__(self, observation: Array) -> Array:
        game, layout, bottoms = self._game, self._game.layouts[PROVIDER], self._levels.bottoms
        rows = np.reshape(observation, (-1, np.shape(observation)[-1]))
        first, last = self._levels.between(layout.read(rows, "weight_low"), layout.read(rows, "weight_high"))
        left = game.max_rounds - layout.read(rows, "round")
        level = self._planned_levels(first, last, left)
        chance = (last - level + 1) / (last - first + 1)
        capacity = layout.read(rows, "capacity").astype(np.int64)
        log_rates = layout.read(rows, "log_rates") * (capacity[:, None] > 0)
        found = solve(Links.of_table((chance * bottoms[level])[..., None] * log_rates, above=0), capacity)
        weight_needed = np.full(log_rates.shape, np.inf)
        np.divide(found.prices[:, None], log_rates, out=weight_needed, where=log_rates > 0)
        station = np.where(found.station < 0, weight_needed.argmin(axis=-1), found.station)
        return single_offers(game, station, bottoms[level]).reshape(*np.shape(observation)[:-1], -1)

    def _planned_levels(self, first: Ints, last: Ints, rounds_left: Floats) -> Ints:
        edges, horizon = self._edges, min(self._game.max_rounds, MAX_HORIZON)
        plan = _plan(tuple(self._levels.bottoms[edges[:-1]]), tuple(edges), horizon)
        low, high = (np.searchsorted(edges, level, side="right") - 1 for level in (first, last))
        later = rounds_left.clip(1, horizon).astype(np.int64)[:, None] - 1
        level: Ints = np.maximum(edges[plan[later, low, high]], first)
        return level


@lru_cache(maxsize=4)
def _plan(prices: tuple[float, ...], edges: tuple[int, ...], horizon: int) -> Array:
    """For each number of later rounds, and each lowest and highest open cell, the cell at whose price to sell."""
    plan = np.zeros((horizon, len(prices), len(prices)), np.uint8)
    _fill_plan(np.array(prices), np.array(edges, np.float64), plan)
    return plan


@kernel
def _fill_plan(prices: Floats, edges: Floats, plan: Array) -> None:
    """`earned[low, high]` is the revenue of the rounds so far planned, summed over the levels of those cells."""
    cells = len(prices)
    earned = np.zeros((cells, cells))
    for later in range(len(plan)):
        after = earned.copy()
        for low in range(cells):
            for high in range(low, cells):
                earned[low, high] = -1.0
                for cell in range(low, high + 1):
                    bought = prices[cell] * (edges[high + 1] - edges[cell]) + after[cell, high]
                    total = bought + (after[low, cell - 1] if cell > low else 0.0)
                    if total > earned[low, high]:
                        earned[low, high], plan[later, low, high] = total, cell
