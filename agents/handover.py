"""Scripted strategies of the handover game."""

from typing import Any

import numpy as np

from ua_env._support import Array, Bools, check_number
from ua_env.agents.policy import EnvLike
from ua_env.agents.rule import Rule, StatefulRule
from ua_env.engine import USER
from ua_env.games.handover import MAX_MARGIN_DB, HandoverGame
from ua_env.games.rules.handover import harm_to_others

_ROUNDING = 1e-4  # a gain this small may be float32's
_ROUNDING_DB = 2e-5  # and a lead this small, so that a tie in a log of whole dB never hands over


class A3Handover(StatefulRule[HandoverGame]):
    """3GPP's event A3: move to the strongest neighbour once one beats the user's station by `hysteresis_db`.

    The defaults leave picos underused. For a fair baseline, tune `hysteresis_db` and `bias_db` on your scenario.

    Args:
        env: Any env of the handover game.
        hysteresis_db: The lead, in dB, that a neighbour must exceed.
        time_to_trigger: The time, in seconds, for which some neighbour must have led. Above 0 the policy has memory,
            and must be called once a round, with all of its users' observations.
        bias_db: Cell range expansion: what is added to every pico's signal, in dB.

    Raises:
        ValueError: If the hysteresis and the bias add up to 30 dB or more, which is all that a user observes.

    Example:
        ```python
        from ua_env import agents, baselines, handover_v0

        policy = agents.A3Handover(handover_v0.parallel_env(), hysteresis_db=2, bias_db=6)
        print(baselines.evaluate("handover", user=policy, episodes=2).estimate("score"))
        ```
    """

    _plays = HandoverGame, USER

    def __init__(
        self, env: EnvLike, *, hysteresis_db: float = 3.0, time_to_trigger: float = 0.0, bias_db: float = 0.0
    ) -> None:
        super().__init__(env)
        self.hysteresis_db = check_number("hysteresis_db", hysteresis_db, at_least=0)
        self.time_to_trigger = check_number("time_to_trigger", time_to_trigger, at_least=0)
        self.bias_db = check_number("bias_db", bias_db)
        if self.hysteresis_db + abs(self.bias_db) >= MAX_MARGIN_DB:
            raise ValueError(
                f"hysteresis_db ({hysteresis_db:g}) and bias_db ({bias_db:g}) must add up to less than the "
                f"{MAX_MARGIN_DB:g} dB of margin that a user observes"
            )

    def __call__(self, observation: Array) -> Any:
        layout = self._played.layouts[USER]
        margin, is_macro, linked, attached = (
            layout.read(observation, name) for name in ("margin_db", "is_macro", "linked", "attached")
        )
        lead = margin + self.bias_db * (is_macro[..., :1] - is_macro)
        lead[..., 0] = self.hysteresis_db * attached + _ROUNDING_DB
        best = np.where(linked > 0, lead, -np.inf).argmax(axis=-1)
        if self.time_to_trigger:
            best = best * (self._triggered(observation, (best > 0) & (attached > 0)) | (attached == 0))
        return best[()]

    def _triggered(self, observation: Array, led: Bools) -> Bools:
        waited = self._recall(observation)
        waited = 0 if waited is None else waited
        triggered: Bools = led & (waited >= np.ceil(self.time_to_trigger / self._played.source.round_seconds - 1e-9))
        self._memory.kept = (waited + 1) * (led & ~triggered)
        return triggered


class StrongestSignalHandover(A3Handover):
    """Always take the strongest signal.

    Args:
        env: Any env of the handover game.
    """

    def __init__(self, env: EnvLike) -> None:
        super().__init__(env, hysteresis_db=0)


class LoadAwareHandover(Rule[HandoverGame]):
    """Move where the user adds most to the total utility, if that repays a handover within `payback_rounds`.

    If all did so at once they would chase the same free station back and forth, so each user's lot holds it back. It
    asks for a further gain of up to `reluctance`. And it takes an opening only now and then, unless its own signals
    have just changed in that station's favour, which is a reason that other users do not share.

    Args:
        env: Any env of the handover game.
        payback_rounds: The number of rounds, at least 1, over which the cost of a handover is spread.
        reluctance: The largest further gain that a user asks for, in log2 of throughput.
    """

    _plays = HandoverGame, USER

    def __init__(self, env: EnvLike, *, payback_rounds: float = 4.0, reluctance: float = 0.8) -> None:
        super().__init__(env)
        self.payback_rounds = check_number("payback_rounds", payback_rounds, at_least=1)
        self.reluctance = check_number("reluctance", reluctance, at_least=0)

    def __call__(self, observation: Array) -> Any:
        game, layout = self._game, self._game.layouts[USER]
        gain, load, streams, linked, change, attached, lot, finished = (
            layout.read(observation, name)
            for name in ("gain", "load", "streams", "linked", "change_db", "attached", "lot", "round")
        )
        load[..., 1:] += 1
        worth = np.log2(gain) - harm_to_others(load, streams)
        moving_cost = attached * game.handover_cost / np.clip(game.max_rounds - finished, 1, self.payback_rounds)
        worth[..., 0] += moving_cost + self.reluctance * lot + _ROUNDING
        best = np.where(linked > 0, worth, -np.inf).argmax(axis=-1)
        closer_db = np.take_along_axis(change, best[..., None], axis=-1)[..., 0] - change[..., 0]
        chance = np.maximum(0.5 / (1 + finished), 0.1) + np.maximum(closer_db, 0) / 2
        return (best * (lot < chance))[()]
