"""What `ua-env run` measures of an episode. Its JSON is this record."""

from typing import Any

import numpy as np

from ua_env._support import Floats, Ints
from ua_env.agents import Episode, Policy
from ua_env.baselines.evaluation.metrics import SERVICE, episode_figures
from ua_env.baselines.evaluation.service import THROUGHPUT, ServiceRecord, Thresholds
from ua_env.baselines.oracles.episode import episode_optimum
from ua_env.baselines.oracles.greedy import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles.regret import Oracle, optimum_by_round, regret_of
from ua_env.games import Game
from ua_env.games.throughput import shared_efficiency
from ua_env.radio import NetworkBatch
from ua_env.render.scene import geometric_mean


def record_of(game: Game[Any], policies: dict[str, Policy], episode: Episode, seed: int) -> dict[str, Any]:
    """Everything that the command prints about a game. The oracles solve the last round's network."""
    optimum = optimum_by_round(episode.networks, game.objective)
    columns = {
        "value": episode.value,
        "revenue": episode.revenue,
        "user_utility": episode.utilities.sum(axis=-1),
        "users_served": (episode.stations >= 0).sum(axis=-1),
        "handovers": episode.handovers.sum(axis=-1),
        "optimum": optimum,
        "regret": regret_of(episode.value, optimum),
    }
    oracles: list[Oracle] = [greedy_pairs, greedy_stations]
    if "strongest_signal" in game.spec.measures:
        oracles.append(strongest_signal)
    whole = {}
    if game.objective == THROUGHPUT:
        oracles = [greedy_pairs, strongest_signal]  # no station fills up
        active = columns["users_served"]
        columns["throughput_geomean"] = geometric_mean(episode.value, active)
        columns["optimum_throughput_geomean"] = geometric_mean(optimum, active)
        whole = {"episode": _whole_episode(game, episode, optimum)}
    values = {oracle.__name__: float(oracle(episode.networks[-1], game.objective).value) for oracle in oracles}
    return {
        "scenario": game.describe_scenario(),
        "num_users": game.num_users,
        "num_stations": game.num_stations,
        "dynamic": bool(game.source.dynamic),
        "seed": seed,
        "options": game.options,
        "objective": game.objective,
        "policies": {role: type(policy).__name__ for role, policy in policies.items()},
        "rounds": [
            {"round": index + 1} | {name: column[index].item() for name, column in columns.items()}
            for index in range(len(optimum))
        ],
        "settled_round": episode.settled_round,
        "stations": episode.stations[-1].tolist(),
        "baselines": {"optimal": float(optimum[-1])} | values,
    } | whole


def _whole_episode(game: Game[Any], episode: Episode, optimum: Floats) -> dict[str, Any]:
    """The score, and the service of the play beside that of the best schedule, under the names that reports use."""
    best = episode_optimum(episode.networks, game.objective, game.handover_cost)
    totals = {
        "total_welfare": np.array(episode.utilities.sum()),
        "total_optimum": np.array(optimum.sum()),
        "total_active": np.array((episode.stations >= 0).sum()),
        "episode_optimum": np.array(best.value),
        "episode_bound": np.array(best.bound),
    }
    figures = {name: figure.item() for name, figure in (totals | episode_figures(game.objective, totals)).items()}
    schedules = {"service": episode.stations, "optimum_service": best.stations}
    return figures | {name: _service(game, episode, stations) for name, stations in schedules.items()}


def _service(game: Game[Any], episode: Episode, stations: Ints) -> dict[str, float]:
    service = ServiceRecord(Thresholds(), game.source.round_seconds)
    for network, station in zip(episode.networks, stations[:, None], strict=True):
        batch = NetworkBatch.of([network])
        service.add(batch, station, shared_efficiency(batch.rates, batch.capacity, station))
    measures = service.measures()
    return {name: measures[name].item() for name in SERVICE}
