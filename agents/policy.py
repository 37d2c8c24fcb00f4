"""What a policy is, and how to call one on a batch."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ua_env._support import Array, check_choice, check_count
from ua_env.games import ActionError, Game
from ua_env.games.actions import Choice

Policy = Callable[[Array], Any]

GameT = TypeVar("GameT", bound=Game[Any])


def game_of(env: Any) -> Game[Any]:
    """The rules behind any env of this package, wrapped or not. A game stands for itself."""
    game = env if isinstance(env, Game) else getattr(getattr(env, "unwrapped", env), "game", None)
    if not isinstance(game, Game):
        raise TypeError(f"expected a ua_env environment, got {env!r:.80}")
    return game


def game_of_kind(env: Any, kind: type[GameT], policy: object) -> GameT:
    game = game_of(env)
    if not isinstance(game, kind):
        raise ValueError(f"{type(policy).__name__} plays the {kind.name} game, not {game.name}")
    return game


def act(policy: Policy, observations: Array) -> Any:
    """A policy's actions for observations with leading batch axes.

    A policy whose `batched` attribute is true gets them all at once; any other is called on each in turn.
    """
    if getattr(policy, "batched", False):
        return policy(observations)
    actions = [np.array(policy(row)) for row in observations.reshape(-1, observations.shape[-1])]
    shapes = {action.shape for action in actions}
    if len(shapes) > 1:
        raise ActionError(f"a policy returned actions of different shapes: {sorted(shapes)}")
    return np.stack(actions).reshape(observations.shape[:-1] + actions[0].shape)


class RandomPolicy:
    """Uniform actions for a role, from its own seeded generator."""

    batched = True

    def __init__(self, env: Any, role: str, seed: int = 0) -> None:
        game = game_of(env)
        check_choice("role", role, game.roles)
        self._kind = game.actions[role]
        # A stream of its own, so that equal seeds tie it neither to the network nor to the other role.
        stream = np.random.SeedSequence(check_count("seed", seed, minimum=0), spawn_key=(game.roles.index(role),))
        self._rng = np.random.default_rng(stream)

    def __call__(self, observation: Array) -> Any:
        leading = np.shape(observation)[:-1]
        if isinstance(self._kind, Choice):
            return self._rng.integers(self._kind.count, size=leading)[()]
        return 2 * self._rng.random(leading + self._kind.shape, dtype=np.float32) - 1


def best_request(scores: Array, allowed: Array) -> Any:
    """The action that asks for the allowed station with the highest score, or stays out if none is allowed."""
    masked = np.where(allowed, scores, -np.inf)
    best = masked.argmax(axis=-1)
    return np.where(np.take_along_axis(allowed, best[..., None], axis=-1)[..., 0], best + 1, 0)[()]
