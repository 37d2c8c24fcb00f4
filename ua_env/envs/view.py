"""A match as the caller's roles see it, with policies playing the other roles. Every adapter wraps one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ua_env._support import Array, check_count
from ua_env.agents import Policy, scripted
from ua_env.agents.policy import act
from ua_env.games import Match, Outcome, make_game
from ua_env.games.base import PROVIDER
from ua_env.radio import ScenarioLike

Seed = int | Sequence[int] | None


def round_infos(last: Outcome | None, role: str, shape: tuple[int, ...]) -> dict[str, Array]:
    """Fresh arrays that describe the last finished round, or blanks of this shape before the first."""
    if role == PROVIDER:
        return {
            "revenue": last.revenue.copy() if last else np.zeros(shape),
            "served": last.loads.sum(axis=-1) if last else np.zeros(shape, np.int64),
            "handovers": last.handover.sum(axis=-1) if last else np.zeros(shape, np.int64),
        }
    return {
        "station": last.station.copy() if last else np.full(shape, -1, np.int64),
        "rate": last.rate.copy() if last else np.zeros(shape),
        "payment": last.payment.copy() if last else np.zeros(shape),
        "handover": last.handover.astype(np.int64) if last else np.zeros(shape, np.int64),
    }


class View:
    """`opponents` maps each role that the caller does not play to its policy, or to None for the scripted one."""

    def __init__(
        self,
        name: str,
        scenario: ScenarioLike,
        num_envs: int = 1,
        opponents: Mapping[str, Policy | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        rules = dict(options or {})
        max_cycles = rules.pop("max_cycles", None)
        self.game = make_game(name, scenario, **rules)
        self.match = Match(self.game, num_envs)
        self._opponents = {role: self.policy_for(role, policy) for role, policy in (opponents or {}).items()}
        self.roles = tuple(role for role in self.game.roles if role not in self._opponents)
        self.outcome: Outcome | None = None
        self._last_round: Outcome | None = None  # of this episode, where `outcome` outlives an autoreset
        if max_cycles is not None:
            if rules.get("max_rounds") is not None:
                raise ValueError(f"give max_rounds ({rules['max_rounds']}) or max_cycles ({max_cycles}), not both")
            self.max_cycles = max_cycles

    @property
    def max_cycles(self) -> int:
        """The episode's length in the caller's steps. Setting it rounds up to a whole round."""
        return self.game.max_rounds * len(self.roles)

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.set_max_rounds(-(-check_count("max_cycles", steps) // len(self.roles)))

    def policy_for(self, role: str, policy: Policy | None) -> Policy:
        if policy is not None and not callable(policy):
            raise ValueError(f"the {role} policy must be callable, got {policy!r:.80}")
        return scripted(self.game)[role] if policy is None else policy

    def reset(self, seed: Seed) -> None:
        self.match.reset(seed)
        self.outcome = self._last_round = None
        self._let_opponents_move()

    def autoreset(self) -> None:
        """Start the next episodes, and keep `outcome` until their first round ends."""
        outcome = self.outcome
        self.reset(None)
        self.outcome = outcome

    def step(self, actions: Any) -> Outcome | None:
        """Play the caller's role on turn, then the opponents. Return the outcome if a round ended."""
        if self.match.turn in self._opponents and not self.match.done:
            raise RuntimeError(f"the {self.match.turn} policy failed in the last call: call reset() before step()")
        outcome = self.match.step(actions)
        outcome = self._let_opponents_move() or outcome
        if outcome is not None:
            self.outcome = self._last_round = outcome
        return outcome

    def rewards(self, outcome: Outcome | None, role: str) -> Array:
        if outcome is None:
            return np.zeros(self.game.leading_shape(self.match.num_envs, role))
        return outcome.rewards[role].copy()

    def infos(self, role: str) -> dict[str, Array]:
        return round_infos(self._last_round, role, self.game.leading_shape(self.match.num_envs, role))

    def _let_opponents_move(self) -> Outcome | None:
        match, outcome = self.match, None
        while match.turn in self._opponents and not match.done:
            outcome = match.step(act(self._opponents[match.turn], match.observe(match.turn))) or outcome
        return outcome


class Adapter:
    """What every env shows of the view that it wraps."""

    _view: View

    @property
    def game(self) -> Any:
        """The rules, with the public constants, the observation layouts and the action encoders."""
        return self._view.game

    @property
    def match(self) -> Match:
        return self._view.match

    @property
    def outcome(self) -> Outcome | None:
        """The last finished round. An autoreset keeps it; `reset` clears it."""
        return self._view.outcome
