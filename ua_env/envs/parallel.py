"""The PettingZoo parallel env."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from ua_env._support import Array
from ua_env.envs import spaces
from ua_env.envs.single import SingleAdapter
from ua_env.envs.view import View
from ua_env.games import ActionError
from ua_env.games.actions import agent_action
from ua_env.games.base import PROVIDER, USER
from ua_env.render.renderer import RENDER_FPS, RENDER_MODES

Infos = dict[str, dict[str, Any]]


class GameEnv(SingleAdapter, ParallelEnv[str, Array, Any]):
    """One game, with the agents `provider_0` and `user_0` to `user_{K-1}`."""

    def __init__(self, view: View, render_mode: str | None = None) -> None:
        self._attach(view, render_mode)
        game = view.game
        self.metadata = {
            "name": f"{game.name}_v0",
            "render_modes": list(RENDER_MODES),
            "render_fps": RENDER_FPS,
            "is_parallelizable": True,
        }
        counts = {PROVIDER: 1, USER: game.num_users}
        self._names = {role: [f"{role}_{index}" for index in range(counts[role])] for role in view.roles}
        self._role_of = {agent: role for role, names in self._names.items() for agent in names}
        self._roster = frozenset(self._role_of)
        self.possible_agents = list(self._role_of)
        self.agents = []
        # Copying a dict is several times quicker than building one.
        self._zero_by_agent = dict.fromkeys(self._role_of, 0.0)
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
        """Whether an agent is the "provider" or a "user"."""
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
        self._begin(seed)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        view = self._view
        view.match.check_running()
        outcome = view.step(self._gather(actions, view.match.turn))
        self._record(outcome)
        rewards = self._zero_by_agent.copy()
        if outcome is not None:
            for role, names in self._names.items():
                rewards.update(zip(names, outcome.rewards[role].ravel().tolist(), strict=True))
        done = view.match.done
        if done:
            self.agents = []
        return self._observations(), rewards, self._flags[False].copy(), self._flags[done].copy(), self._infos()

    def _gather(self, actions: Mapping[str, Any], role: str) -> Array:
        """The actions of the role on turn, as a batch of one."""
        if not isinstance(actions, Mapping):
            raise ActionError(f"actions must be a dict keyed by agent, got {actions!r:.80}")
        if not self._roster.issuperset(actions):
            for agent in actions:
                self.role(agent)
        names, kind = self._names[role], self._view.game.actions[role]
        try:
            given = itemgetter(*names)(actions) if len(names) > 1 else (actions[names[0]],)
        except KeyError as error:
            raise ActionError(f"no action for {error.args[0]}, whose turn it is", error.args[0]) from None
        try:
            stacked = np.array(given) if role == USER else np.asarray(given[0])[None]
            regular = stacked.dtype.kind in "biuf" and stacked.shape[1:] == kind.shape
        except (ValueError, TypeError):
            regular = False
        if not regular:
            stacked = np.stack([agent_action(action, kind, agent) for agent, action in zip(names, given, strict=True)])
        return stacked[None] if role == USER else stacked

    def _observations(self) -> dict[str, Array]:
        observations: dict[str, Any] = self._zero_by_agent.copy()
        for role, names in self._names.items():
            batch = self._view.match.observe(role)
            observations.update(zip(names, batch[0] if role == USER else batch, strict=True))
        return observations

    def _infos(self) -> Infos:
        """The scalar form of `round_infos`, without its array copies, and with two keys a user to keep steps quick."""
        last, count = self._view.outcome, self._view.game.num_users
        stations, rates = (last.station[0].tolist(), last.rate[0].tolist()) if last else ([-1] * count, [0.0] * count)
        infos: dict[str, Any] = self._zero_by_agent.copy()
        if PROVIDER in self._names:
            infos["provider_0"] = {
                "revenue": last.revenue.item() if last else 0.0,
                "served": count - stations.count(-1),
                "handovers": int(np.count_nonzero(last.handover)) if last else 0,
            }
        for agent, station, rate in zip(self._names[USER], stations, rates, strict=True):
            infos[agent] = {"station": station, "rate": rate}
        return infos
