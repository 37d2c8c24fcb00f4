"""Strategies of the cellular games that act on the load that a choice will bring, and not on the load that they see."""

from functools import partial
from typing import Any

import numpy as np

from ua_env._support import Array, check_number
from ua_env.agents.policy import EnvLike
from ua_env.agents.rule import Rule
from ua_env.engine import STATION, USER
from ua_env.engine.utility import sharing_charge
from ua_env.games.balancing import BalancingGame
from ua_env.games.handover import HandoverGame
from ua_env.games.rules.balancing import PRICES_DB

_ARRIVALS = 0.5  # the users that any station is expected to gain, so that an empty one does not look free
_FIRST_HERDING = 0.15  # added for a user who is not yet attached, since all who start together choose at once
_HALVING_DB = 2.5  # a station that has just gained this much on the user's own is expected to draw half as many
_EMPTY = 0.15  # added to a number of users, so that 0 has a logarithm


class AnticipatingHandover(Rule[HandoverGame]):
    """Move where the user adds most to the total utility, supposing that others of its station move there too.

    A user expects a share of its station's other users to come along: its `lot` times `herding`. So a wide gap between
    two loads moves many users, and a narrow one few, where `LoadAwareHandover` lets a fixed share move. It expects
    fewer at a station whose signal has just gained on its own, since that is a reason that the others do not share.
    A user that has only just arrived may have come with a crowd, and takes `herding` to be 1. That ends most swings.
    But a crowd whose users all have the same signals from many stations keeps moving. Use `LoadAwareHandover` there.

    Args:
        env: Any env of the handover game.
        payback_rounds: The number of rounds, at least 1, over which the cost of a handover is spread.
        herding: The largest share, from 0 to 1, of its station's other users that a user expects to come along.
        pico_bonus: What is added to the worth of every pico, in log2 of throughput.

    Raises:
        ValueError: If `payback_rounds` or `herding` is out of range.

    Example:
        ```python
        from ua_env import baselines

        print(baselines.evaluate("handover", user="anticipating", episodes=2).estimate("score"))
        ```
    """

    _plays = HandoverGame, USER

    def __init__(
        self, env: EnvLike, *, payback_rounds: float = 2.0, herding: float = 0.1, pico_bonus: float = 0.3
    ) -> None:
        super().__init__(env)
        self.payback_rounds = check_number("payback_rounds", payback_rounds, at_least=1)
        self.herding = check_number("herding", herding, at_least=0, at_most=1)
        self.pico_bonus = check_number("pico_bonus", pico_bonus)

    def __call__(self, observation: Array) -> Any:
        game = self._game
        seen = partial(game.layouts[USER].read, observation)
        load, change, attached = seen("load"), seen("change_db"), seen("attached")
        herding = np.where(seen("dwell") == 1, 1, self.herding + _FIRST_HERDING * (1 - attached))
        along = seen("lot") * herding * np.maximum(load[..., 0] - 1, 0)
        closer_db = np.maximum(change[..., 1:] - change[..., :1], 0)
        load[..., 1:] += 1 + along[..., None] / (1 + closer_db / _HALVING_DB)
        worth = np.log2(seen("rate")) - sharing_charge(load + _ARRIVALS, seen("streams"))
        worth += self.pico_bonus * (1 - seen("is_macro"))
        rounds = np.clip(game.max_rounds - seen("round"), 1, self.payback_rounds)
        worth[..., 0] += attached * game.handover_cost / rounds
        return np.where(seen("linked") > 0, worth, -np.inf).argmax(axis=-1)[()]


class DemandPricer(Rule[BalancingGame]):
    """Charge for the load that the price itself will bring, which a station reads from its `demand`.

    Each price would bring a load, and each load calls for a price, as in `LoadPricer`. The station takes the price that
    is nearest to the one that it calls for. So it answers a crowd in the round in which it forms.

    Args:
        env: Any env of the balancing game.
        db_per_doubling: What a station charges, in dB, for each doubling of its users per stream. It charges 0 at the
            number of users that the mean station would have if none were idle.

    Raises:
        ValueError: If `db_per_doubling` is negative.

    Example:
        ```python
        from ua_env import baselines

        print(baselines.evaluate("balancing", station="demand-pricer", episodes=2).estimate("score"))
        ```
    """

    _plays = BalancingGame, STATION

    def __init__(self, env: EnvLike, *, db_per_doubling: float = 2.5) -> None:
        super().__init__(env)
        self.db_per_doubling = check_number("db_per_doubling", db_per_doubling, at_least=0)

    def __call__(self, observation: Array) -> Any:
        game, layout = self._game, self._game.layouts[STATION]
        streams = np.maximum(layout.read(observation, "streams")[..., :1], 1)
        users = np.maximum(layout.read(observation, "demand"), streams - 1)  # a spare stream is as good as many
        crowding = (users + _EMPTY) / streams / (game.num_users / game.num_stations + _EMPTY)
        return np.abs(PRICES_DB - self.db_per_doubling * np.log2(crowding)).argmin(axis=-1)[()]
