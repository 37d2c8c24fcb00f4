"""Where a game gets its networks: the interface, a list to pick from, and a list to replay in order."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._messages import warn
from ua_env._support import Floats, Ints, check_number
from ua_env.radio.checks import check_size
from ua_env.radio.draws import Generators
from ua_env.radio.labels import matching_order
from ua_env.radio.network import FIELDS, Network, NetworkBatch, origin_of
from ua_env.radio.unstated import is_unstated, unstated

_ONE_SECOND = unstated(1.0)


class NetworkSource(ABC):
    """Draws batches of networks of one shape. Row i depends on `rngs[i]` alone, whatever the batch size.

    Attributes:
        num_users: K, of every network.
        num_stations: J, of every network.
        weight_levels: the public set that weights come from.
        max_rate: no network of this source has a higher rate, in bit/s/Hz.
        max_capacity: no station has a higher capacity.
        dynamic: whether rates change between rounds.
        round_seconds: how long a round lasts.
    """

    num_users: int
    num_stations: int
    weight_levels: Floats
    max_rate: float
    max_capacity: int
    dynamic: bool = False
    round_seconds: float = 1.0

    @abstractmethod
    def draw(self, rngs: Generators) -> NetworkBatch:
        """Draw the first round's networks.

        Args:
            rngs: a NumPy generator for each of B envs.

        Returns:
            B networks.
        """

    def draw_episode(self, rngs: Generators, rounds: int) -> NetworkBatch:
        """As `draw`, for an episode of a known length. A recording needs that to choose where to start.

        Args:
            rngs: a NumPy generator for each of B envs.
            rounds: the episode's length.

        Returns:
            The B networks of its first round.
        """
        return self.draw(rngs)

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        """Move on by one round.

        Args:
            batch: this round's networks, which are left as they were.
            rngs: the generators that drew them.

        Returns:
            The next round's networks.
        """
        return batch

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """A JSON-able record that identifies the source, with hashes in place of long arrays."""

    def describe_signals(self) -> dict[str, Any]:
        """What that record lacks for a game that plays on signals and bandwidths."""
        return {}

    def cellular_warnings(self) -> list[str]:
        """What a handover or balancing game should say before it plays on this source."""
        return []


def fingerprint(arrays: Iterable[Any]) -> str:
    """A hash of some numeric arrays that is the same on every machine."""
    digest = hashlib.sha256()
    for array in arrays:
        numbers = np.ascontiguousarray(array, dtype="<f8")
        digest.update(repr(numbers.shape).encode())
        digest.update(numbers.data)
    return f"sha256:{digest.hexdigest()[:16]}"


class NetworkList(NetworkSource):
    """Given networks, of which each episode plays one at random."""

    def __init__(self, networks: Sequence[Network]) -> None:
        if not networks:
            raise ValueError("scenario is an empty list; it needs at least one Network")
        for index, network in enumerate(networks):
            if not isinstance(network, Network):
                raise ValueError(f"scenario[{index}] must be a Network, got {repr(network)[:80]}")
            if network.rates.shape != networks[0].rates.shape:
                raise ValueError(
                    f"scenario[{index}] has (users, stations) = {network.rates.shape}, but scenario[0] has "
                    f"{networks[0].rates.shape}; all networks of a list need one shape"
                )
        self.networks = tuple(networks)
        self._has_powers = all(each.gains is not None and each.station_power is not None for each in networks)
        self.num_users, self.num_stations = networks[0].rates.shape
        self.weight_levels = np.unique(np.concatenate([network.weight_levels for network in networks]))
        self.max_rate = max(float(network.rates.max()) for network in networks)
        self.max_capacity = max(int(network.capacity.max()) for network in networks)

    def draw(self, rngs: Generators) -> NetworkBatch:
        check_size(self.num_users, self.num_stations, len(rngs))
        count = len(self.networks)
        chosen = [self.networks[rng.integers(count) if count > 1 else 0] for rng in rngs]
        return self._stack(chosen)

    def describe_signals(self) -> dict[str, Any]:
        batches = (self._stack([network]) for network in self.networks)
        return {"signals": fingerprint(array for batch in batches for array in (batch.signals, batch.bandwidths))}

    def cellular_warnings(self) -> list[str]:
        """Each is given once for these networks, so that later games and worker processes do not repeat it."""
        pending = [origin_of(network).get("warnings", {}) for network in self.networks]
        topics = ["interference"] if self.dynamic else ["interference", "movement"]
        return list({each.pop(topic): None for topic in topics for each in pending if topic in each})

    def _stack(self, networks: Sequence[Network]) -> NetworkBatch:
        """Powers count only if the whole list has them, so that no network's signals depend on its batch."""
        batch = NetworkBatch.of(networks)
        power = batch.station_power if self._has_powers else None
        return replace(batch, weight_levels=self.weight_levels, station_power=power)

    def describe(self) -> dict[str, Any]:
        played = ("rates", "capacity", "weights", "weight_levels", "is_macro")
        # The rates of a drawn network already depend on its band, so its record leaves the band out.
        stated = [each for each in self.networks if each.user_positions is None or each.station_power is None]
        bands = sorted({each.bandwidth_mhz for each in stated if each.bandwidth_mhz is not None})
        return {
            "num_users": self.num_users,
            "num_stations": self.num_stations,
            "num_networks": len(self.networks),
            "networks": fingerprint(getattr(network, name) for network in self.networks for name in played),
            **({"bandwidth_mhz": bands} if bands else {}),
        }


class Replay(NetworkList):
    """Snapshots of one network, one for each round. Only the links and the positions may differ between them.

    From a list longer than the episode, each reset draws a start. A shorter one ends by repeating its last network.
    Users and stations that have labels are put in the order of the first network's.

    Args:
        networks: the snapshots in order, such as `Network.load` gives for a table with a time column.
        round_seconds: how long a round lasts. By default the median time between the snapshots, or 1 if they have
            no times.

    Raises:
        ValueError: if the networks differ in shape, capacities, weights or tiers.

    Example:
        ```python
        from ua_env import Network, handover_v0
        from ua_env.radio import Replay

        log = {"time_ms": [0, 200, 400], "north": [-80.0, -86.5, -93.0], "south": [-95.0, -88.5, -81.0]}
        replay = Replay(Network.load(log, 1, quantity="rsrp_dbm", interference="all"))
        env = handover_v0.parallel_env(replay, max_rounds=3)  # three rounds of 0.2 s
        ```
    """

    def __init__(self, networks: Network | Sequence[Network], round_seconds: float = _ONE_SECOND) -> None:
        super().__init__([networks] if isinstance(networks, Network) else networks)
        first = self.networks[0]
        self.networks = tuple(_in_order_of(first, network) for network in self.networks)
        self.dynamic = len(self.networks) > 1
        if is_unstated(round_seconds):
            round_seconds = _median_gap(self.networks)
        self.round_seconds = check_number("round_seconds", round_seconds, above=0)
        for index, network in enumerate(self.networks):
            for name in ("capacity", "weights", "is_macro"):
                if not np.array_equal(getattr(network, name), getattr(first, name)):
                    raise ValueError(
                        f"networks 0 and {index} differ in {name}, which is fixed within an episode; if they list "
                        "their users or stations in another order, give it by label, as a dict"
                    )

    def draw(self, rngs: Generators) -> NetworkBatch:
        return self._at(np.zeros(len(rngs), np.int64))

    def draw_episode(self, rngs: Generators, rounds: int) -> NetworkBatch:
        count = len(self.networks)
        if self.dynamic and count < rounds:
            warn(f"the last of {count} networks repeats until round {rounds}; max_rounds={count} plays each once")
        return self._at(np.array([rng.integers(count - rounds + 1) if count > rounds else 0 for rng in rngs]))

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        return self._at(np.minimum(batch.carry + 1, len(self.networks) - 1))

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"in_order": True, "round_seconds": self.round_seconds}

    def _at(self, indices: Ints) -> NetworkBatch:
        check_size(self.num_users, self.num_stations, len(indices))
        return replace(self._stack([self.networks[index] for index in indices]), carry=indices)


def _median_gap(networks: Sequence[Network]) -> float:
    """The usual seconds between snapshots. The times start again with each file."""
    gaps = np.diff(np.array([origin_of(network).get("time") for network in networks], dtype=float))
    gaps = gaps[gaps > 0] if (gaps > 0).any() else np.ones(1)
    median = float(f"{np.median(gaps):.6g}")
    if gaps.max() > 1.5 * gaps.min():
        warn(
            f"the snapshots are {gaps.min():g} to {gaps.max():g} s apart, but each is played as one round of "
            f"{median:g} s; round_seconds= (--round-seconds) sets that"
        )
    return median


def _in_order_of(first: Network, network: Network) -> Network:
    """A network with its users and stations in the order of another's labels."""
    names = [origin_of(each).get("user_names") for each in (first, network)]
    users = matching_order(names[0], names[1], "users", first.num_users)
    stations = matching_order(first.station_names, network.station_names, "stations", first.num_stations)
    if users == sorted(users) and stations == sorted(stations):
        return network
    orders: dict[str, Any] = dict.fromkeys(("rates", "gains"), np.ix_(users, stations))
    orders |= dict.fromkeys(("weights", "user_positions"), users) | dict.fromkeys(
        ("weight_levels", "bandwidth_mhz"), ()
    )
    held = {name: value for name in FIELDS if (value := getattr(network, name)) is not None}
    moved = Network(**{name: np.asarray(value)[orders.get(name, stations)] for name, value in held.items()})
    origin_of(moved).update(origin_of(network) | {"user_names": names[0]})
    return moved
