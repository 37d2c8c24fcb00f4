"""What an evaluation plays, and how one batch of its episodes is played and measured."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ua_env._messages import notify
from ua_env._support import Array
from ua_env.agents import Policy, RandomPolicy, scripted
from ua_env.agents.policy import policy_seed
from ua_env.agents.rollout import Groups, group_agents, one_per_policy
from ua_env.agents.runner import take_back
from ua_env.baselines.evaluation.exploitability import exploitability_measures
from ua_env.baselines.evaluation.failures import checked_rollout
from ua_env.baselines.evaluation.measures import PlayRecorder
from ua_env.baselines.evaluation.optima import (
    WITH_REFERENCES,
    OptimaOptions,
    OptimaRecorder,
    OptimaSource,
    solve_optima,
)
from ua_env.baselines.evaluation.optima_cache import CACHE, optima_key
from ua_env.baselines.evaluation.policies import Policies, named_agents
from ua_env.baselines.evaluation.policy_generators import held_generators, seeding
from ua_env.baselines.oracles.episode import most_links
from ua_env.engine import USER, Game, Match, role_of

SUBJECT = "policy"  # the name of the policies under test; any others are references
_BATCH_LINKS = 65_536  # keeps a batch's arrays in the processor's cache
_BATCH_EPISODES = 64

T = TypeVar("T")
Measures = dict[str, dict[str, Array]]  # by subject or reference, then by metric; episodes come first in every array
MAX_HELD_LINKS = 200_000_000  # the users' best links in all rounds of a batch, which the episode optimum needs at once


def batch_size(game: Game) -> int:
    """It depends on the game alone, so that no number depends on who plays which batch. Checkpoints rely on it."""
    return min(max(_BATCH_LINKS // (game.num_users * game.num_stations), 1), _BATCH_EPISODES)


def batches_of(game: Game, seeds: range) -> list[range]:
    size = batch_size(game)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


@dataclass(frozen=True)
class Evaluation:
    """All that a worker needs."""

    game: Game
    seeds: range
    policies: dict[str, Policies]  # the subject's, and each reference's
    options: OptimaOptions
    exploitability: bool
    optima: OptimaSource | None = None  # to supply them, where they are not to be solved anew

    @property
    def batches(self) -> list[range]:
        return batches_of(self.game, self.seeds)


class BatchResult(NamedTuple):
    seeds: range
    measures: Measures
    repeats: bool = True  # False if the batch was played twice, and differed


class Players:
    """The policies of one game, built, whose draws follow from the seeds that they play."""

    def __init__(self, game: Game, policies: Policies) -> None:
        agents = named_agents(game, policies)
        built = {key: spec.build(game, role_of(key) if key in agents else key) for key, spec in policies.items()}
        self._built = list(built.values())
        # A policy that is not batched may remember, so it gets one episode at a time.
        self.batched = all(getattr(policy, "batched", False) for policy in self._built)
        if not self.batched:
            built = {key: _RandomRow(each) if type(each) is RandomPolicy else each for key, each in built.items()}
        self.groups = group_agents(game, built)
        # This package's policies repeat themselves, and never swap their generators, so one search finds them.
        self.are_ours = all(spec.is_ours(game) for spec in policies.values())
        self._held = held_generators(self._built) if self.are_ours else None

    def play(self, seeds: range, play: Callable[[range], T], beside: Policy | None = None) -> list[T]:
        """Call `play` on the seeds, at once or one by one. `beside` is another policy that it plays."""
        others = [] if beside is None else [beside]
        for policy in (*self._built, *others):
            take_back(policy)  # before its generators are seeded
        parts: list[T] = []
        with seeding((self._held or held_generators(self._built)) + held_generators(others)) as seed_all:
            seed_all(seeds.start)
            for group in one_per_policy(self.groups):
                if isinstance(group.policy, _RandomRow):
                    group.policy.start_batch(seeds)
            for together in [seeds] if self.batched else [range(seed, seed + 1) for seed in seeds]:
                if parts:
                    seed_all(together.start)
                parts.append(play(together))
        return parts


class BatchRunner:
    """An evaluation with its policies built, once in each process."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation, game = evaluation, evaluation.game
        self._players = {name: Players(game, policies) for name, policies in evaluation.policies.items()}
        self._key = optima_key(game, evaluation.options) if evaluation.optima is None else None

    def play(self, seeds: range) -> BatchResult:
        """Let the subject and each reference play these episodes, and solve them once for all."""
        evaluation, game = self.evaluation, self.evaluation.game
        optima = CACHE.get(self._key, seeds, greedy=evaluation.options.greedy)
        # The first to play all the seeds at once shows the solver its networks, so that they need not be drawn again.
        together = (name for name, players in self._players.items() if players.batched or len(seeds) == 1)
        shows = next(together, None) if optima is None and evaluation.optima is None else None
        solver = OptimaRecorder(game, evaluation.options)
        played = {name: self._play_batch(name, seeds, solver if name == shows else None) for name in self._players}
        repeats = not self._is_checked(seeds) or not changed(played[SUBJECT], self._play_batch(SUBJECT, seeds, None))
        if optima is None:
            source = evaluation.optima or solve_optima
            optima = solver.measures() if shows else source(game, seeds, evaluation.options)
            CACHE.put(self._key, seeds, optima)
        shared = {name: array for name, array in optima.items() if name not in WITH_REFERENCES}
        own = optima if evaluation.options.greedy else shared  # the cache may hold more than was asked for
        measures = {name: each | (own if name == SUBJECT else shared) for name, each in played.items()}
        return BatchResult(seeds, measures, repeats)

    def _is_checked(self, seeds: range) -> bool:
        """Whether to play a batch twice: the first of several, where a caller's code could make their order matter."""
        all_seeds = self.evaluation.seeds
        return not self._players[SUBJECT].are_ours and seeds.start == all_seeds.start and seeds != all_seeds

    def _play_batch(self, name: str, seeds: range, solver: OptimaRecorder | None) -> dict[str, Array]:
        players = self._players[name]
        parts = players.play(seeds, lambda together: self._play_together(players.groups, together, solver))
        return {metric: np.concatenate([part[metric] for part in parts]) for metric in parts[0]}

    def _play_together(self, groups: Groups, seeds: range, solver: OptimaRecorder | None) -> dict[str, Array]:
        evaluation, game = self.evaluation, self.evaluation.game
        match = Match(game, len(seeds))
        recorder = PlayRecorder(game, named_agents(game, evaluation.policies[SUBJECT]), evaluation.options.thresholds)
        for outcome in checked_rollout(match, groups, seeds):
            recorder.add(outcome)
            if solver:
                solver.add(outcome.valued)
        measured = recorder.measures()
        if evaluation.exploitability:
            kind = type(scripted(game)[USER])
            scripted_users = all(type(group.policy) is kind for group in groups[USER])
            measured |= exploitability_measures(match, outcome, scripted_users=scripted_users)
        return measured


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


def changed(first: Mapping[str, Array], second: Mapping[str, Array]) -> str | None:
    """The first metric on which two plays of a batch differ by more than rounding, if any."""
    return next((name for name in first if not np.allclose(first[name], second[name], rtol=1e-9, atol=1e-12)), None)


def can_hold_episodes(game: Game, episodes: int) -> bool:
    kept = min(game.num_stations, most_links(game.max_rounds, game.num_users))
    links = min(batch_size(game), episodes) * game.max_rounds * game.num_users * kept
    if too_many := game.source.dynamic and links > MAX_HELD_LINKS:
        notify(
            f"Leaving out the episode optimum: it could hold {links:,} links at once, and the limit is"
            f" {MAX_HELD_LINKS:,}. Regret is taken against each round's optimum."
        )
    return not too_many
