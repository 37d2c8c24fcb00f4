"""How a policy is started for a match, so that no state passes from one match to another."""

import copy
from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary

from ua_env._support import Array
from ua_env.agents.memory import BuiltIn, Context
from ua_env.agents.policy import Policy, RandomPolicy, act, copy_of, stacked, start_episode
from ua_env.agents.views import behind_view
from ua_env.engine import Match

#: By the id of a caller's policy with memory, the env that last started it.
_IN_PLAY: WeakValueDictionary[int, "PolicyRunner"] = WeakValueDictionary()


def start_match(policy: Policy, match: Match, agents: Sequence[int]) -> Policy:
    """Start a policy on a match that has been reset, and return what then plays these agents."""
    take_back(policy, match)
    playing: Policy = policy._for_match(Context(match, match.game, agents)) if isinstance(policy, BuiltIn) else policy
    start_episode(playing, match.episode_seed(0))
    return playing


def take_back(policy: Policy, match: Match | None = None) -> None:
    """If another env is amid an episode with a caller's policy, leave that env a copy with the memory so far."""
    runner = _IN_PLAY.get(id(behind_view(policy)[1]))
    if runner is not None and runner.match is not match:
        runner.keep_a_copy()


class PolicyRunner:
    """Plays a policy for all agents of a role, in each episode of an env's match.

    A policy with `start_episode` that is not batched is copied for each game of the batch.
    """

    def __init__(self, policy: Policy, match: Match, role: str) -> None:
        self._policy = copy.deepcopy(policy) if isinstance(behind_view(policy)[1], RandomPolicy) else policy
        self.match, self._agents = match, range(match.game.num_agents(role))
        self._playing: list[Policy] = []  # one for the whole batch, or one for each of its games
        self._lost: ValueError | None = None

    def start(self) -> None:
        policy, match, inner = self._policy, self.match, behind_view(self._policy)[1]
        self._lost = None
        if match.num_envs == 1 or getattr(policy, "batched", False) or not hasattr(policy, "start_episode"):
            self._playing = [start_match(policy, match, self._agents)]
            is_callers = not isinstance(inner, BuiltIn) or not type(inner).__module__.startswith("ua_env.")
            if is_callers and hasattr(inner, "start_episode"):
                _IN_PLAY[id(inner)] = self
            return
        # Copied anew each time, so that an opponent that is still learning is played as it now is.
        self._playing = [self._copy(policy) for _ in range(match.num_envs)]
        for env, each in enumerate(self._playing):
            start_episode(each, match.episode_seed(env))

    def keep_a_copy(self) -> None:
        del _IN_PLAY[id(behind_view(self._policy)[1])]
        try:
            self._playing = self._playing if self.match.done else [self._copy(each) for each in self._playing]
        except ValueError as error:  # which matters only if this episode goes on
            self._lost = error

    def __call__(self, observations: Array) -> Any:
        if self._lost is not None:
            raise ValueError(f"another match has started this env's policy amid an episode, and {self._lost}")
        if len(self._playing) == 1:
            return act(self._playing[0], observations)
        actions = [act(each, rows) for each, rows in zip(self._playing, observations, strict=True)]
        return stacked(actions, (len(actions),))

    def _copy(self, policy: Policy) -> Policy:
        return copy_of(policy, {id(each): each for each in (self.match, self.match.game)})
