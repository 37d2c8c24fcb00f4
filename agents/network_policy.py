"""A small trained network, run in NumPy and stored without pickle."""

import json
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ua_env._support import Array, Bools, atomic_path

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class NetworkPolicy:
    """Standardizes an observation, passes it through tanh layers, and plays the choice with the highest score.

    `record` says what the network plays and how it was trained. `mask` keeps it to the choices that are open.
    """

    mean: Array
    deviation: Array
    limit: float  # of a standardized entry, either way
    layers: tuple[tuple[Array, Array], ...]  # weights, (inputs, outputs), and biases
    record: dict[str, Any]
    mask: Callable[[Array], Bools] | None = None

    batched = True

    def __call__(self, observation: Array) -> Any:
        shape = np.shape(observation)
        if shape[-1:] != self.mean.shape:
            raise ValueError(f"the network takes observations of length {len(self.mean)}, got shape {shape}")
        # Float64, so that a choice does not depend on how a batch's sums happen to be rounded.
        hidden = ((np.reshape(observation, (-1, shape[-1])) - self.mean) / self.deviation).clip(-self.limit, self.limit)
        for weights, biases in self.layers[:-1]:
            hidden = np.tanh(hidden @ weights + biases)
        weights, biases = self.layers[-1]
        scores = (hidden @ weights + biases).reshape(*shape[:-1], len(biases))
        return (scores if self.mask is None else np.where(self.mask(observation), scores, -np.inf)).argmax(axis=-1)

    def masked(self, mask: Callable[[Array], Bools]) -> "NetworkPolicy":
        return replace(self, mask=mask)

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays: dict[str, Any] = {"mean": self.mean, "deviation": self.deviation, "limit": self.limit}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, version=FORMAT_VERSION, record=json.dumps(self.record), **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "NetworkPolicy":
        try:
            with np.load(path, allow_pickle=False) as stored:
                if (version := int(stored["version"])) == FORMAT_VERSION:
                    count = sum(key.startswith("weights_") for key in stored)
                    layers = tuple((stored[f"weights_{index}"], stored[f"biases_{index}"]) for index in range(count))
                    record = json.loads(str(stored["record"]))
                    return cls(stored["mean"], stored["deviation"], float(stored["limit"]), layers, record)
        except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{path} holds no policy network: {error}") from error
        raise ValueError(f"{path} has version {version}, and this release reads version {FORMAT_VERSION}")
