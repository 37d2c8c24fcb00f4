"""The names of the built-in policies, and the settings that a name may carry, as in `a3(hysteresis_db=1)`."""

import ast
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ua_env.agents.policy import Policy, RandomPolicy
from ua_env.engine import Game
from ua_env.engine.game import GameSpec

_WORDS = {"true": True, "false": False, "none": None}


def named_policies(spec: GameSpec, role: str) -> dict[str, Callable[..., Policy]]:
    """What makes each of a role's built-in policies, from a game and any settings."""
    strategies = spec.strategies[role]
    first, random = next(iter(strategies.values())), partial(RandomPolicy, role=role)
    return {"scripted": first, "random": random, **strategies, **spec.others.get(role, {})}


def parse_name(text: str) -> tuple[str, dict[str, Any]]:
    """A built-in's name and its settings. The values are parsed, and never run."""
    name, bracket, rest = text.partition("(")
    if not bracket:
        return text, {}
    try:
        call = ast.parse(f"rule({rest.strip()}", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        settings = {each.arg: _literal(each.value) for each in call.keywords if each.arg}
        if len(settings) < len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read the settings in {text!r:.100}: give each once, as NAME=NUMBER, as in 'a3(bias_db=6)'"
        ) from None
    return name.strip(), settings


def full_name(name: str, settings: Mapping[str, Any]) -> str:
    """The inverse of `parse_name`."""
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in settings.items())})" if settings else name


def with_settings(name: str, make: Callable[..., Policy], game: Game, settings: Mapping[str, Any]) -> Policy:
    """Make a policy, once it is sure that these are settings that it has, and all that it needs."""
    _, *parameters = inspect.signature(make).parameters.values()
    known = {each.name: each for each in parameters if each.name != "role"}
    for key in settings.keys() - known.keys():
        raise ValueError(f"{name} has no setting {key!r}; it has {', '.join(known) or 'none'}")
    for key in (key for key, each in known.items() if each.default is each.empty and key not in settings):
        raise ValueError(f"{name} needs its {key}, as in '{name}({key}=0.5)'")
    return make(game, **settings)


def _literal(node: ast.expr) -> Any:
    is_word = isinstance(node, ast.Name) and node.id in _WORDS
    return _WORDS[node.id] if is_word else ast.literal_eval(node)  # type: ignore[attr-defined]
