"""TorchRL: a batched `EnvBase` with one group for each role."""

# ruff: noqa: E402
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from ua_env._support import Array, check_choice, check_count, import_extra
from ua_env.envs import BatchEnv
from ua_env.games import ActionError
from ua_env.games.infos import round_infos
from ua_env.games.roles import PROVIDER, USER
from ua_env.integrations._batch import check_batch_env

import_extra("torchrl", "torchrl")

import torch
from tensordict import TensorDict
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase, ExplorationType, set_exploration_type

__all__ = ["TorchRLEnv", "TorchRLPolicy"]


class TorchRLEnv(EnvBase):
    """B games with the batch size [B]. The group "provider" is [B, 1] and the group "user" is [B, K].

    A group holds "observation", "action", "reward" and "info". The done flags stand at the root, as does the
    global "state" with `return_state`. TorchRL resets for itself, so the env's own autoreset is turned off.
    """

    def __init__(self, env: BatchEnv, *, return_state: bool = False, device: Any = "cpu") -> None:
        check_batch_env(env)
        super().__init__(device=device, batch_size=torch.Size([env.num_envs]))
        env.autoreset = False
        self.batch_env = env
        self.game = env.game
        self.group_map = {
            role: [f"{role}_{index}" for index in range(env.game.num_users if role == USER else 1)]
            for role in env.roles
        }
        self._return_state = return_state
        self._next_seed: int | None = None
        self._groups = {role: (env.num_envs, len(names)) for role, names in self.group_map.items()}
        self._make_specs()

    def _make_specs(self) -> None:
        env, batch = self.batch_env, self.batch_size
        observations, actions, rewards = (Composite(shape=batch, device=self.device) for _ in range(3))
        for role, group in self._groups.items():
            info = {
                key: Unbounded((*group, 1), dtype=self._tensor(column).dtype)
                for key, column in round_infos(None, role, group).items()
            }
            observations[role] = Composite(
                observation=_spec(env.observation_space(role), group), info=Composite(info, shape=group), shape=group
            )
            actions[role] = Composite(action=_spec(env.action_space(role), group), shape=group)
            rewards[role] = Composite(reward=Unbounded((*group, 1)), shape=group)
        if self._return_state:
            observations["state"] = _spec(env.state_space, batch)
        self.observation_spec = observations
        self.full_action_spec = actions
        self.full_reward_spec = rewards
        flags = {key: Categorical(2, (*batch, 1), dtype=torch.bool) for key in ("done", "terminated", "truncated")}
        self.full_done_spec = Composite(flags, shape=batch, device=self.device)

    def _set_seed(self, seed: int | None) -> None:
        """Give game b the seed `seed` + b at the next reset."""
        self._next_seed = None if seed is None else check_count("seed", seed, minimum=0)

    def _reset(self, tensordict: Any = None, **kwargs: Any) -> Any:
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        if chosen is not None and not chosen.all():
            raise ValueError('the games of a batch run in lockstep, so "_reset" must select them all')
        observations, infos = self.batch_env.reset(seed=self._next_seed)
        self._next_seed = None
        return self._pack(observations, infos)

    def _step(self, tensordict: Any) -> Any:
        role = self.batch_env.match.turn
        action = tensordict.get((role, "action"), None)
        if action is None:
            raise ActionError(f"no {(role, 'action')} in the tensordict, and it is that role's turn", role)
        actions = action.numpy(force=True)
        if role != USER and actions.shape[1:2] == (1,):
            actions = actions[:, 0]
        observations, rewards, _, _, infos = self.batch_env.step({role: actions})
        result = self._pack(observations, infos)
        for name, group in self._groups.items():
            result.set((name, "reward"), self._tensor(rewards[name].reshape(*group, 1)))
        return result

    def _pack(self, observations: Mapping[str, Array], infos: Mapping[str, Mapping[str, Array]]) -> Any:
        done = np.full((*self.batch_size, 1), self.batch_env.match.done)
        entries = {"done": self._tensor(done), "truncated": self._tensor(done.copy())}
        entries["terminated"] = self._tensor(np.zeros_like(done))
        for role, group in self._groups.items():
            info = {key: self._tensor(column.reshape(*group, 1)) for key, column in infos[role].items()}
            observation = self._tensor(observations[role].reshape(*group, -1))
            entries[role] = TensorDict({"observation": observation, "info": info}, group, device=self.device)
        if self._return_state:
            entries["state"] = self._tensor(self.batch_env.state())
        return TensorDict(entries, self.batch_size, device=self.device)

    def _tensor(self, array: Array) -> Any:
        return torch.as_tensor(array, dtype=torch.float32 if array.dtype.kind == "f" else None, device=self.device)


class TorchRLPolicy:
    """A module from (role, "observation") to (role, "action") as a policy of this package."""

    batched = True

    def __init__(self, module: Any, role: str, *, deterministic: bool = True) -> None:
        check_choice("role", role, (PROVIDER, USER))
        self._module = module
        self._role = role
        self._exploration = ExplorationType.DETERMINISTIC if deterministic else ExplorationType.RANDOM

    def __call__(self, observation: Array) -> Any:
        agents = observation.shape[-2] if self._role == USER and observation.ndim > 1 else 1
        device = next((parameter.device for parameter in self._module.parameters()), None)
        rows = torch.tensor(observation, device=device).reshape(-1, agents, observation.shape[-1])
        inputs = TensorDict({self._role: TensorDict({"observation": rows}, rows.shape[:2])}, rows.shape[:1])
        with torch.no_grad(), set_exploration_type(self._exploration):
            actions = self._module(inputs)[self._role, "action"].numpy(force=True)
        return actions.reshape(observation.shape[:-1] + actions.shape[2:])[()]


def _spec(space: Any, leading: tuple[int, ...]) -> Any:
    if isinstance(space, Discrete):
        return Categorical(int(space.n), leading)
    return Bounded(float(space.low.min()), float(space.high.max()), (*leading, *space.shape), dtype=torch.float32)
