"""Which stations have turned each user down."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Floats, Ints, check_count
from ua_env.radio import NetworkSource


def checked_memory(rejection_memory: int | None, source: NetworkSource) -> int | None:
    """Rejections go stale when rates change, so by default they then last one round for each station."""
    if rejection_memory is None:
        return source.num_stations if source.dynamic else None
    return check_count("rejection_memory", rejection_memory)


class Rejections:
    """`marks`, (B, K, J), is 1 for `memory` rounds after a rejection, or for good if that is None."""

    def __init__(self, shape: tuple[int, ...], memory: int | None) -> None:
        self.marks = np.zeros(shape)
        self._memory = memory
        self._rounds_left = np.zeros(shape if memory else 0)

    def record(self, request: Ints, station: Ints) -> None:
        if self._memory is None:
            _mark_rejected(self.marks, request, station, 1.0)
        else:
            self._rounds_left -= 1
            _mark_rejected(self._rounds_left, request, station, float(self._memory))
            self.marks[...] = self._rounds_left > 0


@kernel
def _mark_rejected(table: Floats, request: Ints, station: Ints, mark: float) -> None:
    for env in range(request.shape[0]):
        for user in range(request.shape[1]):
            if request[env, user] != station[env, user]:
                table[env, user, request[env, user]] = mark
