"""Stable-Baselines3: every user of every game is one slot of a `VecEnv`, so all share one policy."""

# ruff: noqa: E402
from collections.abc import Iterable
from typing import Any

import numpy as np

from ua_env._support import Array, check_count, import_extra
from ua_env.envs import BatchEnv
from ua_env.games.actions import real_array
from ua_env.games.roles import USER
from ua_env.integrations._batch import check_batch_env

import_extra("stable_baselines3", "sb3")

from stable_baselines3.common.vec_env import VecEnv

__all__ = ["SB3Policy", "SB3VecEnv"]

Slots = int | Iterable[int] | None


class SB3VecEnv(VecEnv):
    """B games of K users as B·K slots: slot b·K + k is user k of game b. The users must be the env's only role."""

    def __init__(self, env: BatchEnv) -> None:
        check_batch_env(env)
        if env.roles != (USER,):
            raise ValueError(
                f"Stable-Baselines3 trains one policy, but this env has the roles {env.roles}: use "
                f"{env.game.name}_v0.batch_users_env(), or a Gymnasium id to train the provider"
            )
        self.env = env
        self.game = env.game
        self._leading = (env.num_envs, env.game.num_users)
        self._next_seed: int | None = None
        self._actions: Any = None
        super().__init__(env.num_envs * env.game.num_users, env.observation_space(USER), env.action_space(USER))

    def seed(self, seed: int | None = None) -> list[int]:
        """Give game b the seed `seed` + b at the next reset. Return each slot's seed."""
        first = int(np.random.default_rng().integers(2**32)) if seed is None else check_count("seed", seed, minimum=0)
        self._next_seed = first
        return [first + slot // self.game.num_users for slot in range(self.num_envs)]

    def reset(self) -> Array:
        observations, infos = self.env.reset(seed=self._next_seed)
        self._next_seed = None
        self.reset_infos = _by_slot(infos[USER])
        return _slots(observations[USER])

    def step_async(self, actions: Array) -> None:
        shape = self.game.actions[USER].shape
        self._actions = real_array(actions, (self.num_envs, *shape), USER).reshape(*self._leading, *shape)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, _, truncations, infos = self.env.step({USER: self._actions})
        final = infos[USER].pop("final_obs", None)
        slot_infos = _by_slot(infos[USER] | {"TimeLimit.truncated": truncations[USER]})
        if truncations[USER].all():
            if final is None:  # the env was made with autoreset=False
                final, observations = observations[USER], self.env.reset()[0]
            for info, row in zip(slot_infos, _slots(final), strict=True):
                info["terminal_observation"] = row
        return (
            _slots(observations[USER]),
            rewards[USER].astype(np.float32).ravel(),
            truncations[USER].ravel(),
            slot_infos,
        )

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Slots = None) -> list[Any]:
        """An attribute of the batched env, once for each slot."""
        value = None if attr_name == "render_mode" else getattr(self.env, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Slots = None) -> None:
        self._check_all_slots(indices)
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Slots = None, **method_kwargs: Any) -> list[Any]:
        """Call a method of the batched env once, and repeat its result for each slot."""
        self._check_all_slots(indices)
        return [getattr(self.env, method_name)(*method_args, **method_kwargs)] * int(self.num_envs)

    def env_is_wrapped(self, wrapper_class: type, indices: Slots = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _check_all_slots(self, indices: Slots) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"all slots share one batched env, so indices must cover them all, got {indices!r:.80}")


class SB3Policy:
    """A trained model as a policy of this package: an opponent, or something to evaluate."""

    batched = True

    def __init__(self, model: Any, *, deterministic: bool = True) -> None:
        self._model = model
        self._deterministic = deterministic

    def __call__(self, observation: Array) -> Any:
        rows = observation.reshape(-1, observation.shape[-1])
        actions, _ = self._model.predict(rows, deterministic=self._deterministic)
        return actions.reshape(observation.shape[:-1] + actions.shape[1:])[()]


def _slots(observations: Array) -> Array:
    return observations.reshape(-1, observations.shape[-1])


def _by_slot(columns: dict[str, Array]) -> list[dict[str, Any]]:
    rows = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
