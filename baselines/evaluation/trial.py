"""What an evaluation plays, and how one batch of its episodes is played and measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ua_env._support import Array
from ua_env.baselines.evaluation.exploitability import exploitability_measures
from ua_env.baselines.evaluation.lineup import Lineup, named_agents
from ua_env.baselines.evaluation.measures import Recorder
from ua_env.baselines.evaluation.optima import OptimaSource, Wanted, solve_optima
from ua_env.baselines.evaluation.playing import Cast, play
from ua_env.baselines.evaluation.playing import PolicyError as PolicyError
from ua_env.baselines.evaluation.seeding import seeding
from ua_env.games import Game, Match
from ua_env.games.roles import USER

SUBJECT = "policy"  # the line-up under test; any others are references
_BATCH_LINKS = 65_536  # keeps a batch's arrays in the processor's cache
_BATCH_EPISODES = 64

Measures = dict[str, dict[str, Array]]  # by line-up, then by metric; episodes come first in every array


def batch_size(game: Game[Any]) -> int:
    """It depends on the game alone, so that no number depends on who plays which batch. Checkpoints rely on it."""
    return min(max(_BATCH_LINKS // (game.num_users * game.num_stations), 1), _BATCH_EPISODES)


@dataclass(frozen=True)
class Trial:
    """All that a worker needs."""

    game: Game[Any]
    seeds: range
    lineups: dict[str, Lineup]
    wanted: Wanted
    exploitability: bool
    optima: OptimaSource = solve_optima

    @property
    def batches(self) -> list[range]:
        size = batch_size(self.game)
        return [self.seeds[start : start + size] for start in range(0, len(self.seeds), size)]


class Played(NamedTuple):
    seeds: range
    measures: Measures
    repeats: bool = True  # False if the batch was played twice, and differed


class Player:
    """A trial with its policies built, once in each process."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._casts = {name: Cast(trial.game, lineup) for name, lineup in trial.lineups.items()}

    def play(self, seeds: range) -> Played:
        trial = self.trial
        played = {name: self._play_cast(cast, seeds) for name, cast in self._casts.items()}
        repeats = not self._is_checked(seeds) or not changed(
            played[SUBJECT], self._play_cast(self._casts[SUBJECT], seeds)
        )
        optima = trial.optima(trial.game, seeds, trial.wanted)
        shared = {name: array for name, array in optima.items() if name != "greedy"}
        measures = {name: each | (optima if name == SUBJECT else shared) for name, each in played.items()}
        return Played(seeds, measures, repeats)

    def _is_checked(self, seeds: range) -> bool:
        """Whether to play a batch twice: the first of several, where a caller's code could make their order matter."""
        trial = self.trial
        ours = all(entry.is_ours(trial.game) for entry in trial.lineups[SUBJECT].values())
        return not ours and seeds.start == trial.seeds.start and seeds != trial.seeds

    def _play_cast(self, cast: Cast, seeds: range) -> dict[str, Array]:
        parts = []
        with seeding(cast.policies) as seed_all:
            for together in cast.split(seeds):
                seed_all(together.start)
                parts.append(self._play_together(cast, together))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _play_together(self, cast: Cast, seeds: range) -> dict[str, Array]:
        trial, game = self.trial, self.trial.game
        match = Match(game, len(seeds))
        recorder = Recorder(game, named_agents(game, trial.lineups[SUBJECT]), trial.wanted.thresholds)
        for outcome in play(match, cast, seeds):
            recorder.add(outcome)
        if not trial.exploitability:
            return recorder.measures()
        return recorder.measures() | exploitability_measures(
            match, outcome, scripted_users=cast.is_scripted(game, USER)
        )


def changed(first: Mapping[str, Array], second: Mapping[str, Array]) -> str | None:
    """The first metric on which two plays of a batch differ by more than rounding, if any."""
    return next((name for name in first if not np.allclose(first[name], second[name], rtol=1e-9, atol=1e-12)), None)
