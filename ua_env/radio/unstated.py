"""The one way to say "not given": a default that `help` shows as its plain value. No object ever stores one."""

from typing import TypeVar, cast

Value = TypeVar("Value", int, float, str)


class _Unstated:
    pass


_MARKED = {kind: type(kind.__name__, (_Unstated, kind), {}) for kind in (int, float, str)}


def unstated(value: Value) -> Value:
    """A value that can be told from the same one given on purpose."""
    return cast(Value, _MARKED[type(value)](value))


def is_unstated(value: object) -> bool:
    return isinstance(value, _Unstated)
