"""Scripted strategies of the association game."""

from typing import Any

import numpy as np

from ua_env._support import Array, Bools, Floats, check_number
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.rule import Rule
from ua_env.engine import USER
from ua_env.engine.utility import rate_utility, slot_charge
from ua_env.games.association import AssociationGame


class StrongestSignalUser(Rule[AssociationGame]):
    """Ask for the station with the highest rate.

    Args:
        env: Any env of the association game.
    """

    _plays = AssociationGame, USER

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env)
        self._layout = self._game.layouts[USER]

    def __call__(self, observation: Array) -> Any:
        rates = self._layout.read(observation, "rates")
        return best_request(rates, rates > 0)


class BiasedUser(Rule[AssociationGame]):
    """Cell range expansion: ask for the highest SINR, 2^rate - 1, after adding `bias_db` to every pico's.

    Args:
        env: Any env of the association game.
        bias_db: The bias in favour of picos, in dB.
    """

    _plays = AssociationGame, USER

    def __init__(self, env: EnvLike, *, bias_db: float = 6.0) -> None:
        super().__init__(env)
        self._layout = self._game.layouts[USER]
        self.bias_db = check_number("bias_db", bias_db)

    def __call__(self, observation: Array) -> Any:
        rates = self._layout.read(observation, "rates")
        log_sinr = rates + rate_utility(-np.expm1(-rates * np.log(2)), "log_rate")  # safe for any rate
        bias = self.bias_db * np.log2(10) / 10
        return best_request(log_sinr + bias * (1 - self._layout.read(observation, "is_macro")), rates > 0)


class LoadAwareUser(Rule[AssociationGame]):
    """Best-respond to last round's loads, for the game's objective, reward and handover cost.

    If all did so at once they would chase the same free station back and forth. So where rates are shared, a
    user may reconsider only in some rounds, picked by a hash of its index and the round, and ever more rarely.

    Args:
        env: Any env of the association game.
    """

    _plays = AssociationGame, USER

    def __call__(self, observation: Array) -> Any:
        game = self._game
        seen = game.layouts[USER].decode(observation)
        last = seen["last_station"] > 0
        here = last & (seen["served"][..., None] > 0)
        gain = rate_utility(seen["rates"], game.objective)
        if game.objective == "joint":
            load = np.clip(seen["loads"] + ~here, 1, np.maximum(seen["capacity"], 1))
            gain -= np.log2(load) if game.reward == "own" else slot_charge(load)
        moving_cost = game.handover_cost / np.maximum(game.max_rounds - seen["round"][..., None], 1)
        gain -= moving_cost * (last.any(axis=-1, keepdims=True) & ~last)
        shut = (seen["loads"] >= seen["capacity"]) & ((seen["rejected"] > 0) | (seen["capacity"] == 0))
        allowed = (seen["rates"] > 0) & np.where(here, gain >= 0, ~shut & (gain > 0))
        best = best_request(np.where(here, np.nextafter(gain, np.inf), gain), allowed)
        if game.objective != "joint":
            return best
        return np.where(self._reconsiders(seen["index"], seen["round"]), best, best_request(gain, here))[()]

    def _reconsiders(self, index: Floats, finished: Floats) -> Bools:
        noise = np.sin(index * 12.9898 + finished * 78.233 + 1) * 43758.5453 % 1
        least = 0.5 if self._game.source.dynamic else 1 / self._game.num_users  # moving users must keep up
        chance = np.maximum(3 / (finished + 3), least)
        reconsiders: Bools = noise < chance
        return reconsiders
