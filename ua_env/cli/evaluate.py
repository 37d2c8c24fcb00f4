"""`ua-env evaluate`: a policy beside random play, scripted play, the greedy oracle and the optimum."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ua_env._support import check_output_path
from ua_env.baselines.evaluation import evaluate as evaluation
from ua_env.baselines.evaluation.checkpoint import discard_checkpoint
from ua_env.baselines.evaluation.measures import Thresholds
from ua_env.baselines.evaluation.report import Report, check_savable
from ua_env.baselines.evaluation.stored import cache_folder, make_folder
from ua_env.cli import policy_flags as flags
from ua_env.cli.market import market_blocks
from ua_env.cli.output import show
from ua_env.cli.progress import showing_progress
from ua_env.cli.scenario_flags import GameOptions, parse_game_options
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.cli.tables import every_figure, heading, main_figures
from ua_env.engine import STATION, USER, make_game
from ua_env.engine.game import GAMES
from ua_env.radio import ScenarioLike

_NUMBERS_A_ROUND = 30  # that a report and its references keep, roughly

_running, _measures = flags.panel("Running"), flags.panel("Measures")
Jobs = Annotated[int, _running("The number of local processes.")]
Ray = Annotated[str | None, _running("Play on this existing Ray cluster.", metavar="ADDRESS")]
CheckpointFolder = Annotated[Path | None, _running("Keeps an unfinished run.", show_default="in the user's cache")]
Restart = Annotated[bool, _running("Drop the episodes kept from an unfinished run.", "--restart")]


@with_scenario_options
def evaluate(
    scenario: ScenarioLike,
    game: Annotated[str, typer.Argument(help=f"One of {', '.join(GAMES)}.")],
    provider: flags.Provider = None,
    user: flags.Users = None,
    station: flags.Stations = None,
    controller: Annotated[
        str | None, flags.policy_option("One policy that sees all, and chooses for every agent.")
    ] = None,
    account: flags.Account = None,
    candidates: flags.Candidates = None,
    price_levels: flags.PriceLevels = None,
    user_candidates: flags.UserCandidates = None,
    vecnormalize: flags.VecNormalize = None,
    episodes: Annotated[int, typer.Option(help="The number of episodes.")] = 100,
    seed: Annotated[int, typer.Option(help="Episode i plays the network of seed + i.")] = 0,
    option: GameOptions = None,
    name: Annotated[str | None, typer.Option(help="What `compare` and CSV files call the policy.")] = None,
    exploitability: Annotated[
        bool | None,
        _measures("Measure NashConv: one round, the last, in hindsight.", show_default="where it is defined"),
    ] = None,
    episode_optimum: Annotated[bool, _measures("With a handover cost, solve each episode as a whole.")] = True,
    outage_mbps: Annotated[
        float | None, typer.Option(help="A lower throughput is an outage.", show_default=str(Thresholds.outage_mbps))
    ] = None,
    ping_pong_seconds: Annotated[
        float | None,
        typer.Option(help="A return within this time is a ping-pong.", show_default=str(Thresholds.ping_pong_seconds)),
    ] = None,
    show_all: Annotated[bool, typer.Option("--all", help="Show every figure.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    out: Annotated[Path | None, typer.Option(help="Save the report as JSON, for `compare`.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Save a CSV file with a row for each episode.")] = None,
    round_csv: Annotated[Path | None, typer.Option(help="Save a CSV file with a row for each round.")] = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    checkpoint: CheckpointFolder = None,
    restart: Restart = False,
) -> None:
    """Measure a policy against the exact optimum. After an interrupt, the same command resumes.

    Loading a policy runs its code, and that includes a Stable-Baselines3 zip: load only files that you trust.
    \f
    The command always keeps a checkpoint, in `$XDG_CACHE_HOME/ua-env` or `~/.cache/ua-env`, and deletes it at the end.
    If that folder is read-only, give `--checkpoint FOLDER`. On resuming, `--jobs` and `--ray` may change, and one kept
    batch is played again as a check. The checkpoint of another run, or of a policy that has changed, is refused. If it
    was written by an earlier release whose figures have since been corrected or added to, its episodes are played
    again, with a notice.

    | Limit, here and in Python | At most |
    | --- | --- |
    | Rounds of an episode | 1 million |
    | Rounds in a report and its references | 20 million |
    | A report's JSON | 37 million numbers, or 1 GB |
    | Users' best links in all rounds of a batch, for the episode optimum | 200 million |

    Beyond the last of these, the episode optimum is left out, with a notice.

    In a CSV file, a `name` that starts like a spreadsheet formula gains a leading `'`.

    For `link_failures_per_minute`, an unbroken stretch of low SINR counts as one failure, however long it lasts and
    across handovers. An idle round ends it, and there is no separate threshold for recovery (Qin). The SINR is the one
    that the link's rate implies, 2^rate - 1, before the station is shared. So it includes any beamforming gain, and
    only the interference that the scenario counts.
    """
    check_outputs(out, csv, round_csv)
    if out is not None and out.suffix.lower() == ".csv":
        raise ValueError(f"--out writes JSON; to write {out}, use --csv or --round-csv")
    rules = make_game(game, scenario, **parse_game_options(option))
    evaluation.check_length(rules, episodes, reports=1)
    if out is not None or as_json:
        check_savable(episodes * rules.max_rounds * _NUMBERS_A_ROUND)
    asked_for_gains = bool(exploitability)
    exploitability = rules.spec.deviations is not None if exploitability is None else exploitability
    users = flags.by_agent(USER, user)
    later = flags.given_flags(
        parse_game_options(option),
        station=flags.by_agent(STATION, station),
        controller=controller,
        account=account,
        candidates=candidates,
        price_levels=price_levels,
        user_candidates=user_candidates,
        vecnormalize=vecnormalize,
        outage_mbps=outage_mbps,
        ping_pong_seconds=ping_pong_seconds,
    )
    # An unfinished run of an earlier release must be found again, so later options count only where they are given.
    command = [game, rules.options, rules.describe_scenario(), provider, users, episodes, seed, exploitability]
    folder = checkpoint or default_checkpoint([*command, str(out), *[later] * bool(later)])
    if restart:
        discard_checkpoint(folder)
    with showing_progress() as progress:
        report = evaluation.evaluate(
            game,
            scenario,
            provider,
            users,
            episodes,
            seed,
            name=name,
            references=True,
            exploitability=exploitability,
            episode_optimum=episode_optimum,
            jobs=jobs,
            ray=ray,
            checkpoint=folder,
            progress=progress,
            **rules.options | later,
        )
    if out is not None:
        report.save(out)
    for path, by in ((csv, "episode"), (round_csv, "round")):
        if path is not None:
            report.to_csv(path, by=by)
    if as_json:
        typer.echo(report.to_json())
    else:
        _show(report, show_all, asked_for_gains)
    discard_checkpoint(folder)


def _show(report: Report, everything: bool, with_gains: bool) -> None:
    opening = heading(report, with_policies=True)
    if not report.counted.any():
        show(opening, "No episode is left to measure. Play more episodes or rounds.")
        return
    rest = every_figure(report) if everything else ["--all shows every figure."]
    show(opening, *main_figures(report, with_gains and not everything), *market_blocks(report), *rest)


def check_outputs(*given: Path | None) -> None:
    """Find a bad path before the run, not after it."""
    paths = [path for path in given if path is not None]
    for path in paths:
        check_output_path(path)
        if sum(path.resolve() == other.resolve() for other in paths) > 1:
            raise ValueError(f"{path} is given for two outputs")


def default_checkpoint(command: Sequence[object]) -> Path:
    """A folder that the same command, run from the same place, finds again."""
    key = hashlib.sha256(json.dumps([str(Path.cwd()), command]).encode()).hexdigest()[:16]
    make_folder(cache_folder(), "cannot keep episodes in", "give --checkpoint FOLDER, or set XDG_CACHE_HOME")
    return cache_folder() / f"run-{key}"
