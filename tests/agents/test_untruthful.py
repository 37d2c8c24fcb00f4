"""Users who do not tell the truth, and the pricer that they cannot fool."""

import numpy as np
import pytest

from ua_env import Network, agents, baselines, pricing_v0
from ua_env.agents.runner import start_match
from ua_env.games import Match, make_game

USERS = pytest.mark.parametrize("kind", [agents.DistractedUser, agents.WaryUser])


def requests(game, user, seeds, provider=None):
    """(episodes, rounds, users) the stations asked for."""
    match, provider, asked = Match(game, len(seeds)), provider or agents.BinarySearchPricer(game), []
    match.reset(seeds)
    user = start_match(user, match, range(game.num_users))
    while not match.done:
        match.step(provider(match.observe("provider")))
        asked.append(match.step(user(match.observe("user"))).request)
    return np.stack(asked, axis=1)


def offered(unit_price, kind, episodes=50, **settings):
    """Whether each of 40 users of weight 1 asks for a link at this price."""
    game = make_game("pricing", Network(np.full((40, 1), 4.0), [40], weights=np.ones(40)))
    prices = game.encode_unit_prices(np.full((episodes, 40, 1), unit_price))
    return requests(game, kind(game, **settings), range(episodes), lambda _: prices) >= 0


def test_distracted_users_miss_rounds_independently_at_the_stated_rate():
    silent = ~offered(0.9, agents.DistractedUser)
    assert silent.mean() == pytest.approx(0.2, abs=0.01)
    for axis in range(3):
        assert (silent & np.roll(silent, 1, axis)).mean() == pytest.approx(0.04, abs=0.005)
    assert offered(0.9, agents.DistractedUser, 2, chance=0).all()
    assert not offered(0.9, agents.DistractedUser, 2, chance=1).any()


def test_wary_users_feign_half_their_weight_for_up_to_eight_rounds():
    asked = offered(0.51, agents.WaryUser)
    assert (np.diff(asked.astype(int), axis=1) >= 0).all()
    assert np.bincount((~asked).sum(axis=1).ravel()) / 2000 == pytest.approx([1 / 9] * 9, abs=0.025)
    assert offered(0.49, agents.WaryUser, 2).all()


@USERS
def test_an_episodes_users_follow_from_its_seed_alone(kind):
    game, seeds = make_game("pricing", "small"), [2**100 + 5, 3, 2**100]
    user = kind(game)
    together = requests(game, user, seeds)
    for row, seed in enumerate(seeds):
        assert (requests(game, user, [seed])[0] == together[row]).all()

    env, provider, asked = pricing_v0.parallel_env("small"), agents.BinarySearchPricer(game), []
    observations, _ = env.reset(seed=seeds[0])
    user.start_episode(seeds[0])
    while env.agents:
        actions = {name: (user if "user" in name else provider)(observations[name]) for name in env.agents}
        observations, *_ = env.step(actions)
        asked.append(env.unwrapped.outcome and env.unwrapped.outcome.request[0])
    assert (np.array(asked[1::2]) == together[0]).all()


@USERS
def test_a_provider_that_is_not_batched_meets_the_same_users(kind):
    game = make_game("pricing", "tiny")
    provider = agents.LearningPricer(game)
    first, second = (
        baselines.evaluate("pricing", "tiny", provider=each, user=kind(game), episodes=3)["score"]
        for each in (provider, lambda observation: provider(observation))
    )
    assert first == pytest.approx(second)


def test_users_with_a_policy_each_do_not_act_alike():
    env = pricing_v0.parallel_env(Network(np.full((3, 1), 4.0), [3], weights=[0.25, 0.5, 1]))
    policies = {f"user_{k}": agents.DistractedUser(env, 0.5) for k in range(3)}
    episode = agents.run_episode(env, policies | {"provider": lambda _: -np.ones(3)}, seed=0)
    assert len({tuple(column) for column in episode.stations.T}) == 3


def test_posted_prices_in_a_worked_example():
    env = pricing_v0.parallel_env(Network([[16], [8], [4], [2]], [1], weights=[0.25, 1, 0.75, 1]), max_rounds=2)
    for overbooking, revenue in ((1, 0), (2, 0.75 * 3), (4, 0.75 * 3)):  # 0.6 is raised to the level 0.75
        provider = agents.PostedPricer(env, price=0.6, overbooking=overbooking)
        episode = agents.run_episode(env, agents.scripted(env) | {"provider": provider}, seed=0)
        assert episode.revenue == pytest.approx([revenue] * 2, abs=1e-5)


def test_feigning_gains_nothing_against_a_posted_price_but_does_against_binary_search():
    env = pricing_v0.parallel_env("tiny", max_rounds=10)

    def best_gain(provider):
        def utility(user, seed, policy):
            policies = {"provider": provider, "user": agents.BestResponseUser(env), f"user_{user}": policy}
            return agents.run_episode(env, policies, seed=seed).utilities[:, user].sum()

        return max(
            utility(user, 0, agents.FeigningUser(env, weight)) - utility(user, 0, agents.BestResponseUser(env))
            for user in range(4)
            for weight in (0.01, 0.4)
        )

    assert best_gain(agents.PostedPricer(env)) <= 1e-9
    assert best_gain(agents.BinarySearchPricer(env)) > 0.1


def test_a_posted_price_earns_more_than_half_of_the_optimum():
    assert baselines.evaluate("pricing", provider="posted-price", episodes=20)["score"].mean() > 0.55


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (agents.DistractedUser, {"chance": 20}, "chance must be at most 1"),
        (agents.WaryUser, {"share": -1}, "share must be at least 0"),
        (agents.WaryUser, {"rounds": 1.5}, "rounds must be a whole number"),
        (agents.PostedPricer, {"price": 1.1}, "price must be at most 1"),
        (agents.PostedPricer, {"overbooking": 0.5}, "overbooking must be at least 1"),
    ],
)
def test_a_bad_setting_is_named(kind, settings, message):
    with pytest.raises(ValueError, match=message):
        kind(make_game("pricing", "tiny"), **settings)
