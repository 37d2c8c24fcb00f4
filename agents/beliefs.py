"""A pricer for users whose answers cannot all be trusted."""

import math

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints, check_count, check_number
from ua_env.agents.learning import MAX_CELLS
from ua_env.agents.memory import TURN
from ua_env.agents.policy import EnvLike
from ua_env.agents.pricing import READING_SLACK, Levels, overbooked, single_offers
from ua_env.agents.rule import StatefulRule
from ua_env.assignment import Links, solve
from ua_env.engine import PROVIDER
from ua_env.engine.utility import pick
from ua_env.games.pricing import PricingGame

_TRUTHFUL, _FEIGNING = 0, 1
_DOUBT = 1e-12  # added to every probability, so that a belief recovers from an answer that the model rules out


class BeliefPricer(StatefulRule[PricingGame]):
    """Keep a belief about each user's weight and whether it still feigns, and update it by Bayes' rule on each answer.

    It knows the users' model, as a learner does that trains against them: they miss rounds as a `DistractedUser` does,
    and feign as a `WaryUser` does. Its settings give that model's numbers. By default, nobody feigns.

    Let q be the unit price that earns most from a user in this round. It asks the price p that maximizes
    P(buys at p) · (p + `patience` · rounds left · (p - q)), since a sale at p can be repeated in later rounds. The
    slots are assigned by expected payment. A user left without one is offered the link that it came nearest to winning,
    which keeps it answering. Above 128 weight levels, it uses 128 groups of them.

    Args:
        env: Any env of the pricing game.
        miss_chance: The probability, from 0 to 1, that a user stays out of a round whatever the prices.
        feigned_share: The share of its weight, from 0 to 1, that a user feigns.
        feigning_rounds: A user feigns for a number of rounds from 0 to this, each equally likely.
        patience: How much a later round counts, against this one. At 0 it asks q.
        overbooking: The number of users to whom each slot is assigned.

    Raises:
        ValueError: If a setting is negative, a probability or share is above 1, or `overbooking` is below 1.

    Example:
        ```python
        from ua_env import baselines

        provider = "belief(feigning_rounds=8)"
        print(baselines.evaluate("pricing", "small", provider, user="wary", episodes=20).estimate("score"))
        ```
    """

    _plays = PricingGame, PROVIDER

    def __init__(
        self,
        env: EnvLike,
        *,
        miss_chance: float = 0.1,
        feigned_share: float = 0.5,
        feigning_rounds: int = 0,
        patience: float = 1.0,
        overbooking: float = 1.0,
    ) -> None:
        super().__init__(env)
        self.miss_chance = check_number("miss_chance", miss_chance, at_least=0, at_most=1)
        self.feigned_share = check_number("feigned_share", feigned_share, at_least=0, at_most=1)
        self.feigning_rounds = check_count("feigning_rounds", feigning_rounds, minimum=0)
        self.patience = check_number("patience", patience, at_least=0)
        self.overbooking = check_number("overbooking", overbooking, at_least=1)

    def __call__(self, observation: Array) -> Array:
        game = self._played
        layout = game.layouts[PROVIDER]
        capacity = layout.read(observation, "capacity")
        log_rates = layout.read(observation, "log_rates") * (capacity[..., None, :] > 0)
        users = log_rates.shape[:-1]
        if not np.asarray(observation).flat[TURN]:
            return single_offers(game, np.full(users, -1), 0)
        levels, finished = Levels(game).bottoms, int(layout.read(observation, "round").flat[0])
        edges = np.linspace(0, len(levels), min(len(levels), MAX_CELLS) + 1).astype(np.int64)
        prices = levels[edges[:-1]]
        # At each price, the lowest level at which a truthful user buys, and at which a feigning one does.
        lowest = np.stack([np.searchsorted(s * prices, prices * (1 - READING_SLACK)) for s in (1, self.feigned_share)])

        if (before := self._recall(observation)) is None:
            prior = np.zeros((math.prod(users), 2, len(prices)), np.float32)
            prior[:, _FEIGNING] = np.diff(edges)  # those who feign for 0 rounds stop before the first price
            before = prior, np.full(users, -1)
        belief, asked = before[0].copy(), before[1].ravel()
        bought = layout.read(observation, "requests").any(axis=-1).ravel()
        _update(belief, asked, bought, lowest, self.miss_chance, 1 / max(self.feigning_rounds + 1 - finished, 1))

        level, chance = np.empty(users, np.int64), np.empty(users)
        _choose(belief, lowest, prices, self.patience * (game.max_rounds - 1 - finished), level.ravel(), chance.ravel())
        payments = Links.of_table((chance * prices[level])[..., None] * log_rates, above=0)
        found = solve(payments, overbooked(game, capacity, self.overbooking))
        nearest = (log_rates / np.maximum(found.prices[..., None, :], 1e-12)).argmax(axis=-1)
        station = np.where(found.station < 0, nearest, found.station)
        offered = pick(log_rates, station) > 0
        self._memory.kept = belief, np.where(offered, level, -1)
        return single_offers(game, np.where(offered, station, -1), prices[level])


@kernel
def _update(belief: Array, asked: Ints, bought: Bools, lowest: Ints, miss_chance: float, stop_chance: float) -> None:
    """Take in the answer to each price `asked`, if that is not -1. Then a feigning user stops with `stop_chance`.

    `belief` is (users, 2, levels), for a truthful user and a feigning one. It is scaled to add up to 1.
    """
    for user in range(len(belief)):
        own, total = belief[user], 0.0
        for mode in range(2 if asked[user] >= 0 else 0):
            if bought[user]:
                own[mode, : lowest[mode, asked[user]]] = 0
            else:
                own[mode, lowest[mode, asked[user]] :] *= miss_chance
        for level in range(own.shape[1]):
            stopping = stop_chance * own[_FEIGNING, level]
            own[_TRUTHFUL, level] += stopping + _DOUBT
            own[_FEIGNING, level] -= stopping
            total += own[_TRUTHFUL, level] + own[_FEIGNING, level]
        own *= np.float32(1 / total)


@kernel
def _choose(belief: Array, lowest: Ints, prices: Floats, later: float, asked: Ints, chance: Floats) -> None:
    """Each user's price, and the chance that it buys at that price unless it misses the round."""
    count = len(prices)
    above, buys = np.zeros((2, count + 1)), np.empty(count)
    for user in range(len(belief)):
        truthful = feigning = 0.0
        for level in range(count - 1, -1, -1):
            truthful, feigning = truthful + belief[user, _TRUTHFUL, level], feigning + belief[user, _FEIGNING, level]
            above[_TRUTHFUL, level], above[_FEIGNING, level] = truthful, feigning
        myopic, most = 0, 0.0
        for level in range(count):
            buys[level] = above[_TRUTHFUL, lowest[_TRUTHFUL, level]] + above[_FEIGNING, lowest[_FEIGNING, level]]
            if buys[level] * prices[level] > most:
                myopic, most = level, buys[level] * prices[level]
        best = myopic
        for level in range(myopic + 1, count):
            worth = buys[level] * (prices[level] + later * (prices[level] - prices[myopic]))
            if worth > most:
                best, most = level, worth
        asked[user], chance[user] = best, buys[best]
