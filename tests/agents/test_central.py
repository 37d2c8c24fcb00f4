"""The central optimizer, against a search of every action in the game itself."""

import copy
from itertools import product

import numpy as np
import pytest
from cellular import RESTLESS, in_order, patchy

from ua_env import agents, association_v0, baselines, handover_v0
from ua_env.agents.runner import start_match
from ua_env.games import Match, make_game


def rounds(game, seed=0):
    """Each round's match, and the actions with which the optimizer then plays it."""
    match, policy = Match(game), agents.CentralOptimizer(game, payback_rounds=2)
    match.reset(seed)
    policy = start_match(policy, match, range(game.num_agents(match.turn)))
    while not match.done:
        actions = policy(match.observe(match.turn))
        yield match, actions[0]
        match.step(actions)


def worth(match, actions):
    outcome = match.game.play(copy.copy(match.state), np.array([actions]))
    rounds_left = match.game.max_rounds - match.round
    return outcome.value[0] - match.game.handover_cost / min(2, rounds_left) * outcome.handover.sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("name", "options"), [("association", {}), ("handover", {"candidates": 2})], ids=str)
def test_no_joint_action_does_better_in_a_round(name, options, seed):
    scenario = patchy(np.random.default_rng(seed), rounds=3)
    game = make_game(name, scenario, max_rounds=3, handover_cost=1.5, **options)
    for match, actions in rounds(game):
        every = product(range(game.actions["user"].count), repeat=game.num_users)
        assert worth(match, actions) == pytest.approx(max(worth(match, each) for each in every))


@pytest.mark.parametrize("scenario", [RESTLESS, patchy(np.random.default_rng(1))], ids=["restless", "patchy"])
def test_no_station_gains_by_another_price(scenario):
    game = make_game("balancing", scenario, max_rounds=4)
    for match, actions in rounds(game):
        stations = np.arange(game.num_stations)
        others = [np.where(stations == station, level, actions) for station in stations for level in range(13)]
        assert worth(match, actions) == pytest.approx(max(worth(match, each) for each in others))


def test_it_sees_no_later_round():
    for later in ([[1, 8]], [[8, 1]]):
        game = make_game("handover", in_order([[4, 3.9]], later, capacity=[1, 1]), max_rounds=2, handover_cost=9)
        assert next(rounds(game))[1].tolist() == [0]


def test_it_plays_in_evaluate_and_in_a_loop_of_ones_own():
    env = association_v0.parallel_env("small")
    report = baselines.evaluate("association", "small", user=agents.CentralOptimizer(env), episodes=3)
    assert report["score"] == pytest.approx(1)
    policy, (observations, _) = agents.CentralOptimizer(env), env.reset(seed=0)
    env.step(dict(zip(env.agents, policy(np.stack(list(observations.values()))), strict=True)))
    assert env.unwrapped.outcome.value[0] == pytest.approx(baselines.optimal(env.network, "joint").value)
    with pytest.raises(ValueError, match="plays all agents of the env"):
        policy(observations["user_0"])


def test_other_games_and_views_are_refused():
    for env in (make_game("pricing", "tiny"), association_v0.parallel_env("tiny", candidates=2)):
        with pytest.raises(ValueError, match="association without a view"):
            agents.CentralOptimizer(env)
    with pytest.raises(ValueError, match="payback_rounds must be at least 1"):
        agents.CentralOptimizer(handover_v0.parallel_env(), payback_rounds=0)
