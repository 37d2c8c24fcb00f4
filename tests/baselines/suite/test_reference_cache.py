"""The references are played once, and again whenever their kept scores cannot be trusted."""

from dataclasses import replace
from pathlib import Path

import pytest

from ua_env import agents
from ua_env.baselines import benchmark
from ua_env.baselines.suite import reference_cache, scoring
from ua_env.baselines.suite.tuned import tuned_settings
from ua_env.games.association import AssociationGame

TASK = "association-paper"


@pytest.fixture
def played(monkeypatch):
    """The names of the policies that are played, which each run adds to."""
    names, play = [], scoring._play
    monkeypatch.setattr(
        scoring, "_play", lambda task, specs, *a, **k: names.extend(specs) or play(task, specs, *a, **k)
    )
    return names


def kept(suffix):
    return reference_cache.cache_folder() / "references" / f"{TASK}-quick{suffix}"


def test_a_second_run_plays_only_its_entry_and_gives_the_same_file(played):
    first, told = benchmark("biased", TASK, quick=True), []
    played.clear()
    second = benchmark("biased", TASK, quick=True, progress=lambda *counts: told.append(counts))
    assert (played, told[-1]) == (["biased"], (40, 40))
    assert second.to_json() == first.to_json()


def test_a_cache_that_is_damaged_or_stale_is_played_again(played, monkeypatch):
    first, spec = benchmark(tasks=TASK, quick=True), AssociationGame.spec
    digit = str(first.scores(TASK, "biased")[0, 0])
    changes = [
        lambda: kept(".json").write_text(kept(".json").read_text().replace(digit, "0.5")),
        lambda: kept(".json").write_bytes(b"\xff"),
        lambda: kept(".key").unlink(),
        lambda: monkeypatch.setattr(reference_cache, "code_hash", lambda: "other code"),
        lambda: monkeypatch.setitem(tuned_settings()[TASK], "central", {"payback_rounds": 2}),
    ]
    for change in changes:
        change()
        played.clear()
        assert benchmark(tasks=TASK, quick=True) == first
        assert "biased" in played
    strategies = {
        "user": {**spec.strategies["user"], "biased": lambda env, bias_db=0: agents.BiasedUser(env, bias_db=0)}
    }
    monkeypatch.setattr(AssociationGame, "spec", replace(spec, strategies=strategies))
    assert benchmark(tasks=TASK, quick=True) != first


def test_the_hash_of_the_code_reads_the_rules_the_weights_and_the_maps(monkeypatch):
    read, original = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path.name) or original(path))
    assert reference_cache.code_hash.__wrapped__() == reference_cache.code_hash()
    assert {"solver.py", "association.py", "scoring.py", "tuned.json", "handover_v0.npz", "paris.npz"} <= set(read)
