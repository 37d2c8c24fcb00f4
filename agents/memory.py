"""How a built-in policy keeps apart what it remembers of each match that it plays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ua_env._support import Array
from ua_env.agents.policy import Spaces, spaces_of
from ua_env.engine import Game, Match

TURN, ROUND = 0, 1  # where every observation holds these fields


@dataclass(frozen=True)
class Context:
    """What a policy is told as an episode starts. In a caller's own loop, there is nobody to tell it."""

    match: Match
    game: Game  # as the policy sees it, which may be through a view
    agents: Sequence[int]  # those of its role that it plays


class BuiltIn:
    """A policy of this package that has to know what it plays."""

    __slots__ = ()

    def _for_match(self, context: Context) -> Any:
        """The policy that plays this episode in its place. This object is left as it is."""
        raise NotImplementedError

    def _spaces(self) -> Spaces:
        """Those that it was made or trained for."""
        return spaces_of(self)


class Memory:
    """What one policy keeps of one episode, or of a batch of them."""

    def __init__(self, context: Context | None = None, seed: int = 0) -> None:
        self.context, self.seed = context, seed
        self.agents = context.agents if context else None
        self.kept: Any = None
        self._before: Any = None  # what was kept when this round began
        self._last: Array | None = None  # the observations of the last call

    def recall(self, observation: Array, max_rounds: int | None = None) -> Any:
        """What was kept in the round before, or None in the first. A round that is asked again gets the same.

        So a policy replaces what it recalls, and never writes into it. Observations that do not follow the last
        ones are another agent's or another env's, and are refused. With `max_rounds`, so are those that skip a round.
        """
        last, now = self._last, float(observation.flat[ROUND])
        if now == 0 or (last is None and max_rounds is None):
            self._before = None
        elif last is None or last.shape != observation.shape:
            raise _out_of_order()
        elif (step := now - float(last.flat[ROUND])) > 0 and (max_rounds is None or round(step * max_rounds) == 1):
            self._before = self.kept
        elif not self.is_repeat(observation):
            raise _out_of_order()
        self.note(observation)
        return self._before

    def is_repeat(self, observation: Array) -> bool:
        """Whether a second call in one round asks for the same again, as after a step that was taken back."""
        return self._last is not None and np.array_equal(observation, self._last)

    def note(self, observation: Array) -> None:
        self._last = observation if self.context else observation.copy()  # a caller may reuse its array


def _out_of_order() -> ValueError:
    return ValueError(
        "this policy has memory, so call it once in every round, on its turn, with all of its agents' observations "
        "in one array. In a loop of your own, give each env a policy of its own, and each agent that is asked apart"
    )


class Stateful(BuiltIn):
    """Each match plays its own instance, which shares this object's attributes and has another `_memory`."""

    __slots__ = ("__dict__", "__weakref__", "_own_memory")

    @property
    def _memory(self) -> Memory:
        if not hasattr(self, "_own_memory"):
            self._own_memory = Memory()
        return self._own_memory

    def start_episode(self, seed: int) -> None:
        """Forget the last episode. Only a loop of your own needs to call this.

        Args:
            seed: The episode's seed, or the first of a batch.
        """
        self._own_memory = Memory(self._memory.context, seed)

    def _for_match(self, context: Context) -> Self:
        instance = object.__new__(type(self))
        instance.__dict__, instance._own_memory = self.__dict__, Memory(context)
        return instance
