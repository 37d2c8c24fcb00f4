from functools import cache

import numpy as np
import pytest
from playing import ODD_NETWORKS, play

from ua_env import Network, Scenario
from ua_env.agents.learning import LearningPricer
from ua_env.baselines.oracles.regret import RoundSolver
from ua_env.games import make_game


def shares(game, seeds, pricer=LearningPricer):
    """Each round's revenue, as a share of the optimum."""
    outcomes, solve = play(game, seeds, pricer and {"provider": pricer(game)}), RoundSolver("revenue")
    return np.array([outcome.revenue.sum() / solve(outcome.valued).sum() for outcome in outcomes])


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_one_user_pays_the_most_that_any_sequence_of_prices_can_expect(rounds):
    levels = (0.1, 0.25, 0.3, 0.6, 0.65, 1.0)

    @cache
    def best(open_levels, left):
        if not open_levels or not left:
            return 0.0
        return max(
            price * len(open_levels[index:]) + best(open_levels[index:], left - 1) + best(open_levels[:index], left - 1)
            for index, price in enumerate(open_levels)
        )

    earned = 0.0
    for weight in levels:
        game = make_game("pricing", Network([[2]], [1], weights=[weight], weight_levels=levels), max_rounds=rounds)
        earned += sum(outcome.revenue[0] for outcome in play(game, [0], {"provider": LearningPricer(game)}))
    assert earned == pytest.approx(best(levels, rounds), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "rounds"),
    [
        ({}, 16),
        ({}, 3),
        ({}, 60),
        ({"speed": 30, "redraw_fading": True}, 16),
        ({"weight_levels": (0.2, 1.0)}, 16),
        ({"weight_levels": tuple(np.geomspace(1, 1000, 40))}, 16),
        ({"weight_levels": tuple(np.linspace(0.001, 5, 3000))}, 16),
    ],
    ids=["default", "short", "long", "moving", "two levels", "spread levels", "many levels"],
)
def test_it_earns_more_than_binary_search(changes, rounds):
    game = make_game("pricing", Scenario.preset("small", **changes), max_rounds=rounds)
    assert shares(game, range(40)).mean() > shares(game, range(40), None).mean()


def test_it_earns_88_percent_on_the_papers_network():
    assert shares(make_game("pricing", "paper"), range(30)).mean() >= 0.88


def test_with_one_level_it_earns_the_optimum_at_once():
    game = make_game("pricing", Scenario.preset("small", weight_levels=(0.7,)), max_rounds=2)
    assert shares(game, range(5)) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks_give_finite_revenue_within_the_optimum(name):
    game = make_game("pricing", ODD_NETWORKS[name], max_rounds=40)
    last = play(game, [0], {"provider": LearningPricer(game)})[-1]
    optimum = RoundSolver("revenue")(last.valued)[0]
    assert 0.9 * optimum <= last.revenue[0] <= optimum
