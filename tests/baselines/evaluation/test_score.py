"""The score, the episode optimum and the operators' measures."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from expected import NO_FADING, PAPERS_INTERFERENCE

from ua_env import Network, Scenario, agents, baselines
from ua_env.baselines import evaluate
from ua_env.baselines.evaluation import batches, evaluate as evaluation
from ua_env.baselines.evaluation.measures import ServiceRecord, Thresholds, pooled_percentiles
from ua_env.baselines.evaluation.optima import solve_optima
from ua_env.baselines.evaluation.policies import choose_policies
from ua_env.envs.factory import Factory
from ua_env.games import make_game
from ua_env.radio import NetworkBatch

MOVING = Scenario.preset("tiny", speed=40, redraw_fading=True)
IDLING = replace(MOVING, interference="all", redraw_fading=False, mean_active_seconds=3, mean_idle_seconds=2)
CASES = {
    "pricing": ("pricing", {}),
    "overload": ("pricing", {"overload": "allow"}),
    "bidding": ("bidding", {"rate_bias": 2.0}),
    "joint": ("association", {}),
    "log_rate": ("association", {"objective": "log_rate"}),
    "handover": ("handover", {}),
    "balancing": ("balancing", {}),
}


def awkward(seed):
    """Users with no link, closed stations, and throughputs far below 1 Mbit/s, whose logs are negative."""
    rng = np.random.default_rng(seed)
    rates = rng.choice([0, 0, 0.001, 0.01, 3], (5, 3)) * (np.arange(5) > 0)[:, None]
    return Network(rates=rates, capacity=rng.integers(3, size=3))


@pytest.mark.parametrize("cost", [0, 0.3, 3])
@pytest.mark.parametrize("case", CASES)
@PAPERS_INTERFERENCE
def test_no_play_passes_the_bound_and_no_score_passes_one(case, cost):
    game, options = CASES[case]
    for scenario in (MOVING, IDLING, [awkward(seed) for seed in range(8)], Network(rates=[[0.0]], capacity=[1])):
        report = evaluate(game, scenario, episodes=6, max_rounds=5, handover_cost=cost, references=True, **options)
        for each in report.references.values():
            assert all(np.isfinite(array).all() for name, array in each.by_episode.items() if "pong_rate" not in name)
            assert case == "overload" or (each["score"] <= 1).all()
            assert ("net_regret" in each.by_episode) == (cost > 0)
            if cost:
                assert (each["total_welfare"] <= each["episode_bound"] + 1e-9).all()
                assert min(each["net_regret"].min(), each["episode_gap"].min()) >= 0


def test_the_episode_optimum_is_the_best_of_all_play():
    scenario, options = replace(MOVING, num_users=2, num_stations=2, speed=80), {"max_rounds": 3, "handover_cost": 0.2}
    report = evaluate("association", scenario, user="strongest-signal", episodes=4, **options)
    plays = np.array(list(itertools.product(range(3), repeat=6))).reshape(-1, 3, 2)
    env = Factory("association").batch_env(scenario, len(plays), **options)
    for index, seed in enumerate(report.seeds):
        env.reset([seed] * len(plays))
        best = sum(env.step({"user": plays[:, now]})[1]["user"].sum(axis=1) for now in range(3)).max()
        assert report["episode_optimum"][index] == pytest.approx(best)
        assert report["score"][index] == pytest.approx(report["total_user_utility"][index] / best)
    assert (report["episode_optimum"] < report["total_optimum"] - 1e-3).any()


def test_the_episode_optimum_can_be_left_out_and_then_scores_do_not_compare(monkeypatch, capsys):
    run = {"game": "association", "scenario": MOVING, "episodes": 2, "handover_cost": 2.0}
    whole, by_round = evaluate(**run), evaluate(**run, episode_optimum=False)
    assert whole.measured.keys() - by_round.measured.keys() == {"episode_optimum", "episode_bound"}
    assert baselines.compare(whole, by_round).difference.mean == 0
    with pytest.raises(ValueError, match="only some reports have the episode optimum"):
        baselines.compare(whole, by_round, metric="score")
    monkeypatch.setattr(batches, "MAX_HELD_LINKS", 10)
    assert evaluate(**run) == by_round
    assert "Leaving out the episode optimum" in capsys.readouterr().err


def test_a_revenue_score_is_the_share_of_the_optimum():
    report = evaluate("bidding", Network(rates=[[16, 8], [8, 2]], capacity=[1, 1]), episodes=1, max_rounds=3)
    assert report["score"] == pytest.approx([14 / 18])


def test_a_throughput_score_is_a_ratio_of_geometric_means():
    """Both users share the station of rate 0.04, for 0.4 Mbit/s each. Apart, they would get 0.8 and 0.6."""
    network = Network(rates=[[0.04, 0.03], [0.04, 0.03], [0, 0]], capacity=[1, 1])
    report = evaluate("handover", network, user="strongest-signal", episodes=1, max_rounds=4)
    best = (0.8 * 0.6) ** 0.5
    expected = {"throughput_geomean": 0.4, "optimum_throughput_geomean": best, "outage": 1, "optimum_outage": 0}
    expected |= {"score": 0.4 / best, "total_regret_share": 1 - 0.4 / best, "total_active": 8}
    assert {metric: report[metric].item() for metric in expected} == pytest.approx(expected)
    assert report["total_optimum"] < 0


def test_the_operators_measures_match_a_case_worked_by_hand():
    networks = NetworkBatch.of([Network(rates=np.ones((3, 3)), capacity=[1] * 3, is_macro=[True, False, False])])
    paths = [
        [0, 1, 0, 1, 1, 1, 0],  # returns after 1, 1 and 3 rounds: two ping-pongs
        [0, 1, 2, 0, 0, 0, 0],  # goes round, and never back
        [1, 2, -1, 2, 1, 1, 1],  # forgets its stations while it is idle
    ]
    record = ServiceRecord(Thresholds(outage_mbps=2, ping_pong_seconds=1), round_seconds=0.5)
    for station in np.transpose(paths):
        record.add(networks, station[None].copy(), np.array([[0.05, 0.1, 0.4]]) * (station >= 0))
    expected = {
        "throughput_mean": (7 * 1 + 7 * 2 + 6 * 8) / 20,
        "throughput_geomean": 2 ** ((7 * 1 + 6 * 3) / 20),
        "throughput_p5": 1,
        "outage": 7 / 20,
        "handovers_per_minute": 9 / (20 * 0.5 / 60),
        "ping_pongs": 2,
        "macro_load": 8 / 7,
        "pico_load": 12 / 14,
    }
    measured = record.measures()
    assert {metric: measured[metric].item() for metric in expected} == pytest.approx(expected)


@pytest.mark.parametrize("game", ["handover", "balancing"])
@NO_FADING
def test_the_operators_measures_follow_the_episode_that_is_played(game):
    scenario = replace(IDLING, round_seconds=2.0)
    report, env = evaluate(game, scenario, episodes=2, max_rounds=8), Factory(game).parallel_env(scenario, max_rounds=8)
    episode = agents.run_episode(env, agents.scripted(env), seed=1)
    mbps = 20 * episode.rates[episode.stations >= 0]
    assert 0 < len(mbps) == report["total_active"][1] < episode.rates.size
    assert report["throughput_p5"][1] == pytest.approx(np.quantile(mbps, 0.05))
    assert report["handovers_per_minute"][1] == pytest.approx(episode.handovers.sum() / (2 * len(mbps)) * 60)
    best = baselines.episode_optimum(episode.networks, "throughput", handover_cost=1)
    assert report["score"][1] == pytest.approx(2 ** ((episode.utilities.sum() - best.bound) / len(mbps)))
    net = len(mbps) * (np.log2(report["optimum_throughput_geomean"]) - report["optimum_handovers_per_minute"] / 30)
    assert net[1] == pytest.approx(best.value)


def test_pooled_percentiles_weigh_episodes_by_their_size():
    samples = [np.random.default_rng(size).lognormal(size / 2000, 1, size) for size in (1000, 4000)]
    own = np.array([np.percentile(each, np.arange(101)) for each in samples])
    pooled = pooled_percentiles(own, np.array([1000, 4000]))
    assert [np.mean(np.concatenate(samples) <= each) for each in pooled] == pytest.approx(
        np.arange(101) / 100, abs=0.012
    )


@PAPERS_INTERFERENCE
def test_optima_are_solved_once_for_all_lineups_and_can_be_supplied():
    game, cache = make_game("handover", MOVING, max_rounds=3), {}

    def cached(game, seeds, options):
        cache.setdefault(seeds, []).append(solve_optima(game, seeds, options))
        return cache[seeds][0]

    policies = choose_policies(game, {"user": "a3"})
    planned = evaluation.make_evaluation(game, policies, 2, 0, references=True, optima=cached)
    report = evaluation.make_report(planned, evaluation.play_evaluation(planned))
    assert [len(calls) for calls in cache.values()] == [1]
    assert report == evaluate("handover", MOVING, user="a3", episodes=2, max_rounds=3, references=True)
