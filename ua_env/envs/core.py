"""What all envs share: a match in which policies play the roles that the caller leaves, and its spaces."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, cast

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from typing_extensions import TypeVar

from ua_env._support import Array, check_choice, check_count
from ua_env.agents import scripted
from ua_env.agents.policy import PolicyLike, as_policy
from ua_env.agents.runner import PolicyRunner
from ua_env.engine import CONTROLLER, Choice, Game, Match, Outcome, make_game
from ua_env.engine.actions import ActionKind
from ua_env.engine.game import GAMES, spec_of
from ua_env.engine.match import Seed
from ua_env.engine.observations import ObservationSpec
from ua_env.engine.roles import round_infos
from ua_env.engine.threads import ThreadedMatch
from ua_env.envs.rewards import RewardError, custom_rewards
from ua_env.games.views.base import FixedSizeView
from ua_env.radio import Network, ScenarioLike
from ua_env.render.renderer import RENDER_FPS, RENDER_MODES, Renderer

GameT = TypeVar("GameT", bound=Game, default=Game, covariant=True)


class EnvCore:
    """A match, as the caller's roles see it. Every env wraps one.

    Args:
        name: the game's.
        options: the game's, the view's, and those that every form takes.
        role: the only role that the caller plays. An option named after any other is its policy, scripted by default.
            The controller plays every role, and has a reward of its own.
        view: a view of one size. In the paper's games, the option `candidates` chooses that view.
    """

    def __init__(
        self,
        name: str,
        scenario: ScenarioLike | None,
        num_envs: int,
        options: Mapping[str, Any],
        *,
        role: str | None = None,
        view: type[FixedSizeView] | None = None,
    ) -> None:
        rules, views = dict(options), spec_of(name).views
        max_cycles, end = rules.pop("max_cycles", None), rules.pop("end", "truncation")
        masked, render_mode = rules.pop("action_mask", False), rules.pop("render_mode", None)
        check_choice("end", end, ("truncation", "termination"))
        check_choice("action_mask", masked, (False, True))
        self._reward_fn, threads = rules.pop("reward_fn", None), check_count("threads", rules.pop("threads", 1))
        if self._reward_fn is not None and not callable(self._reward_fn):
            raise ValueError(f"reward_fn must be a function of an outcome and a role, got {self._reward_fn!r:.80}")
        self._terminates, self._controlled = end == "termination", role == CONTROLLER
        others = [other for other in GAMES[name].turns if role not in (None, CONTROLLER, other)]
        opponents = {other: rules.pop(other, None) for other in others}
        view_options = {key: rules.pop(key) for key in view.option_names() if key in rules} if view else {}
        if "candidates" in views and (count := rules.pop("candidates", None)) is not None:
            view, view_options = views["candidates"], {"candidates": count}
        self._rules = make_game(name, scenario, **rules)
        self.game = self._rules if view is None else view(self._rules, **view_options)
        threads = min(threads, check_count("num_envs", num_envs))
        self.match = Match(self.game, num_envs) if threads == 1 else ThreadedMatch(self.game, num_envs, threads)
        self._runners: list[PolicyRunner] = []
        self._opponents = {other: self.runner_for(other, policy) for other, policy in opponents.items()}
        self.roles = tuple(role for role in self.game.roles if role not in self._opponents)
        self.masked_roles = [role for role in self.roles if masked and isinstance(self.game.actions[role], Choice)]
        if masked and not self.masked_roles:
            raise ValueError(f"action_mask needs discrete actions, and the {' and the '.join(self.roles)} have none")
        self.set_render_mode(render_mode)
        self.outcome: Outcome | None = None
        self.last_round: Outcome | None = None  # of this episode, where `outcome` outlives an autoreset
        self._earned: dict[str, Array] = {}  # by role, in the last step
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

    def runner_for(self, role: str, policy: PolicyLike | None) -> PolicyRunner:
        """A policy, scripted by default, that is told of the start of each of this env's episodes."""
        policy = scripted(self.game)[role] if policy is None else as_policy(policy, self.game, role)
        self._runners.append(PolicyRunner(policy, self.match, role))
        return self._runners[-1]

    def reset(self, seed: Seed) -> None:
        self.match.reset(seed)
        self.outcome = self.last_round = None
        for runner in self._runners:
            runner.start()
        self._let_opponents_move()
        if self.renderer is not None:
            self.renderer.reset()
            self._show()

    def autoreset(self) -> None:
        """Start the next episodes, and keep `outcome` until their first round ends."""
        outcome = self.outcome
        self.reset(None)
        self.outcome = outcome

    def step(self, actions: Any) -> dict[str, Array]:
        """Play the caller's role on turn, then the opponents. Return the rewards by role, if a round ended."""
        if self.match.turn in self._opponents and not self.match.done:
            raise RuntimeError(f"the {self.match.turn} policy failed in the last call: call reset() before step()")
        saved, self._earned = {} if self._reward_fn is None else self.match.saved(), {}
        try:
            outcome = self.match.step(actions, self._pay)
            outcome = self._let_opponents_move() or outcome
        except RewardError:
            self.match.restore(saved)
            raise
        if outcome is not None:
            self.outcome = self.last_round = outcome
            if self.renderer is not None:
                self.renderer.record(outcome)
                self._show()
        return self._earned

    def infos(self, role: str) -> dict[str, Array]:
        return round_infos(self.last_round, role, self.game.leading_shape(self.match.num_envs, role))

    def mask_info(self, role: str, observations: Array) -> dict[str, Array]:
        """The entry that a role's infos gain with `action_mask=True`, in the dtype that Gymnasium samples with."""
        if role not in self.masked_roles:
            return {}
        return {"action_mask": self.game.action_mask(role, observations).view(np.int8)}

    def _pay(self, outcome: Outcome) -> None:
        """Work out a round's rewards. The outcome keeps the game's own, so that no score depends on `reward_fn`."""
        if self._controlled:
            outcome = replace(outcome, rewards=outcome.rewards | {CONTROLLER: outcome.utility.sum(axis=-1)})
        self._earned = outcome.rewards
        if self._reward_fn is not None:
            paid = (CONTROLLER,) if self._controlled else self.roles
            self._earned = {role: custom_rewards(self._reward_fn, outcome, role) for role in paid}

    def _let_opponents_move(self) -> Outcome | None:
        match, outcome = self.match, None
        while match.turn in self._opponents and not match.done:
            outcome = match.step(self._opponents[match.turn](match.observe(match.turn)), self._pay) or outcome
        return outcome

    def _show(self) -> None:
        if self.renderer is not None and self.render_mode == "human":
            self.renderer.render(self.match.networks)


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}


class Adapter(Generic[GameT]):
    """The base of all envs, which shows what its core holds."""

    render_mode: str | None

    def _wrap(self, core: EnvCore) -> None:
        self._core = core
        self.render_mode = core.render_mode

    @property
    def game(self) -> GameT:
        """The rules, with the public constants, the observation layouts and the action encoders."""
        return cast(GameT, self._core.game)

    @property
    def match(self) -> Match:
        """The episodes in play, with their `turn`, `round` and `state`."""
        return self._core.match

    @property
    def outcome(self) -> Outcome | None:
        """The last finished round. An autoreset keeps it; `reset` clears it."""
        return self._core.outcome

    def render(self) -> Any:
        """The game, or the first of a batch, in the env's `render_mode`."""
        if self._core.renderer is None:
            raise RuntimeError(f"to render, create the env with a render_mode: one of {', '.join(RENDER_MODES)}")
        return self._core.renderer.render(self.match.networks)

    def close(self) -> None:
        """Close any window that rendering opened."""
        if self._core.renderer is not None:
            self._core.renderer.close()


class SingleAdapter(Adapter[GameT]):
    """An adapter over a batch of one."""

    @property
    def network(self) -> Network:
        """The network of the round in play, or of the last round once the episode is over."""
        return self.match.networks.network(0)

    def state(self) -> Array:
        """Everything about the game, for centralized critics. `game.state_layout` decodes it."""
        state: Array = self.match.observe_all()[0]
        return state


def action_space(kind: ActionKind) -> Space[Any]:
    return Discrete(kind.count) if isinstance(kind, Choice) else Box(-1.0, 1.0, kind.shape, np.float32)


def observation_space(layout: ObservationSpec) -> Box:
    return Box(0.0, 1.0, (layout.size,), np.float32)
