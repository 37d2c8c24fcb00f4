"""The Gymnasium envs: one learner, one step a round."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ua_env._support import Array, check_choice
from ua_env.envs import spaces
from ua_env.envs.seats import SEATS, Seat
from ua_env.envs.single import SingleAdapter
from ua_env.envs.view import Adapter, Seed
from ua_env.games.actions import agent_action
from ua_env.render.renderer import RENDER_FPS, RENDER_MODES


class SeatEnv(SingleAdapter, gymnasium.Env[Array, Any]):
    """What `gymnasium.make` builds."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, game: str, seat: str, render_mode: str | None = None, **options: Any) -> None:
        self._seat: Seat = SEATS[seat](game, 1, **options)
        self._learner = f"the {seat}"
        self._attach(self._seat.view, render_mode)
        self.action_space = spaces.action_space(self._seat.action)
        self.observation_space = spaces.observation_space(self._seat.layout)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        self._begin(seed)
        super().reset(seed=None if seed is None else int(seed))
        return self._seat.observe()[0], self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        outcome, rewards = self._seat.step(agent_action(action, self._seat.action, self._learner)[None])
        self._record(outcome)
        return self._seat.observe()[0], rewards.item(), False, self.match.done, self._info()

    def _info(self) -> dict[str, Any]:
        return {key: column.item() for key, column in self._seat.infos().items()}


class SeatVectorEnv(Adapter, VectorEnv[Array, Any, Array]):
    """What `gymnasium.make_vec` builds: all envs are one batch, and end together."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        game: str,
        seat: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        check_choice("render_mode of a vector env", render_mode, [None])
        self._seat: Seat = SEATS[seat](game, num_envs, **options)
        self._view = self._seat.view
        self.num_envs = num_envs
        self.metadata = {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_action_space = spaces.action_space(self._seat.action)
        self.single_observation_space = spaces.observation_space(self._seat.layout)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(self, *, seed: Seed = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("reset_mask must select every env: the envs of a batch start and end together")
        self._view.reset(seed)
        return self._seat.observe(), self._masked(self._seat.infos())

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self.match.check_started()
        mode = self.metadata["autoreset_mode"]
        if self.match.done and mode == AutoresetMode.NEXT_STEP:
            self._view.reset(None)
            rewards = np.zeros(self.num_envs)
        else:
            _, rewards = self._seat.step(actions)
        truncations = np.full(self.num_envs, self.match.done)
        observations, infos = self._seat.observe(), self._masked(self._seat.infos())
        if self.match.done and mode == AutoresetMode.SAME_STEP:
            final = self._masked({"final_obs": observations, "final_info": infos})
            self._view.autoreset()
            observations, infos = self._seat.observe(), self._masked(self._seat.infos()) | final
        return observations, rewards, np.zeros(self.num_envs, np.bool_), truncations, infos

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the envs that have it."""
        return infos | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in infos}
