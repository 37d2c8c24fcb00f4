"""Stable-Baselines3: every learning agent of every game is one slot of a `VecEnv`, so all share one policy."""

# ruff: noqa: E402
import copy
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, chain
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Discrete

from ua_env._support import Array, Bools, check_choice, check_count, import_extra
from ua_env.agents.policy import game_of
from ua_env.engine import Choice
from ua_env.engine.actions import real_array
from ua_env.integrations.sb3_models import (
    Mask,
    ModelPolicy,
    check_statistics,
    load_normalizer,
    read_statistics,
    takes_masks,
    was_normalized,
)
from ua_env.integrations.sb3_slots import Slots

import_extra("stable_baselines3", "sb3")

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecNormalize, unwrap_vec_normalize

from ua_env.integrations.sb3_candidates import CandidatePolicy
from ua_env.integrations.sb3_wrappers import check_wrappers, game_inside

__all__ = ["CandidatePolicy", "SB3Policy", "SB3VecEnv", "ScoreCallback"]

Indices = int | Iterable[int] | None


class SB3VecEnv(VecEnv):
    """B games of N learning agents as a `VecEnv` of B·N slots. Slot b·N + n is agent n of game b.

    `MaskablePPO` finds its masks by itself. With `render_mode="rgb_array"`, `VecVideoRecorder` films the first game.
    SuperSuit also works on a parallel env of one role, but it is slower, raises on `PPO(seed=...)` and loses the last
    step's infos.

    Args:
        env: A batched env with one role, or what `gymnasium.make_vec` makes of an id, where N is 1. A list of them is
            joined, in order. They may differ in size and in episode length, but their spaces must agree. They step in
            turn, so an error in one leaves those before it a step ahead.
        seed_offset: Added to every seed; see `training_seed`.
        infos: Whether each slot's info describes the round. Without, it holds only what SB3 reads, which is quicker.

    Attributes:
        env: The batched env, or the first of a list.
        game: Its game.

    Raises:
        TypeError: If an env is not batched, or is wrapped.
        ValueError: If an env has two roles, or a list is empty, repeats an env or mixes spaces.

    Example:
        ```python
        from stable_baselines3 import PPO
        from ua_env import association_v0
        from ua_env.integrations.sb3 import SB3VecEnv

        env = SB3VecEnv([association_v0.batch_env(name, 4, candidates=3) for name in ("tiny", "small")])
        PPO("MlpPolicy", env, n_steps=16, batch_size=416).learn(1000)
        ```
    """

    def __init__(self, env: Any, *, seed_offset: int = 0, infos: bool = True) -> None:
        check_choice("infos", infos, (True, False))
        self._batches = [Slots(each, infos) for each in (env if isinstance(env, list | tuple) else [env])]
        if not self._batches or len({id(each.env.match) for each in self._batches}) < len(self._batches):
            raise ValueError("a list needs at least one batched env, and cannot hold one twice")
        first = self._batches[0]
        for index, batch in enumerate(self._batches):
            if batch.spaces != first.spaces:
                raise ValueError(
                    f"env {index} has the spaces {batch.spaces}, but env 0 has {first.spaces}. In the paper's games,"
                    " candidates= and pricing_v0.batch_accounts_env() give spaces of one size"
                )
        self.env, self.game = first.env, first.env.game
        self._owners = [batch.env for batch in self._batches for _ in range(batch.count)]
        self._seed_offset = check_count("seed_offset", seed_offset, minimum=0)
        self._next_seeds: dict[int, int] = {}  # by batch
        self._actions: Any = None
        super().__init__(len(self._owners), *first.spaces)
        self.metadata["render_fps"] = self.env.metadata["render_fps"]

    def seed(self, seed: int | None = None) -> list[int]:
        """Seed the next reset.

        Args:
            seed: Game b gets `seed_offset` + `seed` + b, counted through all of a list's batches. None draws one.

        Returns:
            Each slot's seed.
        """
        first = int(np.random.default_rng().integers(2**32)) if seed is None else check_count("seed", seed, minimum=0)
        games = (batch.env.match.num_envs for batch in self._batches)
        self._next_seeds = dict(enumerate(accumulate(games, initial=first + self._seed_offset)))
        return [
            self._next_seeds[index] + slot // batch.vector.slots_per_game
            for index, batch in enumerate(self._batches)
            for slot in range(batch.count)
        ]

    def reset(self) -> Array:
        """Start new episodes, and return their (slots, D) observations."""
        seeds, self._next_seeds = self._next_seeds, {}
        observations = _joined([batch.reset(seeds.get(index)) for index, batch in enumerate(self._batches)])
        self.reset_infos = _joined([batch.reset_infos for batch in self._batches])
        return cast(Array, observations)

    def step_async(self, actions: Array) -> None:
        """Hold the (slots, ...) actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play one round, and return each slot's observation, reward, done flag and info. Ended games start again."""
        actions = real_array(self._actions, (self.num_envs, *self.action_space.shape), "the slots")
        ends = accumulate(batch.count for batch in self._batches)
        steps = [batch.step(actions[end - batch.count : end]) for batch, end in zip(self._batches, ends, strict=True)]
        observations, rewards, dones, infos = map(_joined, zip(*steps, strict=True))
        self.reset_infos = _joined([batch.reset_infos for batch in self._batches])
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        """(slots, choices) which actions can have an effect now."""
        self.env.match.check_started()
        return np.concatenate([batch.vector.action_masks() for batch in self._batches])

    def get_images(self) -> list[Any]:
        """One frame, of the first game."""
        frame = self.env.render()
        return list(frame[:1]) if isinstance(frame, tuple) else [frame]

    def close(self) -> None:
        """Close the batched envs."""
        for batch in self._batches:
            batch.env.close()

    def has_attr(self, attr_name: str) -> bool:
        """Whether the batched envs have an attribute. `action_masks` counts if the actions are discrete."""
        if attr_name == "action_masks":
            return isinstance(self.action_space, Discrete)
        return all(hasattr(batch.env, attr_name) for batch in self._batches)

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        """An attribute of each slot's batched env."""
        return [getattr(self._owners[slot], attr_name) for slot in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Set an attribute of the batched envs. `indices` must cover all slots."""
        self._check_all_slots(indices)
        for batch in self._batches:
            setattr(batch.env, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: Indices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a method of each batched env once, and repeat its result for its slots. Masks are each slot's own."""
        if method_name == "action_masks":
            return list(self.action_masks()[slice(None) if indices is None else list(self._get_indices(indices))])
        self._check_all_slots(indices)
        results = {batch: getattr(batch.env, method_name)(*method_args, **method_kwargs) for batch in self._batches}
        return [result for batch, result in results.items() for _ in range(batch.count)]

    def env_is_wrapped(self, wrapper_class: type, indices: Indices = None) -> list[bool]:
        """False for each slot, since a slot has no Gymnasium wrappers."""
        return [False for _ in self._get_indices(indices)]

    def _check_all_slots(self, indices: Indices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"slots share a batched env, so indices must cover them all, got {indices!r:.80}")


def _joined(parts: Sequence[Any]) -> Any:
    """The batches' arrays or lists as one. A single batch's are not copied."""
    if len(parts) == 1:
        return parts[0]
    return list(chain(*parts)) if isinstance(parts[0], list) else np.concatenate(parts)


class ScoreCallback(BaseCallback):
    """Logs a model's true score while it trains, as `eval/score`, in a row with its `time/total_timesteps`.

    The mean return that SB3 plots depends on the reward, and under "marginal" it can rank policies backwards. The
    score is the share of the optimum. `evaluate` keeps the optima that it has solved, so after the first point of the
    curve, each costs only the play. Training goes exactly as it would without this callback.

    Args:
        evaluate: A function from a policy to its `Report`, such as a call of `baselines.evaluate` on fixed seeds.
        every: The least number of samples between two scores. The first and the last model are scored too. Inside
            another callback, such as `EveryNTimesteps`, that one alone says when to score.

    Attributes:
        curve: The mean score, by the number of samples trained on.

    Example:
        ```python
        from stable_baselines3 import PPO
        from ua_env import association_v0, baselines
        from ua_env.integrations.sb3 import SB3VecEnv, ScoreCallback

        scores = ScoreCallback(lambda policy: baselines.evaluate("association", "tiny", user=policy, episodes=8), 1000)
        env = SB3VecEnv(association_v0.batch_env("tiny", 8), seed_offset=1000)
        PPO("MlpPolicy", env, n_steps=16).learn(3000, callback=scores)
        print(scores.curve)
        ```
    """

    def __init__(self, evaluate: Callable[["SB3Policy"], Any], every: int = 50_000) -> None:
        super().__init__()
        if not callable(evaluate):
            raise TypeError(f"expected a function from a policy to its report, got {evaluate!r:.80}")
        self._evaluate, self._every = evaluate, check_count("every", every)
        self.curve: dict[int, float] = {}

    def _on_rollout_start(self) -> None:
        due = not self.curve or abs(self.model.num_timesteps - next(reversed(self.curve))) >= self._every
        if due and self.parent is None:
            self._score()

    def _on_step(self) -> bool:
        if self.parent is not None:  # which passes on only the steps of its event
            self._score()
        return True

    def _on_training_end(self) -> None:
        if self.parent is None:
            self._score()

    def _score(self) -> None:
        samples = self.model.num_timesteps
        self.curve[samples] = float(self._evaluate(SB3Policy(self.model)).estimate("score").mean)
        self.logger.record("eval/score", self.curve[samples])
        self.logger.record("time/total_timesteps", samples, exclude="tensorboard")
        self.logger.dump(samples)


class SB3Policy(ModelPolicy):
    """A model as a policy of this package, with its own normaliser, frame stack, recurrent state and masks.

    A zip's path is a policy too, wherever a name is taken. The `VecNormalize` statistics of `NAME.zip` are looked for
    in `NAME_vecnormalize.pkl`, `NAME/vecnormalize.pkl`, `CheckpointCallback`'s file, `vecnormalize.pkl`,
    `vec_normalize.pkl` and the RL Zoo's folder.

    Args:
        model: A Stable-Baselines3 or sb3-contrib model.
        deterministic: Whether to take the likeliest action. Otherwise it samples one.
        statistics: A `VecNormalize`, or the file that it saved, for a model that was loaded without it.
        env: Any env of the game, for a `MaskablePPO` that was loaded without one.

    Raises:
        TypeError: If `model` is not a model, or `statistics` is neither a normaliser nor a path.
        ValueError: If the model trained behind a wrapper that cannot be repeated, or lacks its statistics or masks.
    """

    def __init__(self, model: Any, *, deterministic: bool = True, statistics: Any = None, env: Any = None) -> None:
        if not hasattr(model, "predict"):
            raise TypeError(f"expected a Stable-Baselines3 model, got {model!r:.80}")
        own_env, masked = getattr(model, "env", None), takes_masks(model)
        check_wrappers(own_env, masked=masked)
        normalizer = None if own_env is None else unwrap_vec_normalize(own_env)
        if statistics is not None:
            normalizer = _normalizer(statistics)
            check_statistics(normalizer, was_normalized(vars(model)))
        mask = _mask(model, game_inside(own_env) if env is None else env) if masked else None
        super().__init__(model, vars(model), normalizer, mask, deterministic)

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """A worker needs the networks, and neither the envs nor the buffers."""
        model = copy.copy(self._model)
        for name in {"env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer"} & vars(model).keys():
            setattr(model, name, None)
        return vars(self) | {"_model": model}, {"_own_memory": self._memory}


def _normalizer(statistics: Any) -> Any:
    if isinstance(statistics, str | os.PathLike):
        return load_normalizer(read_statistics(statistics))
    if not isinstance(statistics, VecNormalize):
        raise TypeError(f"statistics must be a VecNormalize or the file that it saved, got {statistics!r:.80}")
    return statistics


def _mask(model: Any, env: Any) -> Mask:
    if env is None:
        raise ValueError("this model takes action masks, which come from its game: pass env=, or load it with its env")
    game, (width,) = game_of(env), model.observation_space.shape
    for role in game.roles:
        if game.actions[role] == Choice(getattr(model.action_space, "n", 0)) and width % game.layouts[role].size == 0:
            return partial(game.action_mask, role)
    raise ValueError(f"no role of this {game.name} game maps observations of length {width} to {model.action_space}")
