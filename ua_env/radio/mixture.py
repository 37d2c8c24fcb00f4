"""Several scenarios of one size, of which each env draws one at each reset."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ua_env.radio.checks import check_size
from ua_env.radio.draws import Generators
from ua_env.radio.network import NetworkBatch
from ua_env.radio.sampler import Sampler
from ua_env.radio.source import NetworkSource

_ARRAYS = ("rates", "capacity", "weights", "is_macro", "user_positions", "station_positions", "gains", "station_power")


class _Part(NamedTuple):
    """The envs of a batch that drew one scenario."""

    sampler: Sampler
    envs: list[int]
    networks: NetworkBatch


class Mixture(NetworkSource):
    """Each scenario is as likely as any other. The bounds and weight levels cover them all."""

    def __init__(self, samplers: Sequence[Sampler]) -> None:
        self.samplers, first = tuple(samplers), samplers[0]
        self.num_users, self.num_stations, self.round_seconds = first.num_users, first.num_stations, first.round_seconds
        for index, each in enumerate(samplers):
            if (size := (each.num_users, each.num_stations)) != (self.num_users, self.num_stations):
                raise ValueError(
                    f"scenario[{index}] has (users, stations) = {size}, but scenario[0] has "
                    f"{(self.num_users, self.num_stations)}; a list needs one size. To train on several sizes, make a "
                    "batch of each and join them with SB3VecEnv([...])"
                )
            if each.round_seconds != self.round_seconds:
                raise ValueError(
                    f"scenario[{index}] has round_seconds={each.round_seconds:g}, but scenario[0] has "
                    f"{self.round_seconds:g}; timers and rates a minute need one length of round, so vary speed "
                    "instead, or make a batch of each and join them with SB3VecEnv([...])"
                )
        self.weight_levels = np.unique(np.concatenate([each.weight_levels for each in samplers]))
        self.max_rate = max(each.max_rate for each in samplers)
        self.max_capacity = max(each.max_capacity for each in samplers)
        self.dynamic = any(each.dynamic for each in samplers)
        self._has_sectors = not all(np.isnan(each.stations.azimuths).all() for each in samplers)

    def draw(self, rngs: Generators) -> NetworkBatch:
        return self.draw_episode(rngs, 1)

    def draw_episode(self, rngs: Generators, rounds: int) -> NetworkBatch:
        check_size(self.num_users, self.num_stations, len(rngs))
        chosen = np.array([rng.integers(len(self.samplers)) for rng in rngs])
        parts = []
        for index in dict.fromkeys(chosen.tolist()):  # env 0's scenario comes first
            sampler, envs = self.samplers[index], np.flatnonzero(chosen == index).tolist()
            parts.append(_Part(sampler, envs, sampler.draw_episode([rngs[env] for env in envs], rounds)))
        return self._joined(parts)

    def advance(self, batch: NetworkBatch, rngs: Generators) -> NetworkBatch:
        return self._joined(
            [
                _Part(sampler, envs, sampler.advance(networks, [rngs[env] for env in envs]))
                for sampler, envs, networks in batch.carry
            ]
        )

    def describe(self) -> dict[str, Any]:
        scenarios = [each.describe() for each in self.samplers]
        return {"num_users": self.num_users, "num_stations": self.num_stations, "mixture": scenarios}

    def cellular_warnings(self) -> list[str]:
        return list(dict.fromkeys(text for each in self.samplers for text in each.cellular_warnings()))

    def _joined(self, parts: list[_Part]) -> NetworkBatch:
        count = sum(len(part.envs) for part in parts)
        first = {name: getattr(parts[0].networks, name) for name in _ARRAYS}
        arrays: dict[str, Any] = {
            name: np.empty((count, *array.shape[1:]), array.dtype) for name, array in first.items()
        }
        azimuths, active = np.empty((count, self.num_stations)), np.ones((count, self.num_users), np.bool_)
        lists: dict[str, Any] = {"station_names": [None] * count, "bandwidth_mhz": [None] * count}
        for sampler, envs, networks in parts:
            for name, array in arrays.items():
                array[envs] = getattr(networks, name)
            azimuths[envs] = sampler.stations.azimuths
            active[envs] = True if networks.active is None else networks.active
            for name, entries in lists.items():
                for env, entry in zip(envs, getattr(networks, name) or (), strict=False):
                    entries[env] = entry
        return NetworkBatch(
            weight_levels=self.weight_levels,
            station_azimuths=azimuths if self._has_sectors else None,
            carry=parts,
            active=active,
            **arrays,
            **lists,
        )


def first_source(source: NetworkSource, batch: NetworkBatch) -> NetworkSource:
    """The source that drew a batch's first network: of a mixture, one of its scenarios."""
    return batch.carry[0].sampler if isinstance(source, Mixture) else source
