"""What play is measured against. No action changes the networks, so this depends on the game and the seeds alone."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.baselines.evaluation.service import ServiceRecord, Thresholds
from ua_env.baselines.oracles.episode import EpisodeOptima, episode_optima
from ua_env.baselines.oracles.greedy import greedy_pairs
from ua_env.baselines.oracles.regret import RoundSolver
from ua_env.games import Game
from ua_env.games.throughput import shared_efficiency
from ua_env.radio import NetworkBatch

OPTIMUM_PREFIX = "optimum_"  # before the name of a measure of the best schedule


@dataclass(frozen=True)
class Wanted:
    """What to solve beside each round's optimum."""

    greedy: bool = False
    episode_optimum: bool = False
    thresholds: Thresholds | None = None  # if given, the best schedule's service is measured too


#: Gives arrays by metric, with a row for each seed. A row depends on its own seed alone, so rows can be cached.
OptimaSource = Callable[[Game[Any], range, Wanted], dict[str, Array]]


def solve_optima(game: Game[Any], seeds: range, wanted: Wanted) -> dict[str, Array]:
    """The `OptimaSource` that draws and solves everything anew."""
    return solve_rounds(game, valued_rounds(game, seeds), wanted)


def solve_rounds(game: Game[Any], rounds: Iterable[NetworkBatch], wanted: Wanted) -> dict[str, Array]:
    best, greedy = RoundSolver(game.objective), RoundSolver(game.objective, greedy_pairs)
    service = None if wanted.thresholds is None else ServiceRecord(wanted.thresholds, game.source.round_seconds)
    solved: dict[str, Array] = {}
    if wanted.episode_optimum:
        rounds = list(rounds)
        whole = best_schedules(game, rounds)
        solved = {"episode_optimum": whole.values, "episode_bound": whole.bounds}
    series: dict[str, list[Array]] = defaultdict(list)
    for now, networks in enumerate(rounds):
        series["optimum"].append(best(networks))
        if wanted.greedy:
            series["greedy"].append(greedy(networks))
        if service:
            station = np.ascontiguousarray(whole.stations[:, now]) if wanted.episode_optimum else best.stations
            service.add(networks, station, shared_efficiency(networks.rates, networks.capacity, station))
            series["active"].append((station >= 0).sum(axis=-1))
    if service:
        solved |= {OPTIMUM_PREFIX + name: array for name, array in service.measures().items()}
    return {name: np.stack(columns, axis=1) for name, columns in series.items()} | solved


def valued_rounds(game: Game[Any], seeds: range) -> Iterator[NetworkBatch]:
    """The networks of each round of these episodes, as users value them."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    networks = game.source.draw_episode(rngs, game.max_rounds)
    valued = game.valued(networks)
    for now in range(game.max_rounds):
        if now and game.source.dynamic:
            networks = game.source.advance(networks, rngs)
            valued = game.valued(networks)
        yield valued


def best_schedules(game: Game[Any], rounds: Sequence[NetworkBatch]) -> EpisodeOptima:
    """The episodes' optima of welfare. Where a game lets stations overload, so do these, to stay a bound."""
    if not game.capacity_binds:
        room = np.full_like(rounds[0].capacity, game.num_users)
        lifted = {id(networks): replace(networks, capacity=room) for networks in rounds}
        rounds = [lifted[id(networks)] for networks in rounds]
    return episode_optima(rounds, game.objective, game.handover_cost)
