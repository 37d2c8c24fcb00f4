"""`ua-env run`: scripted agents play one episode, which is shown against the exact optimum."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from ua_env._support import check_choice, check_count
from ua_env.agents import Episode, Policy, run_episode, scripted
from ua_env.baselines import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles.regret import Oracle, optimum_by_round, regret_of, regret_share
from ua_env.cli.game_options import GameOptions, parse_game_options
from ua_env.cli.recording import Recording, check_picture_path
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.envs.factory import Factory
from ua_env.games import Game
from ua_env.games.catalog import GAMES
from ua_env.radio import ScenarioLike
from ua_env.render.scene import VALUE_NAMES

DEFAULT_GAMES = ("pricing", "bidding")
FORMAT = {"format": "ua-env run", "version": 1}


@with_scenario_options
def run(
    scenario: ScenarioLike,
    game: Annotated[
        str | None, typer.Argument(help="pricing, bidding or association. With none, pricing and then bidding.")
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
    mode = None if render is None else "rgb_array"
    envs = {name: Factory(name).parallel_env(scenario, render_mode=mode, **own) for name, own in options.items()}
    records = {}
    for name, env in envs.items():
        policies = scripted(env)
        if render is None:
            episode = run_episode(env, policies, seed=seed)
        else:
            path = render if game else render.with_stem(f"{render.stem}-{name}")
            recording = Recording(env, path)
            episode = run_episode(recording, policies, seed=seed)
            recording.save()
            typer.echo(f"Saved {path}", err=True)
        records[name] = _record(env.game, policies, episode, seed)
        if not as_json:
            _print_record(name, records[name])
    if as_json:
        typer.echo(json.dumps(FORMAT | {"games": records}, indent=2, allow_nan=False))


def _options_by_game(names: tuple[str, ...], options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each option goes to the games that have it."""
    known = {name: GAMES[name].option_names() for name in names}
    for key in options:
        check_choice(f"{' or '.join(names)} option", key, sorted(set().union(*known.values())))
    return {name: {key: value for key, value in options.items() if key in known[name]} for name in names}


def _record(game: Game[Any], policies: dict[str, Policy], episode: Episode, seed: int) -> dict[str, Any]:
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
    oracles: list[Oracle] = [
        greedy_pairs,
        greedy_stations,
        *([strongest_signal] if "strongest_signal" in game.spec.measures else []),
    ]
    values = {oracle.__name__: float(oracle(episode.networks[-1], game.objective).value) for oracle in oracles}
    return {
        "scenario": game.source.describe(),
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
    }


def _print_record(name: str, record: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False)
    rounds, settled = record["rounds"], record["settled_round"]
    size = f"{_count(record['num_users'], 'user')}, {_count(record['num_stations'], 'station')}"
    console.print(f"{name.capitalize()}: {size}, seed {record['seed']}", style="bold")
    console.print("; ".join(f"{role}: {policy}" for role, policy in record["policies"].items()))
    console.print(_rounds_table(record))
    if record["dynamic"]:
        console.print("The rates change each round, and the optimum with them.")
    elif settled < len(rounds):
        console.print(f"Play settled at round {settled} of {len(rounds)}.")
    else:
        console.print(f"Play had not settled before the last round, {len(rounds)}.")
    console.print(_baselines_table(record))


def _rounds_table(record: dict[str, Any]) -> Table:
    """Consecutive rounds that read the same share a line."""
    headers = {"value": VALUE_NAMES[record["objective"]], "user_utility": "user utility", "users_served": "served"}
    if record["dynamic"]:
        headers |= {"handovers": "handovers", "optimum": "optimum"}
    headers["regret"] = "regret"
    table = Table(*(Column(header, justify="right") for header in ("round", *headers.values())), box=box.SIMPLE)
    for cells, same in groupby(record["rounds"], key=lambda row: [_number(row[key]) for key in headers]):
        first, *rest = (row["round"] for row in same)
        table.add_row(f"{first}-{rest[-1]}" if rest else str(first), *cells)
    return table


def _baselines_table(record: dict[str, Any]) -> Table:
    figures = (Column(header, justify="right") for header in (VALUE_NAMES[record["objective"]], "of the optimum"))
    table = Table("last round", *figures, box=box.SIMPLE)
    optimum = record["baselines"]["optimal"]
    for name, value in ({"scripted play": record["rounds"][-1]["value"]} | record["baselines"]).items():
        table.add_row(name, _number(value), f"{1 - regret_share(value, optimum):z.1%}" if optimum > 0 else "-")
    return table


def _number(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:z,.3f}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
