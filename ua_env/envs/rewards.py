"""Calls a researcher's `reward_fn`, and checks what it returns."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._support import Floats
from ua_env.engine import Outcome
from ua_env.engine.game import RewardFunction
from ua_env.radio import NetworkBatch


class RewardError(ValueError):
    """A `reward_fn` failed."""


class _CopiedNetworks(NetworkBatch):
    """Copies each field of a batch when it is first read. Most functions read none, and the tables are large."""

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__("__dict__")
        if name not in own and name in NetworkBatch.__dataclass_fields__:
            own[name] = None if name == "carry" else copy.copy(getattr(own["_original"], name))
        return super().__getattribute__(name)


def _copied(value: Any) -> Any:
    if isinstance(value, NetworkBatch):
        networks = object.__new__(_CopiedNetworks)
        vars(networks)["_original"] = value
        return networks
    return {key: each.copy() for key, each in value.items()} if isinstance(value, dict) else copy.copy(value)


def custom_rewards(function: RewardFunction, outcome: Outcome, role: str) -> Floats:
    """A role's rewards, in the shape of the game's own. The function gets copies, so that it cannot change the game."""
    given = replace(outcome, **{name: _copied(value) for name, value in vars(outcome).items()})
    try:
        rewards = np.asarray(function(given, role))
    except Exception as error:  # the function is the caller's code
        raise _error(function, role, f"raised {type(error).__name__}: {error}") from error
    shape = outcome.rewards[role].shape
    if rewards.dtype.kind not in "biuf" or rewards.shape != shape:
        found = f"{rewards.dtype} of shape {rewards.shape}"
        raise _error(function, role, f"must return real numbers of shape {shape}, with envs first, not {found}")
    if not np.isfinite(rewards).all():
        where = np.argwhere(~np.isfinite(rewards))[0].tolist()
        raise _error(function, role, f"returned {rewards[*where]} at {where}")
    return rewards.astype(np.float64)


def _error(function: RewardFunction, role: str, fault: str) -> RewardError:
    name = getattr(function, "__qualname__", repr(function))
    return RewardError(f"reward_fn {name:.80}, for the role {role!r}, {fault}. The step was not taken")
