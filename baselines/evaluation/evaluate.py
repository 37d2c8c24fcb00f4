"""Measure policies against the exact optimum, on networks that every policy meets alike."""

import json
import os
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from typing import Any

import numpy as np

from ua_env._support import check_count
from ua_env.agents import Policy
from ua_env.baselines.evaluation.checkpoint import Checkpoint
from ua_env.baselines.evaluation.loading import NamedPolicy
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.trial import SUBJECT, Measures, Player, Trial
from ua_env.baselines.evaluation.workers import play_batches
from ua_env.games import Game, make_game
from ua_env.games.roles import PROVIDER, USER
from ua_env.radio import ScenarioLike

Lineup = dict[str, Policy | NamedPolicy]
Progress = Callable[[int, int], object]

_SCRIPTED = NamedPolicy("scripted")


def evaluate(
    game: str,
    scenario: ScenarioLike = "paper",
    provider: Policy | str | None = None,
    user: Policy | str | None = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    name: str | None = None,
    references: bool = False,
    exploitability: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Play `episodes` episodes of a game, episode i with the seed `seed + i`, and report on every round.

    Args:
        provider, user: a policy, or a name that `load_policy` takes. A side left out is scripted.
        name: what tables and plots call the result.
        references: also measure random play, scripted play and the greedy oracle on the same networks.
        exploitability: also measure NashConv, and in bidding the blocking pairs, in the last round.
        jobs, ray: the number of local processes, or the address of a Ray cluster. Neither changes a number.
        checkpoint: a folder that keeps finished episodes, from which the same call resumes.
        progress: called with the episodes finished and their total, at the start and after each batch.
        options: the game's options, such as `max_rounds`.
    """
    rules = make_game(game, scenario, **options)
    seed, episodes = check_count("seed", seed, minimum=0), check_count("episodes", episodes)
    if check_count("jobs", jobs) > 1 and ray is not None:
        raise ValueError(f"give jobs ({jobs}) or ray ({ray!r}), not both")
    subject = _lineup(rules, {PROVIDER: provider, USER: user})
    tested = [role for role, policy in subject.items() if policy != _SCRIPTED]
    lineups = {SUBJECT: subject}
    if references:
        lineups["random"] = subject | dict.fromkeys(tested or rules.roles, NamedPolicy("random"))
        if tested:
            lineups["scripted"] = dict.fromkeys(rules.roles, _SCRIPTED)
    player = Player(Trial(rules, lineups, greedy=references, exploitability=exploitability))

    # Through JSON, so that a loaded report equals the one that was saved.
    setting = json.loads(
        json.dumps({"game": rules.name, "options": rules.options, "scenario": rules.source.describe(), "seed": seed})
    )
    store = None if checkpoint is None else Checkpoint(checkpoint, setting | _identity(player.trial, episodes))
    batches = _play_all(player, range(seed, seed + episodes), jobs, ray, store, progress or (lambda *_: None))

    def report(lineup: str, title: str, beside: dict[str, Report]) -> Report:
        measured = {key: np.concatenate([batch[lineup][key] for batch in batches]) for key in batches[0][lineup]}
        policies = {role: _label(policy) for role, policy in lineups[lineup].items()}
        return Report(title, **setting, policies=policies, measured=measured, references=beside)

    beside = {}
    if references:
        beside["random"] = report("random", "random", {})
        beside["scripted"] = report("scripted" if tested else SUBJECT, "scripted", {})
    return report(SUBJECT, str(name or " + ".join(_label(subject[role]) for role in tested) or "scripted"), beside)


def _lineup(game: Game[Any], given: dict[str, Policy | str | None]) -> Lineup:
    lineup: Lineup = dict.fromkeys(game.roles, _SCRIPTED)
    for role, policy in given.items():
        if policy is None:
            continue
        if role not in game.roles:
            raise ValueError(f"the {game.name} game has no {role}, but got the {role} policy {policy!r:.80}")
        if isinstance(policy, str | os.PathLike):
            lineup[role] = NamedPolicy.read(os.fspath(policy))
        elif callable(policy):
            lineup[role] = policy
        else:
            raise ValueError(f"the {role} policy must be a callable or a name, got {policy!r:.80}")
    return lineup


def _label(policy: Policy | NamedPolicy) -> str:
    return policy.name if isinstance(policy, NamedPolicy) else str(getattr(policy, "__name__", type(policy).__name__))


def _identity(trial: Trial, episodes: int) -> dict[str, Any]:
    """What, beside the setting, must be the same for a run to resume."""
    policies = {
        role: {"name": _label(policy), "file_hash": policy.digest() if isinstance(policy, NamedPolicy) else None}
        for role, policy in trial.lineups[SUBJECT].items()
    }
    extras = {"references": trial.greedy, "exploitability": trial.exploitability}
    return {"episodes": episodes, "release": version("ua-env"), **policies, **extras}


def _play_all(
    player: Player, seeds: range, jobs: int, ray: str | None, store: Checkpoint | None, progress: Progress
) -> list[Measures]:
    """Every batch in order, playing those that the checkpoint lacks."""
    batches = player.trial.batches(seeds)
    finished = store.load() if store else {}
    kept = [batch for batch in batches if batch.start in finished]
    if store and kept:
        store.check_replay(kept[-1], finished[kept[-1].start], player.play(kept[-1]))
    count = sum(map(len, kept))
    progress(count, len(seeds))
    with closing(play_batches(player, [each for each in batches if each.start not in finished], jobs, ray)) as results:
        for batch, measures in results:
            if store:
                store.save(batch, measures)
            finished[batch.start] = measures
            count += len(batch)
            progress(count, len(seeds))
    return [finished[batch.start] for batch in batches]
