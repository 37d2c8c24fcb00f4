"""The two measures of TR 36.839, against worked examples."""

import csv
import json

import numpy as np
import pytest
from cellular import RESTLESS

from ua_env import Network, Scenario, agents, handover_v0
from ua_env.baselines import compare, evaluate
from ua_env.baselines.evaluation.measures import ServiceRecord, Thresholds
from ua_env.cli.tables import heading
from ua_env.radio import NetworkBatch, Replay


def rate(sinr_db):
    return np.log2(1 + 10 ** (np.array(sinr_db) / 10))


def measured(path, sinr_db, round_seconds):
    record = ServiceRecord(Thresholds(), round_seconds)
    for station, level in zip(path, np.broadcast_to(sinr_db, len(path)), strict=True):
        networks = NetworkBatch.of([Network([rate([level] * 3)], [1] * 3)])
        record.add(networks, np.array([[station]]), np.array([[0.001]]))  # a small share of a good link is no failure
    return record.measures()


@pytest.mark.parametrize(
    ("round_seconds", "share"), [(0.25, 3 / 6), (1 / 3, 2 / 6), (0.5, 1 / 6), (1, None), (2, None)]
)
def test_the_ping_pong_rate_is_the_share_of_handovers_undone_in_less_than_a_second(round_seconds, share):
    """Of six handovers, three are returns, after 1, 2 and 3 rounds. An idle round ends the memory."""
    found = measured([0, 1, 0, 0, 1, 1, 1, 0, 2, -1, 2, 0], 10, round_seconds)
    assert found.get("ping_pong_rate") == (share and pytest.approx([share]))
    assert (found["ping_pongs"], found["link_failures_per_minute"]) == (2 + (round_seconds < 2), 0)


@pytest.mark.parametrize(("round_seconds", "failures"), [(0.1, 0), (0.2, 1), (0.4, 1), (0.5, 2), (1, 4), (5, 4)])
def test_a_link_fails_once_when_its_sinr_stays_low_for_a_second(round_seconds, failures):
    """Stretches of 5, 2, 1 and 1 rounds. The first spans a handover, and an idle round parts the last two."""
    path = [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, -1, 1]
    sinr_db = [-9, -9, -20, -9, -8.01, -8, -9, -9, 3, -9, -9, -9]
    found = measured(path, sinr_db, round_seconds)
    assert found["link_failures_per_minute"] == pytest.approx([failures / (11 * round_seconds / 60)])


def test_play_and_the_best_schedule_are_both_measured():
    """Station 0 fades for 1 s. One who stays fails. The best schedule returns after 1 s, not in less."""
    levels = [[20, -30], [-10, 20], [-10, 20], [20, -30]]
    replay = Replay([Network([rate(each)], [1, 1]) for each in levels], round_seconds=0.5)
    report = evaluate("handover", replay, user=lambda _: 0, episodes=1, max_rounds=4)
    expected = {"link_failures_per_minute": 30, "ping_pong_rate": 0}
    expected |= {"optimum_link_failures_per_minute": 0, "optimum_ping_pong_rate": 0, "optimum_ping_pongs": 1}
    assert {name: report[name].item() for name in expected} == pytest.approx(expected)


def test_on_a_cellular_preset_the_sinr_is_the_signal_over_all_others_and_noise():
    scenario = Scenario.preset("hetnet-small", num_users=20, speed=30)
    env = handover_v0.parallel_env(scenario, max_rounds=5)
    policy = agents.A3Handover(env, hysteresis_db=20)
    episode = agents.run_episode(env, {"user": policy}, seed=0)
    signals = np.array([each.gains * each.station_power for each in episode.networks[:5]])
    own = np.take_along_axis(signals, episode.stations[..., None], axis=2)[..., 0]
    low = 10 * np.log10(own / (signals.sum(axis=2) - own + 1)) < -8
    stretches = low[0].sum() + (low[1:] & ~low[:-1]).sum()
    report = evaluate("handover", scenario, user=policy, episodes=1, max_rounds=5)
    assert stretches > 0
    assert report["link_failures_per_minute"] == pytest.approx([stretches / (20 * 5 / 60)])


def test_rounds_of_a_second_give_no_ping_pong_rate(tmp_path):
    report = evaluate("handover", Scenario.preset("hetnet-small", num_users=9), episodes=2, max_rounds=3)
    assert np.isnan(report["ping_pong_rate"]).all()
    assert json.loads(report.to_json())["summary"]["ping_pong_rate"]["mean"] is None
    report.to_csv(tmp_path / "a.csv")
    assert next(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))["ping_pong_rate"] == ""
    assert np.isnan(report.estimate("ping_pong_rate").mean)
    with pytest.raises(ValueError, match="needs shorter rounds"):
        compare(report, report, metric="ping_pong_rate")


@pytest.mark.parametrize("game", ["handover", "balancing", "association", "pricing"])
def test_users_without_a_link_are_counted_and_idle_ones_are_not(game):
    report = evaluate(game, Network([[4, 2, 0], [3, 5, 0], [0, 0, 0], [0, 0, 9]], [1, 1, 0]), episodes=1, max_rounds=2)
    assert report["users_without_link"].tolist() == [[2, 2]]
    assert "2 users without a link" in repr(report)
    assert "2 without a link" in heading(report)
    idling = evaluate(game, [RESTLESS, RESTLESS], episodes=2, max_rounds=3)
    assert (idling["active"] < 9).any()
    assert not idling["users_without_link"].any()
