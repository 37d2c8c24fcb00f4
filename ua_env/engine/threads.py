"""A match whose envs are split among threads. Nearly all of a large step is in kernels that run without the GIL."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise
from threading import Thread
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np

from ua_env._support import Array, check_choice
from ua_env.engine.game import Game
from ua_env.engine.match import Match
from ua_env.engine.state import Outcome, State
from ua_env.radio import NetworkBatch


class ThreadedMatch(Match):
    """One match for each thread, shown as one. No env depends on its batch, so no number depends on the split.

    Threads last for one call, which leaves nothing to pickle or to lose in a fork.
    """

    def __init__(self, game: Game, num_envs: int, threads: int) -> None:
        super().__init__(game, num_envs)
        self._rows = [slice(*ends) for ends in pairwise(num_envs * each // threads for each in range(threads + 1))]
        self._parts = [Match(game, rows.stop - rows.start) for rows in self._rows]
        self._played: Outcome | None = None  # by the last move

    @property
    def state(self) -> State:
        """A copy of the games as they stand."""
        return cast(State, _join([part.state for part in self._parts]))

    @property
    def networks(self) -> NetworkBatch:
        return cast(NetworkBatch, _join([part.networks for part in self._parts]))

    def observe(self, role: str) -> Array:
        check_choice("role", role, self.game.roles)
        seen = np.empty((*self.game.leading_shape(self.num_envs, role), self.game.layouts[role].size), np.float32)
        self._map(lambda part, rows: np.copyto(seen[rows], part.observe(role)))  # 6% quicker than joining
        return seen

    def observe_all(self) -> Array:
        return np.concatenate(self._map(lambda part, _: part.observe_all()))

    def check_started(self) -> None:
        self._parts[0].check_started()

    def has_just_played(self, outcome: Outcome) -> bool:
        return self._played is not None and self._played.station is outcome.station

    def saved(self) -> dict[str, Any]:
        parts = [copy.copy(part) for part in self._parts]
        for part in parts:
            part.restore(part.saved())
        return {"_parts": parts, "_played": self._played, "turn": self.turn, "round": self.round}

    def _start(self, rngs: list[np.random.Generator]) -> None:
        self._played = None
        self._map(lambda part, rows: part._start(rngs[rows]))

    def _play(self, actions: Array) -> Outcome | None:
        self._played = cast(Outcome | None, _join(self._map(lambda part, rows: part._play(actions[rows]))))
        return self._played

    def _advance(self, rngs: list[np.random.Generator]) -> None:
        self._map(lambda part, rows: part._advance(rngs[rows]))

    def _map(self, function: Callable[[Match, slice], Any]) -> list[Any]:
        results = _at_once([partial(function, *each) for each in zip(self._parts, self._rows, strict=True)])
        self.turn, self.round = self._parts[0].turn, self._parts[0].round
        return results


def _at_once(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Each call's result, from a thread of its own. A `ThreadPoolExecutor` refuses work after the main thread's end."""

    def run(call: Callable[[], Any], result: Future[Any]) -> None:
        try:
            result.set_result(call())
        except BaseException as error:  # raised again below, on the caller's thread
            result.set_exception(error)

    results: list[Future[Any]] = [Future() for _ in calls]
    started = []
    try:
        for job in zip(calls, results, strict=True):
            thread = Thread(target=run, args=job)
            try:
                thread.start()
                started.append(thread)
            except RuntimeError:  # Python 3.12 starts no thread once it has begun to exit
                run(*job)
    finally:
        for thread in started:
            thread.join()
    return [each.result() for each in results]


class _JoinedNetworks(NetworkBatch):
    """Joins each field of its `parts` when it is first read. Most steps read none, and the tables are large."""

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__("__dict__")
        if name not in own and name in NetworkBatch.__dataclass_fields__:
            own[name] = _join([getattr(part, name) for part in own["parts"]])
        return super().__getattribute__(name)


# The same parts give the same batch, by which a solver sees that the networks have not changed.
_JOINED: WeakValueDictionary[tuple[NetworkBatch, ...], NetworkBatch] = WeakValueDictionary()


def _join(parts: Sequence[Any]) -> Any:
    """One value for all envs, of each part's: arrays, lists, networks, and the states and outcomes that hold them."""
    first = parts[0]
    if any(part is None for part in parts):
        return None
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, list):
        return [entry for part in parts for entry in part]
    if isinstance(first, dict):
        return {key: _join([part[key] for part in parts]) for key in first}
    if isinstance(first, NetworkBatch):
        networks = object.__new__(_JoinedNetworks)
        vars(networks).update(parts=parts, weight_levels=first.weight_levels, carry=first.carry)  # env 0 is drawn
        return _JOINED.setdefault(tuple(parts), networks)
    joined = copy.copy(first)
    if hasattr(first, "__dict__"):
        vars(joined).update(_join([vars(part) for part in parts]))
    return joined
