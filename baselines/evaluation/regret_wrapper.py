"""Put the optimum and the regret into an env's infos, for logging during training."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper

from ua_env._support import Floats, check_choice
from ua_env.agents.policy import game_of
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.measures import PlayRecorder
from ua_env.baselines.evaluation.optima import OptimaOptions, OptimaRecorder
from ua_env.engine import Outcome
from ua_env.engine.match import Seed
from ua_env.envs.batch import BatchEnv, ByRole, Infos
from ua_env.envs.parallel import AECGameEnv

_OF_A_ROUND = ("optimum", "regret", "regret_share", "total_regret")
_OF_AN_EPISODE = ("episode_optimum", "episode_gap", "net_regret", "score")


def with_regret(env: Any, *, episode_optimum: bool = False) -> Any:
    """Add the optimum and the regret to an env's infos.

    Every info gains `optimum`, `regret` and `regret_share` of the last finished round, and `total_regret` of the
    episode so far. All are 0 until the first round ends. Each new network is solved exactly, which takes time.

    Args:
        env: Any env of this package, before its `reset`.
        episode_optimum: Whether to solve each whole episode too. Infos then gain `episode_optimum`, `episode_gap`,
            `net_regret` and `score`, which are 0 until the episode ends.

    Returns:
        An env of the same form.

    Raises:
        TypeError: If `env` is not of this package, or has a wrapper that hides its form.

    Example:
        ```python
        from ua_env import association_v0, baselines

        env = baselines.with_regret(association_v0.parallel_env("small"))
        env.reset(seed=0)
        infos = env.step(dict.fromkeys(env.agents, 1))[-1]  # everyone asks for the macro station
        print(infos["user_0"]["regret_share"])
        ```
    """
    game_of(env)
    check_choice("episode_optimum", episode_optimum, (True, False))
    if isinstance(env, AECGameEnv):
        wrapped = copy.copy(env)  # which keeps a subclass's own methods
        wrapped.env = with_regret(env.env, episode_optimum=episode_optimum)
        return wrapped
    wrappers: dict[type, Any] = {ParallelEnv: _Parallel, BatchEnv: _Batch, gymnasium.Env: _Single, VectorEnv: _Vector}
    for kind, wrapper in wrappers.items():
        if isinstance(env, kind):
            return wrapper(env, episode_optimum)
    raise TypeError(f"with_regret cannot wrap a {type(env).__name__}: apply it before other wrappers")


def _scalars(figures: dict[str, Floats]) -> dict[str, float]:
    return {key: column.item() for key, column in figures.items()}


class _Parallel(BaseParallelWrapper[str, Any, Any]):
    def __init__(self, env: Any, episode_optimum: bool = False) -> None:
        super().__init__(env)
        self._meter = RegretMeter(env, episode_optimum)

    def __getattr__(self, name: str) -> Any:
        if name == "env":  # not set yet while a copy is being made
            raise AttributeError(name)
        return getattr(self.env, name)

    @property
    def max_cycles(self) -> Any:
        return self.unwrapped.max_cycles  # type: ignore[attr-defined]

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.unwrapped.max_cycles = steps  # type: ignore[attr-defined]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, self._add(infos, self._meter.restart())

    def step(self, actions: dict[str, Any]) -> Any:
        *rest, infos = self.env.step(actions)
        return *rest, self._add(infos, self._meter.read())

    def _add(self, infos: dict[str, Any], figures: dict[str, Floats]) -> dict[str, Any]:
        scalars = _scalars(figures)
        return {agent: info | scalars for agent, info in infos.items()}


class _Batch(BatchEnv):
    """A BatchEnv, so that whatever takes one takes this. It leaves all but its own few names to the env inside."""

    def __init__(self, env: BatchEnv, episode_optimum: bool) -> None:
        vars(self).update(_env=env, _meter=RegretMeter(env, episode_optimum))

    def __getattribute__(self, name: str) -> Any:
        is_own = name.startswith("__") or name in ("_env", "_meter", "_add", "reset", "step")
        return super().__getattribute__(name) if is_own else getattr(self._env, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._env, name, value)

    def reset(self, seed: Seed = None, options: dict[str, Any] | None = None) -> tuple[ByRole, Infos]:
        observations, infos = self._env.reset(seed, options)
        return observations, self._add(infos, self._meter.restart())

    def step(self, actions: Mapping[str, Any]) -> Any:
        observations, rewards, terminations, truncations, infos = self._env.step(actions)
        infos = self._add(infos, self._meter.read())
        if "final_obs" in infos[self.roles[0]]:
            self._meter.restart()
        return observations, rewards, terminations, truncations, infos

    def _add(self, infos: Infos, figures: dict[str, Floats]) -> Infos:
        for role, info in infos.items():
            shape = self.game.leading_shape(self.num_envs, role)
            info.update({key: np.broadcast_to(column, shape[::-1]).T.copy() for key, column in figures.items()})
        return infos


class _Single(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: Any, episode_optimum: bool = False) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, episode_optimum=episode_optimum)
        gymnasium.Wrapper.__init__(self, env)
        self._meter = RegretMeter(env, episode_optimum)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | _scalars(self._meter.restart())

    def step(self, action: Any) -> Any:
        *rest, info = self.env.step(action)
        return *rest, info | _scalars(self._meter.read())


class _Vector(VectorWrapper):
    def __init__(self, env: Any, episode_optimum: bool = False) -> None:
        super().__init__(env)
        self._meter = RegretMeter(env, episode_optimum)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, self._add(infos, self._meter.restart())

    def step(self, actions: Any) -> Any:
        *rest, infos = self.env.step(actions)
        figures = self._meter.read()
        if "final_info" in infos:
            self._add(infos["final_info"], figures)
            figures = self._meter.restart()
        return *rest, self._add(infos, figures)

    def _add(self, infos: dict[str, Any], figures: dict[str, Floats]) -> dict[str, Any]:
        for key, column in figures.items():
            infos[key], infos[f"_{key}"] = column.repeat(self.num_envs // len(column)), np.ones(self.num_envs, np.bool_)
        return infos


class RegretMeter:
    """The figures of the last finished round in each of an env's B games, and on request those of their episodes."""

    def __init__(self, env: Any, episode_optimum: bool) -> None:
        self._env, self._game, self._whole = env.unwrapped, game_of(env), episode_optimum
        self.restart()

    def restart(self) -> dict[str, Floats]:
        zeros = np.zeros(self._env.match.num_envs)
        self._outcome: Outcome | None = self._env.outcome
        self._play = PlayRecorder(self._game)
        self._optima = OptimaRecorder(self._game, OptimaOptions(episode_optimum=self._whole))
        self._finished = 0
        self._figures = dict.fromkeys(_OF_A_ROUND + _OF_AN_EPISODE * self._whole, zeros)
        return self._figures

    def read(self) -> dict[str, Floats]:
        outcome = self._env.outcome
        if outcome is None:
            return self.restart()
        if outcome is not self._outcome:
            self._outcome = outcome
            self._figures = self._figures | self._of_the_round(outcome) | self._of_the_episode(outcome)
        return self._figures

    def _of_the_round(self, outcome: Outcome) -> dict[str, Floats]:
        solved = self._optima.solve(outcome.valued)
        figures = metrics.regrets(self._game.objective, solved | {"value": outcome.value})
        return figures | {
            "optimum": solved["optimum"],
            "total_regret": self._figures["total_regret"] + figures["regret"],
        }

    def _of_the_episode(self, outcome: Outcome) -> dict[str, Floats]:
        """Nothing, until the last round of an episode that is to be solved as a whole."""
        if not self._whole:
            return {}
        self._play.add(outcome)
        self._optima.add(outcome.valued)
        self._finished += 1
        if self._finished < self._game.max_rounds:
            return {}
        figures = metrics.by_episode(self._game.objective, self._play.measures() | self._optima.measures())
        return {name: figures[name] for name in _OF_AN_EPISODE}
