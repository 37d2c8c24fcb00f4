"""Play a line-up's episodes as `run_episode` would, and trace a failure to an agent and a seed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ua_env._support import Array
from ua_env.agents.policy import act, start_episode
from ua_env.baselines.evaluation.cast import Cast, Side
from ua_env.envs.seats import CONTROLLER, controller_action, controller_choices
from ua_env.games import ActionError, Match, Outcome
from ua_env.games.actions import real_array


class PolicyError(ValueError):
    """A policy raised or gave a bad action. The message names the agent, the seed and the round."""


@dataclass
class _FailureError(Exception):
    problem: str
    agent: str
    env: int | None = None  # not known where a batched policy raised
    side: Side | None = None


Watcher = Callable[[Side, Array], None]


def play(match: Match, cast: Cast, seeds: range) -> Iterator[Outcome]:
    """Each round's outcome, with one env of the match for each seed."""
    try:
        yield from _rounds(match, cast, seeds)
    except _FailureError as failure:
        agent, place = failure.agent, f"seed {seeds[failure.env or 0]}"
        if failure.env is None:
            agent, place = _culprit(match, cast, seeds, failure)
        message = f"the policy of {agent} failed at {place}, round {match.round + 1}: {failure.problem}"
        raise PolicyError(message) from failure.__cause__


def _rounds(match: Match, cast: Cast, seeds: range, watch: Watcher | None = None) -> Iterator[Outcome]:
    match.reset(seeds)
    for side in cast.playing:
        try:
            start_episode(side.policy, seeds.start)
        except (Exception, SystemExit) as error:
            raise _FailureError(f"in start_episode, {_describe(error)}", side.name(0), 0) from error
    while not match.done:
        sides = cast.sides[match.turn]
        try:
            outcome = match.step(_actions(match, sides, watch))
        except ActionError as error:  # shapes are checked before, so this is a NaN
            agent = sides[0].name(0) if sides[0].seat == CONTROLLER else str(error.agent)
            raise _FailureError("its action holds NaN", agent, error.env_index or 0) from error
        if outcome is not None:
            yield outcome


def _actions(match: Match, sides: list[Side], watch: Watcher | None) -> Array:
    game, role = match.game, match.turn
    if sides[0].seat == CONTROLLER:
        scores = _answer(sides[0], game.observe_all(match.state), controller_action(game).shape, watch)
        return controller_choices(game, scores, match.num_envs)
    observations, shape = match.observe(role), game.actions[role].shape
    if len(sides) == 1:
        return _answer(sides[0], observations, shape, watch)
    actions = np.empty(observations.shape[:-1] + shape)
    for side in sides:
        actions[:, side.agents] = _answer(side, observations[:, side.agents], shape, watch)
    return actions


def _answer(side: Side, observations: Array, shape: tuple[int, ...], watch: Watcher | None) -> Array:
    """A side's actions, of the right shape."""
    if watch:
        watch(side, observations)
    answered = 0

    def one_by_one(observation: Array) -> Array:
        nonlocal answered
        action = real_array(side.policy(observation), shape, side.seat)
        answered += 1
        return action

    try:
        actions = act(side.policy if side.batched else one_by_one, observations)
    except (Exception, SystemExit) as error:
        raise _FailureError(_describe(error), side.name(answered), None if side.batched else 0, side) from error
    try:
        return real_array(actions, observations.shape[:-1] + shape, side.seat)
    except ActionError as error:
        raise _FailureError(str(error), side.name(0), 0) from error


def _culprit(match: Match, cast: Cast, seeds: range, failure: _FailureError) -> tuple[str, str]:
    """The first episode, and agent in it, on which a batched policy fails alone in the same way.

    Every try starts an episode and plays it from its first round, as a policy with memory expects.
    """
    side, kind, seen = failure.side, type(failure.__cause__), list[Array]()
    assert side is not None

    def watch(mover: Side, observations: Array) -> None:
        if mover is side:
            seen.append(observations.copy())

    def episode_fails(seed: int) -> bool:
        alone = Match(match.game)
        seen.clear()
        try:
            list(islice(_rounds(alone, cast, range(seed, seed + 1), watch), match.round + 1))
        except _FailureError as again:
            return again.side is side and type(again.__cause__) is kind and alone.round == match.round
        return False

    def agent_fails(seed: int, place: int) -> bool:
        with suppress(Exception, SystemExit):
            start_episode(side.policy, seed)
            for observations in seen[:-1]:
                side.policy(observations[:, [place]])
            try:
                side.policy(seen[-1][:, [place]])
            except (Exception, SystemExit) as again:
                return type(again) is kind
        return False

    seed = next(filter(episode_fails, seeds), None)
    if seed is None:
        return failure.agent, f"seed {seeds.start}" if len(seeds) == 1 else f"seeds {seeds.start} to {seeds[-1]}"
    places = range(len(side.agents) if seen[-1].ndim == 3 else 0)
    return side.name(next((place for place in places if agent_fails(seed, place)), 0)), f"seed {seed}"


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
