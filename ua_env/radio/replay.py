"""A list of networks, played in order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._support import Ints, check_number
from ua_env.files.limits import check_size
from ua_env.files.notes import doubt
from ua_env.radio.batch import NetworkBatch
from ua_env.radio.network import Network
from ua_env.radio.randomness import Generators
from ua_env.radio.source import NetworkList


class Replay(NetworkList):
    """Snapshots of one network, one for each round. Only the links and the positions may differ between them.

    From a list longer than the episode, each reset draws a start. A shorter one ends by repeating its last network.
    """

    def __init__(self, networks: Sequence[Network], round_seconds: float = 1.0) -> None:
        super().__init__([networks] if isinstance(networks, Network) else networks)
        self.round_seconds = check_number("round_seconds", round_seconds, above=0)
        self.dynamic = len(self.networks) > 1
        names = self.networks[0].station_names or ()
        for index, network in enumerate(self.networks):
            if (own := network.station_names or ()) != names and sorted(own) == sorted(names):
                raise ValueError(f"networks 0 and {index} list the same stations in another order")
            for name in ("capacity", "weights", "is_macro"):
                if not np.array_equal(getattr(network, name), getattr(self.networks[0], name)):
                    raise ValueError(f"networks 0 and {index} differ in {name}, which is fixed within an episode")

    def draw(self, rngs: Generators) -> NetworkBatch:
        return self._at(np.zeros(len(rngs), np.int64))

    def draw_episode(self, rngs: Generators, rounds: int) -> NetworkBatch:
        count = len(self.networks)
        if self.dynamic and count < rounds:
            doubt(f"the last of {count} networks repeats until round {rounds}; max_rounds={count} plays each once")
        return self._at(np.array([rng.integers(count - rounds + 1) if count > rounds else 0 for rng in rngs]))

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        return self._at(np.minimum(batch.carry + 1, len(self.networks) - 1))

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"in_order": True, "round_seconds": self.round_seconds}

    def _at(self, indices: Ints) -> NetworkBatch:
        check_size(self.num_users, self.num_stations, len(indices))
        return replace(self._stack([self.networks[index] for index in indices]), carry=indices)
