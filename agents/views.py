"""Ordinary policies made of policies that play a view."""

from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.agents.memory import BuiltIn, Context
from ua_env.agents.policy import (
    EnvLike,
    Policy,
    PolicyLike,
    RandomPolicy,
    Spaces,
    act,
    as_policy,
    copy_of,
    game_of,
    spaces_of,
)
from ua_env.agents.rule import Rule, reads_alike
from ua_env.engine import ActionError, Choice, Game
from ua_env.engine.actions import ActionKind, agent_action
from ua_env.games.views.accounts import ACCOUNT, Accounts
from ua_env.games.views.base import FixedSizeView, fitting_view, view_of, without_view


def from_accounts(
    env: EnvLike, policy: PolicyLike, *, candidates: int | None = None, price_levels: int | None = None
) -> Policy:
    """Make a provider's policy of one that prices each user's account.

    Args:
        env: Any env of the pricing game.
        policy: Maps one account's observation to its action. It may be a name.
        candidates: The number of links that an account sees. By default the env's, if that is an accounts env, and
            otherwise the default of `accounts_env`.
        price_levels: The number of prices that it picks from, with the same default.

    Returns:
        A policy for the provider's ordinary observation.

    Raises:
        ValueError: If the game has no accounts, or the policy states spaces that do not fit the view.
    """
    return through_view(_view_of(env, "accounts", candidates=candidates, price_levels=price_levels), policy)


def from_candidates(env: EnvLike, policy: PolicyLike, candidates: int | None = None) -> Policy:
    """Make an ordinary user's policy of one that sees only its best few links.

    Args:
        env: Any env of a game with that view.
        policy: Maps the view's observation to its action. It may be a name.
        candidates: The number of links that it sees. It may be left out if the env was made with it.

    Returns:
        A policy for the user's ordinary observation.

    Raises:
        ValueError: If the game has no such view, the number is missing, or the policy states spaces that do not fit.
    """
    return through_view(_view_of(env, "candidates", candidates=candidates), policy)


def through_view(view: FixedSizeView, policy: PolicyLike) -> Policy:
    """The policy of the role that a view replaces, of a policy that plays the view."""
    policy = as_policy(policy, view, view.role)
    size, action = stated_spaces(policy)
    if action is not None:
        _check_spaces(view, size or view.layouts[view.role].size, action)
    return (_ThroughWithMemory if hasattr(policy, "start_episode") else _Through)(view, policy)


def stated_view(policy: object, game: Game, role: str) -> FixedSizeView | None:
    """The view of a role whose spaces a policy states as its own, unless the game already shows the role a view."""
    size, action = stated_spaces(policy)
    return fitting_view(game, role, size, action) if size and action and not view_of(game, role) else None


def stated_spaces(policy: object) -> Spaces:
    return policy._spaces() if isinstance(policy, BuiltIn) else spaces_of(policy)


def behind_view(policy: Policy) -> tuple[FixedSizeView | None, Policy]:
    """The view that `through_view` put before a policy, if any, and that policy."""
    return (policy._view, policy._policy) if isinstance(policy, _Through) else (None, policy)


def _view_of(env: EnvLike, name: str, **given: int | None) -> FixedSizeView:
    game = game_of(env)
    if name not in game.spec.views:
        raise ValueError(f"the {game.name} game has no {name} view")
    kind = game.spec.views[name]
    options = own.view_options if (own := view_of(game, kind.role)) else {}
    options |= {key: value for key, value in given.items() if value is not None}
    if name in given and name not in options:
        raise ValueError(f"say how many links the policy sees, as in {name}=4")
    view: FixedSizeView = kind(without_view(game), **options)
    return view


def _settings(view: FixedSizeView) -> str:
    return ", ".join(f"{key}={value}" for key, value in view.view_options.items())


def _spaces(observation_size: int, action: ActionKind) -> str:
    chosen = f"one of {action.count} choices" if isinstance(action, Choice) else f"a vector of {action.size}"
    return f"observations of length {observation_size} to {chosen}"


def _needs(view: FixedSizeView) -> str:
    spaces = _spaces(view.layouts[view.role].size, view.actions[view.role])
    return f"with {_settings(view)}, a policy for one {view.role} of the {view.name} game maps {spaces}"


def fits(view: FixedSizeView, observation_size: int | None, action: ActionKind | None) -> bool:
    """Whether a policy of these spaces could play a view. It may stack frames."""
    return not (observation_size or 0) % view.layouts[view.role].size and action == view.actions[view.role]


def _check_spaces(view: FixedSizeView, observation_size: int, action: ActionKind) -> None:
    if not fits(view, observation_size, action):
        other = fitting_view(view, view.replaces, observation_size, action)
        advice = "" if other is None else f"; it fits {_settings(other)}"
        raise ValueError(f"{_needs(view)}, but this one maps {_spaces(observation_size, action)}{advice}")


class _Through(BuiltIn):
    def __init__(self, view: FixedSizeView, policy: Policy) -> None:
        self._view, self._policy = view, policy
        self.batched = bool(getattr(policy, "batched", False))
        self.__name__ = str(getattr(policy, "__name__", type(policy).__name__))

    def __call__(self, observation: Array) -> Any:
        view, kind = self._view, self._view.actions[self._view.role]
        links = view.links(observation)
        narrowed = view.narrow(observation, links)
        try:
            given = act(self._policy, narrowed)
            actions = agent_action(given, kind, view.role, links.shape[:-1])
        except ActionError as error:
            raise ActionError(f"{error}: {_needs(view)}", error.agent) from error
        except (ValueError, IndexError, RuntimeError) as error:  # how NumPy and PyTorch refuse a shape
            error.add_note(f"If a shape is at fault: {_needs(view)}.")
            raise
        if isinstance(kind, Choice) and (np.rint(given) > actions).any():
            raise ActionError(f"the policy chose {np.max(given)}, but {_needs(view)}", view.role)
        return view.widen(actions, observation, links)[()]

    def _for_match(self, context: Context) -> "_Through":
        view, policy = self._view, self._policy
        if context.game.name == view.name and not reads_alike(view.rules, without_view(context.game), view.replaces):
            view = type(view)(without_view(context.game), **view.view_options)
        if isinstance(policy, BuiltIn):
            agents = context.agents if view.role == view.replaces else range(view.num_agents(view.role))
            policy = policy._for_match(replace(context, game=view, agents=agents))
        return type(self)(view, policy)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Through":
        stateful = hasattr(self._policy, "start_episode") or isinstance(self._policy, RandomPolicy)
        return type(self)(self._view, copy_of(self._policy, memo) if stateful else self._policy)


class _ThroughWithMemory(_Through):
    def start_episode(self, seed: int) -> None:
        self._policy.start_episode(seed)  # type: ignore[attr-defined]


class MyopicAccount(Rule[Accounts]):
    """Offer the best link on which the user ranks within capacity, or else its best one.

    The price earns the most in this round from a weight that is uniform between the bounds.

    Args:
        env: An accounts env of the pricing game.

    Raises:
        ValueError: If it is any other env.
    """

    _plays = Accounts, ACCOUNT

    def __call__(self, observation: Array) -> Any:
        seen, levels = self._game.layouts[ACCOUNT].decode(observation), self._game.price_levels
        shares = np.arange(levels) / levels
        prices = seen["weight_low"][..., None] * (1 - shares) + seen["weight_high"][..., None] * shares
        slot = ((seen["rank"] < 1) & (seen["log_rates"] > 0)).argmax(axis=-1)
        return (1 + slot * levels + (prices * (1 - shares)).argmax(axis=-1))[()]
