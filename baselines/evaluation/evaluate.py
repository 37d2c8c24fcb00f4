"""Measure policies against the exact optimum: choose who plays, play and measure each batch, and report."""

import json
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from ua_env._messages import notify
from ua_env._support import FilePath, check_choice, check_count
from ua_env._version import __version__
from ua_env.agents.episode import check_recordable
from ua_env.baselines.evaluation.batches import (
    SUBJECT,
    BatchResult,
    BatchRunner,
    Evaluation,
    Measures,
    can_hold_episodes,
)
from ua_env.baselines.evaluation.checkpoint import Checkpoint
from ua_env.baselines.evaluation.measures import Thresholds
from ua_env.baselines.evaluation.metrics import WITHOUT_LINK
from ua_env.baselines.evaluation.optima import OptimaOptions, OptimaSource, count_without_link, valued_rounds
from ua_env.baselines.evaluation.policies import (
    SCRIPTED_SELF,
    Policies,
    PolicyLike,
    RolePolicies,
    choose_policies,
    reference_policies,
    scripted_selves,
    under_test,
)
from ua_env.baselines.evaluation.records import short_hash
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.workers import play_batches
from ua_env.baselines.oracles.market import why_no_ceiling
from ua_env.engine import CONTROLLER, PROVIDER, STATION, USER, Game, make_game
from ua_env.engine.game import GAMES
from ua_env.games.views.accounts import ACCOUNT
from ua_env.radio import ScenarioLike

MAX_ROUNDS = 20_000_000  # in all episodes of a report and its references; it keeps about 100 bytes of each

Progress = Callable[[int, int], object]


def evaluate(
    game: str,
    scenario: ScenarioLike | None = None,
    provider: PolicyLike | None = None,
    user: RolePolicies = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    station: RolePolicies = None,
    controller: PolicyLike | None = None,
    account: PolicyLike | None = None,
    candidates: int | None = None,
    price_levels: int | None = None,
    user_candidates: int | None = None,
    vecnormalize: FilePath | None = None,
    name: str | None = None,
    references: bool = False,
    exploitability: bool = False,
    episode_optimum: bool = True,
    outage_mbps: float | None = None,
    ping_pong_seconds: float | None = None,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Play episodes of a game, and measure every round against the exact optimum.

    Episode i plays the network of the seed `seed + i`, so all policies meet the same networks. A policy's own
    generators, such as `RandomPolicy`'s, are seeded again: from each episode's seed, or if the policy is batched, from
    the first seed of each batch of episodes. A role that is left out is scripted.

    Args:
        game: The game's name, such as `"pricing"` or `"handover"`.
        scenario: A preset's name, or anything else that an env takes. By default the game's own.
        provider: The provider's policy, or a name that `load_policy` takes.
        user: The same for every user. A dict such as `{"user_0": policy}` gives single users their own, and the report
            says what each earns. Its key `"user"` plays the others.
        episodes: The number of episodes.
        seed: The first episode's seed.
        station: As `user`, for the stations.
        controller: One policy that sees the global state and chooses for every agent.
        account: A policy that plays each of the provider's accounts.
        candidates: The number of links in the view that `account` plays, or else `user`. A zip or an .npz knows its
            own. Where `candidates` is an option of the game itself, it is that.
        price_levels: The number of prices in the view that `account` plays.
        user_candidates: The number of links in the view that `user` plays beside an `account`, as in `market_env`, or
            0 for no view. A policy that states its spaces, as the trainers' do, finds its view without this.
        vecnormalize: The file of a zip's `VecNormalize` statistics, if they do not lie beside it.
        name: What tables and plots call the result.
        references: Whether to measure random play, scripted play and the greedy oracle on the same networks too.
            In pricing and bidding, that adds the metrics `competitive_revenue`, `ceiling` and `ceiling_welfare`.
        exploitability: Whether to measure NashConv and its parts: what agents could have gained in the last round
            alone, in hindsight. `expected_gains` measures whole episodes.
        episode_optimum: Whether, with a handover cost, to solve each episode as a whole. Without, the score is taken
            against a looser bound, and is marked by the metric `score_is_lower_bound`.
        outage_mbps: A lower throughput, in Mbit/s, is an outage. By default 0.5.
        ping_pong_seconds: A return to the last station within this time counts in `ping_pongs`. By default 5.
        jobs: The number of local processes. It changes no number.
        ray: The address of a Ray cluster to play on. It changes no number.
        checkpoint: A folder that keeps finished episodes, from which the same call resumes.
        progress: Called with the episodes finished and their total, at the start and after each batch.
        **options: The game's options, such as `max_rounds`, and the policy of any other role that it has.

    Returns:
        Every metric, by episode and by round.

    Raises:
        ValueError: If an argument does not fit the game, or the checkpoint is another run's.
        PolicyError: If a policy raises, or returns NaN or a wrong shape.

    Example:
        ```python
        from ua_env import baselines

        report = baselines.evaluate("association", "small", user="strongest-signal", episodes=20)
        print(report.estimate("score"))
        ```
    """
    given = {PROVIDER: provider, USER: user, STATION: station, CONTROLLER: controller, ACCOUNT: account}
    views = {"candidates": candidates, "price_levels": price_levels, "user_candidates": user_candidates}
    evaluation = make_evaluation(
        *choose_game(game, scenario, given, vecnormalize=vecnormalize, **views, **options),
        episodes,
        seed,
        references=references,
        exploitability=exploitability,
        episode_optimum=episode_optimum,
        outage_mbps=outage_mbps,
        ping_pong_seconds=ping_pong_seconds,
    )
    batches = play_evaluation(evaluation, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)
    report = make_report(evaluation, batches, name)
    if report.empty_episodes:
        notify(
            f"Nobody was active in {report.empty_episodes} of {episodes} episodes, which the report's means leave out."
        )
    return report


def choose_game(
    name: str, scenario: ScenarioLike | None, given: Mapping[str, RolePolicies], **options: Any
) -> tuple[Game, Policies]:
    """The rules and who plays them. `options` are the game's, and those of `evaluate` that say what a policy sees."""
    check_choice("game", name, GAMES)
    keys = {"candidates", "price_levels", "user_candidates", "vecnormalize"}
    options = {key: value for key, value in options.items() if value is not None or key not in keys}
    seen = {key: options.pop(key) for key in sorted(keys - set(GAMES[name].option_names())) if key in options}
    given = {**given, **{role: options.pop(role) for role in (*GAMES[name].turns, ACCOUNT) if role in options}}
    game = make_game(name, scenario, **options)
    return game, choose_policies(game, given, **seen)


def make_evaluation(
    game: Game,
    policies: Policies,
    episodes: int,
    seed: int,
    *,
    references: bool = False,
    exploitability: bool = False,
    episode_optimum: bool = True,
    optima: OptimaSource | None = None,
    **thresholds: float | None,
) -> Evaluation:
    """Check the arguments of `evaluate`, and say what to play. `optima` may serve cached ones; workers get a copy."""
    seed, episodes = check_count("seed", seed, minimum=0), check_count("episodes", episodes)
    check_choice("episode_optimum", episode_optimum, (True, False))
    if exploitability and game.spec.deviations is None:
        raise ValueError(f"exploitability is not defined for the {game.name} game")
    by_name = {SUBJECT: policies} | (reference_policies(game, policies) if references else {})
    by_name |= scripted_selves(game, policies)
    check_length(game, episodes, len(by_name))
    whole = episode_optimum and game.handover_cost > 0 and can_hold_episodes(game, episodes)
    options = OptimaOptions(references, whole, Thresholds.of(game.objective, **thresholds))
    return Evaluation(game, range(seed, seed + episodes), by_name, options, exploitability, optima)


def play_evaluation(
    evaluation: Evaluation,
    *,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
) -> list[Measures]:
    """Every batch's measures in order, playing those that the checkpoint lacks. The keywords are `evaluate`'s."""
    if check_count("jobs", jobs) > 1 and ray is not None:
        raise ValueError(f"give jobs ({jobs}) or ray ({ray!r}), not both")
    runner, batches = BatchRunner(evaluation), evaluation.batches
    store = None if checkpoint is None else Checkpoint(checkpoint, _setting(evaluation) | _identity(evaluation))
    finished: dict[range, Measures] = {}

    def accept(result: BatchResult) -> int:
        if not result.repeats:
            notify(
                f"Warning: seeds {result.seeds.start} to {result.seeds[-1]} gave other figures when played again, so"
                " this report depends on `jobs` and on resuming. Give the policy a method start_episode(seed) that"
                " clears its memory and seeds its generators."
            )
        finished[result.seeds] = result.measures
        if WITHOUT_LINK not in result.measures[SUBJECT] and evaluation.optima is None:  # kept by an earlier release
            counts = np.stack(list(map(count_without_link, valued_rounds(evaluation.game, result.seeds))), axis=1)
            finished[result.seeds] = {whose: each | {WITHOUT_LINK: counts} for whose, each in result.measures.items()}
        return len(result.seeds)

    count, tell = sum(map(accept, store.resume(batches, runner.play) if store else [])), progress or (lambda *_: None)
    tell(count, len(evaluation.seeds))
    with closing(play_batches(runner, [each for each in batches if each not in finished], jobs, ray)) as results:
        for result in results:
            if store:
                store.save(result)
            count += accept(result)
            tell(count, len(evaluation.seeds))
    return [finished[batch] for batch in batches]


def make_report(evaluation: Evaluation, batches: list[Measures], name: str | None = None) -> Report:
    """The subject's report, with those of its references."""
    setting: dict[str, Any] = _setting(evaluation) | {"objective": evaluation.game.objective, "release": __version__}
    setting["why_no_ceiling"] = why_no_ceiling(evaluation.game) if evaluation.game.objective == "revenue" else None

    def report(whose: str, title: str, references: dict[str, Report]) -> Report:
        measured = {key: np.concatenate([batch[whose][key] for batch in batches]) for key in batches[0][whose]}
        labels = {key: spec.label for key, spec in evaluation.policies[whose].items()}
        records = {key: spec.record(evaluation.game, key) for key, spec in evaluation.policies[whose].items()}
        return Report(title, **setting, policies=labels, records=records, measured=measured, references=references)

    subject = evaluation.policies[SUBJECT]
    references = {whose: report(whose, whose, {}) for whose in evaluation.policies if whose != SUBJECT}
    if references and not under_test(subject):
        references.setdefault("scripted", report(SUBJECT, "scripted", {}))
    title = name or " + ".join(subject[key].label for key in under_test(subject)) or "scripted"
    return report(SUBJECT, str(title), references)


def check_length(game: Game, episodes: int, reports: int) -> None:
    """Refuse a run whose report could not be held."""
    check_recordable(game)
    if episodes * game.max_rounds * reports > MAX_ROUNDS:
        raise ValueError(
            f"{episodes:,} episodes of {game.max_rounds:,} rounds are too many: a report and its references hold"
            f" at most {MAX_ROUNDS:,} rounds in all. Split the run by seed"
        )


def _setting(evaluation: Evaluation) -> dict[str, Any]:
    game, thresholds = evaluation.game, evaluation.options.thresholds
    setting = {
        "game": game.name,
        "options": game.options,
        "scenario": game.describe_scenario(),
        "seed": evaluation.seeds.start,
    }
    if thresholds:
        setting["thresholds"] = asdict(thresholds)
    return dict(json.loads(json.dumps(setting)))


def _identity(evaluation: Evaluation) -> dict[str, Any]:
    """What, beside the setting, must be the same for a run to resume."""
    identity: dict[str, Any] = {"episodes": len(evaluation.seeds)}
    for key, spec in evaluation.policies[SUBJECT].items():
        identity[key] = {"name": spec.label, "file_hash": spec.digest()}
        if spec.model and spec.model.statistics:
            identity.setdefault("statistics", {})[key] = short_hash(spec.model.statistics)
    references = evaluation.policies.keys() - {SUBJECT, "scripted", SCRIPTED_SELF}  # those two may come unasked
    return identity | {"references": bool(references), "exploitability": evaluation.exploitability}
