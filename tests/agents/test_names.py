"""A policy's name works wherever a policy is taken, and may carry its settings."""

import gymnasium
import numpy as np
import pytest
from cellular import RESTLESS

from ua_env import agents, baselines, handover_v0, pricing_v0
from ua_env.agents.pretrained import weights_path


@pytest.mark.parametrize(
    "name",
    ["learning", "posted-price(price=0.25, overbooking=1)", weights_path("pricing")],
    ids=["rule", "settings", "file"],
)
def test_every_route_takes_a_providers_name(name):
    env, truthful = pricing_v0.parallel_env("small"), agents.BestResponseUser(pricing_v0.parallel_env("small"))
    policy = baselines.load_policy(name, env, "provider")
    expected = agents.run_episode(env, {"provider": policy, "user": truthful}, seed=2)
    assert (agents.run_episode(env, {"provider": name, "user": "scripted"}, seed=2).revenue == expected.revenue).all()
    assert baselines.evaluate("pricing", "small", name, episodes=1, seed=2)["revenue"][0] == pytest.approx(
        expected.revenue
    )
    search = baselines.best_feigned_weight("small", provider=name, user="best-response", seed=2, weights=[0.1])
    assert search.truthful_utility == pytest.approx(expected.utilities[:, search.user_index].sum(), abs=1e-6)
    single = gymnasium.make("ua_env/PricingUser-v0", scenario="small", provider=name, user="best-response")
    single.step(truthful(single.reset(seed=2)[0]))
    batch = pricing_v0.batch_users_env("small", 1, provider=name)
    batch.step({"user": truthful(batch.reset(seed=2)[0]["user"])})
    assert single.unwrapped.outcome.revenue == batch.outcome.revenue == expected.revenue[0]


def test_a_name_plays_a_view_too():
    env = pricing_v0.accounts_env("small", user="feigning(weight=0.5)")
    through = baselines.evaluate("pricing", "small", agents.from_accounts(env, "myopic"), "feigning(weight=0.5)", 1)
    assert agents.run_episode(env, {"account": "myopic"}, seed=0).revenue == pytest.approx(through["revenue"][0])


def test_settings_reach_the_rule_and_its_record():
    report = baselines.evaluate(
        "handover", RESTLESS, user="a3( hysteresis_db=1, bias_db=-6.5 )", episodes=1, max_rounds=2
    )
    assert report.records["user"]["parameters"] == {"hysteresis_db": 1, "time_to_trigger": 0, "bias_db": -6.5}


def test_a_tuned_name_is_its_settings_on_a_task_and_gives_them_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    tuned, spelled = (
        baselines.benchmark(name, "association-paper", quick=True, references=False).scores("association-paper")
        for name in ("biased-tuned", "biased(bias_db=9)")
    )
    np.testing.assert_array_equal(tuned, spelled)
    with pytest.raises(ValueError, match=r"'biased\(bias_db=9\)' on association-paper and association-large"):
        baselines.evaluate("association", user="biased-tuned")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a3(1)", "cannot read the settings"),
        ("a3(bias_db=6", "cannot read the settings"),
        ("a3(bias_db=1, bias_db=2)", "cannot read the settings"),
        ("a3(bias_db=print('run'))", "cannot read the settings"),
        ("a3(bias_db=1)(bias_db=2)", "cannot read the settings"),
        ("a3(**{'bias_db': 1})", "cannot read the settings"),
        ("a3(bias=6)", "a3 has no setting 'bias'; it has hysteresis_db, time_to_trigger, bias_db"),
        ("a3(bias_db='6')", "bias_db must be a finite number"),
        ("a4(bias_db=6)", "unknown handover user policy 'a4'; choose from .*central"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_in_it_is_run(name, message, capsys):
    with pytest.raises(ValueError, match=message):
        baselines.load_policy(name, handover_v0.parallel_env(RESTLESS), "user")
    assert capsys.readouterr().out == ""
