"""Plays a Stable-Baselines3 model or zip on what it saw in training: normalised, stacked, masked and with memory."""

import inspect
import io
import pickle
import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ua_env._support import Array, Bools, FilePath, import_extra
from ua_env.agents import Policy
from ua_env.agents.memory import ROUND, TURN, Stateful
from ua_env.agents.views import through_view
from ua_env.engine import CONTROLLER, Choice, Game, Vector
from ua_env.engine.actions import ActionKind
from ua_env.engine.observations import ObservationSpec
from ua_env.games.views.base import FixedSizeView, fitting_view

Mask = Callable[[Array], Bools]
OWN_POLICY = "write a policy that does the same, and then calls model.predict"


@dataclass(frozen=True)
class SavedModel:
    """A zip and its `VecNormalize` statistics, held as bytes so that every worker builds one policy."""

    content: bytes
    statistics: bytes = b""
    named: bool = False  # whether the caller chose the statistics
    shared_file: str | None = None  # their path, if its name does not say whose they are

    @classmethod
    def read(cls, path: FilePath, statistics: FilePath | None = None) -> "SavedModel":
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

    def fits(self, layout: ObservationSpec, action: ActionKind) -> bool:
        """Whether the model maps such observations, or a stack of them, to such actions."""
        return self.action == action and self.observation_size % layout.size == 0

    def policy(
        self, layout: ObservationSpec, action: ActionKind, mask: Mask | None = None, *, player: str = "this agent"
    ) -> "ModelPolicy":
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

    def policy_for(self, game: Game, role: str) -> Policy:
        """The model as the policy of a role or the controller, behind the view that it was trained on."""
        player = f"the {role} of this {game.name} game"
        if "candidates" in game.options:  # which sets the spaces, and which a zip does not record
            player += f", with candidates={game.options['candidates']},"
        if role == CONTROLLER:
            return self.policy(game.state_layout, game.controller_action, player=player)
        if view := self.view_played(game, role):
            return through_view(view, self.policy_for(view, view.role))
        layout, action = game.layouts[role], game.actions[role]
        mask = partial(game.action_mask, role) if isinstance(action, Choice) else None
        return self.policy(layout, action, mask, player=player)

    def view_played(self, game: Game, role: str) -> FixedSizeView | None:
        """The view of this role that the model was trained on, if any."""
        ordinary = game.layouts[role].size, game.actions[role]
        if isinstance(game, FixedSizeView) or (self.observation_size, self.action) == ordinary:
            return None
        for frame in self.frame_sizes:
            if (frame, self.action) == ordinary:
                return None
            if view := fitting_view(game, role, frame, self.action):
                return view
        return None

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


def read_statistics(path: FilePath) -> bytes:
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


class ModelPolicy(Stateful):
    """`record` holds the model's attributes, whose last observations show what stood between it and the game."""

    batched = True

    def __init__(
        self, model: Any, record: Mapping[str, Any], normalizer: Any, mask: Mask | None, deterministic: bool
    ) -> None:
        self._model, self._deterministic = model, deterministic
        self._sample = unnormalized(record, normalizer)
        shape = model.observation_space.shape
        if shape is None or len(shape) != 1 or not (self._sample is None or _are_the_games(self._sample)):
            raise ValueError(f"the model was trained behind a wrapper that changes observations: {OWN_POLICY}")
        if normalizer is None and was_normalized(record):
            raise ValueError(
                "the model was trained behind VecNormalize, and its statistics are missing: keep them beside the zip,"
                ' with model.get_vec_normalize_env().save("vecnormalize.pkl"), or name their file to evaluate'
            )
        self._normalizer = normalizer if normalizer is not None and normalizer.norm_obs else None
        self._mask = mask if takes_masks(model) else None
        self._recurrent = hasattr(getattr(model, "policy", model), "lstm_actor")
        self._size: int | None = None

    @property
    def action_space(self) -> Any:
        return self._model.action_space

    def __call__(self, observation: Array) -> Any:
        observation = np.asarray(observation)
        size, width = observation.shape[-1], self._model.observation_space.shape[0]
        self.check_size(size)
        raw = observation.reshape(-1, size)
        kept = self._memory.recall(observation) if self._recurrent or width > size else None
        stack, state = kept or (np.zeros((len(raw), width), np.float32), None)
        rows = self._normalized(raw)
        if width > size:
            stack = np.concatenate([stack[:, size:], rows], axis=1)
            rows = self._normalized(stack)
        options = {"state": state} if self._recurrent else {}
        if self._mask is not None:
            options["action_masks"] = self._mask(raw)
        actions, state = self._model.predict(rows, deterministic=self._deterministic, **options)
        self._memory.kept = stack, state
        return actions.reshape(observation.shape[:-1] + actions.shape[1:])[()]

    def check_size(self, size: int) -> None:
        """Refuse observations that are neither what the model takes nor the frames of its stack."""
        if size == self._size:
            return
        width = self._model.observation_space.shape[0]
        if self._normalizer is not None and len(self._normalizer.obs_rms.mean) not in (size, width):
            raise ValueError(
                f"the VecNormalize statistics are for observations of length {len(self._normalizer.obs_rms.mean)},"
                f" not {size}"
            )
        if width % size or not (self._sample is None or are_stacked(self._sample, size)):
            raise ValueError(
                f"the model takes observations of length {width}, which are neither these, of length {size}, nor a"
                " VecFrameStack of them"
            )
        self._size = size

    def _normalized(self, rows: Array) -> Array:
        """The length of the statistics says whether they apply to a frame or to the stack."""
        if self._normalizer is None or self._normalizer.obs_rms.mean.shape != rows.shape[1:]:
            return rows
        normalized: Array = self._normalizer.normalize_obs(rows)
        return normalized


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def was_normalized(record: Mapping[str, Any]) -> bool | None:
    """Whether a model's observations passed through `VecNormalize`, or None if it kept no sign either way."""
    seen, original = record.get("_last_obs"), record.get("_last_original_obs")
    if seen is not None:
        return original is not None and not _are_the_games(seen)
    # Loading with an env drops the last observations. Off-policy models keep originals with no normaliser too.
    return True if original is not None and "buffer_size" not in record else None


def load_normalizer(content: bytes) -> Any:
    """What `VecNormalize.save` wrote. Like a model's zip, it is a pickle, so loading it runs its code."""
    try:
        normalizer = pickle.loads(content)
    except Exception as error:
        raise ValueError(f"the statistics are not a file that VecNormalize.save wrote: {error}") from error
    if not hasattr(type(normalizer), "normalize_obs"):
        raise ValueError(f"the statistics hold a {type(normalizer).__name__}, not a VecNormalize")
    return normalizer


def unnormalized(record: Mapping[str, Any], normalizer: Any) -> Any:
    """The latest observations that were kept as they were before any `VecNormalize`."""
    kept = [None if normalizer is None else vars(normalizer).get("old_obs")]
    kept += [record.get("_last_original_obs"), record.get("_last_obs")]
    return next((rows for rows in kept if rows is not None), None)


def _are_the_games(rows: Array) -> bool:
    """A game's observations lie in [0, 1], and a learner's start with 1, or with the zeros that pad a stack."""
    return bool(rows.min() >= 0 and rows.max() <= 1 and np.isin(rows[:, TURN], (0, 1)).all() and (rows == 1).any())


def are_stacked(rows: Array, size: int) -> bool:
    """Whether each row is frames of this size from successive rounds, after any that are blank."""
    if rows.shape[1] % size or size <= ROUND:
        return False
    frames = rows.reshape(len(rows), -1, size)
    blank, rising = frames.max(axis=-1) == 0, np.diff(frames[..., ROUND], axis=1) > 0
    return frames.shape[1] == 1 or bool((blank | (frames[..., TURN] == 1)).all() and (blank[:, :-1] | rising).all())
