"""`ua-env run`: scripted agents play one episode, which is shown against the exact optimum."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env._support import check_choice, check_count
from ua_env.agents import run_episode, scripted
from ua_env.cli.game_options import GameOptions, parse_game_options
from ua_env.cli.recording import Recording, check_picture_path
from ua_env.cli.run_record import record_of
from ua_env.cli.run_tables import print_record
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.envs.factory import Factory
from ua_env.games.catalog import GAMES
from ua_env.radio import ScenarioLike

DEFAULT_GAMES = ("pricing", "bidding")
FORMAT = {"format": "ua-env run", "version": 1}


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
        records[name] = record_of(env.game, policies, episode, seed)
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
