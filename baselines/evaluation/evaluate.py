"""Measure policies against the exact optimum, on networks that every policy meets alike."""

import os
from typing import Any

from ua_env._support import check_choice, check_count
from ua_env.agents.episode import check_recordable
from ua_env.baselines.evaluation.lineup import Given, Lineup, PolicyLike, make_lineup, reference_lineups
from ua_env.baselines.evaluation.optima import OptimaSource, Wanted
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.runs import Progress as Progress
from ua_env.baselines.evaluation.runs import run_trial
from ua_env.baselines.evaluation.service import Thresholds
from ua_env.baselines.evaluation.stored import notify
from ua_env.baselines.evaluation.trial import SUBJECT, Trial, batch_links
from ua_env.envs.seats import CONTROLLER
from ua_env.games import Game, make_game
from ua_env.games.catalog import GAMES
from ua_env.games.roles import PROVIDER, STATION, USER
from ua_env.games.views.accounts import ACCOUNT
from ua_env.radio import ScenarioLike

MAX_ROUNDS = 20_000_000  # in all episodes of all line-ups; a report keeps about 100 bytes of each
MAX_HELD_LINKS = 100_000_000  # in all rounds of a batch, which the episode optimum needs at once


def evaluate(
    game: str,
    scenario: ScenarioLike | None = None,
    provider: PolicyLike | None = None,
    user: Given = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    station: Given = None,
    controller: PolicyLike | None = None,
    account: PolicyLike | None = None,
    candidates: int | None = None,
    price_levels: int | None = None,
    vecnormalize: str | os.PathLike[str] | None = None,
    name: str | None = None,
    references: bool = False,
    exploitability: bool = False,
    episode_optimum: bool = True,
    outage_mbps: float | None = None,
    ping_pong_seconds: float | None = None,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Play `episodes` episodes of a game, episode i with the seed `seed + i`, and report on every round.

    Args:
        scenario: by default the game's own.
        provider, user, station: a policy, or a name that `load_policy` takes. A side left out is scripted.
            A dict such as `{"user_0": policy}` gives single agents their own, and reports what each earns.
        controller: a policy that sees the global state and chooses for every agent.
        account: a policy that plays each of the provider's accounts.
        candidates, price_levels: the sizes of the view that `account` plays, or else `user`. A zip knows its own.
            Where `candidates` is an option of the game itself, it is that.
        vecnormalize: the file of a zip's `VecNormalize` statistics, if they do not lie beside it.
        name: what tables and plots call the result.
        references: also measure random play, scripted play and the greedy oracle on the same networks.
        exploitability: also measure NashConv and its parts in the last round.
        episode_optimum: with a handover cost, also solve each episode as a whole.
        outage_mbps, ping_pong_seconds: the thresholds of outage (0.5) and of ping-pongs (5).
        jobs, ray: the number of local processes, or the address of a Ray cluster. Neither changes a number.
        checkpoint: a folder that keeps finished episodes, from which the same call resumes.
        progress: called with the episodes finished and their total, at the start and after each batch.
        options: the game's options, such as `max_rounds`, and the policy of any other role that it has.
    """
    check_choice("game", game, GAMES)
    view_options: dict[str, Any] = {}
    for key, size in {"candidates": candidates, "price_levels": price_levels}.items():
        if size is not None:
            (options if key in GAMES[game].option_names() else view_options)[key] = size
    given = {PROVIDER: provider, USER: user, STATION: station, CONTROLLER: controller, ACCOUNT: account}
    given |= {role: options.pop(role) for role in GAMES[game].turns if role in options}
    rules = make_game(game, scenario, **options)
    trial = plan_trial(
        rules,
        make_lineup(rules, given, vecnormalize, **view_options),
        episodes,
        seed,
        references=references,
        exploitability=exploitability,
        episode_optimum=episode_optimum,
        outage_mbps=outage_mbps,
        ping_pong_seconds=ping_pong_seconds,
    )
    return run_trial(trial, name=name, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)


def plan_trial(
    game: Game[Any],
    lineup: Lineup,
    episodes: int,
    seed: int,
    *,
    references: bool = False,
    exploitability: bool = False,
    episode_optimum: bool = True,
    optima: OptimaSource | None = None,
    **thresholds: float | None,
) -> Trial:
    """Check the arguments of `evaluate`, and say what to play. `optima` may serve cached ones; workers get a copy."""
    seed, episodes = check_count("seed", seed, minimum=0), check_count("episodes", episodes)
    check_choice("episode_optimum", episode_optimum, (True, False))
    if exploitability and game.spec.gains is None:
        raise ValueError(f"exploitability is not defined for the {game.name} game")
    lineups = {SUBJECT: lineup} | (reference_lineups(game, lineup) if references else {})
    check_length(game, episodes, len(lineups))
    whole = episode_optimum and game.handover_cost > 0 and _can_hold_episodes(game)
    wanted = Wanted(references, whole, Thresholds.of(game.objective, **thresholds))
    return Trial(game, range(seed, seed + episodes), lineups, wanted, exploitability, optima)


def check_length(game: Game[Any], episodes: int, lineups: int) -> None:
    """Refuse a run whose report could not be held."""
    check_recordable(game)
    if episodes * game.max_rounds * lineups > MAX_ROUNDS:
        raise ValueError(
            f"{episodes:,} episodes of {game.max_rounds:,} rounds are too many: a report and its references hold"
            f" at most {MAX_ROUNDS:,} rounds in all. Split the run by seed"
        )


def _can_hold_episodes(game: Game[Any]) -> bool:
    links = batch_links(game) * game.max_rounds
    if too_many := game.source.dynamic and links > MAX_HELD_LINKS:
        notify(
            f"Leaving out the episode optimum: it would hold {links:,} links at once, and the limit is"
            f" {MAX_HELD_LINKS:,}. Regret is taken against each round's optimum."
        )
    return not too_many
