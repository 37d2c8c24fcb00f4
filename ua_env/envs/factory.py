"""Adds a game to the package, and builds its envs."""

from functools import partial
from typing import Any, Generic

import gymnasium
import pettingzoo

from ua_env.agents.policy import PolicyLike
from ua_env.engine import PROVIDER, USER
from ua_env.engine.game import GameSpec, add_game
from ua_env.envs.batch import BatchEnv
from ua_env.envs.core import EnvCore, GameT
from ua_env.envs.parallel import AECGameEnv, GameEnv
from ua_env.games.views.base import FixedSizeView
from ua_env.radio import ScenarioLike


class Factory(Generic[GameT]):
    """Builds a game's envs. A versioned module wraps each of these in a function with typed options.

    With a `role`, the envs are of that role alone, or of its `view`. See `EnvCore`.
    """

    def __init__(self, game: str, role: str | None = None, view: type[FixedSizeView] | None = None) -> None:
        self._core = partial(EnvCore, game, role=role, view=view)

    def parallel_env(self, scenario: ScenarioLike | None = None, **options: Any) -> GameEnv[GameT]:
        return GameEnv(self._core(scenario, 1, options))

    def env(self, scenario: ScenarioLike | None = None, **options: Any) -> AECGameEnv:
        return AECGameEnv(self.parallel_env(scenario, **options))

    def batch_env(
        self,
        scenario: ScenarioLike | None = None,
        num_envs: int = 256,
        *,
        autoreset: bool = True,
        off_turn_observations: bool = True,
        **options: Any,
    ) -> BatchEnv[GameT]:
        return BatchEnv(self._core(scenario, num_envs, options), autoreset, off_turn_observations)

    def users_env(self, scenario: ScenarioLike, provider: PolicyLike | None, **options: Any) -> GameEnv[GameT]:
        return GameEnv(self._core(scenario, 1, {PROVIDER: provider, **options}, role=USER))

    def batch_users_env(
        self, scenario: ScenarioLike, num_envs: int, provider: PolicyLike | None, *, autoreset: bool, **options: Any
    ) -> BatchEnv[GameT]:
        return BatchEnv(self._core(scenario, num_envs, {PROVIDER: provider, **options}, role=USER), autoreset)


def register_game(rules: type[GameT], spec: GameSpec) -> Factory[GameT]:
    """Make a game known to `evaluate`, the command line, the trainers' adapters, Gymnasium and PettingZoo."""
    add_game(rules, spec)
    factory = Factory[GameT](rules.name)
    for learner in spec.learners:
        gymnasium.register(
            gymnasium_id(rules.name, learner),
            entry_point="ua_env.envs.gym:LearnerEnv",
            vector_entry_point="ua_env.envs.gym:LearnerVectorEnv",
            kwargs={"game": rules.name, "learner": learner},
        )
    if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27
        pettingzoo.register("aec", f"ua_env/{rules.name}-v0", factory.env)
        pettingzoo.register("parallel", f"ua_env/{rules.name}-v0", factory.parallel_env)
    return factory


def gymnasium_id(game: str, learner: str) -> str:
    return f"ua_env/{game.title()}{learner.title()}-v0"
