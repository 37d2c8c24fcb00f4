import io
import pickle
from dataclasses import replace

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from playing import ODD_NETWORKS, play

from ua_env import agents, association_v0, baselines, pricing_v0
from ua_env.agents.pretrained import MLPPolicy, policy_for, pretrained, weights_path
from ua_env.games import make_game

ROLES = {"association": "user", "pricing": "provider", "handover": "user", "balancing": "station"}


@pytest.mark.parametrize(("game", "scenario", "share"), [("association", "paper", 0.95), ("pricing", "large", 0.77)])
def test_it_comes_near_the_optimum(game, scenario, share):
    episodes = 30 if scenario == "paper" else 3
    report = baselines.evaluate(game, scenario, episodes=episodes, **{ROLES[game]: "pretrained"})
    assert report["score"].mean() > share


@pytest.mark.parametrize(("game", "rival"), [("handover", "a3"), ("balancing", "fixed-bias")])
def test_it_beats_the_fixed_rule_among_crowds(game, rival):
    rules, role = make_game(game, "hetnet-crowds", max_rounds=15), ROLES[game]
    trained, fixed = (
        np.mean([outcome.utility for outcome in play(rules, range(3), {role: policy})])
        for policy in (pretrained(rules), baselines.load_policy(rival, rules, role))
    )
    assert 2 ** (trained - fixed) > 1.03


@pytest.mark.parametrize("network", ODD_NETWORKS)
@pytest.mark.parametrize("game", ["association", "pricing"])
def test_it_plays_any_network_and_only_open_choices(game, network):
    rules = make_game(game, ODD_NETWORKS[network], max_rounds=3)
    for outcome in play(rules, [0], {ROLES[game]: pretrained(rules)}):
        assert np.isfinite(outcome.value).all()
        asked = outcome.request[0][outcome.request[0] >= 0]
        assert game == "pricing" or (outcome.networks.capacity[0][asked] > 0).all()


def test_on_its_own_view_it_plays_the_same_episode():
    pairs = [
        (pricing_v0.accounts_env("small"), "account", pricing_v0.parallel_env("small"), "provider"),
        (association_v0.parallel_env("small", candidates=4), "user", association_v0.parallel_env("small"), "user"),
        (pricing_v0.accounts_env("small"), "account", pricing_v0.parallel_env("small", candidates=5), "provider"),
    ]
    for view, role, full, full_role in pairs:
        policy = pickle.loads(pickle.dumps(baselines.load_policy("pretrained", full, full_role)))
        viewed = agents.run_episode(view, {role: baselines.load_policy("pretrained", view, role)}, seed=1)
        ordinary = agents.run_episode(full, agents.scripted(full) | {full_role: policy}, seed=1)
        assert viewed.value.tolist() == ordinary.value.tolist()


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: make_game("association", "tiny", objective="sum_rate"), "objective='joint', and cannot play"),
        (lambda: make_game("handover", "tiny", candidates=4), "candidates=6, and cannot play candidates=4"),
        (lambda: association_v0.parallel_env("tiny", candidates=2), "candidates=4, and cannot play candidates=2"),
        (lambda: pricing_v0.accounts_env("tiny", price_levels=4), "price_levels=8, and cannot play price_levels=4"),
        (lambda: make_game("bidding", "tiny"), "the bidding game has no pretrained policy"),
    ],
    ids=["objective", "handover candidates", "candidates", "price levels", "bidding"],
)
@PAPERS_INTERFERENCE
def test_options_that_do_not_suit_it_are_refused(env, message):
    with pytest.raises(ValueError, match=message):
        pretrained(env())


def test_a_network_for_other_observations_is_refused():
    network = MLPPolicy.load(weights_path("association"))
    with pytest.raises(ValueError, match="cannot play the pricing game"):
        policy_for(make_game("pricing", "tiny"), network)
    with pytest.raises(ValueError, match="trained on other observations"):
        policy_for(make_game("association", "tiny"), replace(network, record=network.record | {"fields": ["rates"]}))


def test_a_worked_network_survives_its_file(tmp_path):
    layers = ((np.array([[1.0], [-1.0]]), np.zeros(1)), (np.array([[0.0, 1.0, -1.0]]), np.array([0.5, 0, 0])))
    MLPPolicy(np.array([0.5, 0]), np.array([0.1, 1]), 1.0, layers, {"note": "é"}).save(tmp_path / "policy.npz")
    network = MLPPolicy.load(tmp_path / "policy.npz")
    # tanh(0) loses to the bias; the first entry is clipped at 1, so 1 - 0.9 does too; tanh(1) and -tanh(-1) win.
    assert network(np.array([[0.5, 0], [1, 0.9], [1, 0], [0, 0]])).tolist() == [0, 0, 1, 2]
    assert network.masked(lambda _: np.array([True, False, True]))(np.array([1.0, 0])) == 0
    assert network.record == {"note": "é"}


def stored(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (stored(version=2), "has version 2, and this release reads version 1"),
        (stored(version=1, record=np.array({}, object)), "holds no policy network"),
        (stored(version=1), "holds no policy network"),
        (pickle.dumps({}), "holds no policy network"),
        (b"", "holds no policy network"),
    ],
    ids=["later", "pickled entry", "incomplete", "pickle", "empty"],
)
def test_a_bad_file_is_refused(content, message, tmp_path):
    (tmp_path / "policy.npz").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        MLPPolicy.load(tmp_path / "policy.npz")
