"""A match as the caller's roles see it, with policies playing the other roles. Every adapter wraps one."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ua_env._support import Array, check_choice, check_count
from ua_env.agents import Policy, scripted
from ua_env.agents.policy import Driver
from ua_env.games import Game, Match, Outcome, make_game
from ua_env.games.actions import Choice
from ua_env.games.catalog import spec_of
from ua_env.games.infos import round_infos
from ua_env.radio import ScenarioLike
from ua_env.render.renderer import RENDER_MODES, Renderer

Seed = int | Sequence[int] | None


class View:
    """`opponents` maps each role that the caller does not play to its policy, or to None for the scripted one.

    `options` are the game's, and those that every form takes. `lens` makes another game over the same rules.
    """

    def __init__(
        self,
        name: str,
        scenario: ScenarioLike | None,
        num_envs: int = 1,
        opponents: Mapping[str, Policy | None] | None = None,
        options: Mapping[str, Any] | None = None,
        lens: Callable[[Game[Any]], Game[Any]] | None = None,
    ) -> None:
        rules = dict(options or {})
        max_cycles, end = rules.pop("max_cycles", None), rules.pop("end", "truncation")
        masked, render_mode = rules.pop("action_mask", False), rules.pop("render_mode", None)
        check_choice("end", end, ("truncation", "termination"))
        check_choice("action_mask", masked, (False, True))
        self._terminates = end == "termination"
        views = spec_of(name).views
        if "candidates" in views and (count := rules.pop("candidates", None)) is not None:
            lens = partial(views["candidates"], candidates=count)
        self._rules = make_game(name, scenario, **rules)
        self.game = self._rules if lens is None else lens(self._rules)
        self.match = Match(self.game, num_envs)
        self._drivers: list[Driver] = []
        self._opponents = {role: self.driver_for(role, policy) for role, policy in (opponents or {}).items()}
        self.roles = tuple(role for role in self.game.roles if role not in self._opponents)
        self.masked_roles = [role for role in self.roles if masked and isinstance(self.game.actions[role], Choice)]
        if masked and not self.masked_roles:
            raise ValueError(f"action_mask needs discrete actions, and the {' and the '.join(self.roles)} have none")
        self.set_render_mode(render_mode)
        self.outcome: Outcome | None = None
        self.last_round: Outcome | None = None  # of this episode, where `outcome` outlives an autoreset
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

    @property
    def ended(self) -> tuple[bool, bool]:
        """Whether the episodes have terminated, and whether they are truncated."""
        done = self.match.done
        return done and self._terminates, done and not self._terminates

    def set_render_mode(self, mode: str | None) -> None:
        check_choice("render_mode", mode, [None, *RENDER_MODES])
        self.render_mode, self.renderer = mode, None if mode is None else Renderer(self._rules, mode)

    def driver_for(self, role: str, policy: Policy | None) -> Driver:
        """A policy, scripted by default, that is told of the start of each of this view's episodes."""
        if policy is not None and not callable(policy):
            raise ValueError(f"the {role} policy must be callable, got {policy!r:.80}")
        self._drivers.append(Driver(scripted(self.game)[role] if policy is None else policy))
        return self._drivers[-1]

    def reset(self, seed: Seed) -> None:
        self.match.reset(seed)
        self.outcome = self.last_round = None
        for driver in self._drivers:
            driver.start(self.match)
        self._let_opponents_move()
        if self.renderer is not None:
            self.renderer.reset()
            self._show()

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
            self.outcome = self.last_round = outcome
            if self.renderer is not None:
                self.renderer.record(outcome)
                self._show()
        return outcome

    def rewards(self, outcome: Outcome | None, role: str) -> Array:
        if outcome is None:
            return np.zeros(self.game.leading_shape(self.match.num_envs, role))
        return outcome.rewards[role].copy()

    def infos(self, role: str) -> dict[str, Array]:
        return round_infos(self.last_round, role, self.game.leading_shape(self.match.num_envs, role))

    def mask_info(self, role: str, observations: Array) -> dict[str, Array]:
        """The entry that a role's infos gain with `action_mask=True`, in the dtype that Gymnasium samples with."""
        if role not in self.masked_roles:
            return {}
        return {"action_mask": self.game.action_mask(role, observations).view(np.int8)}

    def _let_opponents_move(self) -> Outcome | None:
        match, outcome = self.match, None
        while match.turn in self._opponents and not match.done:
            outcome = match.step(self._opponents[match.turn](match.observe(match.turn))) or outcome
        return outcome

    def _show(self) -> None:
        if self.renderer is not None and self.render_mode == "human":
            self.renderer.render(self.match.networks)
