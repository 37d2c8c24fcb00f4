"""Many games at once, keyed by role."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ua_env._support import Array, check_choice
from ua_env.envs import spaces
from ua_env.envs.view import Adapter, Seed, View
from ua_env.games import ActionError
from ua_env.radio import NetworkBatch

ByRole = dict[str, Array]
Infos = dict[str, dict[str, Array]]


class BatchEnv(Adapter):
    """B games in lockstep. The provider's arrays are (B, ...) and the users' are (B, K, ...).

    With `autoreset`, an episode's last step returns the first observations of the next. Its rewards and infos are
    those of the last round, and `infos[role]["final_obs"]` holds the last observations.
    """

    def __init__(self, view: View, autoreset: bool = True) -> None:
        check_choice("autoreset", autoreset, (True, False))
        self._view = view
        self.autoreset = autoreset
        self.num_envs = view.match.num_envs
        self.roles = view.roles
        self._action_spaces = {role: spaces.action_space(view.game.actions[role]) for role in view.roles}
        self._observation_spaces = {role: spaces.observation_space(view.game.layouts[role]) for role in view.roles}

    @property
    def unwrapped(self) -> "BatchEnv":
        return self

    @property
    def networks(self) -> NetworkBatch:
        return self.match.networks

    @cached_property
    def state_space(self) -> Box:
        return spaces.observation_space(self._view.game.state_layout)

    def action_space(self, role: str) -> Space[Any]:
        """The space of one agent's action."""
        check_choice("role", role, self.roles)
        return self._action_spaces[role]

    def observation_space(self, role: str) -> Box:
        """The space of one agent's observation."""
        check_choice("role", role, self.roles)
        return self._observation_spaces[role]

    def state(self) -> Array:
        """Everything about each game, (B, D)."""
        return self._view.game.observe_all(self.match.state)

    def reset(self, seed: Seed = None, options: dict[str, Any] | None = None) -> tuple[ByRole, Infos]:
        """Seed s gives env i the seed s + i. A list gives each env its own."""
        self._view.reset(seed)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByRole, ByRole, ByRole, ByRole, Infos]:
        view, match = self._view, self.match
        match.check_running()
        if not isinstance(actions, Mapping):
            raise ActionError(f"actions must be a dict keyed by role, got {actions!r:.80}")
        for role in actions:
            check_choice("role", role, self.roles)
        if match.turn not in actions:
            raise ActionError(f"no actions for {match.turn!r}, whose turn it is", match.turn)
        outcome = view.step(actions[match.turn])
        rewards = {role: view.rewards(outcome, role) for role in self.roles}
        terminations = {role: np.zeros(reward.shape, np.bool_) for role, reward in rewards.items()}
        truncations = {role: np.full(reward.shape, match.done) for role, reward in rewards.items()}
        observations, infos = self._observations(), self._infos()
        if match.done and self.autoreset:
            for role in self.roles:
                infos[role]["final_obs"] = observations[role]
            view.autoreset()
            observations = self._observations()
        return observations, rewards, terminations, truncations, infos

    def close(self) -> None:
        """There is nothing to release; trainers call this."""

    def _observations(self) -> ByRole:
        return {role: self.match.observe(role) for role in self.roles}

    def _infos(self) -> Infos:
        return {role: self._view.infos(role) for role in self.roles}
