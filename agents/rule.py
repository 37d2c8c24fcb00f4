"""What the scripted strategies share: the game whose observations they read, and their settings."""

import inspect
from typing import Any, ClassVar, Generic

import numpy as np

from ua_env._support import Array
from ua_env.agents.memory import BuiltIn, Context, Stateful
from ua_env.agents.policy import EnvLike, GameT, Spaces, game_of_kind
from ua_env.engine import Game
from ua_env.games.views.base import view_of


def reads_alike(first: Game, second: Game, role: str) -> bool:
    """Whether a role's observations and actions mean the same in two games. Their scales follow the scenario."""
    same_spaces = (
        first.layouts[role].fields == second.layouts[role].fields and first.actions[role] == second.actions[role]
    )
    return same_spaces and np.array_equal(first.weight_levels, second.weight_levels)


class _Scripted(BuiltIn, Generic[GameT]):
    batched = True
    _plays: ClassVar[tuple[type[Game], str]]  # the game and the role

    def __init__(self, env: EnvLike) -> None:
        self._game: GameT = game_of_kind(env, self._plays[0], self)  # type: ignore[assignment]

    def _spaces(self) -> Spaces:
        """Those of its view, if it was made for one. Without a view, it fits any game that it meets."""
        view = view_of(self._game, self._plays[1]) if "_game" in vars(self) else None
        return (view.layouts[view.role].size, view.actions[view.role]) if view else (None, None)


class Rule(_Scripted[GameT]):
    """A strategy without memory. Each keyword of its constructor is kept as an attribute of the same name."""

    def _for_match(self, context: Context) -> Any:
        """Where it would misread this match's observations, the same rule is made for that game."""
        game, role = game_of_kind(context.game, self._plays[0], self), self._plays[1]
        is_ours = type(self).__module__.startswith("ua_env.")  # a subclass may take other arguments
        if not is_ours or reads_alike(vars(self).get("_game", game), game, role):
            return self
        settings = list(inspect.signature(type(self)).parameters)[1:]
        return type(self)(game, **{name: getattr(self, name) for name in settings})


class StatefulRule(Stateful, _Scripted[GameT]):
    """A strategy with memory, random draws or a view of the match. It reads the game of the match that it plays."""

    @property
    def _played(self) -> GameT:
        context = self._memory.context
        return game_of_kind(context.game, self._plays[0], self) if context else self._game  # type: ignore[return-value]

    def _recall(self, observation: Array) -> Any:
        """What the last round left in `_memory.kept`, or None in the first."""
        return self._memory.recall(np.asarray(observation), self._played.max_rounds)
