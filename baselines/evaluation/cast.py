"""A line-up's policies, built, with the agents that each of them plays."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.agents import Policy, RandomPolicy, scripted
from ua_env.agents.policy import policy_seed
from ua_env.baselines.evaluation.lineup import Lineup, named_agents
from ua_env.envs.seats import CONTROLLER
from ua_env.games import Game
from ua_env.games.roles import role_of


@dataclass(frozen=True, eq=False)
class Side:
    """A policy, and the agents of one role that it plays."""

    policy: Policy
    seat: str  # a role, or the controller
    agents: list[int]

    @property
    def batched(self) -> bool:
        return bool(getattr(self.policy, "batched", False))

    def name(self, place: int) -> str:
        return f"the {CONTROLLER}" if self.seat == CONTROLLER else f"{self.seat}_{self.agents[place]}"


class Cast:
    """A line-up with its policies built."""

    def __init__(self, game: Game[Any], lineup: Lineup) -> None:
        apart = named_agents(game, lineup)
        built = {key: entry.build(game, role_of(key) if key in apart else key) for key, entry in lineup.items()}
        self.policies = list(built.values())
        # A policy that is not batched may remember, so it gets one episode at a time.
        self._batched = all(getattr(policy, "batched", False) for policy in self.policies)
        if not self._batched:
            built = {key: _RandomRow(each) if type(each) is RandomPolicy else each for key, each in built.items()}
        self.sides: dict[str, list[Side]] = {}
        for role in game.roles:
            if CONTROLLER in built:
                self.sides[role] = [Side(built[CONTROLLER], CONTROLLER, [0])]
                continue
            sides: dict[int, Side] = {}
            for index, agent in enumerate(game.agent_names(role)):
                policy = built.get(agent, built[role])
                sides.setdefault(id(policy), Side(policy, role, [])).agents.append(index)
            self.sides[role] = list(sides.values())
        #: A side for each policy that plays, in the order in which they are told of a new episode.
        self.playing = list({id(side.policy): side for sides in self.sides.values() for side in sides}.values())

    def is_scripted(self, game: Game[Any], role: str) -> bool:
        kind = type(scripted(game)[role])
        return all(type(side.policy) is kind for side in self.sides[role])

    def split(self, seeds: range) -> list[range]:
        """Begin a batch, once its generators are seeded, and say what to play at once."""
        for side in self.playing:
            if isinstance(side.policy, _RandomRow):
                side.policy.start_batch(seeds)
        return [seeds] if self._batched else [range(seed, seed + 1) for seed in seeds]


class _RandomRow:
    """Random play in one episode at a time, with the draws that the episode would get in its batch."""

    batched = True

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def start_batch(self, seeds: range) -> None:
        self._seeds, self._at_start = [policy_seed(seed) for seed in seeds], copy.deepcopy(self._policy)

    def start_episode(self, seed: int) -> None:
        self._row, self._drawing = self._seeds.index(seed), copy.deepcopy(self._at_start)

    def __call__(self, observation: Array) -> Any:
        return self._drawing(np.broadcast_to(observation, (len(self._seeds), *observation.shape[1:])))[[self._row]]
