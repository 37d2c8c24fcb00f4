"""Scripted strategies of the balancing game."""

from typing import Any

import numpy as np

from ua_env._support import Array, check_number
from ua_env.agents.policy import EnvLike
from ua_env.agents.rule import Rule
from ua_env.engine import STATION
from ua_env.games.balancing import BalancingGame
from ua_env.games.rules.balancing import PRICES_DB


class FixedBiasStation(Rule[BalancingGame]):
    """Cell range expansion: every pico is `bias_db` cheaper than every macro.

    Args:
        env: Any env of the balancing game.
        bias_db: The bias in favour of picos, in dB. Prices come in steps of 2 dB, so it is even, from -24 to 24.

    Raises:
        ValueError: If no two prices are `bias_db` apart.
    """

    _plays = BalancingGame, STATION

    def __init__(self, env: EnvLike, *, bias_db: float = 6.0) -> None:
        super().__init__(env)
        self.bias_db = check_number("bias_db", bias_db)
        if self.bias_db not in np.subtract.outer(PRICES_DB, PRICES_DB):
            raise ValueError(f"bias_db must be the gap between two prices: even, and from -24 to 24, got {bias_db!r}")

    def __call__(self, observation: Array) -> Any:
        is_macro = self._game.layouts[STATION].read(observation, "is_macro")[..., 0]
        pico_price = np.clip(-self.bias_db, PRICES_DB[0], PRICES_DB[-1])
        return self._game.encode_prices(pico_price + self.bias_db * is_macro)[()]


class NoPriceStation(FixedBiasStation):
    """Charge 0 dB, so that users follow the strongest signal.

    Args:
        env: Any env of the balancing game.
    """

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env, bias_db=0)


class LoadPricer(Rule[BalancingGame]):
    """The paper's Algorithm 3, run online: a station's price follows the log of its load.

    Args:
        env: Any env of the balancing game.
        db_per_doubling: What a station charges, in dB, for each doubling of its `pressure`: the moving average of its
            load over the mean load.
    """

    _plays = BalancingGame, STATION

    def __init__(self, env: EnvLike, *, db_per_doubling: float = 3.0) -> None:
        super().__init__(env)
        self.db_per_doubling = check_number("db_per_doubling", db_per_doubling, at_least=0)

    def __call__(self, observation: Array) -> Any:
        pressure = self._game.layouts[STATION].read(observation, "pressure")[..., 0]
        return self._game.encode_prices(self.db_per_doubling * np.log2(pressure))[()]
