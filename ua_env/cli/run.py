"""`ua-env run`: scripted agents play one episode, which is shown against the exact optimum."""

import json
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console
from rich.table import Table

from ua_env._messages import counted
from ua_env._support import check_choice, check_count
from ua_env.agents import scripted
from ua_env.agents.episode import check_recordable
from ua_env.agents.rollout import group_agents
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.failures import checked_rollout
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX, THROUGHPUT, PlayRecorder, Thresholds
from ua_env.baselines.evaluation.optima import OptimaOptions, OptimaRecorder
from ua_env.baselines.oracles.greedy import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles.regret import Oracle, regret_share
from ua_env.cli.scenario_flags import GameOptions, parse_game_options
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.cli.tables import SERVICE_LABELS, new_table
from ua_env.engine import Game, Match, make_game
from ua_env.engine.game import GAMES
from ua_env.radio import Network, ScenarioLike
from ua_env.render.recording import Recording, check_picture_path
from ua_env.render.scene import VALUE_NAMES, geometric_mean

DEFAULT_GAMES = ("pricing", "bidding")
FORMAT = {"format": "ua-env run", "version": 1}
_BY_ROUND = ("value", "revenue", "user_utility", "users_served", "handovers", "optimum", "regret")
_BY_EPISODE = (
    *("total_welfare", "total_optimum", "total_active"),
    *("episode_optimum", "episode_bound", "net_regret", "episode_gap", "score"),
)
_THROUGHPUT_HEADERS = {
    "users_served": "active",
    "handovers": "handovers",
    "throughput_geomean": "geomean Mbit/s",
    "optimum_throughput_geomean": "round's optimum",
}


@with_scenario_options
def run(
    scenario: ScenarioLike,
    game: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(GAMES)}. With none, {' and then '.join(DEFAULT_GAMES)}.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks the network.")] = 0,
    option: GameOptions = None,
    render: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the episode as a .gif, or its last round as a .png. With two games, each name gains the game's.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Watch scripted agents play one episode, with each round's regret against the exact optimum."""
    if game is not None:
        check_choice("game", game, GAMES)
    check_count("--seed", seed, minimum=0)
    options = _options_by_game(DEFAULT_GAMES if game is None else (game,), parse_game_options(option))
    if render is not None:
        check_picture_path(render)
    games = [make_game(name, scenario, **own) for name, own in options.items()]
    records = {}
    for rules in games:
        name = rules.name
        path = render if game or render is None else render.with_stem(f"{render.stem}-{name}")
        records[name] = _play(rules, seed, path)
        if not as_json:
            print_record(name, records[name])
    if as_json:
        typer.echo(json.dumps(FORMAT | {"games": records}, indent=2, allow_nan=False))


def _options_by_game(names: tuple[str, ...], options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each option goes to the games that have it."""
    known = {name: GAMES[name].option_names() for name in names}
    for key in options:
        check_choice(f"{' or '.join(names)} option", key, sorted(set().union(*known.values())))
    return {name: {key: value for key, value in options.items() if key in known[name]} for name in names}


def _play(game: Game, seed: int, picture: Path | None) -> dict[str, Any]:
    """Play and measure one episode as `evaluate` does, and give all that the command prints about it."""
    check_recordable(game)
    match, policies, thresholds = Match(game), scripted(game), Thresholds.of(game.objective)
    play = PlayRecorder(game, thresholds=thresholds)
    optima = OptimaRecorder(game, OptimaOptions(episode_optimum=thresholds is not None, thresholds=thresholds))
    recording = None if picture is None else Recording(game, picture)
    for outcome in checked_rollout(match, group_agents(game, policies), range(seed, seed + 1)):
        play.add(outcome)
        optima.add(outcome.valued)
        if recording:
            recording.add(outcome)
    if recording:
        recording.save()
        typer.echo(f"Saved {picture}", err=True)
    measured = play.measures() | optima.measures()
    figures = metrics.by_episode(game.objective, measured)
    episode = {name: None if np.isnan(figure).any() else figure.item() for name, figure in figures.items()}
    return {
        "scenario": game.describe_scenario(),
        "num_users": game.num_users,
        "num_stations": game.num_stations,
        "dynamic": bool(game.source.dynamic),
        "seed": seed,
        "options": game.options,
        "objective": game.objective,
        "policies": {role: type(policy).__name__ for role, policy in policies.items()},
        "rounds": _rounds(game, measured),
        "settled_round": episode["settled_round"],
        "users_without_link": episode["mean_users_without_link"],
        "stations": outcome.station[0].tolist(),
        "baselines": {"optimal": episode["final_optimum"]} | _oracle_values(game, outcome.valued.network(0)),
    } | ({"episode": _whole_episode(episode)} if thresholds else {})


def _rounds(game: Game, measured: metrics.Measured) -> list[dict[str, Any]]:
    series = metrics.by_round(game.objective, measured)
    series["users_served"] = series["served"]
    columns = {name: series[name][0] for name in _BY_ROUND}
    if game.objective == THROUGHPUT:
        columns["throughput_geomean"] = geometric_mean(columns["value"], columns["users_served"])
        columns["optimum_throughput_geomean"] = geometric_mean(columns["optimum"], columns["users_served"])
    return [
        {"round": index + 1} | {name: column[index].item() for name, column in columns.items()}
        for index in range(game.max_rounds)
    ]


def _oracle_values(game: Game, network: Network) -> dict[str, float]:
    oracles: list[Oracle] = [greedy_pairs]
    if game.objective != THROUGHPUT:  # where no station fills up
        oracles.append(greedy_stations)
    if game.objective == THROUGHPUT or "strongest_signal" in game.spec.measures:
        oracles.append(strongest_signal)
    return {oracle.__name__: float(oracle(network, game.objective).value) for oracle in oracles}


def _whole_episode(episode: dict[str, Any]) -> dict[str, Any]:
    """The score, and the service of the play beside that of the best schedule, under the names that reports use."""
    service = {
        f"{prefix}service": {name: episode[prefix + name] for name in metrics.SERVICE}
        for prefix in ("", OPTIMUM_PREFIX)
    }
    figures = {name: episode[name] for name in _BY_EPISODE} | service
    return figures if episode["total_active"] else figures | {"score": None}


def print_record(name: str, record: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False)
    rounds, settled = record["rounds"], record["settled_round"]
    size = f"{counted(record['num_users'], 'user')}, {counted(record['num_stations'], 'station')}"
    console.print(f"{name.capitalize()}: {size}, seed {record['seed']}", style="bold")
    console.print("; ".join(f"{role}: {policy}" for role, policy in record["policies"].items()))
    console.print(_rounds_table(record))
    if record["dynamic"]:
        console.print("The rates change each round, and the optimum with them.")
    elif settled < len(rounds):
        console.print(f"Play settled at round {settled} of {len(rounds)}.")
    else:
        console.print(f"Play had not settled before the last round, {len(rounds)}.")
    if record["users_without_link"]:
        console.print(f"Users without a link in the mean round: {record['users_without_link']:.3g}.")
    if "episode" not in record:
        console.print(_baselines_table(record))
        return
    if not record["episode"]["total_active"]:
        console.print("Nobody was active in this episode, so it has no score. Try another --seed.")
        return
    console.print(_service_table(record["episode"]))
    console.print(f"Score: {record['episode']['score']:.3f}", style="bold")
    console.print("That is the geometric-mean throughput, net of handovers, as a share of the best schedule's.")


def _rounds_table(record: dict[str, Any]) -> Table:
    """Consecutive rounds that read the same share a line."""
    headers = {"value": VALUE_NAMES[record["objective"]], "user_utility": "user utility", "users_served": "served"}
    if record["dynamic"]:
        headers |= {"handovers": "handovers", "optimum": "optimum"}
    headers["regret"] = "regret"
    if "episode" in record:
        headers = _THROUGHPUT_HEADERS
    table = new_table("round", *headers.values())
    for cells, same in groupby(record["rounds"], key=lambda row: [_number(row[key]) for key in headers]):
        first, *rest = (row["round"] for row in same)
        table.add_row(f"{first}-{rest[-1]}" if rest else str(first), *cells)
    return table


def _baselines_table(record: dict[str, Any]) -> Table:
    table = new_table("last round", VALUE_NAMES[record["objective"]], "of the optimum")
    optimum = record["baselines"]["optimal"]
    for name, value in ({"scripted play": record["rounds"][-1]["value"]} | record["baselines"]).items():
        table.add_row(name, _number(value), f"{1 - regret_share(value, optimum):z.1%}" if optimum > 0 else "-")
    return table


def _service_table(episode: dict[str, Any]) -> Table:
    table = new_table("whole episode", "scripted play", "best schedule")
    table.add_row("Utility, net of handovers", _number(episode["total_welfare"]), _number(episode["episode_optimum"]))
    for name, label in SERVICE_LABELS.items():
        if episode["service"][name] is None:
            continue
        figures = (_number(episode[whose][name]) for whose in ("service", "optimum_service"))
        table.add_row(label.format(**asdict(Thresholds())), *figures)
    return table


def _number(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:z,.3f}"
