"""TorchRL: a batched `EnvBase` with one group for each role."""

# ruff: noqa: E402
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from ua_env._support import Array, check_count, import_extra
from ua_env.engine import PROVIDER, ActionError, Choice
from ua_env.engine.roles import round_infos
from ua_env.envs import BatchEnv
from ua_env.envs.batch import check_batch_env

import_extra("torchrl", "torchrl")

import torch
from tensordict import TensorDict
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from ua_env.integrations.torchrl_policy import TorchRLPolicy

__all__ = ["TorchRLEnv", "TorchRLPolicy"]


class TorchRLEnv(EnvBase):
    """B games with the batch size [B]. Each role is a group of the size [B, N], for its N agents.

    | Key | Shape | Note |
    | --- | --- | --- |
    | `(role, "observation")` | (B, N, D) | Zeros off turn, with `off_turn_observations=False` |
    | `(role, "action")` | (B, N), or (B, N, A) if continuous | May be left out off turn |
    | `(role, "action_mask")` | (B, N, A) | With `action_mask=True` |
    | `(role, "reward")`, `(role, "info", key)` | (B, N, 1) | |
    | `"done"`, `"truncated"`, `"terminated"` | (B, 1) | |
    | `"state"` | (B, S) | With `return_state=True` |

    All games end together, so a reset of only some is refused. TorchRL resets for itself, so the env's own autoreset is
    turned off.

    Args:
        env: A batched env, such as `pricing_v0.batch_env()`.
        return_state: Whether to give the global state, for centralized critics.
        device: Where the tensors go. The games run on the CPU.
        seed_offset: Added to every seed; see `training_seed`.

    Raises:
        TypeError: If `env` is not a batched env.
    """

    def __init__(self, env: BatchEnv, *, return_state: bool = False, device: Any = "cpu", seed_offset: int = 0) -> None:
        check_batch_env(env)
        super().__init__(device=device, batch_size=torch.Size([env.num_envs]))
        env.autoreset = False
        self.batch_env = env
        self.game = env.game
        self.group_map = {role: env.game.agent_names(role) for role in env.roles}
        self._masked_roles = env.masked_roles
        self._seed_offset = check_count("seed_offset", seed_offset, minimum=0)
        self._return_state = return_state
        self._next_seed: int | None = None
        self._groups = {role: (env.num_envs, len(names)) for role, names in self.group_map.items()}
        self._make_specs()

    def render(self) -> Any:
        """The first game, in the env's `render_mode`."""
        return self.batch_env.render()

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
            if role in self._masked_roles and isinstance(kind := self.game.actions[role], Choice):
                observations[role, "action_mask"] = Categorical(2, (*group, kind.count), dtype=torch.bool)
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
        """Give game b the seed `seed_offset` + `seed` + b at the next reset."""
        self._next_seed = None if seed is None else self._seed_offset + check_count("seed", seed, minimum=0)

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
        if role == PROVIDER and actions.shape[1:2] == (1,):
            actions = actions[:, 0]
        observations, rewards, terminations, _, infos = self.batch_env.step({role: actions})
        result = self._pack(observations, infos, terminated=bool(terminations[role].flat[0]))
        for name, group in self._groups.items():
            result.set((name, "reward"), self._tensor(rewards[name].reshape(*group, 1)))
        return result

    def _pack(
        self, observations: Mapping[str, Array], infos: Mapping[str, Mapping[str, Array]], terminated: bool = False
    ) -> Any:
        done = self.batch_env.match.done
        flags = {"done": done, "terminated": terminated, "truncated": done and not terminated}
        entries = {key: self._tensor(np.full((*self.batch_size, 1), flag)) for key, flag in flags.items()}
        for role, group in self._groups.items():
            shape = (*group, self.game.layouts[role].size)
            seen = observations[role].reshape(shape) if role in observations else np.zeros(shape, np.float32)
            columns = {key: column for key, column in infos[role].items() if key != "action_mask"}
            info = {key: self._tensor(column.reshape(*group, 1)) for key, column in columns.items()}
            entries[role] = TensorDict({"observation": self._tensor(seen), "info": info}, group, device=self.device)
            if role in self._masked_roles:
                entries[role]["action_mask"] = self._tensor(self.game.action_mask(role, seen))
        if self._return_state:
            entries["state"] = self._tensor(self.batch_env.state())
        return TensorDict(entries, self.batch_size, device=self.device)

    def _tensor(self, array: Array) -> Any:
        return torch.as_tensor(array, dtype=torch.float32 if array.dtype.kind == "f" else None, device=self.device)


def _spec(space: Any, leading: tuple[int, ...]) -> Any:
    if isinstance(space, Discrete):
        return Categorical(int(space.n), leading)
    return Bounded(float(space.low.min()), float(space.high.max()), (*leading, *space.shape), dtype=torch.float32)
