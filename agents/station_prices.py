"""A strategy of the association game in which every user works out the same price for each station."""

from typing import Any

import numpy as np

from ua_env._support import Array, Floats, check_number
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.rule import StatefulRule
from ua_env.engine import USER
from ua_env.engine.utility import rate_utility, slot_charge
from ua_env.games.association import AssociationGame


class StationPriceUser(StatefulRule[AssociationGame]):
    """The paper's dual method, run by each user: ask where the link's utility less the station's price is highest.

    A price is right if it lies between what the station's last slot in use costs its users and what the next would.
    Each round it moves towards that range, by a step that shrinks. All users see the same loads, so they agree on the
    prices. A user skips the stations that have rejected it, and stays out if no link is worth its price. It spreads a
    handover cost over the rounds that are left.

    Slots cost nothing unless the objective is "joint", so under the others every price is 0.

    Args:
        env: Any env of the association game.
        macro_price: A macro's first price, in log2 of rate. No station starts above the cost of its last slot.
        pico_price: The same for a pico.
        step: The most that a price moves after the first round.
        decay: The factor, from 0 to 1, by which the step shrinks in each round.
        loyalty: What a user adds to the worth of the station that served it in the last round.

    Raises:
        ValueError: If a setting is negative, or `decay` is above 1.

    Example:
        ```python
        from ua_env import baselines

        print(baselines.evaluate("association", "paper", user="station-prices", episodes=20).estimate("score"))
        ```
    """

    _plays = AssociationGame, USER

    def __init__(
        self,
        env: EnvLike,
        *,
        macro_price: float = 2.5,
        pico_price: float = 3.0,
        step: float = 0.2,
        decay: float = 0.9,
        loyalty: float = 0.05,
    ) -> None:
        super().__init__(env)
        self.macro_price = check_number("macro_price", macro_price, at_least=0)
        self.pico_price = check_number("pico_price", pico_price, at_least=0)
        self.step = check_number("step", step, at_least=0)
        self.decay = check_number("decay", decay, at_least=0, at_most=1)
        self.loyalty = check_number("loyalty", loyalty, at_least=0)

    def __call__(self, observation: Array) -> Any:
        game = self._played
        seen = game.layouts[USER].decode(observation)
        worth, last = rate_utility(seen["rates"], game.objective), seen["last_station"] > 0
        if game.objective == "joint":
            self._memory.kept = self._prices(seen, self._recall(observation))
            worth -= self._memory.kept
        moving_cost = game.handover_cost / np.maximum(game.max_rounds - seen["round"][..., None], 1)
        worth -= moving_cost * (last.any(axis=-1, keepdims=True) & ~last)
        worth += self.loyalty * last * seen["served"][..., None]
        return best_request(worth, (worth > 0) & (seen["rates"] > 0) & (seen["capacity"] > 0) & (seen["rejected"] == 0))

    def _prices(self, seen: dict[str, Floats], before: Floats | None) -> Floats:
        loads, capacity = seen["loads"], seen["capacity"]
        if before is None:
            return np.minimum(np.where(seen["is_macro"] > 0, self.macro_price, self.pico_price), slot_charge(capacity))
        right = before.clip(slot_charge(loads), np.where(loads < capacity, slot_charge(loads + 1), np.inf))
        step = self.step * self.decay ** (seen["round"][..., None] - 1)
        prices: Floats = right.clip(before - step, before + step)
        return prices
