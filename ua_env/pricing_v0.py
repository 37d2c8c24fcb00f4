"""The provider prices every link, then each user picks one or stays out. See docs/pricing.md."""

from typing import Unpack

from ua_env import agents
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.aec import AECGameEnv
from ua_env.envs.factory import register_game
from ua_env.games.pricing import PricingGame, PricingOptions
from ua_env.games.spec import GameSpec
from ua_env.radio import ScenarioLike

__all__ = ["batch_env", "batch_users_env", "env", "parallel_env", "users_env"]

_factory = register_game(
    PricingGame,
    GameSpec(
        strategies={
            "provider": {"binary-search": agents.BinarySearchPricer},
            "user": {"best-response": agents.BestResponseUser},
        },
        seats=("provider", "user"),
        measures=("nash_conv",),
    ),
)


def parallel_env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[PricingOptions]
) -> GameEnv:
    """The game as a PettingZoo parallel env."""
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[PricingOptions]
) -> AECGameEnv:
    """The game as a PettingZoo AEC env."""
    return _factory.env(scenario, render_mode=render_mode, **options)


def batch_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    autoreset: bool = True,
    off_turn_observations: bool = True,
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> BatchEnv:
    """Many games at once, keyed by role."""
    return _factory.batch_env(
        scenario,
        num_envs,
        autoreset=autoreset,
        off_turn_observations=off_turn_observations,
        render_mode=render_mode,
        **options,
    )


def users_env(
    scenario: ScenarioLike = "paper",
    *,
    provider: agents.Policy | None = None,
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> GameEnv:
    """A parallel env of the users alone, one step a round, against `provider` (scripted by default)."""
    return _factory.users_env(scenario, provider, render_mode=render_mode, **options)


def batch_users_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    provider: agents.Policy | None = None,
    autoreset: bool = True,
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> BatchEnv:
    """Many games of the users alone, one step a round, against `provider` (scripted by default)."""
    return _factory.batch_users_env(
        scenario, num_envs, provider, autoreset=autoreset, render_mode=render_mode, **options
    )
