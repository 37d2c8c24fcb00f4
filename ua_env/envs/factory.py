"""Adds a game to the package, and builds its envs."""

from functools import partial
from typing import Any

import gymnasium
import pettingzoo

from ua_env.agents import Policy
from ua_env.envs.aec import AECGameEnv
from ua_env.envs.batch import BatchEnv
from ua_env.envs.parallel import GameEnv
from ua_env.envs.view import View
from ua_env.games import Game
from ua_env.games.catalog import add_game
from ua_env.games.roles import PROVIDER
from ua_env.games.spec import GameSpec
from ua_env.radio import ScenarioLike


class Factory:
    """Builds a game's envs. A versioned module wraps each of these in a function with typed options."""

    def __init__(self, game: str) -> None:
        self._view = partial(View, game)

    def parallel_env(self, scenario: ScenarioLike | None = None, **options: Any) -> GameEnv:
        return GameEnv(self._view(scenario, options=options))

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
    ) -> BatchEnv:
        return BatchEnv(self._view(scenario, num_envs, options=options), autoreset, off_turn_observations)

    def users_env(self, scenario: ScenarioLike, provider: Policy | None, **options: Any) -> GameEnv:
        return GameEnv(self._view(scenario, 1, {PROVIDER: provider}, options))

    def batch_users_env(
        self, scenario: ScenarioLike, num_envs: int, provider: Policy | None, *, autoreset: bool, **options: Any
    ) -> BatchEnv:
        return BatchEnv(self._view(scenario, num_envs, {PROVIDER: provider}, options), autoreset)


def register_game(rules: type[Game[Any]], spec: GameSpec) -> Factory:
    """Make a game known to `evaluate`, the command line, the trainers' adapters, Gymnasium and PettingZoo."""
    add_game(rules, spec)
    factory = Factory(rules.name)
    for seat in spec.seats:
        gymnasium.register(
            gymnasium_id(rules.name, seat),
            entry_point="ua_env.envs.gym:SeatEnv",
            vector_entry_point="ua_env.envs.gym:SeatVectorEnv",
            kwargs={"game": rules.name, "seat": seat},
        )
    if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27
        pettingzoo.register("aec", f"ua_env/{rules.name}-v0", factory.env)
        pettingzoo.register("parallel", f"ua_env/{rules.name}-v0", factory.parallel_env)
    return factory


def gymnasium_id(game: str, seat: str) -> str:
    return f"ua_env/{game.title()}{seat.title()}-v0"
