"""`ua-env run`: agents play one episode, which is shown against the exact optimum."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ua_env._messages import counted, printable
from ua_env._support import check_choice, check_count
from ua_env.agents import scripted
from ua_env.agents.episode import check_recordable
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.batches import Players
from ua_env.baselines.evaluation.failures import checked_rollout
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX, THROUGHPUT, PlayRecorder, Thresholds
from ua_env.baselines.evaluation.optima import OptimaOptions, OptimaRecorder
from ua_env.baselines.evaluation.policies import Policies, choose_policies
from ua_env.baselines.oracles.greedy import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles.market import MARKET, why_no_ceiling
from ua_env.baselines.oracles.regret import Oracle, regret_share
from ua_env.baselines.tables import Rows
from ua_env.cli import policy_flags as flags
from ua_env.cli.market import known_answers, market_note
from ua_env.cli.output import Block, show
from ua_env.cli.scenario_flags import GameOptions, parse_game_options
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.cli.tables import SERVICE_LABELS
from ua_env.engine import PROVIDER, STATION, USER, Game, Match, Outcome, make_game
from ua_env.engine.game import GAMES
from ua_env.radio import Network, ScenarioLike
from ua_env.render.recording import Recording, check_picture_path
from ua_env.render.scene import VALUE_NAMES, geometric_mean

DEFAULT_GAMES = ("pricing", "bidding")
FORMAT = {"format": "ua-env run", "version": 1}
_MOST_ROWS = 20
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
    provider: flags.Provider = None,
    user: flags.Users = None,
    station: flags.Stations = None,
    seed: Annotated[int, typer.Option(help="Picks the network.")] = 0,
    option: GameOptions = None,
    render: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the episode as a .gif, or its last round as a .png. With two games, each name gains the game's.",
        ),
    ] = None,
    show_all: Annotated[bool, typer.Option("--all", help="Show every round of a long episode.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Watch agents play one episode, with each round's regret against the exact optimum.

    Loading a policy runs its code, and that includes a Stable-Baselines3 zip: load only files that you trust.
    \f
    The JSON has `"format": "ua-env run"`, `"version": 1`, and an unrounded record for each game under `"games"`:

    | Key | Holds |
    | --- | --- |
    | `scenario`, `num_users`, `num_stations`, `seed` | What was played on |
    | `dynamic` | Whether rates change between rounds |
    | `options`, `objective` | The game's options with their defaults, and what regret is measured on |
    | `policies` | Each role's policy: the name that you gave, or else the scripted one's class |
    | `rounds` | For each round, the figures named below |
    | `settled_round` | The first round after which no station or payment changes |
    | `users_without_link` | Their number in the mean round |
    | `stations` | Each user's station in the last round, or -1 |
    | `baselines` | Each oracle's value on the last round's network |
    | `market` | In pricing and bidding: the last round's figures and known answers, and `why_no_ceiling` |
    | `episode` | In handover and balancing: the score, the episode optimum, `service` and `optimum_service` |

    A round has `round` (from 1), `value` (the objective), `revenue`, `user_utility`, `users_served`, `handovers`,
    `optimum` and `regret`. Handover and balancing add `throughput_geomean` and `optimum_throughput_geomean`, and their
    `service` holds the throughput measures. `market` has `revenue`, `welfare`, `optimum` and `competitive_revenue`, and
    where there is a ceiling, `ceiling` and `ceiling_welfare`.
    """
    if game is not None:
        check_choice("game", game, GAMES)
    check_count("--seed", seed, minimum=0)
    options = _options_by_game(DEFAULT_GAMES if game is None else (game,), parse_game_options(option))
    if render is not None:
        check_picture_path(render)
    games = [make_game(name, scenario, **own) for name, own in options.items()]
    for rules in games:
        check_recordable(rules)
    given = {PROVIDER: provider, USER: flags.by_agent(USER, user), STATION: flags.by_agent(STATION, station)}
    chosen, records = [choose_policies(rules, given) for rules in games], {}
    with redirect_stdout(sys.stderr):  # a policy that prints must not spoil the JSON
        built = list(map(Players, games, chosen))
    for rules, policies, players in zip(games, chosen, built, strict=True):
        name = rules.name
        path = render if game or render is None else render.with_stem(f"{render.stem}-{name}")
        with redirect_stdout(sys.stderr):
            records[name] = _play(rules, policies, players, seed, path)
        if not as_json:
            typer.echo("\n" * (len(records) > 1), nl=False)
            show(*_blocks(name, records[name], show_all))
    if as_json:
        typer.echo(json.dumps(FORMAT | {"games": records}, indent=2, allow_nan=False))


def _options_by_game(names: tuple[str, ...], options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each option goes to the games that have it."""
    known = {name: GAMES[name].option_names() for name in names}
    for key in options:
        check_choice(f"{' or '.join(names)} option", key, sorted(set().union(*known.values())))
    return {name: {key: value for key, value in options.items() if key in known[name]} for name in names}


def _play(game: Game, policies: Policies, players: Players, seed: int, picture: Path | None) -> dict[str, Any]:
    """Play and measure one episode as `evaluate` does, and give all that the command prints about it."""
    thresholds, is_market = Thresholds.of(game.objective), game.objective == "revenue"
    play = PlayRecorder(game, thresholds=thresholds)
    optima = OptimaRecorder(game, OptimaOptions(is_market, thresholds is not None, thresholds))
    recording = None if picture is None else Recording(game, picture)

    def to_the_end(seeds: range) -> Outcome:
        for outcome in checked_rollout(Match(game), players.groups, seeds):
            play.add(outcome)
            optima.add(outcome.valued)
            if recording:
                recording.add(outcome)
        return outcome

    (outcome,) = players.play(range(seed, seed + 1), to_the_end)
    if recording:
        recording.save()
        typer.echo(f"Saved {picture}", err=True)
    measured = play.measures() | optima.measures()
    figures = metrics.by_episode(game.objective, measured)
    episode = {name: None if np.isnan(figure).any() else figure.item() for name, figure in figures.items()}
    classes = {role: type(policy).__name__ for role, policy in scripted(game).items()}
    record = {
        "scenario": game.describe_scenario(),
        "num_users": game.num_users,
        "num_stations": game.num_stations,
        "dynamic": bool(game.source.dynamic),
        "seed": seed,
        "options": game.options,
        "objective": game.objective,
        "policies": {
            key: classes.get(key, each.label) if each.is_default else each.label for key, each in policies.items()
        },
        "rounds": _rounds(game, measured),
        "settled_round": episode["settled_round"],
        "users_without_link": episode["mean_users_without_link"],
        "stations": outcome.station[0].tolist(),
        "baselines": {"optimal": episode["final_optimum"]} | _oracle_values(game, outcome.valued.network(0)),
    }
    if is_market:
        last = {
            name: episode[f"final_{name}"] for name in ("revenue", "welfare", "optimum", *MARKET) if name in measured
        }
        record["market"] = last | {"why_no_ceiling": why_no_ceiling(game)}
    return record | ({"episode": _whole_episode(episode)} if thresholds else {})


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


def _blocks(name: str, record: dict[str, Any], every_round: bool) -> list[Block]:
    rounds, settled = record["rounds"], record["settled_round"]
    size = f"{counted(record['num_users'], 'user')}, {counted(record['num_stations'], 'station')}"
    policies = printable("; ".join(f"{role}: {policy}" for role, policy in record["policies"].items()))
    header, *rows = _rounds_table(record)
    if record["dynamic"]:
        notes = ["The rates change each round, and the optimum with them."]
    elif settled < len(rounds):
        notes = [f"Play settled at round {settled} of {len(rounds)}."]
    else:
        notes = [f"Play had not settled before the last round, {len(rounds)}."]
    if len(rows) > _MOST_ROWS and not every_round:
        rows = [rows[index] for index in np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int)]
        notes.append("Some rounds are left out here; --all shows them.")
    if record["users_without_link"]:
        notes.append(f"Users without a link in the mean round: {record['users_without_link']:.3g}.")
    opening = f"{name.capitalize()}: {size}, seed {record['seed']}\n{policies}"
    return [opening, [header, *rows], "\n".join(notes), *_ending(record)]


def _ending(record: dict[str, Any]) -> list[Block]:
    if "market" in record:
        caution = "It holds for means over many networks, and is no bound on this one."
        return [_market_table(record), market_note(record["market"]["why_no_ceiling"], caution)]
    if "episode" not in record:
        return [_baselines_table(record)]
    if not record["episode"]["total_active"]:
        return ["Nobody was active in this episode, so it has no score. Try another --seed."]
    meaning = "That is the geometric-mean throughput, net of handovers, as a share of the best schedule's."
    return [_service_table(record["episode"]), f"Score: {record['episode']['score']:.3f}\n{meaning}"]


def _rounds_table(record: dict[str, Any]) -> Rows:
    """Consecutive rounds that read the same share a line."""
    headers = {"value": VALUE_NAMES[record["objective"]], "user_utility": "user utility", "users_served": "served"}
    if record["dynamic"]:
        headers |= {"handovers": "handovers", "optimum": "optimum"}
    headers["regret"] = "regret"
    if "episode" in record:
        headers = _THROUGHPUT_HEADERS
    rows = [["round", *headers.values()]]
    for cells, same in groupby(record["rounds"], key=lambda row: [_number(row[key]) for key in headers]):
        first, *rest = (row["round"] for row in same)
        rows.append([f"{first}-{rest[-1]}" if rest else str(first), *cells])
    return rows


def _baselines_table(record: dict[str, Any]) -> Rows:
    values = {"this play": record["rounds"][-1]["value"]} | record["baselines"]
    rows = [[name, *_with_share(value, values["optimal"])] for name, value in values.items()]
    return [["last round", VALUE_NAMES[record["objective"]], "of the optimum"], *rows]


def _market_table(record: dict[str, Any]) -> Rows:
    """The oracles charge each user its link's whole value, so under them users keep nothing."""
    market = record["market"]
    sides = {"this play": (market["revenue"], market["welfare"])} | known_answers(market)
    sides |= {name: (value, value) for name, value in record["baselines"].items()}
    rows = [["last round", "revenue", "of the optimum", "users keep", "of the optimum"]]
    for name, (revenue, welfare) in sides.items():
        rows.append(
            [name, *_with_share(revenue, market["optimum"]), *_with_share(welfare - revenue, market["optimum"])]
        )
    return rows


def _with_share(value: float, optimum: float) -> list[str]:
    return [_number(value), f"{1 - regret_share(value, optimum):z.1%}" if optimum > 0 else "-"]


def _service_table(episode: dict[str, Any]) -> Rows:
    rows = [["whole episode", "this play", "best schedule"]]
    rows.append(["Utility, net of handovers", _number(episode["total_welfare"]), _number(episode["episode_optimum"])])
    for name, label in SERVICE_LABELS.items():
        if episode["service"][name] is not None:
            figures = (_number(episode[whose][name]) for whose in ("service", "optimum_service"))
            rows.append([label.format(**asdict(Thresholds())), *figures])
    return rows


def _number(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:z,.3f}"
