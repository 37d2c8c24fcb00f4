"""The default strategy of each role in each game."""

from collections.abc import Callable
from typing import Any

from ua_env.agents.association import LoadAwareUser
from ua_env.agents.bidding import DeferredAcceptanceBidder, TopBidsProvider
from ua_env.agents.policy import Policy, game_of
from ua_env.agents.pricing import BestResponseUser, BinarySearchPricer

_DEFAULTS: dict[str, dict[str, Callable[[Any], Policy]]] = {
    "pricing": {"provider": BinarySearchPricer, "user": BestResponseUser},
    "bidding": {"provider": TopBidsProvider, "user": DeferredAcceptanceBidder},
    "association": {"user": LoadAwareUser},
}


def scripted(env: Any) -> dict[str, Policy]:
    """The scripted policy of each role in the env's game."""
    game = game_of(env)
    return {role: strategy(game) for role, strategy in _DEFAULTS[game.name].items()}
