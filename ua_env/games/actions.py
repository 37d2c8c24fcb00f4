"""The two kinds of action, and the checks that every action passes before it changes a game."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.games.compiled import kernel


class ActionError(ValueError):
    """A bad action. `agent` and `env_index` say whose it was, where that is known."""

    def __init__(self, message: str, agent: str | None = None, env_index: int | None = None) -> None:
        super().__init__(message)
        self.agent = agent
        self.env_index = env_index


@dataclass(frozen=True)
class Choice:
    """One of the whole numbers 0 to `count` - 1."""

    count: int

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def clip(self, actions: Array) -> Array:
        if actions.dtype.kind != "i":
            actions = np.rint(actions.astype(np.float64).clip(0, self.count - 1)).astype(np.int64)
        clipped: Array = np.minimum(np.maximum(actions, 0, dtype=np.int64), self.count - 1)
        return clipped


@dataclass(frozen=True)
class Vector:
    """`size` numbers in [-1, 1]."""

    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def clip(self, actions: Array) -> Array:
        flat = (actions if actions.dtype == np.float32 else actions.astype(np.float64, copy=False)).ravel()
        clipped = np.empty(flat.size)
        _clip(flat, clipped)
        return clipped.reshape(actions.shape)


@kernel
def _clip(actions: Array, clipped: Array) -> None:
    for index in range(len(actions)):
        action = actions[index]
        clipped[index] = -1.0 if action < -1 else 1.0 if action > 1 else action


ActionKind = Choice | Vector


def real_array(actions: Any, shape: tuple[int, ...], agent: str) -> Array:
    """`actions` as an array of real numbers with exactly this shape."""
    try:
        array = np.asarray(actions)
    except (ValueError, TypeError) as error:
        raise ActionError(f"the action of {agent} is not an array of numbers: {error}", agent) from error
    if array.dtype.kind not in "biuf":
        raise ActionError(f"the action of {agent} must hold real numbers, got {actions!r:.80}", agent)
    if array.shape != shape:
        raise ActionError(f"the action of {agent} must have shape {shape}, got {array.shape}", agent)
    return array


def checked_actions(actions: Any, kind: ActionKind, role: str, leading: tuple[int, ...], index: int = 0) -> Array:
    """A clipped copy of a role's actions: `leading` is (B, K), or (B,) for the one agent numbered `index`."""
    array = real_array(actions, leading + kind.shape, role)
    if array.dtype.kind == "f" and math.isnan(np.minimum.reduce(array, None)):
        where = np.argwhere(np.isnan(array))[0]
        agent = f"{role}_{where[1] if len(leading) > 1 else index}"
        place = f" in env {where[0]}" if leading[0] > 1 else ""
        raise ActionError(f"the action of {agent}{place} holds NaN", agent, int(where[0]))
    return kind.clip(array)


def agent_action(action: Any, kind: ActionKind, agent: str) -> Array:
    """One agent's action, checked on its own and clipped."""
    array = real_array(action, kind.shape, agent)
    if np.isnan(array).any():
        raise ActionError(f"the action of {agent} holds NaN", agent)
    return kind.clip(array[None]).reshape(kind.shape)
