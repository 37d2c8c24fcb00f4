"""A Stable-Baselines3 zip and its `VecNormalize` statistics, held as bytes so that every worker builds one policy."""

import io
import os
import re
import warnings
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ua_env._support import import_extra
from ua_env.agents.sb3_policy import (
    Mask,
    ModelPolicy,
    are_stacked,
    load_normalizer,
    takes_masks,
    unnormalized,
    was_normalized,
)
from ua_env.games.actions import ActionKind, Choice, Vector
from ua_env.games.layout import Layout


@dataclass(frozen=True)
class SavedModel:
    content: bytes
    statistics: bytes = b""
    named: bool = False  # whether the caller chose the statistics
    shared_file: str | None = None  # their path, if its name does not say whose they are

    @classmethod
    def read(cls, path: str | os.PathLike[str], statistics: str | os.PathLike[str] | None = None) -> "SavedModel":
        """Read a zip, with the statistics in the file `statistics`, or else any that lie beside it."""
        path = Path(path).expanduser()
        if statistics is not None:
            return cls(path.read_bytes(), read_statistics(statistics), named=True)
        own, shared = _usual_files(path)
        found = next((file for file in own + shared if file.is_file()), None)
        if found is None:
            return cls(path.read_bytes())
        return cls(path.read_bytes(), found.read_bytes(), shared_file=None if found in own else str(found))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content, self.statistics, self.named, self.shared_file)  # without the cache

    @property
    def action(self) -> ActionKind:
        space = self._record["action_space"]
        if isinstance(space, Discrete) and space.start == 0:
            return Choice(int(space.n))
        if isinstance(space, Box) and len(space.shape) == 1 and space == Box(-1, 1, space.shape, np.float32):
            return Vector(space.shape[0])
        raise ValueError(f"its actions are {space}, which no game takes: was it trained behind a wrapper?")

    @property
    def observation_size(self) -> int:
        """The length of what the model takes: one observation, or a stack of them."""
        return int(np.prod(self._record["observation_space"].shape or 0))

    @property
    def frame_sizes(self) -> list[int]:
        """The lengths that one observation could have, the likeliest first."""
        width, sample = self.observation_size, unnormalized(self._record, self._normalizer)
        sizes = [size for size in range(width, 0, -1) if width % size == 0]
        if sample is None or sample.ndim != 2:
            return sizes
        return [size for size in reversed(sizes) if are_stacked(sample, size)]

    def fits(self, layout: Layout, action: ActionKind) -> bool:
        """Whether the model maps such observations, or a stack of them, to such actions."""
        return self.action == action and self.observation_size % layout.size == 0

    def policy(
        self, layout: Layout, action: ActionKind, mask: Mask | None = None, *, player: str = "this agent"
    ) -> ModelPolicy:
        """The model's likeliest actions. `mask` gives a `MaskablePPO` its masks, and `player` is for messages."""
        record = self._record
        if not self.fits(layout, action):
            raise ValueError(
                f"it maps observations of shape {record['observation_space'].shape} to {_describe(self.action)}, but"
                f" {player} maps {(layout.size,)} to {_describe(action)}"
            )
        network = self._network()
        if takes_masks(network) and mask is None:
            raise ValueError(f"it was trained with action masks, and {player} has none")
        policy = ModelPolicy(network, record, self._normalizer, mask, deterministic=True)
        policy.check_size(layout.size)
        return policy

    @property
    def _record(self) -> dict[str, Any]:
        return self._opened[0]

    @cached_property
    def _opened(self) -> tuple[dict[str, Any], Any]:
        if not zipfile.is_zipfile(io.BytesIO(self.content)):
            raise ValueError("it is not a zip file")
        files = import_extra("stable_baselines3.common.save_util", "sb3")
        record, parameters, _ = files.load_from_zip_file(io.BytesIO(self.content), device="cpu")
        if not record or "policy_class" not in record:
            raise ValueError("it holds no Stable-Baselines3 model")
        return record, parameters["policy"]

    def _network(self) -> Any:
        record, weights = self._opened
        options = record["policy_kwargs"] | ({"use_sde": True} if record.get("use_sde") else {})
        schedule = [] if "n_delta" in record else [lambda _: 0.0]  # ARS has no optimizer
        with import_extra("torch", "sb3").random.fork_rng(devices=[]):
            network = record["policy_class"](record["observation_space"], record["action_space"], *schedule, **options)
        network.load_state_dict(weights)
        return network

    @cached_property
    def _normalizer(self) -> Any:
        normalized = was_normalized(self._record)
        if not self.statistics or (normalized is False and not self.named):  # another model's, in the same folder
            return None
        normalizer = load_normalizer(self.statistics)
        check_statistics(normalizer, normalized)
        if self.shared_file and normalizer.norm_obs and not _saved_together(normalizer, self._record.get("_last_obs")):
            warnings.warn(
                f"the VecNormalize statistics in {self.shared_file} were not saved at the same step as the model, and"
                " may be another's: if they are its own, name their file, or save them as NAME_vecnormalize.pkl",
                stacklevel=2,
            )
        return normalizer


def read_statistics(path: str | os.PathLike[str]) -> bytes:
    file = Path(path).expanduser()
    if not file.is_file() or not file.stat().st_size:
        raise ValueError(f"the VecNormalize statistics {path} do not exist, or are empty")
    return file.read_bytes()


def check_statistics(normalizer: Any, normalized: bool | None) -> None:
    if normalized is not None and bool(normalizer.norm_obs) != normalized:
        raise ValueError(
            f"these VecNormalize statistics have norm_obs={normalizer.norm_obs}, but the model's observations"
            f" {'were' if normalized else 'were not'} normalised in training"
        )


def _usual_files(model: Path) -> tuple[list[Path], list[Path]]:
    """Where statistics are kept: under the model's own name, and under names that a folder's models share."""
    folder, stem = model.parent, model.stem
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", stem)  # as CheckpointCallback names them
    own = [folder / f"{stem}_vecnormalize.pkl", folder / stem / "vecnormalize.pkl"]  # the second is the RL Zoo's
    if checkpoint != stem:
        own.append(folder / f"{checkpoint}.pkl")
    zoo_runs = [settings.with_name("vecnormalize.pkl") for settings in sorted(folder.glob("*/args.yml"))]
    return own, [folder / "vecnormalize.pkl", folder / "vec_normalize.pkl", *(zoo_runs if len(zoo_runs) == 1 else [])]


def _saved_together(normalizer: Any, seen: Any) -> bool:
    """Whether the normaliser's last observations are the model's, or the newest frame of them."""
    last = vars(normalizer).get("old_obs")
    if last is None or seen is None or len(last) != len(seen) or last.shape[1] > seen.shape[1]:
        return False
    return bool(np.allclose(normalizer.normalize_obs(last), seen[:, -last.shape[1] :], atol=1e-5))


def _describe(action: ActionKind) -> str:
    return f"Discrete({action.count})" if isinstance(action, Choice) else f"Box({action.size})"
