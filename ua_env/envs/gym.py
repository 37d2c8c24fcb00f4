"""The Gymnasium envs: one learner, one step a round."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ua_env._support import Array, Bools
from ua_env.envs import spaces
from ua_env.envs.adapter import Adapter, SingleAdapter, render_metadata
from ua_env.envs.seats import take_seat
from ua_env.envs.view import Seed
from ua_env.games.actions import agent_action


class SeatEnv(SingleAdapter, gymnasium.Env[Array, Any]):
    """What `gymnasium.make` builds."""

    metadata = render_metadata()

    def __init__(self, game: str, seat: str, **options: Any) -> None:
        self._seat = take_seat(game, seat, 1, **options)
        self._learner = f"the {seat}"
        self._attach(self._seat.view)
        self.action_space = spaces.action_space(self._seat.action)
        self.observation_space = spaces.observation_space(self._seat.layout)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        self._view.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        return self._seat.observe()[0], self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        rewards = self._seat.step(agent_action(action, self._seat.action, self._learner)[None])
        return self._seat.observe()[0], rewards.item(), *self._view.ended, self._info()

    def action_masks(self) -> Bools:
        """Which actions can have an effect now. sb3-contrib's `MaskablePPO` calls this."""
        mask: Bools = self._seat.action_masks()[0]
        return mask

    def _info(self) -> dict[str, Any]:
        return {key: column.item() if column.ndim == 1 else column[0] for key, column in self._seat.infos().items()}


class SeatVectorEnv(Adapter, VectorEnv[Array, Any, Array]):
    """What `gymnasium.make_vec` builds: all envs are one batch, and end together."""

    metadata = render_metadata() | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        game: str,
        seat: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self._seat = take_seat(game, seat, num_envs, **options)
        self._attach(self._seat.view)
        self.num_envs = num_envs
        self.metadata = render_metadata() | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_action_space = spaces.action_space(self._seat.action)
        self.single_observation_space = spaces.observation_space(self._seat.layout)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(self, *, seed: Seed = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("reset_mask must select every env: the envs of a batch start and end together")
        self._view.reset(seed)
        return self._seat.observe(), self._paired(self._seat.infos())

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self.match.check_started()
        mode = self.metadata["autoreset_mode"]
        if self.match.done and mode == AutoresetMode.NEXT_STEP:
            self._view.reset(None)
            rewards = np.zeros(self.num_envs)
        else:
            rewards = self._seat.step(actions)
        terminations, truncations = (np.full(self.num_envs, flag) for flag in self._view.ended)
        observations, infos = self._seat.observe(), self._paired(self._seat.infos())
        if self.match.done and mode == AutoresetMode.SAME_STEP:
            final = self._paired({"final_obs": observations, "final_info": infos})
            self._view.autoreset()
            observations, infos = self._seat.observe(), self._paired(self._seat.infos()) | final
        return observations, rewards, terminations, truncations, infos

    def action_masks(self) -> Bools:
        """Which actions can have an effect now, in each env."""
        return self._seat.action_masks()

    def render(self) -> Any:
        """Gymnasium wants a tuple of frames. This one holds the first env's."""
        frame = super().render()
        return None if frame is None else (frame,)

    def close(self, **kwargs: Any) -> None:
        super().close()
        VectorEnv.close(self, **kwargs)

    def _paired(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the envs that have it."""
        return infos | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in infos}
