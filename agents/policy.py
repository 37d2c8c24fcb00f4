"""What a policy is, and how to call one on a batch."""

import copy
import os
from typing import Any, Protocol, TypeVar

import cloudpickle
import numpy as np

from ua_env._support import Array, FilePath, check_choice, check_count
from ua_env.engine import ActionError, Choice, Game, Vector
from ua_env.engine.actions import ActionKind
from ua_env.engine.game import Policy as Policy

GameT = TypeVar("GameT", bound=Game)


class Env(Protocol):
    """Any env of this package, wrapped or not."""

    @property
    def unwrapped(self) -> Any: ...


PolicyLike = Policy | FilePath  # a policy, or its name
EnvLike = Env | Game  # what a policy is built for
Spaces = tuple[int | None, ActionKind | None]  # an observation's length and an action's kind, where they are known


def game_of(env: EnvLike) -> Game:
    """The rules behind any env of this package, wrapped or not. A game stands for itself."""
    game = env if isinstance(env, Game) else getattr(getattr(env, "unwrapped", env), "game", None)
    if not isinstance(game, Game):
        raise TypeError(f"expected a ua_env environment, got {env!r:.80}")
    return game


def game_of_kind(env: EnvLike, kind: type[GameT], policy: object) -> GameT:
    game = game_of(env)
    if not isinstance(game, kind):
        raise ValueError(f"{type(policy).__name__} plays the {kind.name} game, not {game.name}")
    return game


def as_policy(policy: PolicyLike, game: Game, role: str) -> Policy:
    """A policy that was given as an object, or by any name that `load_policy` takes."""
    if isinstance(policy, str | os.PathLike):
        from ua_env.baselines.evaluation.policies import load_policy

        return load_policy(os.fspath(policy), game, role)
    if not callable(policy):
        raise ValueError(f"the {role} policy must be callable, or a name, got {policy!r:.80}")
    return policy


def act(policy: Policy, observations: Array) -> Any:
    """A policy's actions for observations with leading batch axes.

    A policy whose `batched` attribute is true gets them all at once; any other is called on each in turn.
    """
    if getattr(policy, "batched", False):
        return policy(observations)
    rows = observations.reshape(-1, observations.shape[-1])
    return stacked([np.array(policy(row)) for row in rows], observations.shape[:-1])


def stacked(actions: list[Array], leading: tuple[int, ...]) -> Array:
    shapes = {action.shape for action in actions}
    if len(shapes) > 1:
        raise ActionError(f"a policy returned actions of different shapes: {sorted(shapes)}")
    return np.stack(actions).reshape(leading + actions[0].shape)


def start_episode(policy: Policy, seed: int) -> None:
    """Tell a policy with memory or randomness that an episode, or a batch of them, begins."""
    if hasattr(policy, "start_episode"):
        policy.start_episode(policy_seed(seed))


def spaces_of(holder: object) -> Spaces:
    """What an object's `observation_space` and `action_space` say, if it has them."""
    seen, space = (getattr(holder, name, None) for name in ("observation_space", "action_space"))
    size, length = (int(np.prod(shape)) if (shape := getattr(each, "shape", None)) else None for each in (seen, space))
    count = getattr(space, "n", None)
    return size, Choice(int(count)) if count is not None else Vector(length) if length else None


def policy_seed(seed: int) -> int:
    """A larger seed is hashed, since some libraries' seeding takes only 32 bits."""
    return seed if seed < 2**32 else int(np.random.SeedSequence(seed).generate_state(1)[0])


def copy_of(policy: Policy, memo: dict[int, Any]) -> Policy:
    """A policy with its own memory. `memo` is `copy.deepcopy`'s: what it holds is shared."""
    advice = "make it an object that `copy.deepcopy` can copy, or a batched policy that one env has to itself"
    try:
        twin = copy.deepcopy(policy, memo)
        twin = cloudpickle.loads(cloudpickle.dumps(policy)) if twin is policy else twin  # a function and its closure
    except Exception as error:
        raise ValueError(f"each env needs its own copy of {policy!r:.80}, which failed ({error}): {advice}") from error
    if twin is policy:
        raise ValueError(f"each env needs its own copy of {policy!r:.80}, whose memory is in a module: {advice}")
    return twin


class RandomPolicy:
    """Uniform actions for a role, from its own seeded generator. It takes observations with any leading axes.

    An env that has it as an opponent draws from its own copy of that generator. `evaluate` and `benchmark` seed it
    again from each batch's first episode, so there `seed` has no effect.

    Args:
        env: Any env of the game.
        role: The role that it plays.
        seed: Seeds its draws in an env, in `run_episode` and in your own loop.

    Raises:
        ValueError: If the game has no such role.
    """

    batched = True

    def __init__(self, env: EnvLike, role: str, seed: int = 0) -> None:
        game = game_of(env)
        check_choice("role", role, game.roles)
        self.role, self.seed, self._kind = role, check_count("seed", seed, minimum=0), game.actions[role]
        # A stream of its own, so that equal seeds tie it neither to the network nor to the other role.
        stream = np.random.SeedSequence(self.seed, spawn_key=(game.roles.index(role),))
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


def scripted(env: EnvLike) -> dict[str, Policy]:
    """The scripted policy of each role, which is the first strategy that its game lists.

    Args:
        env: Any env of the game.

    Returns:
        A new policy for each role, by the role's name.

    Raises:
        TypeError: If `env` is not an env of this package.

    Example:
        ```python
        from ua_env import agents, pricing_v0

        env = pricing_v0.parallel_env("small")
        print(agents.run_episode(env, agents.scripted(env), seed=0).revenue.sum())
        ```
    """
    game = game_of(env)
    return {role: next(iter(game.spec.strategies[role].values()))(game) for role in game.roles}
