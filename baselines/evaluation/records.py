"""What a result keeps of each policy that played, and whether two runs are of one method, or one and the same."""

import dataclasses
import functools
import hashlib
import inspect
import json
import math
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from ua_env.agents import Policy
from ua_env.agents.pretrained import MLPPolicy
from ua_env.agents.views import behind_view
from ua_env.baselines.evaluation.policy_generators import closure_of, reachable

Record = dict[str, Any]  # JSON
Records = Mapping[str, Record]  # by role or agent; empty where an earlier release kept none

_LONGEST_LIST = 64  # of a parameter that is kept as it is
_HASHED_ENTRIES = 1_000_000  # of each array
_AGENTS = "ua_env.agents."


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def describe(policy: Policy) -> Record:
    """What can be read off a policy before it plays. `sampled` is None where it does not say."""
    view, inner = behind_view(policy)
    owner: Any = inner.__self__ if isinstance(inner, MethodType) else inner
    keywords = {}
    if isinstance(owner, functools.partial):
        owner, keywords = owner.func, {str(place): value for place, value in enumerate(owner.args)} | owner.keywords
    kind, settings = _kind(owner), _settings(owner) | keywords
    is_rule = kind.startswith(_AGENTS) and not isinstance(owner, MLPPolicy)
    if not isinstance(deterministic := _attribute(owner, "deterministic"), bool):
        draws = any(isinstance(each, np.random.Generator) for each in reachable(inner))
        deterministic = not draws if kind.startswith(_AGENTS) else None
    parameters = {name: _kept(value, is_rule) for name, value in settings.items() if name != "deterministic"}
    weights = [] if is_rule else _weights(inner)
    hashes = "".join(short_hash(each.flat[:_HASHED_ENTRIES].tobytes()) for each in weights)
    return {
        "type": kind,
        "parameters": {} if isinstance(owner, MLPPolicy) else {k: v for k, v in parameters.items() if v is not None},
        "weights_hash": short_hash(hashes.encode()) if weights else None,
        "num_weights": sum(each.size for each in weights),
        "view": view.view_options if view else None,
        "sampled": None if deterministic is None else not deterministic,
        "centralized": any(getattr(each, "centralized", False) for each in (policy, owner)),
    }


def method(records: Records, *, listed: bool = False) -> dict[str, str]:
    """What the training seeds of one method share: all of their records but the weights and the seed.

    A caller who `listed` policies together vouches for their code. That never pools this package's rules or two views.
    """
    settings: dict[str, set[str]] = {}
    for record in records.values():
        own = {key: record[key] for key in ("view", "sampled", "centralized")}
        if not listed or (record["type"].startswith(_AGENTS) and record["weights_hash"] is None):
            own |= {key: record.get(key) for key in ("type", "num_weights")} | record["parameters"] | {"seed": None}
        for key, value in own.items():
            settings.setdefault(key, set()).add(json.dumps(value).replace('"', ""))
    return {key: " or ".join(sorted(values)) for key, values in settings.items()}


def is_repeat(first: Records, second: Records, same_figures: bool) -> bool:
    """Whether two runs are of the very same policy. Two nets with other weights may still score alike."""
    if not first or not second:
        return same_figures
    one, other = ({key: record | {"name": None} for key, record in each.items()} for each in (first, second))
    return one == other and (same_figures or all(map(_is_ours, first.values())))


def check_records(records: Any) -> None:
    """Refuse stored records that could not be compared."""
    kinds = {"name": str, "type": str, "parameters": dict, "view": dict | None, "weights_hash": str | None}
    for record in records.values():
        for key, kind in (kinds | {"sampled": bool | None, "centralized": bool}).items():
            if not isinstance(record[key], kind):
                raise ValueError(f"a policy's {key} cannot be {record[key]!r:.40}")


def _is_ours(record: Record) -> bool:
    """Whether this package's code played, so that the record holds all that sets its actions."""
    return bool(record["type"].startswith("ua_env." if record["weights_hash"] else _AGENTS))


def _kind(owner: Any) -> str:
    if not isinstance(owner, FunctionType):
        module, name = type(owner).__module__, type(owner).__qualname__
        return f"{module}.{name}" if module.startswith("ua_env.") else name  # a caller's module differs by route
    code = owner.__code__  # its name would not tell two lambdas apart
    return "function " + short_hash(code.co_code + repr([code.co_names, list(map(_plain, code.co_consts))]).encode())


def _settings(owner: Any) -> dict[str, Any]:
    """A function's defaults and closure, or the constructor's keywords that an object keeps as attributes."""
    if isinstance(owner, FunctionType):
        return {name: each.default for name, each in inspect.signature(owner).parameters.items()} | closure_of(owner)
    constructors = [vars(kind).get("__init__") for kind in type(owner).__mro__]
    names = [name for each in constructors if inspect.isfunction(each) for name in inspect.signature(each).parameters]
    return {name: _attribute(owner, name) for name in names}


def _attribute(owner: object, name: str) -> Any:
    with suppress(Exception):  # a record must not stop a policy from playing
        return getattr(owner, name, getattr(owner, f"_{name}", None))
    return None


def _kept(value: Any, is_rule: bool) -> Any:
    """Numbers, flags and short lists of them as they are. A caller's text may be a secret, so it becomes a hash."""
    plain = _plain(value.tolist() if is_rule and isinstance(value, np.ndarray) else value)
    text = json.dumps(plain)
    return (
        plain if (is_rule or '"' not in text) and text.count(",") < _LONGEST_LIST else f"#{short_hash(text.encode())}"
    )


def _plain(value: Any, depth: int = 4) -> Any:
    """A setting as JSON holds it. An array is weights and not a setting, so like any other object it is None."""
    value = value.item() if isinstance(value, np.generic) else value
    if depth and (isinstance(value, dict) or (dataclasses.is_dataclass(value) and not isinstance(value, type))):
        items = value.items() if isinstance(value, dict) else getattr(value, "__dict__", {}).items()
        value = [(key, each) for key, each in items if key != "seed"]
    if depth and isinstance(value, list | tuple):
        return [_plain(each, depth - 1) for each in value] or None
    if isinstance(value, float):  # so that 6 and 6.0 are one setting
        return int(value) if value.is_integer() else value if math.isfinite(value) else str(value)
    if isinstance(value, os.PathLike | bytes | type):
        return value.__qualname__ if isinstance(value, type) else str(value)
    return value if isinstance(value, int | str) else None


def _weights(policy: Policy) -> list[Any]:
    """The parameters of the PyTorch modules within reach, or else the arrays and tensors."""
    parts = reachable(policy)
    if torch := sys.modules.get("torch"):
        weights = [weight for each in parts if isinstance(each, torch.nn.Module) for weight in each.parameters()]
        tensors = [each for each in weights or parts if isinstance(each, torch.Tensor)]
        parts = [] if weights else parts
        for each in tensors:
            with suppress(RuntimeError, TypeError, ValueError):  # it is lazy, sparse or quantized
                parts.append(each.detach().flatten()[:_HASHED_ENTRIES].cpu().double().numpy())
    return [each for each in parts if isinstance(each, np.ndarray) and each.dtype.kind in "iuf"]
