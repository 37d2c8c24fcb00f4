"""The places that one learner can take in a game. The Gymnasium envs, single and vector, are built on them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.agents import Policy
from ua_env.agents.policy import act
from ua_env.envs.view import View
from ua_env.games import Outcome
from ua_env.games.actions import ActionKind, Vector, checked_actions
from ua_env.games.base import PROVIDER, USER
from ua_env.games.layout import Layout
from ua_env.radio import ScenarioLike


class Seat(ABC):
    """One learner in each of B games. Every array is (B, ...)."""

    view: View
    layout: Layout
    action: ActionKind

    @abstractmethod
    def observe(self) -> Array:
        """The learner's observations."""

    @abstractmethod
    def step(self, actions: Any) -> tuple[Outcome, Array]:
        """Play one round; return its outcome and the learner's rewards."""

    def infos(self) -> dict[str, Array]:
        return self.view.infos(PROVIDER)

    def _play(self, actions: Any) -> Outcome:
        outcome = self.view.step(actions)
        if outcome is None:
            raise AssertionError("a one-sided step always ends a round")
        return outcome


class ProviderSeat(Seat):
    """The learner is the provider, and `user` plays every user."""

    def __init__(
        self, name: str, num_envs: int, scenario: ScenarioLike = "paper", user: Policy | None = None, **options: Any
    ) -> None:
        self.view = View(name, scenario, num_envs, {USER: user}, options)
        self.layout, self.action = self.view.game.layouts[PROVIDER], self.view.game.actions[PROVIDER]

    def observe(self) -> Array:
        return self.view.match.observe(PROVIDER)

    def step(self, actions: Any) -> tuple[Outcome, Array]:
        outcome = self._play(actions)
        return outcome, self.view.rewards(outcome, PROVIDER)


class UserSeat(Seat):
    """The learner is user `user_index`; `user` plays the other users, and `provider` the provider, if there is one."""

    def __init__(
        self,
        name: str,
        num_envs: int,
        scenario: ScenarioLike = "paper",
        user: Policy | None = None,
        user_index: int = 0,
        **options: Any,
    ) -> None:
        opponents = {} if name == "association" else {PROVIDER: options.pop(PROVIDER, None)}
        self.view = View(name, scenario, num_envs, opponents, options)
        game = self.view.game
        self._index = game.checked_user_index(user_index)
        self._others = self.view.policy_for(USER, user)
        self.layout, self.action = game.layouts[USER], game.actions[USER]

    def observe(self) -> Array:
        return self.view.match.observe(USER)[:, self._index].copy()

    def step(self, actions: Any) -> tuple[Outcome, Array]:
        match = self.view.match
        match.check_running()
        own = checked_actions(actions, self.action, USER, (match.num_envs,), self._index)
        observations = match.observe(USER)
        everyone = checked_actions(act(self._others, observations), self.action, USER, observations.shape[:2])
        everyone[:, self._index] = own
        outcome = self._play(everyone)
        return outcome, outcome.rewards[USER][:, self._index].copy()

    def infos(self) -> dict[str, Array]:
        return {key: column[:, self._index] for key, column in self.view.infos(USER).items()}


class ControllerSeat(Seat):
    """The learner sees the global state, scores each user's J + 1 choices, and earns the users' total utility."""

    def __init__(self, name: str, num_envs: int, scenario: ScenarioLike = "paper", **options: Any) -> None:
        self.view = View(name, scenario, num_envs, options=options)
        game = self.view.game
        self.layout, self.action = game.state_layout, Vector(game.num_users * (game.num_stations + 1))

    def observe(self) -> Array:
        return self.view.game.observe_all(self.view.match.state)

    def step(self, actions: Any) -> tuple[Outcome, Array]:
        match = self.view.match
        scores = checked_actions(actions, self.action, "controller", (match.num_envs,))
        outcome = self._play(np.argmax(scores.reshape(match.num_envs, match.game.num_users, -1), axis=-1))
        return outcome, outcome.utility.sum(axis=-1)

    def infos(self) -> dict[str, Array]:
        return {key: column for key, column in super().infos().items() if key != "revenue"}


SEATS: dict[str, Any] = {"provider": ProviderSeat, "user": UserSeat, "controller": ControllerSeat}
