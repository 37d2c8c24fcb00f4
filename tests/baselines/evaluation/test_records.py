"""A report says how it was made, and what its means cover."""

import errno
import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from ua_env import Scenario, __version__, agents, baselines, handover_v0
from ua_env.agents.views import MyopicAccount
from ua_env.baselines import Report, compare, evaluate
from ua_env.cli import app
from ua_env.engine import Game

SHORT = {"episodes": 3, "max_rounds": 3}
MOVING = Scenario.preset("tiny", speed=20, interference="all")
OFTEN_EMPTY = Scenario.preset("hetnet-small", num_users=1, mean_active_seconds=60, mean_idle_seconds=30)
FACTORY = """
def make(env):
    assert env.action_space("user_0") == env.action_space == env.unwrapped.action_space(env.possible_agents[0])
    assert env.observation_space("user").shape == env.observation_space.shape == (env.layouts["user"].size,)
    assert env.action_space.n == env.num_stations + 1
    return lambda observation: env.action_space("user_0").sample()
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def call(command):
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == 0, result.exception
    return result.stdout


def a3(**settings):
    return evaluate("handover", MOVING, user=agents.A3Handover(handover_v0.parallel_env(MOVING), **settings), **SHORT)


def test_a_report_keeps_its_release_and_each_policys_parameters():
    document = json.loads(a3(bias_db=6).to_json())
    assert document["release"] == __version__
    Path("a.json").write_text(json.dumps(document | {"release": "0.2.9"}))
    Report.load("a.json").save("b.json")
    again = Report.load("b.json")
    assert again.release == "0.2.9"
    assert again.records["user"]["parameters"] == {"hysteresis_db": 3, "time_to_trigger": 0, "bias_db": 6}
    assert Report.load(Path(__file__).parents[2] / "released" / "files" / "report-pricing.json").release is None


def test_a_record_has_the_view_and_whether_the_policy_sampled():
    account = f"{MyopicAccount.__module__}:MyopicAccount"
    records = evaluate("pricing", "tiny", user="random", account=account, candidates=2, **SHORT).records
    assert records["provider"]["view"] == {"candidates": 2, "price_levels": 8}
    assert (records["user"]["view"], records["user"]["sampled"], records["provider"]["sampled"]) == (None, True, False)


def test_a_factorys_env_is_a_game_and_has_an_envs_spaces_and_its_file_is_recorded():
    Path("mine.py").write_bytes(FACTORY.encode())
    first, second = (evaluate("association", "tiny", user="mine.py:make", **SHORT) for _ in range(2))
    assert first == second  # the space's generator is seeded
    assert first.records["user"]["file_hash"] == hashlib.sha256(FACTORY.encode()).hexdigest()[:16]
    assert first.records["user"]["sampled"] is None
    Path("rule.py").write_text("def make(env):\n    return lambda: env")
    assert isinstance(baselines.load_policy("rule.py:make", handover_v0.parallel_env(MOVING), "user")(), Game)


def test_a_policy_that_holds_a_factorys_env_still_pickles():
    env = handover_v0.parallel_env(MOVING)
    policy = baselines.load_policy("ua_env.agents:LoadAwareHandover", env, "user")
    observation = env.reset(seed=0)[0]["user_0"]
    assert pickle.loads(pickle.dumps(policy))(observation) == policy(observation)


def test_a_functions_settings_are_recorded_but_no_secret():
    def made(choice, sizes, auth, more):
        return lambda observation, scale=1.0: int(choice * scale * all([sizes, auth, more]))

    more = {"headers": ["hunter2"], "hunter2": Path("/hunter2"), "bytes": b"hunter2"}
    report = evaluate("association", "tiny", user=made(2, [[64], [True]], "Bearer hunter2", more), **SHORT)
    parameters = report.records["user"]["parameters"]
    assert [parameters[name] for name in ("scale", "choice", "sizes")] == [1, 2, [[64], [True]]]
    assert parameters["auth"] == "#" + hashlib.sha256(b'"Bearer hunter2"').hexdigest()[:16]
    assert "hunter2" not in report.to_json()


def test_compare_refuses_a_repeat_and_warns_of_different_rules():
    baseline = a3()
    baseline.save("a.json")
    with pytest.raises(ValueError, match="listed twice"):
        compare([Report.load("a.json"), Report.load("a.json")], baseline)
    with pytest.warns(UserWarning, match="pooled as training seeds, but their policies differ in bias_db"):
        compare([a3(bias_db=6), baseline], baseline)


def test_episodes_with_nobody_active_are_left_out_of_every_mean():
    random, scripted = (
        evaluate("handover", OFTEN_EMPTY, user=name, episodes=12, max_rounds=3) for name in ("random", "a3")
    )
    somebody = random["total_active"] > 0
    empty, mean = int((~somebody).sum()), random["score"][somebody].mean()
    assert 2 < empty == random.empty_episodes == json.loads(random.to_json())["empty_episodes"] < 11
    assert random.estimate("score").mean == random.summary()["score"]["mean"] == pytest.approx(mean)
    assert random.estimate("throughput_mean").mean == pytest.approx(random["throughput_mean"][somebody].mean())
    assert f"({empty} with nobody active left out), score {mean:.3f}" in repr(random)
    difference = (random["score"] - scripted["score"])[somebody].mean()
    assert compare(random, scripted, metric="score").difference.mean == pytest.approx(difference)
    random.save("random.json")
    scripted.save("a3.json")
    OFTEN_EMPTY.save("empty.toml")
    for command in (
        "compare a3.json random.json",
        "evaluate handover --scenario empty.toml --user random --episodes 12 --option max_rounds=3",
    ):
        table = call(command)
        assert f"without the {empty} episodes in which nobody was active" in table
        assert f"{mean:.3f} ±" in table

    seed = int(np.flatnonzero(~somebody)[0])
    nobody = evaluate("handover", OFTEN_EMPTY, episodes=1, seed=seed, max_rounds=3)
    assert json.loads(nobody.to_json())["summary"]["score"]["mean"] is None
    assert "score" not in repr(nobody)
    with pytest.raises(ValueError, match="nobody was active in any episode"):
        nobody.estimate("score")
    assert "no score" in call(f"run handover --scenario empty.toml --seed {seed} --option max_rounds=3")


def test_the_papers_games_leave_out_empty_episodes_too():
    reports = [evaluate(game, OFTEN_EMPTY, episodes=12, max_rounds=3) for game in ("association", "handover")]
    assert reports[0].counted.tolist() == reports[1].counted.tolist()


def test_a_score_against_the_looser_bound_is_marked_and_does_not_compare_with_the_other_kind():
    tight, loose = (evaluate("handover", MOVING, episode_optimum=whole, **SHORT) for whole in (True, False))
    assert ["score_is_lower_bound" in report.summary() for report in (tight, loose)] == [False, True]
    assert "score at least" in repr(loose)
    assert "at least" in call(
        "evaluate handover --scenario tiny --episodes 2 --option max_rounds=2 --no-episode-optimum"
    )
    with pytest.raises(ValueError, match="bound is looser"):
        compare(loose, tight, metric="score")


def test_one_agents_own_result_leads_beside_its_scripted_selfs():
    report, itself = (evaluate("handover", MOVING, user={"user_0": name}, **SHORT) for name in ("random", "scripted"))
    (own, figures), (scripted, expected), *_ = report.summary().items()
    assert (own, scripted) == ("total_user_0_utility", "scripted_total_user_0_utility")
    assert figures["mean"] < expected["mean"] == pytest.approx(itself["total_user_0_utility"].mean())
    assert repr(report).index(own) < repr(report).index(scripted) < repr(report).index("score of all agents")
    table = call("evaluate handover --scenario tiny --user user_0=random --episodes 2 --option max_rounds=2")
    assert table.index("user_0 utility") < table.index("Score")


def test_the_scripted_self_meets_the_same_opponents():
    report, itself = (
        evaluate("pricing", "tiny", "learning", {"user_0": name}, **SHORT) for name in ("random", "scripted")
    )
    assert report.summary()["scripted_total_user_0_utility"]["mean"] == itself["total_user_0_utility"].mean()


def test_the_episodes_seed_and_not_random_policys_own_sets_its_draws():
    env = handover_v0.parallel_env(MOVING)
    first, second = (
        evaluate("handover", MOVING, user=agents.RandomPolicy(env, "user", seed), **SHORT) for seed in (1, 2)
    )
    assert first == second


def test_a_read_only_cache_is_named_with_the_way_out(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)  # a folder's mode does not bind the superuser
    error = CliRunner().invoke(app, ["evaluate", "pricing", "--scenario", "tiny", "--episodes", "1"]).exception
    assert "ua-env (Permission denied): give --checkpoint FOLDER, or set XDG_CACHE_HOME" in str(error)
