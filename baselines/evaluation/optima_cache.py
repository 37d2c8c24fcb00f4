"""The optima that this process has solved, so that another policy on the same episodes need not wait for them."""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.baselines.evaluation.optima import OptimaOptions
from ua_env.engine import Game
from ua_env.radio.radio_map import RadioMap, fingerprint_of


def optima_key(game: Game, options: OptimaOptions) -> bytes | None:
    """A hash of all that the optima depend on but the seeds, or None if any of that is the caller's own code.

    It reads the source's whole state. A description would not do, since it rounds some numbers and omits others.
    """
    rules = game.name, game.options, game.objective, game.capacity_binds, game.max_rounds, game.handover_cost
    digest = hashlib.sha256(type(game).__qualname__.encode())
    try:
        for part in _contents((rules, game.source, replace(options, greedy=False))):
            digest.update(part)
    except (TypeError, RecursionError):
        return None
    return digest.digest() if _is_ours(type(game)) else None


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("ua_env.")


def _contents(value: Any) -> Iterator[bytes]:
    """Bytes that tell this value from any other. All but plain data and this package's objects raise TypeError."""
    kind = type(value)
    yield f"<{kind.__module__}.{kind.__qualname__}>".encode()
    if value is None or kind in (bool, int, float, str):
        yield ascii(value).encode()
    elif (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif kind is RadioMap:  # which is hashed once, and may be too large to copy
        yield fingerprint_of(value).encode()
    elif kind in (tuple, list, dict) or (_is_ours(kind) and isinstance(value, tuple)):
        yield str(len(value)).encode()
        for item in value.items() if kind is dict else value:
            yield from _contents(item)
    elif _is_ours(kind) and not isinstance(value, Iterable):  # so its attributes are all that it holds
        # A cached property follows from the others, and comes and goes.
        names = [name for name in vars(value) if not isinstance(getattr(kind, name, None), cached_property)]
        yield from _contents({name: vars(value)[name] for name in names})
    else:
        raise TypeError(f"a {kind.__name__} may depend on anything")


class OptimaCache:
    """Batches' optima by key and seeds, pickled so that no caller can change them. The least recently used go first."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes, self.size, self._lock = max_bytes, 0, threading.Lock()
        self._kept: OrderedDict[tuple[bytes | None, range], bytes] = OrderedDict()

    def get(self, key: bytes | None, seeds: range, *, greedy: bool) -> dict[str, Array] | None:
        """What was solved with the greedy oracle also serves a caller that does not ask for it."""
        with self._lock:
            if (key, seeds) not in self._kept:
                return None
            self._kept.move_to_end((key, seeds))
            optima = pickle.loads(self._kept[key, seeds])
        asked = {name: array for name, array in optima.items() if greedy or name != "greedy"}
        return asked if greedy == ("greedy" in asked) else None

    def put(self, key: bytes | None, seeds: range, optima: dict[str, Array]) -> None:
        if key is None or len(packed := pickle.dumps(optima)) > self.max_bytes:
            return
        with self._lock:
            self.size += len(packed) - len(self._kept.pop((key, seeds), b""))
            self._kept[key, seeds] = packed
            while self.size > self.max_bytes:
                self.size -= len(self._kept.popitem(last=False)[1])


CACHE = OptimaCache(64 * 2**20)
