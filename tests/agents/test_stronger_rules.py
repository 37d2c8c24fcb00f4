"""The rules that lead the benchmark, against worked examples, plain arithmetic and the optimum."""

import copy
import inspect
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cellular import RESTLESS, Table, in_order, patchy
from playing import EVERY_GAME, ODD_NETWORKS, play

from ua_env import Network, Scenario, agents, baselines
from ua_env.games import Match, make_game

RULES = {
    "association": ("user", agents.StationPriceUser),
    "pricing": ("provider", agents.BeliefPricer),
    "bidding": ("user", agents.FadingRejectionBidder),
    "handover": ("user", agents.AnticipatingHandover),
    "balancing": ("station", agents.DemandPricer),
}


def played(name, scenario, seeds=(0,), settings=None, **options):
    game, (role, rule) = make_game(name, scenario, **options), RULES[name]
    return play(game, seeds, {role: rule(game, **settings or {})})


def test_station_prices_in_a_worked_example():
    """The log rates are 4, 2.5 and 1, and the slots cost 0, 2 and 2.75. The price goes 0, 1.2, 1.8, 2 and stays."""
    network = Network([[16], [2**2.5], [2]], [3])
    settings = {"macro_price": 0, "pico_price": 0, "step": 1.2, "decay": 0.5}
    rounds = played("association", network, settings=settings, max_rounds=6)
    assert [each.loads.sum() for each in rounds] == [3, 2, 2, 2, 2, 2]
    assert rounds[-1].value[0] == pytest.approx(baselines.optimal(network, "joint").value)


def test_station_prices_fall_until_a_user_is_worth_its_slot():
    """From 2, the cost of the last slot, by 0.2, 0.18 and 0.162, to below the log rate of 1.5."""
    rounds = played("association", Network([[2**1.5]], [2]), max_rounds=6)
    assert [each.loads.sum() for each in rounds] == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("objective", ["sum_rate", "log_rate", "joint"])
def test_station_prices_end_near_the_optimum(objective):
    best = sum(baselines.optimal(Scenario().sample(seed=seed), objective).value for seed in range(10))
    assert 0.97 * best < played("association", "paper", range(10), objective=objective)[-1].value.sum() <= best


def bayes_price(answers, levels, rounds_left, miss_chance, feigned_share, feigning_rounds, patience):
    """The price to ask after these (price, bought) answers, from every weight and every length of feigning."""

    def chance(weight, length, now, price):
        return (1 - miss_chance) * (weight * (feigned_share if now < length else 1) >= price)

    belief = {
        kind: math.prod(abs(1 - bought - chance(*kind, now, price)) for now, (price, bought) in enumerate(answers))
        for kind in product(levels, range(feigning_rounds + 1))
    }
    buys = {price: sum(p * chance(*kind, len(answers), price) for kind, p in belief.items()) for price in levels}
    myopic = max(levels, key=lambda price: buys[price] * price)
    return max(levels, key=lambda price: buys[price] * (price + patience * rounds_left * (price - myopic)))


@pytest.mark.parametrize(("miss_chance", "feigning_rounds"), [(0, 0), (0.23, 0), (0, 4), (0.23, 4)])
def test_beliefs_follow_bayes_rule(miss_chance, feigning_rounds):
    rng, rounds, users = np.random.default_rng(0), 7, 12
    levels = np.sort(rng.uniform(0.1, 1, 9))
    weights, lengths = rng.choice(levels, users), rng.integers(feigning_rounds + 1, size=users)
    game = make_game("pricing", Network(np.full((users, 1), 2), [3], weights, weight_levels=levels), max_rounds=rounds)
    model = {"miss_chance": miss_chance, "feigned_share": 0.6, "feigning_rounds": feigning_rounds, "patience": 0.7}
    match, pricer, answers = Match(game, 1), agents.BeliefPricer(game, **model), [[] for _ in range(users)]
    match.reset(0)
    for now in range(rounds):
        expected = [bayes_price(each, levels, rounds - 1 - now, **model) for each in answers]
        match.step(pricer(match.observe("provider")))
        assert match.state.prices.ravel() == pytest.approx(expected, abs=1e-6)
        bought = (weights * np.where(now < lengths, 0.6, 1) >= expected) & (rng.random(users) >= miss_chance)
        match.step(bought[None].astype(int))
        for own, answer in zip(answers, zip(expected, bought, strict=True), strict=True):
            own.append(answer)


@pytest.mark.parametrize("count", [8, 1000])
def test_a_belief_recovers_from_an_answer_that_its_model_rules_out(count):
    network = Network([[2]], [1], weights=[1], weight_levels=np.arange(1, count + 1) / count)
    env = EVERY_GAME["pricing"].parallel_env(network, max_rounds=40)
    misses_round_12 = lambda seen: int(env.game.layouts["user"].read(seen, "round") != 11)  # noqa: E731
    revenue = agents.run_episode(env, {"provider": "belief(miss_chance=0)", "user": misses_round_12}).revenue
    assert revenue[11] == 0
    assert min(revenue[10], revenue[-1]) > 0.85


def test_a_round_without_a_link_is_not_taken_for_a_refusal():
    rounds = [[[0]]] * 3 + [[[2]]]
    scenario = in_order(*rounds, capacity=[1], weights=[1], weight_levels=[0.1, 0.7, 1])
    assert played("pricing", scenario, max_rounds=4)[-1].revenue[0] == pytest.approx(0.7, abs=1e-5)


def test_fading_rejections_in_a_worked_example():
    """User 1 values the stations at 4 and 2, and loses the first until user 0 leaves it.

    Its r is 1, 0.5 and 0.25 after that. It returns once 4 exp(-r) passes 2 * 1.25, which takes an r below 0.47.
    """
    scenario = in_order([[64, 1], [16, 4]], *[[[1, 1], [16, 4]]] * 4, capacity=[1, 1])
    rounds = played("bidding", scenario, settings={"decay": 0.5, "loyalty": 0.25, "shading": 0.5}, max_rounds=5)
    assert [each.station[0, 1] for each in rounds] == [-1, 1, 1, 0, 0]
    bids = [0, 2 - 2 * math.exp(-1), 2 - 2 * math.exp(-0.5), 3, 3]
    assert [each.payment[0, 1] for each in rounds] == pytest.approx(bids, abs=1e-5)


@pytest.mark.parametrize("bid_levels", [None, 1, 8])
def test_shading_never_withdraws_a_bid(bid_levels):
    rounds = played("bidding", Network([[4, 4]], [1, 1]), settings={"shading": 1}, bid_levels=bid_levels)
    assert all(each.station[0, 0] == 0 for each in rounds)


@pytest.mark.parametrize(("gain", "rounds", "moves"), [(0.45, 4, 0), (0.55, 4, 1), (0.95, 2, 0), (1.05, 2, 1)])
def test_a_lone_user_moves_if_the_gain_repays_a_handover_in_two_rounds_or_in_those_left(gain, rounds, moves):
    scenario = in_order([[4, 1]], *[[[4, 4 * 2**gain]]] * (rounds - 1), capacity=[1, 1])
    assert played("handover", scenario, settings={"pico_bonus": 0}, max_rounds=rounds)[1].station[0, 0] == moves


def test_a_crowd_with_the_same_signals_splits_and_settles():
    """At rest, nobody adds more than half a handover's cost by moving alone."""
    rounds = played("handover", Network(np.full((40, 2), 4.0), [1, 1]), settings={"pico_bonus": 0})
    fewer, more = sorted(rounds[-1].loads[0])
    assert math.log2(more / (fewer + 1)) < 0.5
    assert not any(each.handover.any() for each in rounds[-10:])


def test_a_station_takes_the_price_nearest_to_what_its_real_load_would_call_for():
    table, prices = Table("balancing", replace(RESTLESS, num_users=30), max_rounds=3), np.arange(-12, 13, 2)
    pricer, levels = agents.DemandPricer(table.env), np.full(table.game.num_stations, 6)
    for _ in range(3):
        match, loads = table.env.match, np.zeros((len(levels), len(prices)))
        for station, level in np.ndindex(loads.shape):
            tried = np.where(np.arange(len(levels)) == station, level, levels)
            loads[station, level] = table.game.play(copy.copy(match.state), tried[None]).loads[0, station]
        called_for = 2.5 * np.log2((loads + 0.15) / (30 / len(levels) + 0.15))
        levels = pricer(table.observation)
        assert levels.tolist() == np.abs(prices - called_for).argmin(axis=1).tolist()
        table.step(levels)


@pytest.mark.parametrize("name", RULES)
def test_each_plays_odd_networks(name):
    """Wherever the default strategy serves somebody, so does this one."""
    for scenario in (*ODD_NETWORKS.values(), *(patchy(np.random.default_rng(seed), rounds=16) for seed in range(3))):
        rounds, default = played(name, scenario, max_rounds=16), play(make_game(name, scenario, max_rounds=16), [0])
        assert all(np.isfinite(each.utility).all() for each in rounds)
        assert any(each.loads.any() for each in rounds) == any(each.loads.any() for each in default)


@pytest.mark.parametrize("name", ["pricing", "bidding"])
def test_a_loop_that_asks_every_agent_may_ask_off_turn(name):
    env, (role, rule) = EVERY_GAME[name].parallel_env("tiny"), RULES[name]
    own = {agent: (agents.scripted(env) | {role: rule(env)})[env.role(agent)] for agent in env.possible_agents}
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_ = env.step({agent: own[agent](observations[agent]) for agent in env.agents})
    assert env.outcome.revenue[0] == played(name, "tiny", [1])[-1].revenue[0] > 0


@pytest.mark.parametrize("name", RULES)
def test_a_bad_setting_is_named(name):
    game, rule = make_game(name, ODD_NETWORKS["one user"]), RULES[name][1]
    for setting in list(inspect.signature(rule).parameters)[1:]:
        with pytest.raises(ValueError, match=setting):
            rule(game, **{setting: math.nan})
