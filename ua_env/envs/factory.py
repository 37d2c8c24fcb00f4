"""The constructors that each versioned game module offers."""

from typing import Any

from ua_env.agents import Policy
from ua_env.envs.aec import AECGameEnv
from ua_env.envs.batch import BatchEnv
from ua_env.envs.parallel import GameEnv
from ua_env.envs.view import View
from ua_env.games.base import PROVIDER
from ua_env.radio import ScenarioLike


class Factory:
    """Builds a game's envs. `scenario` is a preset's name, a Scenario, a Network or a list of Networks."""

    def __init__(self, game: str) -> None:
        self._game = game

    def parallel_env(
        self, scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Any
    ) -> GameEnv:
        """The game as a PettingZoo parallel env. The game's page lists its options."""
        return GameEnv(View(self._game, scenario, options=options), render_mode)

    def env(self, scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Any) -> AECGameEnv:
        """The game as a PettingZoo AEC env."""
        return AECGameEnv(self.parallel_env(scenario, render_mode=render_mode, **options))

    def batch_env(
        self, scenario: ScenarioLike = "paper", num_envs: int = 256, *, autoreset: bool = True, **options: Any
    ) -> BatchEnv:
        """Many games at once, keyed by role."""
        return BatchEnv(View(self._game, scenario, num_envs, options=options), autoreset)

    def users_env(
        self,
        scenario: ScenarioLike = "paper",
        *,
        provider: Policy | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> GameEnv:
        """A parallel env of the users alone, one step a round, against `provider` (scripted by default)."""
        return GameEnv(View(self._game, scenario, 1, {PROVIDER: provider}, options), render_mode)

    def batch_users_env(
        self,
        scenario: ScenarioLike = "paper",
        num_envs: int = 256,
        *,
        provider: Policy | None = None,
        autoreset: bool = True,
        **options: Any,
    ) -> BatchEnv:
        """Many games of the users alone, one step a round, against `provider` (scripted by default)."""
        return BatchEnv(View(self._game, scenario, num_envs, {PROVIDER: provider}, options), autoreset)
