"""Final offers and ascending bids end at the answers that theory gives."""

from itertools import product

import numpy as np
import pytest
from playing import ODD_NETWORKS, play

from ua_env import Network, Scenario, agents, baselines, bidding_v0, pricing_v0
from ua_env.games import Match, make_game


def test_final_offers_in_a_worked_example():
    """Users 0 and 1 are asked first, and refuse. Then user 2 is asked and refuses, and user 3 buys from round 3 on."""
    network = Network([[32], [16], [8], [4]], [1], weights=[0.25, 0.5, 0.5, 1], weight_levels=[0.25, 0.5, 0.75, 1])
    env = pricing_v0.parallel_env(network, max_rounds=4)
    episode = agents.run_episode(env, {"provider": "final-offer(overbooking=2)", "user": "scripted"}, seed=0)
    assert episode.revenue == pytest.approx([0, 0, 1.5, 1.5], abs=1e-5)


def test_whoever_has_refused_gets_no_other_offer_even_after_buying():
    env = pricing_v0.parallel_env(Network([[8], [4]], [1]), max_rounds=4)
    misses_round_2 = lambda seen: int(env.game.layouts["user"].read(seen, "round") != 1)  # noqa: E731
    episode = agents.run_episode(env, {"provider": "final-offer", "user": "scripted", "user_0": misses_round_2})
    assert episode.stations.tolist() == [[0, -1], [-1, -1], [-1, 0], [-1, 0]]


@pytest.mark.parametrize("provider", [agents.FinalOfferPricer, agents.LearningPricer])
def test_no_sequence_of_answers_gains_against_final_offers_though_some_do_against_a_learner(provider):
    """Every sequence of one user's answers, for every user and every draw of the weights."""
    rates, levels, rounds = [[16, 4], [8, 8], [4, 6]], (0.3, 0.6, 1), 4
    answers, best = np.array(list(product(range(3), repeat=rounds))), 0
    for weights, user in product(product(levels, repeat=3), range(3)):
        game = make_game("pricing", Network(rates, [1, 1], weights, weight_levels=levels), max_rounds=rounds)
        match, pricer, truthful, earned = (
            Match(game, len(answers) + 1),
            provider(game),
            agents.BestResponseUser(game),
            0,
        )
        match.reset(0)
        for now in range(rounds):
            match.step(pricer(match.observe("provider")))
            actions = truthful(match.observe("user"))
            actions[1:, user] = answers[:, now]
            earned += match.step(actions).utility[:, user]
        best = max(best, earned.max() - earned[0])
    assert (best < 1e-9) == (provider is agents.FinalOfferPricer)


def test_final_offers_earn_more_than_a_posted_price_and_less_than_the_ceiling():
    final, posted = (
        baselines.evaluate("pricing", "paper", name, episodes=40, references=True)
        for name in ("final-offer", "posted-price")
    )
    assert posted["total_revenue"].mean() < final["total_revenue"].mean() < final["total_ceiling"].mean()
    assert final["score"].mean() > 0.62


@pytest.mark.parametrize("step", [0.1, 0.02])
def test_ascending_bids_end_within_a_few_steps_of_the_competitive_prices(step):
    """Welfare is within a step for each slot, and so is each price (Demange, Gale and Sotomayor, 1986)."""
    scenario = Scenario.preset("tiny")
    game, slots = make_game("bidding", scenario, max_rounds=round(60 / step)), 4
    last = play(game, range(20), {"user": agents.AscendingBidder(game, step)})[-1]
    for seed in range(20):
        network = scenario.sample(seed=seed)
        market, served = baselines.competitive_prices(network), np.flatnonzero(last.station[seed] >= 0)
        stations = last.station[seed, served]
        assert network.values[served, stations].sum() >= market.welfare - slots * step
        assert last.payment[seed, served] == pytest.approx(market.prices[stations], abs=slots * step)


def test_an_auction_that_has_not_settled_asks_for_more_rounds():
    env = bidding_v0.parallel_env("paper")
    with pytest.warns(UserWarning, match="not settled in 30 rounds. It needs more: raise max_rounds"):
        agents.run_episode(env, {"user": "ascending", "provider": "scripted"}, seed=0)


@pytest.mark.filterwarnings("ignore:the ascending auction")
@pytest.mark.parametrize("network", ODD_NETWORKS.values(), ids=ODD_NETWORKS)
def test_both_play_odd_networks_and_nobody_pays_more_than_its_value(network):
    for name, role, rule in (("pricing", "provider", "final-offer"), ("bidding", "user", "ascending")):
        report = baselines.evaluate(name, network, episodes=1, **{role: rule})
        assert (report["revenue"] <= report["welfare"] + 1e-6).all()


def test_both_can_be_asked_off_turn_by_a_loop_that_asks_every_agent():
    for module, names in ((pricing_v0, {"provider": "final-offer"}), (bidding_v0, {"user": "ascending(step=1)"})):
        env = module.parallel_env("tiny")
        names = {"provider": "scripted", "user": "scripted"} | names
        policies = {
            agent: baselines.load_policy(names[env.role(agent)], env, env.role(agent)) for agent in env.possible_agents
        }
        observations, _ = env.reset(seed=1)
        while env.agents:
            observations, *_ = env.step({agent: policies[agent](observations[agent]) for agent in env.agents})
        assert env.outcome.revenue[0] == agents.run_episode(env, names, seed=1).revenue[-1] > 0
