"""The rules of the games, on arrays with a leading batch axis."""

from ua_env.games.actions import ActionError
from ua_env.games.base import Game
from ua_env.games.catalog import make_game
from ua_env.games.match import Match
from ua_env.games.state import Outcome

__all__ = ["ActionError", "Game", "Match", "Outcome", "make_game"]
