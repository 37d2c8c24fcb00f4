"""Play a whole trial, resuming from a checkpoint if there is one, and make its report."""

import json
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from ua_env._support import check_count
from ua_env.baselines.evaluation.checkpoint import Checkpoint
from ua_env.baselines.evaluation.lineup import tested
from ua_env.baselines.evaluation.loading import NamedPolicy, short_hash
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.stored import notify
from ua_env.baselines.evaluation.trial import SUBJECT, Measures, Played, Player, Trial
from ua_env.baselines.evaluation.workers import play_batches

Progress = Callable[[int, int], object]


def run_trial(
    trial: Trial,
    *,
    name: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """The keywords are those of `evaluate`."""
    if check_count("jobs", jobs) > 1 and ray is not None:
        raise ValueError(f"give jobs ({jobs}) or ray ({ray!r}), not both")
    player, setting = Player(trial), _setting(trial)
    store = None if checkpoint is None else Checkpoint(checkpoint, setting | _identity(trial))
    batches = _play_all(player, jobs, ray, store, progress or (lambda *_: None))

    def report(lineup: str, title: str, beside: dict[str, Report]) -> Report:
        measured = {key: np.concatenate([batch[lineup][key] for batch in batches]) for key in batches[0][lineup]}
        policies = {key: entry.label for key, entry in trial.lineups[lineup].items()}
        return Report(
            title, **setting, policies=policies, measured=measured, references=beside, objective=trial.game.objective
        )

    subject = trial.lineups[SUBJECT]
    beside = {lineup: report(lineup, lineup, {}) for lineup in trial.lineups if lineup != SUBJECT}
    if beside and not tested(subject):
        beside.setdefault("scripted", report(SUBJECT, "scripted", {}))
    title = name or " + ".join(subject[key].label for key in tested(subject)) or "scripted"
    return report(SUBJECT, str(title), beside)


def _setting(trial: Trial) -> dict[str, Any]:
    game, thresholds = trial.game, trial.wanted.thresholds
    setting = {
        "game": game.name,
        "options": game.options,
        "scenario": game.describe_scenario(),
        "seed": trial.seeds.start,
    }
    if thresholds:
        setting["thresholds"] = asdict(thresholds)
    return dict(json.loads(json.dumps(setting)))  # through JSON, so that a loaded report equals the one that was saved


def _identity(trial: Trial) -> dict[str, Any]:
    """What, beside the setting, must be the same for a run to resume."""
    identity: dict[str, Any] = {"episodes": len(trial.seeds)}
    for key, entry in trial.lineups[SUBJECT].items():
        named = entry.policy if isinstance(entry.policy, NamedPolicy) else None
        identity[key] = {"name": entry.label, "file_hash": named and named.digest()}
        if entry.model and entry.model.statistics:
            identity.setdefault("statistics", {})[key] = short_hash(entry.model.statistics)
    return identity | {"references": len(trial.lineups) > 1, "exploitability": trial.exploitability}


def _play_all(
    player: Player, jobs: int, ray: str | None, store: Checkpoint | None, progress: Progress
) -> list[Measures]:
    """Every batch in order, playing those that the checkpoint lacks."""
    batches, total = player.trial.batches, len(player.trial.seeds)
    finished: dict[range, Measures] = {}

    def accept(played: Played) -> int:
        if not played.repeats:
            notify(
                f"Warning: seeds {played.seeds.start} to {played.seeds[-1]} gave other figures when played again, so"
                " this report depends on `jobs` and on resuming. Give the policy a method start_episode(seed) that"
                " clears its memory and seeds its generators."
            )
        finished[played.seeds] = played.measures
        return len(played.seeds)

    count = sum(map(accept, store.resume(batches, player.play) if store else []))
    progress(count, total)
    with closing(play_batches(player, [each for each in batches if each not in finished], jobs, ray)) as results:
        for played in results:
            if store:
                store.save(played)
            count += accept(played)
            progress(count, total)
    return [finished[batch] for batch in batches]
