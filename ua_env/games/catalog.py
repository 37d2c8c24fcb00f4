"""The games by name."""

from typing import Any

from ua_env._support import check_choice
from ua_env.games.association import AssociationGame
from ua_env.games.base import Game
from ua_env.games.bidding import BiddingGame
from ua_env.games.pricing import PricingGame
from ua_env.radio import ScenarioLike

GAMES: dict[str, Any] = {game.name: game for game in (PricingGame, BiddingGame, AssociationGame)}


def make_game(name: str, scenario: ScenarioLike = "paper", **options: Any) -> Game[Any]:
    """The rules of a game on a scenario."""
    check_choice("game", name, GAMES)
    for option in options:
        check_choice(f"{name} option", option, GAMES[name].option_names())
    game: Game[Any] = GAMES[name](scenario, **options)
    return game
