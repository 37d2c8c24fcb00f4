"""What play is measured against. No action changes the networks, so this depends on the game and the seeds alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ua_env._support import Array, Ints
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX, THROUGHPUT, ServiceRecord, Thresholds
from ua_env.baselines.evaluation.metrics import WITHOUT_LINK
from ua_env.baselines.oracles.episode import EpisodeSolver
from ua_env.baselines.oracles.greedy import greedy_pairs
from ua_env.baselines.oracles.market import MARKET, market_figures, why_no_ceiling
from ua_env.baselines.oracles.regret import RoundSolver
from ua_env.engine import Game
from ua_env.engine.utility import shared_efficiency, usable_links
from ua_env.radio import NetworkBatch

WITH_REFERENCES = ("greedy", *MARKET)  # what is solved only for a report that has references


@dataclass(frozen=True)
class OptimaOptions:
    """What to solve beside each round's optimum."""

    greedy: bool = False  # and with it, in a game of revenue, the market's known answers
    episode_optimum: bool = False
    thresholds: Thresholds | None = None  # if given, the best schedule's service is measured too


#: Gives arrays by metric, with a row for each seed. A row depends on its own seed alone, so rows can be cached.
OptimaSource = Callable[[Game, range, OptimaOptions], dict[str, Array]]


def solve_optima(game: Game, seeds: range, options: OptimaOptions) -> dict[str, Array]:
    """The `OptimaSource` that draws and solves everything anew."""
    recorder = OptimaRecorder(game, options)
    for networks in valued_rounds(game, seeds):
        recorder.add(networks)
    return recorder.measures()


class OptimaRecorder:
    """Takes each round's networks in turn, as `PlayRecorder` takes each outcome."""

    def __init__(self, game: Game, options: OptimaOptions) -> None:
        self._game, self._options = game, options
        self._best, self._greedy = RoundSolver(game.objective), RoundSolver(game.objective, greedy_pairs)
        self._service = options.thresholds and ServiceRecord(options.thresholds, game.source.round_seconds)
        self._solved: list[dict[str, Array]] = []
        # Where a game lets stations overload, so does the episode's optimum, to stay a bound.
        self._episode = EpisodeSolver(self._best, game.handover_cost, game.max_rounds, overload=not game.capacity_binds)
        self._market: tuple[NetworkBatch | None, dict[str, Array]] = None, {}
        self._without_links: list[NetworkBatch] = []

    def solve(self, networks: NetworkBatch) -> dict[str, Array]:
        """One round's figures, each (B,), which are not kept."""
        solved: dict[str, Array] = {"optimum": self._best(networks)}
        if self._options.greedy:
            solved["greedy"] = self._greedy(networks)
        if self._options.greedy and self._game.objective == "revenue":
            if networks is not self._market[0]:
                ceiling = why_no_ceiling(self._game) is None
                self._market = networks, market_figures(self._best.assignment, networks, ceiling=ceiling)
            solved |= self._market[1]
        if self._game.objective == THROUGHPUT:
            solved["active"] = (self._best.stations >= 0).sum(axis=-1)
        elif self._game.source.dynamic:  # users may go idle
            solved["active"] = networks.rates.any(axis=-1).sum(axis=-1)
        return solved

    def add(self, networks: NetworkBatch) -> None:
        is_known = self._solved and not self._game.source.dynamic
        without_link = self._solved[0][WITHOUT_LINK] if is_known else count_without_link(networks)
        self._solved.append(self.solve(networks) | {WITHOUT_LINK: without_link})
        if self._options.episode_optimum:
            self._episode.add(networks)
            self._without_links.append(replace(networks, rates=np.empty(0), gains=None, carry=None))
        else:
            self._serve(networks, self._best.stations)

    def measures(self) -> dict[str, Array]:
        """By metric, once the last round is in. Episodes come first in every array."""
        measured = {name: np.stack([each[name] for each in self._solved], axis=1) for name in self._solved[0]}
        if self._options.episode_optimum:
            schedules, measured["episode_optimum"], measured["episode_bound"] = self._episode.solve()
            for networks, links, station in zip(self._without_links, self._episode.rounds, schedules, strict=True):
                if self._service:
                    self._serve(replace(networks, rates=links.rates_at(station)), station)
        service = self._service.measures() if self._service else {}
        return measured | {OPTIMUM_PREFIX + name: array for name, array in service.items()}

    def _serve(self, networks: NetworkBatch, station: Ints) -> None:
        if self._service:
            self._service.add(networks, station, shared_efficiency(networks.rates, networks.capacity, station))


def count_without_link(networks: NetworkBatch) -> Ints:
    """(B,) the users who are not idle, and have a rate of 0 at every station that is open."""
    unlinked = ~usable_links(networks.rates, networks.capacity).any(axis=-1)
    counts: Ints = (unlinked if networks.active is None else unlinked & networks.active).sum(axis=-1)
    return counts


def valued_rounds(game: Game, seeds: range) -> Iterator[NetworkBatch]:
    """The networks of each round of these episodes, as users value them."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    networks = game.source.draw_episode(rngs, game.max_rounds)
    valued = game.valued(networks)
    for now in range(game.max_rounds):
        if now and game.source.dynamic:
            networks = game.source.advance(networks, rngs)
            valued = game.valued(networks)
        yield valued
