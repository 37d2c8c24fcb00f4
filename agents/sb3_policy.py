"""Plays a Stable-Baselines3 model on what it saw in training: normalised, stacked, masked and with its memory."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ua_env._support import Array, Bools
from ua_env.agents.memory import ROUND, TURN, RoundClock

Mask = Callable[[Array], Bools]

OWN_POLICY = "write a policy that does the same, and then calls model.predict"


class ModelPolicy:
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
        self._clock = RoundClock()
        self._size: int | None = None
        self._stack: Array = np.empty(0)
        self._state: Any = None

    @property
    def action_space(self) -> Any:
        return self._model.action_space

    def start_episode(self, seed: int) -> None:
        self._clock.restart()

    def __call__(self, observation: Array) -> Any:
        observation = np.asarray(observation)
        size, width = observation.shape[-1], self._model.observation_space.shape[0]
        self.check_size(size)
        raw = observation.reshape(-1, size)
        if (self._recurrent or width > size) and self._clock.starts_episode(observation):
            self._stack, self._state = np.zeros((len(raw), width), np.float32), None
        rows = self._normalized(raw)
        if width > size:
            self._stack = np.concatenate([self._stack[:, size:], rows], axis=1)
            rows = self._normalized(self._stack)
        options = {"state": self._state} if self._recurrent else {}
        if self._mask is not None:
            options["action_masks"] = self._mask(raw)
        actions, self._state = self._model.predict(rows, deterministic=self._deterministic, **options)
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
