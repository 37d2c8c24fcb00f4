"""A test for each claim of the paper that does not hold, in the order of docs/departures.md."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from ua_env import Network, Scenario, agents, baselines, bidding_v0, pricing_v0
from ua_env.baselines.paper.reproduction import reproduce
from ua_env.games import Match, make_game

CROSSED = Network(rates=[[16, 8], [8, 2]], capacity=[1, 1])


def play(game, network):
    env = game.parallel_env(network)
    return agents.run_episode(env, agents.scripted(env), seed=0)


@pytest.fixture(scope="module")
def bidding():
    return reproduce("figure5", runs=20).samples


def test_a_user_refuses_a_price_of_weight_times_rate_and_pays_weight_times_log_rate():
    # A second, heavier level lets prices reach weight * rate = 4.
    network = Network(rates=[[4]], capacity=[1], weights=[1], weight_levels=[1, 4])
    game = make_game("pricing", network)

    def revenue(price):
        match = Match(game)
        match.reset(0)
        action = game.encode_prices([[[price]]], match.observe("provider"))
        assert game.decode_prices(action, match.observe("provider")).item() == pytest.approx(price)
        match.step(action)
        return match.step(agents.BestResponseUser(game)(match.observe("user"))).revenue.item()

    assert revenue(4) == 0
    assert revenue(2.001) == 0
    assert revenue(1.999) == pytest.approx(1.999)
    assert play(pricing_v0, network).revenue[-1] == pytest.approx(2, abs=1e-4)


def test_the_sum_rate_optimum_is_not_proportionally_fair():
    by_sum, by_log = baselines.optimal(CROSSED, "sum_rate"), baselines.optimal(CROSSED, "log_rate")
    assert (by_sum.station.tolist(), by_sum.value) == ([0, 1], 18)
    assert (by_log.station.tolist(), by_log.value) == ([1, 0], 6)
    unfair = 0
    for seed in range(200):
        network = Scenario(num_users=50).sample(seed=seed)
        station = baselines.optimal(network, "sum_rate").station
        served = np.flatnonzero(station >= 0)
        utility = np.log2(network.rates[served, station[served]]).sum()
        unfair += utility < baselines.optimal(network, "log_rate").value - 1e-9
    assert unfair == 199


def test_bidding_is_stable_but_not_optimal(bidding):
    assert play(bidding_v0, CROSSED).revenue[-1] == pytest.approx(5)
    assert baselines.optimal(CROSSED, "revenue").value == 6
    ascending = baselines.evaluate("bidding", CROSSED, user="ascending", episodes=1, max_rounds=30)
    assert ascending["final_welfare"] == pytest.approx(6)
    assert 0.97 < bidding["No bias"].sum() / bidding["Optimum"].sum() < 0.995
    network = Scenario().sample(seed=0)
    station, values = play(bidding_v0, network).stations[-1], network.values
    held = np.where(station >= 0, values[np.arange(len(station)), station], 0)
    for index, capacity in enumerate(network.capacity):
        kept = held[station == index]
        to_beat = kept.min() if len(kept) == capacity else 0
        assert not (values[:, index] > np.maximum(held, to_beat)).any()


def test_algorithm_3_needs_the_price_outside_the_logarithm():
    network = Scenario(num_users=50).sample(seed=0)
    best = baselines.optimal(network, "joint").value
    corrected = baselines.dual_decomposition(network)
    assert 0.99 * best <= corrected.value <= best + 1e-9 <= corrected.bound + 2e-9
    # As printed, a user joins the best log(c - price), if that is not negative.
    price = np.zeros(network.num_stations)
    for step in range(1, 2001):
        margin = network.rates - price
        users = np.flatnonzero(margin.max(axis=1) >= 1)
        station = margin[users].argmax(axis=1)
        loads = np.bincount(station, minlength=network.num_stations)
        assert (loads > network.capacity).any()
        price -= 0.5 / (step + 10) * (np.minimum(network.capacity, np.exp(price - 1)) - loads)


def test_the_relaxed_joint_problem_has_a_gap():
    network = Network(rates=[[2]], capacity=[1])
    relaxed = -minimize_scalar(lambda share: -share * np.log2(2 / share), bounds=(1e-9, 1), method="bounded").fun
    assert relaxed == pytest.approx(1.0615, abs=1e-4)
    dual = baselines.dual_decomposition(network)
    assert dual.bound == pytest.approx(relaxed, abs=1e-3)
    assert dual.value == baselines.optimal(network, "joint").value == 1
    assert set(dual.trace.loads[-100:, 0]) == {0, 1}  # it swings to the end


def test_algorithm_3_overloads_a_station_on_the_way_but_not_in_its_answer():
    dual = baselines.dual_decomposition(Network(rates=[[16], [16]], capacity=[1]), steps=200)
    assert dual.trace.loads.max() == 2
    assert (dual.station.tolist(), dual.value) == ([0, -1], 4)


def test_the_joint_problem_is_an_exact_assignment():
    network = Network(rates=[[16], [8], [2]], capacity=[4])
    best = baselines.optimal(network, "joint")
    assert (best.station.tolist(), best.value) == ([0, 0, -1], pytest.approx(5))
    assert baselines.optimal(network, "joint", serve_all=True).value == pytest.approx(3.2451, abs=1e-4)
    for rates in np.random.default_rng(0).uniform(0.5, 30, (20, 4, 2)):
        by_search = max(
            sum(np.log2(rates[user, at] / choice.count(at)) for user, at in enumerate(choice) if at >= 0)
            for choice in itertools.product((-1, 0, 1), repeat=4)
            if choice.count(0) <= 3 and choice.count(1) <= 2
        )
        assert baselines.optimal(Network(rates, [3, 2]), "joint").value == pytest.approx(by_search)


def test_lemma_4_is_a_bound_only_with_each_term_clipped_at_zero():
    network = Network(rates=[[4], [0.5]], capacity=[2])
    as_printed = np.log2(network.rates).max(axis=1).sum()
    assert as_printed == 1
    assert baselines.optimal(network, "log_rate").value == baselines.log_rate_bound(network) == 2


def test_algorithm_1_ends_with_too_few_users_or_a_full_best_station():
    too_few = Network(rates=[[4, 2]], capacity=[2, 2])
    assert baselines.greedy_pairs(too_few, "sum_rate").station.tolist() == [0]
    # Once user 0 is seated, the best pair is user 1 at the full station.
    assert baselines.greedy_pairs(CROSSED, "sum_rate").station.tolist() == [0, 1]


def test_a_pricing_user_gains_by_feigning_a_low_weight_but_not_within_one_round():
    search = baselines.best_feigned_weight("paper", seed=0, weights=np.arange(1, 17) / 16)
    assert search.utility > 2 * search.truthful_utility > 0
    game = make_game("pricing", "paper")
    match, policies = Match(game, 2), agents.scripted(game)
    match.reset(0)
    while not match.done:
        outcome = match.step(policies[match.turn](match.observe(match.turn)))
    assert baselines.deviation_gains(match, outcome).nash_conv.max() < 1e-3


@pytest.mark.parametrize("name", ["table2", "table3"])
def test_greedy_2_earns_far_more_than_the_paper_reports(name):
    result = reproduce(name, runs=20)
    paper = result.experiment.panels[0].paper
    ours = result.samples["Greedy 2"].mean(axis=0) / result.samples["Optimal"].mean(axis=0)
    assert (ours > 0.8).all()
    assert (ours > np.divide(paper["Greedy 2"], paper["Optimal"]) + 0.15).all()


@pytest.mark.parametrize("series", ["Bias, as bid", "Bias, at true rates"])
def test_rate_bias_lowers_revenue(bidding, series):
    for change in bidding[series].T:
        assert baselines.mean_interval(change).high < 0


def test_rejections_go_on_for_longer_than_ten_rounds(bidding):
    assert bidding["Settled, no bias"][:, 1].mean() < 8
    assert bidding["Last rejection, no bias"][:, 1].mean() > 10
    large = reproduce("figure4", runs=8).samples
    assert 5 < large["Revenue within 1%"].mean() < 14
    assert large["Last rejection"].min() > 20
