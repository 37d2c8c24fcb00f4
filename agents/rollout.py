"""The one loop that plays an episode: for `run_episode`, `evaluate`, the command line and the paper's study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ua_env._support import Array
from ua_env.agents.policy import Policy, act
from ua_env.agents.runner import start_match
from ua_env.engine import CONTROLLER, Game, Match, Outcome
from ua_env.engine.actions import real_array


@dataclass(frozen=True, eq=False)
class Group:
    """A policy, and the agents of one role that it plays."""

    policy: Policy
    role: str  # or the controller
    agents: list[int]

    @property
    def batched(self) -> bool:
        return bool(getattr(self.policy, "batched", False))

    def name(self, place: int) -> str:
        return f"the {CONTROLLER}" if self.role == CONTROLLER else f"{self.role}_{self.agents[place]}"


Groups = Mapping[str, Sequence[Group]]  # by role


class Playable(Protocol):
    """What `rollout` needs of a `Match`, so that an env or a controller can stand between the two."""

    @property
    def game(self) -> Game: ...
    @property
    def turn(self) -> str: ...
    @property
    def done(self) -> bool: ...
    def observe(self, role: str) -> Array: ...
    def step(self, actions: Any) -> Outcome | None: ...


def group_agents(game: Game, policies: Mapping[str, Policy], roles: Sequence[str] | None = None) -> Groups:
    """Group each role's agents by policy. `policies` is keyed by role, and an agent's name overrides its role."""
    if CONTROLLER in policies:
        return {role: [Group(policies[CONTROLLER], CONTROLLER, [0])] for role in game.roles}
    groups: dict[str, dict[int, Group]] = {role: {} for role in roles or game.roles}
    for role, by_policy in groups.items():
        for index, agent in enumerate(game.agent_names(role)):
            if agent not in policies and role not in policies:
                raise ValueError(f"no policy for {agent}: add {role!r} to policies")
            policy = policies[agent if agent in policies else role]
            by_policy.setdefault(id(policy), Group(policy, role, [])).agents.append(index)
    return {role: list(by_policy.values()) for role, by_policy in groups.items()}


def one_per_policy(groups: Groups) -> list[Group]:
    """A group for each policy, in the order in which they are told of a new episode."""
    return list({id(group.policy): group for own in groups.values() for group in own}.values())


def started(groups: Groups, match: Match, start: Callable[[Group, Match], Policy] | None = None) -> Groups:
    """Start each policy on a match that has been reset. Return the groups with what plays in each one's place."""
    playing = {id(group.policy): (start or start_group)(group, match) for group in one_per_policy(groups)}
    return {role: [replace(group, policy=playing[id(group.policy)]) for group in own] for role, own in groups.items()}


def start_group(group: Group, match: Match) -> Policy:
    return start_match(group.policy, match, group.agents)


def _ask(group: Group, observations: Array) -> Any:
    return act(group.policy, observations)


def rollout(match: Playable, groups: Groups, ask: Callable[[Group, Array], Any] = _ask) -> Iterator[Outcome]:
    """Play a match that has been reset to its end, and yield each round's outcome. `ask` gets a group's actions."""
    while not match.done:
        role = match.turn
        observations, on_turn = match.observe(role), groups[role]
        if len(on_turn) == 1:
            actions = ask(on_turn[0], observations)
        else:
            axis, shape, parts = observations.ndim - 2, match.game.actions[role].shape, []
            for group in on_turn:
                seen = observations.take(group.agents, axis)
                parts.append(real_array(ask(group, seen), seen.shape[:-1] + shape, group.name(0)))
            in_agent_order = np.argsort(np.concatenate([group.agents for group in on_turn]))
            actions = np.concatenate(parts, axis).take(in_agent_order, axis)
        if (outcome := match.step(actions)) is not None:
            yield outcome


class Controlled:
    """A match as its controller plays it: on the global state, with a score for each choice of each agent."""

    def __init__(self, match: Match) -> None:
        self._match, self.game, self.turn = match, match.game, match.turn

    @property
    def done(self) -> bool:
        return self._match.done

    def observe(self, role: str) -> Array:
        return self._match.observe_all()

    def step(self, actions: Any) -> Outcome | None:
        return self._match.step(self.game.controller_choices(actions, self._match.num_envs))
