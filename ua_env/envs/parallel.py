"""The PettingZoo parallel env."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from ua_env._support import Array
from ua_env.envs import spaces
from ua_env.envs.adapter import SingleAdapter, render_metadata
from ua_env.envs.view import View
from ua_env.games import ActionError, Outcome
from ua_env.games.actions import agent_action
from ua_env.games.roles import PROVIDER, USER

Infos = dict[str, dict[str, Any]]


class GameEnv(SingleAdapter, ParallelEnv[str, Array, Any]):
    """One game, with agents named after their roles: `provider_0`, `user_0`, `user_1` and so on."""

    def __init__(self, view: View, render_mode: str | None = None) -> None:
        if render_mode is not None:
            view.set_render_mode(render_mode)
        self._attach(view)
        game = view.game
        self.metadata = {"name": f"{game.name}_v0", "is_parallelizable": True, **render_metadata()}
        self._names = {role: game.agent_names(role) for role in view.roles}
        self._role_of = {agent: role for role, names in self._names.items() for agent in names}
        self._pickers = {role: itemgetter(*names) for role, names in self._names.items()}
        self._roster = frozenset(self._role_of)
        self.possible_agents = list(self._role_of)
        self.agents = []
        self._described: tuple[Outcome | None, dict[str, Any]] = None, {}
        # Copying a dict is several times quicker than building one.
        self._blank: dict[str, Any] = dict.fromkeys(self._role_of, 0.0)
        self._flags = {flag: dict.fromkeys(self._role_of, flag) for flag in (False, True)}
        by_role = {role: spaces.observation_space(game.layouts[role]) for role in view.roles}
        self.observation_spaces = {agent: by_role[role] for agent, role in self._role_of.items()}
        self.action_spaces = {agent: spaces.action_space(game.actions[role]) for agent, role in self._role_of.items()}
        self.state_space = spaces.observation_space(game.state_layout)

    @property
    def max_cycles(self) -> int:
        return self._view.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self._view.max_cycles = steps

    def role(self, agent: str) -> str:
        """An agent's role, such as "provider" or "user"."""
        if agent not in self._role_of:
            roster = " and ".join(" to ".join(dict.fromkeys((n[0], n[-1]))) for n in self._names.values())
            raise ActionError(f"unknown agent {agent!r}; the agents are {roster}", agent)
        return self._role_of[agent]

    def observation_space(self, agent: str) -> Space[Any]:
        self.role(agent)
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        self.role(agent)
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Array], Infos]:
        self._view.reset(seed)
        self.agents = list(self.possible_agents)
        observations = self._observations()
        return observations, self._infos(observations)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        view = self._view
        view.match.check_running()
        outcome = view.step(self._gather(actions, view.match.turn))
        rewards = self._blank.copy()
        if outcome is not None:
            for role, names in self._names.items():
                rewards.update(zip(names, outcome.rewards[role].ravel().tolist(), strict=True))
        terminated, truncated = view.ended
        if terminated or truncated:
            self.agents = []
        observations, flags = self._observations(), self._flags
        return observations, rewards, flags[terminated].copy(), flags[truncated].copy(), self._infos(observations)

    def _gather(self, actions: Mapping[str, Any], role: str) -> Array:
        """The actions of the role on turn, as a batch of one."""
        if not isinstance(actions, Mapping):
            raise ActionError(f"actions must be a dict keyed by agent, got {actions!r:.80}")
        if not self._roster.issuperset(actions):
            for agent in actions:
                self.role(agent)
        names, kind = self._names[role], self._view.game.actions[role]
        try:
            given = self._pickers[role](actions) if len(names) > 1 else (actions[names[0]],)
        except KeyError as error:
            raise ActionError(f"no action for {error.args[0]}, whose turn it is", error.args[0]) from None
        try:
            stacked = np.array(given) if role != PROVIDER else np.asarray(given[0])[None]
            regular = stacked.dtype.kind in "biuf" and stacked.shape[1:] == kind.shape
        except (ValueError, TypeError):
            regular = False
        if not regular:
            stacked = np.stack([agent_action(action, kind, agent) for agent, action in zip(names, given, strict=True)])
        return stacked[None] if role != PROVIDER else stacked

    def _observations(self) -> dict[str, Array]:
        observations = self._blank.copy()
        for role, names in self._names.items():
            batch = self._view.match.observe(role)
            observations.update(zip(names, list(batch if role == PROVIDER else batch[0]), strict=True))
        return observations

    def _infos(self, observations: dict[str, Array]) -> Infos:
        view, infos = self._view, self._blank.copy()
        for role, names in self._names.items():
            if role == USER:  # only two keys, and no copies of arrays, to keep steps quick
                last, count = view.last_round, len(names)
                stations = last.station[0].tolist() if last else [-1] * count
                rates = last.rate[0].tolist() if last else [0.0] * count
                for agent, station, rate in zip(names, stations, rates, strict=True):
                    infos[agent] = {"station": station, "rate": rate}
            elif role == PROVIDER:
                infos[names[0]] = self._provider_info().copy()
            else:
                columns = view.infos(role)
                for agent, *row in zip(names, *(each[0].tolist() for each in columns.values()), strict=True):
                    infos[agent] = dict(zip(columns, row, strict=True))
        for role in view.masked_roles:
            masks = view.mask_info(role, np.stack([observations[agent] for agent in self._names[role]]))
            for agent, mask in zip(self._names[role], masks["action_mask"], strict=True):
                infos[agent]["action_mask"] = mask
        return infos

    def _provider_info(self) -> dict[str, Any]:
        """Worked out once a round, though both of a round's steps give it."""
        last = self._view.last_round
        if last is None or last is not self._described[0]:
            self._described = last, {key: column.item() for key, column in self._view.infos(PROVIDER).items()}
        return self._described[1]
