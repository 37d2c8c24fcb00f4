"""Which stations have turned each user down."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Ints, check_count
from ua_env.radio import NetworkSource


def checked_memory(rejection_memory: int | None, source: NetworkSource) -> int | None:
    """Rejections go stale when rates change, so by default they then last one round for each station."""
    if rejection_memory is None:
        return source.num_stations if source.dynamic else None
    return check_count("rejection_memory", rejection_memory)


class Rejections:
    """`marks`, (B, K, J), holds for `memory` rounds after a rejection, or for good if that is None."""

    def __init__(self, shape: tuple[int, ...], memory: int | None) -> None:
        self.marks = np.zeros(shape, np.bool_)
        self._memory = memory
        self._round = 0
        self._rejected_in = np.zeros(shape if memory else 0, np.int32)  # the last such round, from 1, or 0

    def record(self, request: Ints, station: Ints) -> None:
        self._round += 1
        if self._memory is None:
            _mark_rejected(self.marks.view(np.uint8), request, station, 1)
        else:
            _mark_rejected(self._rejected_in, request, station, self._round)
            np.greater(self._rejected_in, max(self._round - self._memory, 0), out=self.marks)


@kernel
def _mark_rejected(table: Array, request: Ints, station: Ints, mark: int) -> None:
    """Raise each rejected link's entry to `mark`, without a branch."""
    num_envs, num_users = request.shape
    for env in range(num_envs):
        for user in range(num_users):
            link, rejected = np.uint64(max(request[env, user], 0)), request[env, user] != station[env, user]
            table[env, user, link] = max(table[env, user, link], mark * rejected)
