"""One of our vector envs in Stable-Baselines3's conventions: one done flag, and a dict of infos for each slot."""

from collections import deque
from itertools import repeat
from operator import setitem
from typing import Any

from gymnasium.vector import AutoresetMode

from ua_env._support import Array, Bools
from ua_env.envs import AgentVectorEnv, BatchEnv
from ua_env.envs.vector import Columns, SlotsEnv

Infos = list[dict[str, Any]]


class Slots:
    """The slots of one batched env. Its games start again as they end, whether or not the env does that itself."""

    def __init__(self, env: Any, full_infos: bool) -> None:
        if not isinstance(env, BatchEnv | SlotsEnv):
            raise TypeError(
                "expected a batched env, such as association_v0.batch_env() or an unwrapped"
                f' gymnasium.make_vec("ua_env/PricingProvider-v0", 32), got {env!r:.80}. For a reward of your own, make'
                " the env with reward_fn="
            )
        self.env: Any = env
        self.vector = vector = AgentVectorEnv(env, AutoresetMode.SAME_STEP) if isinstance(env, BatchEnv) else env
        self.count, self.spaces = vector.num_envs, (vector.single_observation_space, vector.single_action_space)
        self._full_infos = full_infos
        self.reset_infos: Infos = [{} for _ in range(self.count)]

    def reset(self, seed: int | None) -> Array:
        observations, first = self.vector.reset(seed=seed)
        self.reset_infos = self._by_slot(first)
        return observations

    def step(self, actions: Array) -> tuple[Array, Array, Bools, Infos]:
        observations, rewards, terminated, truncated, columns = self.vector.step(actions)
        dones, final = terminated | truncated, {}
        if dones[0]:
            if "final_obs" in columns:
                first = columns
                final["terminal_observation"], columns = first.pop("final_obs"), first.pop("final_info")
            else:
                final["terminal_observation"] = observations
                observations, first = self.vector.reset()
            self.reset_infos = self._by_slot(first)
            if "action_mask" in first:  # it goes with the next observation, where all else describes the last round
                columns["action_mask"] = first["action_mask"]
        return observations, rewards, dones, self._by_slot(columns, final, {"TimeLimit.truncated": bool(truncated[0])})

    def _by_slot(self, columns: Columns, always: Columns | None = None, shared: dict[str, Any] | None = None) -> Infos:
        """A dict for each slot. Copying a blank and filling it by columns runs no Python code for each slot."""
        columns = {key: each for key, each in columns.items() if self._full_infos and key[0] != "_"} | (always or {})
        infos = list(map(dict.copy, repeat(dict.fromkeys(columns) | (shared or {}), self.count)))
        for key, column in columns.items():
            deque(map(setitem, infos, repeat(key), column.tolist() if column.ndim == 1 else column), maxlen=0)
        return infos
