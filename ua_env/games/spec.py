"""What the rest of the package may know of a game, beside its rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ua_env._support import Array

Policy = Callable[[Array], Any]
Strategy = Callable[[Any], Policy]  # makes a policy for a game


@dataclass(frozen=True, kw_only=True)
class GameSpec:
    """A game's versioned module states this once. Nothing else tests a game's name."""

    #: For each role, its named strategies. The first is the one called "scripted".
    strategies: Mapping[str, Mapping[str, Strategy]]
    #: Each gets a Gymnasium id: a role, of which one agent learns, or "controller".
    seats: tuple[str, ...] = ()
    #: What is measured beyond the figures that every game has.
    measures: tuple[str, ...] = ()
    #: From the game, its state and the round just played: what each agent gains by deviating.
    gains: Callable[[Any, Any, Any], Any] | None = None
    #: Its views of one size, by name: subclasses of `views.Lens`. "candidates" is also an option of its envs.
    views: Mapping[str, Any] = field(default_factory=dict)
    #: The default preset.
    scenario: str = "paper"
    #: The command line's default for `--interference`.
    interference: str = "macro"
