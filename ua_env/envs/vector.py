"""A batch of games as a Gymnasium vector env: a flat row of slots, one for each learning agent."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ua_env._support import Array, Bools
from ua_env.engine.actions import real_array
from ua_env.engine.match import Seed
from ua_env.envs.batch import BatchEnv, Infos, check_batch_env
from ua_env.envs.core import Adapter, EnvCore, render_metadata

Columns = dict[str, Array]


class SlotsEnv(Adapter, VectorEnv[Array, Any, Array], ABC):
    """B games that start and end together, with `slots_per_game` slots each. Every array is (slots, ...)."""

    metadata = render_metadata() | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    closed = True  # until it is made, since older Gymnasiums close an env as it is freed

    def __init__(
        self,
        core: EnvCore,
        slots_per_game: int,
        observation_space: Space[Any],
        action_space: Space[Any],
        autoreset_mode: AutoresetMode | str,
    ) -> None:
        self._wrap(core)
        self.closed = False
        self.slots_per_game, self.num_envs = slots_per_game, slots_per_game * core.match.num_envs
        self.metadata = render_metadata() | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def reset(self, *, seed: Seed = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start new episodes in all games.

        Args:
            seed: A number s gives game b the seed s + b, and a list gives each game its own.
            options: Any `reset_mask` in it must select every slot.

        Returns:
            The (slots, D) observations, and the infos.
        """
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("reset_mask must select every env: the envs of a batch start and end together")
        observations, infos = self._start(seed)
        if (first := np.array(seed, object).flat[0]) is not None:  # as in Gymnasium's own batched envs
            super().reset(seed=int(first))
        return observations, self._paired(infos)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one round of every game.

        Args:
            actions: One for each slot.

        Returns:
            The slots' observations, rewards, terminations, truncations and infos.
        """
        self.match.check_started()
        mode = self.metadata["autoreset_mode"]
        if self.match.done and mode == AutoresetMode.NEXT_STEP:
            (observations, columns), rewards, ended = self._start(None), np.zeros(self.num_envs), (False, False)
        else:
            observations, rewards, ended, columns = self._play(actions)
        terminations, truncations = (np.full(self.num_envs, flag) for flag in ended)
        infos = self._paired(columns)
        if any(ended) and mode == AutoresetMode.SAME_STEP:
            final = {"final_obs": observations, "final_info": infos}
            observations, columns = self._restart()
            infos = self._paired(columns | final)
        return observations, rewards, terminations, truncations, infos

    @abstractmethod
    def action_masks(self) -> Bools:
        """(slots, choices) which actions can have an effect now."""

    def render(self) -> Any:
        """A tuple of frames. Only the first game is drawn.

        Text is that game's alone. Pictures come one for each slot, as Gymnasium's `RecordVideo` requires, and those of
        the other games are blank. So give that wrapper `record_first_only=True`.
        """
        frames = self._frames()
        return frames if self.render_mode == "rgb_array" else None if frames[0] is None else frames[:1]

    def close(self, **kwargs: Any) -> None:
        """Close any window that rendering opened."""
        super().close()
        VectorEnv.close(self, **kwargs)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Read an attribute, or call a method, as if each slot were an env.

        Args:
            name: `action_masks`, `render`, `state`, `network` and the two spaces give each slot its own. Any other
                is the whole batch's, so it is read or called once, and repeated.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            A value for each slot.

        Raises:
            ValueError: For `reset`, `step` and the generator, which no slot has to itself.
        """
        if name in ("reset", "step", "np_random", "np_random_seed"):
            raise ValueError(f"the slots share one batch, so none has its own {name}: use the vector env's")
        if name in (own := self._by_slot()):
            return tuple(own[name](*args, **kwargs))
        found = getattr(self._shared, name)
        return (found(*args, **kwargs) if callable(found) else found,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call(name)`, as in Gymnasium's own vector envs."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of the batch, which all slots share.

        Args:
            name: The attribute.
            values: One value, or a list or tuple that repeats it for each slot.

        Raises:
            ValueError: If the values differ or are too many or too few, or each slot has its own such attribute.
        """
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if name in self._by_slot():
            raise ValueError(f"a slot's {name} follows from its game, and cannot be set")
        alike = all(each is values[0] or np.array_equal(each, values[0]) for each in values)
        if len(values) != self.num_envs or not alike:
            raise ValueError(f"the {self.num_envs} slots share one batch, so give all one {name}, got {values!r:.80}")
        setattr(self._shared, name, values[0])

    @property
    def _shared(self) -> Any:
        """What holds the attributes that all slots share."""
        return self

    def _by_slot(self) -> dict[str, Callable[..., Any]]:
        def by_game(values: Any) -> list[Any]:
            return [value for value in values for _ in range(self.slots_per_game)]

        return {
            "action_masks": self.action_masks,
            "render": self._frames,
            "state": lambda: by_game(self.match.observe_all()),
            "network": lambda: by_game(map(self.match.networks.network, range(self.match.num_envs))),
            "observation_space": lambda: [self.single_observation_space] * self.num_envs,
            "action_space": lambda: [self.single_action_space] * self.num_envs,
        }

    def _frames(self) -> tuple[Any, ...]:
        frame = super().render()
        blank = np.zeros_like(frame) if isinstance(frame, np.ndarray) else None
        return (frame,) * self.slots_per_game + (blank,) * (self.num_envs - self.slots_per_game)

    def _paired(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the envs that have it."""
        return infos | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in infos}

    @abstractmethod
    def _start(self, seed: Seed) -> tuple[Array, Columns]:
        """Reset, and return the first observations and infos."""

    @abstractmethod
    def _play(self, actions: Any) -> tuple[Array, Array, tuple[bool, bool], Columns]:
        """A round's observations and rewards, whether it terminated or truncated the episodes, and its infos."""

    @abstractmethod
    def _restart(self) -> tuple[Array, Columns]:
        """As `_start`, within an episode's last step."""


class AgentVectorEnv(SlotsEnv):
    """B games of N learning agents as a Gymnasium `VectorEnv` of B·N slots. Slot b·N + n is agent n of game b.

    A loop that is written for Gymnasium's vector envs, as CleanRL's are, then trains one policy that all agents share.
    Every agent's decision is a sample, where an id such as `HandoverUser-v0` simulates all the others for each one.

    It has Gymnasium's `call`, `get_attr` and `set_attr`, for which slots share their batch's attributes. Only the first
    game is drawn, so give Gymnasium's `RecordVideo` `record_first_only=True`.

    Args:
        env: A batched env with one role, such as `handover_v0.batch_env()` or `pricing_v0.batch_users_env()`.
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled". By default the step after an episode's last
            ignores its actions and starts the next, so a loop should not learn from it. In any mode but "SameStep",
            the batch's own `autoreset` is turned off.

    Attributes:
        env: The batched env.
        num_envs: B·N.
        slots_per_game: N.

    Raises:
        TypeError: If `env` is not a batched env.
        ValueError: If it has two roles, or the mode is unknown.

    Example:
        ```python
        from ua_env import handover_v0
        from ua_env.envs import AgentVectorEnv

        envs = AgentVectorEnv(handover_v0.batch_env("hetnet-small", 2, end="termination"))
        observations, infos = envs.reset(seed=0)
        observations, rewards, terminations, truncations, infos = envs.step(envs.action_space.sample())
        print(rewards.shape)  # (420,), for 2 games of 210 users
        ```
    """

    def __init__(self, env: BatchEnv, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP) -> None:
        check_batch_env(env)
        if len(env.roles) > 1:
            raise ValueError(
                f"all slots share one policy, but this env has the roles {env.roles}: use"
                f" {env.game.name}_v0.batch_users_env(), or gymnasium.make_vec with one of the game's ids"
            )
        self.env, (role,) = env, env.roles
        self._role, self._leading = role, env.game.leading_shape(env.num_envs, role)
        spaces = env.observation_space(role), env.action_space(role)
        super().__init__(env.unwrapped._core, env.game.num_agents(role), *spaces, autoreset_mode)
        if self.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
            env.unwrapped.autoreset = False
        self._first_infos: Columns = {}
        self._next: Array | None = None  # the first observations of episodes that the batch started by itself

    def action_masks(self) -> Bools:
        """(slots, choices) which actions can have an effect now."""
        return self.game.action_mask(self._role, self._flat(self.match.observe(self._role)))

    @property
    def _shared(self) -> Any:
        return self.env

    def _start(self, seed: Seed) -> tuple[Array, Columns]:
        observations, infos = self.env.reset(seed=seed)
        self._first_infos = self._columns(infos)
        return self._flat(observations[self._role]), self._columns(infos)

    def _play(self, actions: Any) -> tuple[Array, Array, tuple[bool, bool], Columns]:
        shape = self.game.actions[self._role].shape
        actions = real_array(actions, (self.num_envs, *shape), "the slots").reshape(self._leading + shape)
        *arrays, infos = self.env.step({self._role: actions})
        observations, rewards, terminations, truncations = (self._flat(by_role[self._role]) for by_role in arrays)
        columns, self._next = self._columns(infos), None
        if "final_obs" in columns:
            self._next, observations = observations, columns.pop("final_obs")
            columns |= self._core.mask_info(self._role, observations)
        return observations, rewards, (bool(terminations[0]), bool(truncations[0])), columns

    def _restart(self) -> tuple[Array, Columns]:
        if self._next is None:
            return self._start(None)
        infos = {key: column.copy() for key, column in self._first_infos.items()}  # only the masks differ by start
        return self._next, infos | self._core.mask_info(self._role, self._next)

    def _columns(self, infos: Infos) -> Columns:
        return {key: self._flat(column) for key, column in infos[self._role].items()}

    def _flat(self, array: Array) -> Array:
        return array.reshape(-1, *array.shape[len(self._leading) :])
