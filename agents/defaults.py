"""The default strategy of each role."""

from typing import Any

from ua_env.agents.policy import Policy, game_of


def scripted(env: Any) -> dict[str, Policy]:
    """The scripted policy of each role in the env's game."""
    game = game_of(env)
    return {role: next(iter(game.spec.strategies[role].values()))(game) for role in game.roles}
