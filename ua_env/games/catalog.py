"""The games by name."""

from typing import Any

from ua_env._support import check_choice, check_count
from ua_env.games.association import AssociationGame
from ua_env.games.base import Game
from ua_env.games.bidding import BiddingGame
from ua_env.games.pricing import PricingGame
from ua_env.radio import ScenarioLike

GAMES: dict[str, Any] = {game.name: game for game in (PricingGame, BiddingGame, AssociationGame)}


def make_game(name: str, scenario: ScenarioLike = "paper", **options: Any) -> Game[Any]:
    """The rules of a game on a scenario. `max_cycles` gives the episode's length in steps, not rounds."""
    check_choice("game", name, GAMES)
    rules = GAMES[name]
    for option in options:
        check_choice(f"{name} option", option, [*rules.option_names(), "max_cycles"])
    max_cycles = options.pop("max_cycles", None)
    if max_cycles is not None:
        if options.get("max_rounds") is not None:
            raise ValueError(f"give max_rounds ({options['max_rounds']}) or max_cycles ({max_cycles}), not both")
        options["max_rounds"] = rounds_in(max_cycles, len(rules.turns))
    game: Game[Any] = rules(scenario, **options)
    return game


def rounds_in(max_cycles: int, steps_per_round: int) -> int:
    """The number of rounds that this many steps begin."""
    return -(-check_count("max_cycles", max_cycles) // steps_per_round)
