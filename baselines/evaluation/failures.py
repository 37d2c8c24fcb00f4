"""Play episodes so that a policy's failure is traced to an agent, a seed and a round."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from ua_env._support import Array
from ua_env.agents.policy import Policy, act
from ua_env.agents.rollout import Controlled, Group, Groups, Playable, one_per_policy, rollout, start_group, started
from ua_env.agents.runner import start_match
from ua_env.engine import CONTROLLER, ActionError, Game, Match, Outcome
from ua_env.engine.actions import real_array


class PolicyError(ValueError):
    """A policy raised or gave a bad action. The message names the agent, the seed and the round."""


@dataclass
class _FailureError(Exception):
    problem: str
    agent: str
    env: int | None = None  # not known where a batched policy raised
    group: Group | None = None


Through = Callable[[Match], Playable]  # what stands between the policies and a match that has been reset


def checked_rollout(match: Match, groups: Groups, seeds: range, through: Through | None = None) -> Iterator[Outcome]:
    """Reset the match, with one env for each seed, and yield each round's outcome."""
    try:
        yield from _rounds(match, groups, seeds, partial(_answer, match.game), through)
    except _FailureError as failure:
        agent, place = failure.agent, f"seed {seeds[failure.env or 0]}"
        if failure.env is None:
            agent, place = _first_to_fail(match, groups, seeds, failure)
        message = f"the policy of {agent} failed at {place}, round {match.round + 1}: {failure.problem}"
        raise PolicyError(message) from failure.__cause__


def _rounds(
    match: Match, groups: Groups, seeds: range, ask: Callable[[Group, Array], Array], through: Through | None = None
) -> Iterator[Outcome]:
    match.reset(seeds)
    playing = one_per_policy(groups)
    controlled = playing[0].role == CONTROLLER
    through = Controlled if controlled else through
    try:
        yield from rollout(through(match) if through else match, started(groups, match, _start), ask)
    except ActionError as error:  # shapes are checked before, so this is a NaN
        agent = playing[0].name(0) if controlled else str(error.agent)
        raise _FailureError("its action holds NaN", agent, error.env_index or 0) from error


def _start(group: Group, match: Match) -> Policy:
    try:
        return start_group(group, match)
    except (Exception, SystemExit) as error:
        raise _FailureError(f"in start_episode, {_describe(error)}", group.name(0), 0) from error


def _answer(game: Game, group: Group, observations: Array) -> Array:
    """A group's actions, of the right shape."""
    shape = (game.controller_action if group.role == CONTROLLER else game.actions[group.role]).shape
    answered = 0

    def one_by_one(observation: Array) -> Array:
        nonlocal answered
        action = real_array(group.policy(observation), shape, group.role)
        answered += 1
        return action

    try:
        actions = act(group.policy if group.batched else one_by_one, observations)
    except (Exception, SystemExit) as error:
        raise _FailureError(_describe(error), group.name(answered), None if group.batched else 0, group) from error
    try:
        return real_array(actions, observations.shape[:-1] + shape, group.role)
    except ActionError as error:
        raise _FailureError(str(error), group.name(0), 0) from error


def _first_to_fail(match: Match, groups: Groups, seeds: range, failure: _FailureError) -> tuple[str, str]:
    """The first episode, and agent in it, on which a batched policy fails alone in the same way.

    Every try starts an episode and plays it from its first round, as a policy with memory expects.
    """
    group, kind, seen = failure.group, type(failure.__cause__), list[Array]()
    assert group is not None
    given = next(each.policy for own in groups.values() for each in own if each.name(0) == group.name(0))
    alone = Match(match.game)

    def watch(asked: Group, observations: Array) -> Array:
        if asked.name(0) == group.name(0):
            seen.append(observations.copy())
        return _answer(match.game, asked, observations)

    def episode_fails(seed: int) -> bool:
        seen.clear()
        try:
            list(islice(_rounds(alone, groups, range(seed, seed + 1), watch), match.round + 1))
        except _FailureError as again:
            is_same = again.group is not None and again.group.name(0) == group.name(0)
            return is_same and type(again.__cause__) is kind and alone.round == match.round
        return False

    def agent_fails(place: int) -> bool:
        with suppress(Exception, SystemExit):
            policy = start_match(given, alone, [group.agents[place]])
            for observations in seen[:-1]:
                policy(observations[:, [place]])
            try:
                policy(seen[-1][:, [place]])
            except (Exception, SystemExit) as again:
                return type(again) is kind
        return False

    seed = next(filter(episode_fails, seeds), None)
    if seed is None:
        return failure.agent, f"seed {seeds.start}" if len(seeds) == 1 else f"seeds {seeds.start} to {seeds[-1]}"
    places = range(len(group.agents) if seen[-1].ndim == 3 else 0)
    return group.name(next(filter(agent_fails, places), 0)), f"seed {seed}"


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
