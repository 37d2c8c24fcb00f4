"""What an evaluation plays, and how one batch of its episodes is played and measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ua_env._support import Array
from ua_env.baselines.evaluation.cast import Cast
from ua_env.baselines.evaluation.exploitability import exploitability_measures
from ua_env.baselines.evaluation.lineup import Lineup, named_agents
from ua_env.baselines.evaluation.measures import Recorder
from ua_env.baselines.evaluation.optima import OptimaSource, Wanted, solve_rounds, valued_rounds
from ua_env.baselines.evaluation.playing import play
from ua_env.baselines.evaluation.seeding import held_generators, seeding
from ua_env.games import Game, Match
from ua_env.games.roles import USER
from ua_env.radio import NetworkBatch

SUBJECT = "policy"  # the line-up under test; any others are references
_BATCH_LINKS = 65_536  # keeps a batch's arrays in the processor's cache
_BATCH_EPISODES = 64
_KEPT_LINKS = 4_000_000  # in all rounds of a batch; more are drawn again for the solver, and not kept from play

Measures = dict[str, dict[str, Array]]  # by line-up, then by metric; episodes come first in every array


def batch_size(game: Game[Any]) -> int:
    """It depends on the game alone, so that no number depends on who plays which batch. Checkpoints rely on it."""
    return min(max(_BATCH_LINKS // (game.num_users * game.num_stations), 1), _BATCH_EPISODES)


def batch_links(game: Game[Any]) -> int:
    return batch_size(game) * game.num_users * game.num_stations


@dataclass(frozen=True)
class Trial:
    """All that a worker needs."""

    game: Game[Any]
    seeds: range
    lineups: dict[str, Lineup]
    wanted: Wanted
    exploitability: bool
    optima: OptimaSource | None = None  # to supply them, where they are not to be solved anew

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
        self.trial, game = trial, trial.game
        self._casts = {name: Cast(game, lineup) for name, lineup in trial.lineups.items()}
        # This package's policies repeat themselves, and never swap their generators, so one search finds them.
        self._ours = {
            name: held_generators(self._casts[name].policies)
            for name, lineup in trial.lineups.items()
            if all(entry.is_ours(game) for entry in lineup.values())
        }

    def play(self, seeds: range) -> Played:
        trial, game = self.trial, self.trial.game
        rounds: list[NetworkBatch] = []
        played = {name: self._play_lineup(name, seeds, rounds) for name in self._casts}
        repeats = not self._is_checked(seeds) or not changed(played[SUBJECT], self._play_lineup(SUBJECT, seeds, rounds))
        if trial.optima is None:
            optima = solve_rounds(game, rounds or valued_rounds(game, seeds), trial.wanted)
        else:
            optima = trial.optima(game, seeds, trial.wanted)
        shared = {name: array for name, array in optima.items() if name != "greedy"}
        measures = {name: each | (optima if name == SUBJECT else shared) for name, each in played.items()}
        return Played(seeds, measures, repeats)

    def _is_checked(self, seeds: range) -> bool:
        """Whether to play a batch twice: the first of several, where a caller's code could make their order matter."""
        return SUBJECT not in self._ours and seeds.start == self.trial.seeds.start and seeds != self.trial.seeds

    def _play_lineup(self, name: str, seeds: range, rounds: list[NetworkBatch]) -> dict[str, Array]:
        """The first line-up to play all the seeds at once leaves its networks in `rounds`, if they are small."""
        game, cast, parts = self.trial.game, self._casts[name], list[dict[str, Array]]()
        small = not game.source.dynamic or batch_links(game) * game.max_rounds <= _KEPT_LINKS
        with seeding(self._ours.get(name) or held_generators(cast.policies)) as seed_all:
            seed_all(seeds.start)
            for together in cast.split(seeds):
                if parts:
                    seed_all(together.start)
                keeps = small and together == seeds and not rounds and self.trial.optima is None
                parts.append(self._play_together(cast, together, rounds if keeps else None))
        return {metric: np.concatenate([part[metric] for part in parts]) for metric in parts[0]}

    def _play_together(self, cast: Cast, seeds: range, rounds: list[NetworkBatch] | None) -> dict[str, Array]:
        trial, game = self.trial, self.trial.game
        match = Match(game, len(seeds))
        recorder = Recorder(game, named_agents(game, trial.lineups[SUBJECT]), trial.wanted.thresholds)
        for outcome in play(match, cast, seeds):
            recorder.add(outcome)
            if rounds is not None:
                rounds.append(outcome.valued)
        measured = recorder.measures()
        if trial.exploitability:
            measured |= exploitability_measures(match, outcome, scripted_users=cast.is_scripted(game, USER))
        return measured


def changed(first: Mapping[str, Array], second: Mapping[str, Array]) -> str | None:
    """The first metric on which two plays of a batch differ by more than rounding, if any."""
    return next((name for name in first if not np.allclose(first[name], second[name], rtol=1e-9, atol=1e-12)), None)
