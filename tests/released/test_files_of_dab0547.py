"""What commit dab0547 stored still opens whole, and agrees with what is made today."""

import json
import pickle
import shutil

import numpy as np
import pytest
from released.test_stored_files import FILES as FIRST_FILES, assert_holds, printed

from ua_env import Scenario, agents, baselines, handover_v0, pricing_v0
from ua_env.baselines.suite import references
from ua_env.radio import HexGrid

FILES = FIRST_FILES / "dab0547"
GRID = HexGrid(rings=0, picos=1, cluster_share=0.5)
SCENARIO = Scenario.preset("hetnet-3gpp", layout=GRID, num_users=9, round_seconds=0.5)
SHORT = {"episodes": 3, "max_rounds": 4}


def stored(name):
    return json.loads((FILES / name).read_text("utf-8"))


def unpickled(name):
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot unpickle the arrays of NumPy 2")
    return pickle.loads((FILES / name).read_bytes())


def handover_env():
    return handover_v0.parallel_env(SCENARIO, max_rounds=4)


def test_a_scenario_opens_from_toml_and_from_a_pickle():
    assert Scenario.load(FILES / "scenario.toml") == unpickled("scenario.pickle") == SCENARIO
    assert unpickled("scenario.pickle").sample(seed=5) == SCENARIO.sample(seed=5)
    assert unpickled("scenario-plain.pickle") == Scenario.preset("tiny")


def test_a_toml_file_that_names_a_link_table_opens(capsys):
    summary = printed(capsys, "describe", "--scenario", FILES / "links.toml")
    assert "3 users, 2 stations" in summary
    assert "10.6 to 13.6 bit/s/Hz" in summary


def test_a_recorded_episode_plays_as_it_did():
    episode, env = unpickled("episode.pickle"), handover_env()
    today = agents.run_episode(env, agents.scripted(env), seed=3, record=True)
    np.testing.assert_array_equal(today.actions["user"], episode.actions["user"])
    np.testing.assert_allclose(today.observations["user"], episode.observations["user"], atol=1e-6)
    np.testing.assert_allclose(today.rewards["user"], episode.rewards["user"], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "value"),
    [("distracted", 40.6634), ("wary", 88.85472), ("random", 29.99438), ("a3", 134.98695), ("central", 134.98695)],
)
def test_a_pickled_policy_earns_what_it_did(name, value):
    env = handover_env() if name in ("a3", "central") else pricing_v0.parallel_env("tiny")
    policies = agents.scripted(env) | {"user": unpickled("policies.pickle")[name]}
    assert agents.run_episode(env, policies, seed=4).value.sum() == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "game", "settings"),
    [
        ("strongest", "handover", {"scenario": SCENARIO, "user": "strongest-signal"}),
        ("distracted", "pricing", {"scenario": "tiny", "provider": "learning", "user": "distracted"}),
        ("wary", "pricing", {"scenario": "tiny", "provider": "posted-price", "user": "wary", "max_rounds": None}),
        ("agent", "bidding", {"scenario": "tiny", "user": {"user_1": "random"}, "utility": "surplus"}),
        ("mixture", "association", {"scenario": [Scenario.preset("tiny"), Scenario.preset("tiny", side=200)]}),
    ],
)
def test_a_report_opens_whole_and_compares_with_one_made_today(name, game, settings):
    report = baselines.Report.load(FILES / f"report-{name}.json")
    assert_holds(json.loads(report.to_json()), stored(f"report-{name}.json"))
    today = baselines.evaluate(game, **SHORT | settings)
    for metric in ("score", "total_welfare"):
        assert baselines.compare(today, report, metric=metric).difference.mean == pytest.approx(0, abs=1e-9)


def test_a_pickled_report_is_the_saved_one():
    report = baselines.Report.load(FILES / "report-handover.json")
    assert unpickled("report.pickle") == report
    assert report.records["user"]["parameters"] == {"hysteresis_db": 1, "time_to_trigger": 0, "bias_db": 6}


def test_a_checkpoint_resumes(tmp_path):
    folder, finished = shutil.copytree(FILES / "checkpoint-handover", tmp_path / "kept"), []
    user = agents.A3Handover(handover_env(), hysteresis_db=1, bias_db=6)
    run = {"game": "handover", "scenario": SCENARIO, "user": user, "references": True, **SHORT}
    resumed = baselines.evaluate(**run, checkpoint=folder, progress=lambda count, _: finished.append(count))
    assert finished == [3]
    assert resumed == baselines.evaluate(**run)


def test_a_benchmark_result_opens_whole_and_its_scores_stand(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    result = baselines.BenchmarkResult.load(FILES / "benchmark.json")
    assert_holds(json.loads(result.to_json()), stored("benchmark.json"))
    assert unpickled("benchmark.pickle") == result
    assert len(result.scores("pricing-distracted", "fixed")) == 2
    for task, policy in (("pricing-distracted", "learning"), ("bidding-fast", "deferred-acceptance")):
        today = baselines.benchmark(policy, task, quick=True, references=False)
        assert today.scores(task) == pytest.approx(result.scores(task, policy), abs=1e-9)


def test_the_tuned_references_keep_their_settings():
    assert_holds(references.tuned_settings(), stored("tuned.json")["tasks"])


def test_run_and_compare_print_all_that_they_did(capsys):
    run = printed(capsys, "run", "bidding", "--scenario", "tiny", "--option", "max_rounds=3", "--json")
    assert_holds(json.loads(run), stored("run-bidding.json"))
    compared = printed(capsys, "compare", FILES / "report-handover.json", FILES / "report-strongest.json", "--json")
    assert_holds(json.loads(compared), stored("compare.json"))
