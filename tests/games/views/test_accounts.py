import copy
from dataclasses import replace

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test
from playing import ODD_NETWORKS, play, wild_actions

from ua_env import Network, Scenario, agents, baselines, pricing_v0
from ua_env.agents.views import from_accounts
from ua_env.games import Match, make_game
from ua_env.games.views import accounts

NETWORK = Network(
    rates=[[4, 16, 2], [8, 4, 1], [32, 2, 4]], capacity=[1, 2, 0], weights=[0.5, 1, 0.25], weight_levels=[0.25, 0.5, 1]
)
SCENARIOS = {"small": "small", "moving": Scenario.preset("tiny", speed=40), **ODD_NETWORKS}


def full_game_prices(game, observation, choices, candidates, levels):
    """The accounts' choices as unit prices, written out one user at a time."""
    seen = game.layouts["provider"].decode(observation)
    prices = np.full(seen["log_rates"].shape, game.max_unit_price)
    for env, user in np.ndindex(choices.shape):
        best = sorted(range(game.num_stations), key=lambda station: -seen["log_rates"][env, user, station])
        slot, level = divmod(choices[env, user] - 1, levels)
        if 0 <= slot < min(candidates, game.num_stations):
            low, high = seen["weight_low"][env, user], seen["weight_high"][env, user]
            prices[env, user, best[slot]] = low + (high - low) * level / levels - 1e-7 * game.max_unit_price
    return prices


@pytest.mark.parametrize("name", SCENARIOS)
def test_accounts_play_as_the_full_game_does_under_the_same_choices(name):
    options = {"max_rounds": 6, "handover_cost": 0.1}
    view = pricing_v0.batch_accounts_env(SCENARIOS[name], 3, candidates=3, price_levels=5, autoreset=False, **options)
    full = pricing_v0.batch_env(SCENARIOS[name], 3, autoreset=False, **options)
    rng, user = np.random.default_rng(0), agents.BestResponseUser(full)
    view.reset(seed=4)
    seen, _ = full.reset(seed=4)
    for _ in range(6):
        choices = wild_actions(rng, view.game, "account", 3)
        prices = full_game_prices(full.game, seen["provider"], choices.clip(0, 15), 3, 5)
        seen, *_ = full.step({"provider": full.game.encode_unit_prices(prices)})
        seen, *_, infos = full.step({"user": user(seen["user"])})
        observed, earned, *_ = view.step({"account": choices})
        assert (view.outcome.station == full.outcome.station).all()
        np.testing.assert_array_equal(earned["account"], infos["user"]["payment"])
        np.testing.assert_array_equal(view.state(), full.state())
        assert view.observation_space("account").contains(observed["account"][0, 0])
        assert observed["account"].min() >= 0
        assert observed["account"].max() <= 1


def test_a_worked_round():
    env = pricing_v0.accounts_env(NETWORK, candidates=4, price_levels=3, action_mask=True)
    observations, infos = env.reset(seed=0)
    assert env.agents == ["account_0", "account_1", "account_2"]
    seen = env.game.layouts["account"].decode(observations["account_0"])
    assert seen["log_rates"] == pytest.approx([4, 2, 1, 0])  # stations 1, 0 and 2, and padding
    assert seen["rank"][:2] == pytest.approx([0, 2])  # first at station 1; behind two users for station 0's one slot
    assert (seen["rank"][2:] > 1e6).all()  # a closed station, and padding
    assert infos["account_1"]["action_mask"].tolist() == [1] * 7 + [0] * 6

    # The prices are 0.25, 0.5 and 0.75. The first two users buy on their best links, and the third refuses.
    observations, rewards, *_ = env.step({"account_0": 2, "account_1": 3, "account_2": 2})
    assert list(rewards.values()) == pytest.approx([0.5 * 4, 0.75 * 3, 0], abs=1e-5)
    seen = env.game.layouts["account"].decode(np.stack(list(observations.values())))
    assert seen["weight_low"] == pytest.approx([0.5, 0.75, 0.25], abs=1e-6)
    assert seen["weight_high"] == pytest.approx([1, 1, 0.5], abs=1e-6)
    assert seen["rank"][:, 0] == pytest.approx([0, 0, 1])  # at station 0, 3 x 0.875 now passes 5 x 0.375


def test_an_account_learns_nothing_of_a_weight_that_was_not_revealed():
    drawn = Scenario.preset("small").sample(3)
    choices = np.random.default_rng(1).integers(25, size=(3, 1, 20))

    def watch(weights):
        network = Network(drawn.rates, drawn.capacity, weights=weights, weight_levels=drawn.weight_levels)
        env = pricing_v0.batch_accounts_env(network, 1)
        seen = [env.reset(seed=0)[0]["account"]] + [env.step({"account": each})[0]["account"] for each in choices]
        return np.stack(seen), env.match.state

    seen, state = watch(drawn.weights)
    levels = drawn.weight_levels
    lightest = levels[np.searchsorted(levels, state.weight_low[0])]  # other weights that give the same answers
    assert (lightest != drawn.weights).sum() >= 15
    np.testing.assert_array_equal(watch(lightest)[0], seen)
    reversed_weights = watch(drawn.weights[::-1])[0]
    np.testing.assert_array_equal(reversed_weights[0], seen[0])
    assert (reversed_weights[1] != seen[1]).any()


def test_the_lowest_price_always_sells():
    env = pricing_v0.batch_accounts_env("small", 50, overload="allow")
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(7):
        env.step({"account": rng.integers(1, 9, (50, 20))})
        env.step({"account": np.ones((50, 20), int)})
        assert (env.outcome.station >= 0).all()


def test_spaces_and_scales_are_the_same_on_every_preset():
    games = [pricing_v0.accounts_env(name).game for name in ("tiny", "small", "large")]
    assert all(game.layouts["account"].fields == games[0].layouts["account"].fields for game in games)
    assert {game.actions["account"].count for game in games} == {25}


def test_many_users_are_ranked_by_sorting_with_the_same_result():
    users = accounts._MOST_TO_COUNT + 1
    env = pricing_v0.batch_accounts_env(Scenario.preset("tiny", num_users=users), 1, candidates=1)
    rank = env.game.layouts["account"].read(env.reset(seed=0)[0]["account"], "rank")[0, :, 0]
    rates, capacity = env.networks.unit_values[0], env.networks.capacity[0]
    best = rates.argmax(axis=1)
    ahead = (rates[:, best] > rates.max(axis=1)).sum(axis=0)
    np.testing.assert_allclose(rank * capacity[best], ahead, atol=1.1)  # float32 can tie two neighbours
    assert np.median(np.abs(rank * capacity[best] - ahead)) < 0.1


def test_the_team_reward_is_the_revenue_and_regret_is_the_providers():
    env = baselines.with_regret(pricing_v0.batch_accounts_env("small", 2, reward="team"))
    observations, _ = env.reset(seed=0)
    _, rewards, _, _, infos = env.step({"account": agents.scripted(env)["account"](observations["account"])})
    assert (rewards["account"] == env.outcome.revenue[:, None]).all()
    optimum = baselines.optimal(Scenario.preset("small").sample(1), "revenue").value
    assert infos["account"]["regret"][1] == pytest.approx(optimum - env.outcome.revenue[1])


@pytest.mark.parametrize("name", ["small", "moving", "one station", "bits per second"])
def test_from_accounts_plays_as_the_env_does(name):
    env = pricing_v0.accounts_env(SCENARIOS[name], candidates=2, price_levels=4)
    policy = agents.scripted(env)["account"]
    episode = agents.run_episode(env, {"account": policy}, seed=2)
    outcomes = play(make_game("pricing", SCENARIOS[name]), [2], {"provider": from_accounts(env, policy)})
    assert episode.revenue.tolist() == [outcome.revenue[0] for outcome in outcomes]
    assert episode.revenue.sum() > 0


def test_given_users_answer_the_offers():
    env = pricing_v0.accounts_env("tiny", user=lambda observation: 0)
    assert agents.run_episode(env, agents.scripted(env), seed=0).revenue.sum() == 0


def test_a_view_follows_a_copied_state_and_a_new_length():
    env = pricing_v0.accounts_env("tiny", max_cycles=4)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    steps = [each.step(dict.fromkeys(each.agents, 3)) for each in (env, twin)]
    assert steps[0][1] == steps[1][1]
    assert steps[1][0]["account_0"][1] == 0.25
    match = Match(env.game)
    match.reset(0)
    match.observe("account")
    match.state.valued = match.state.networks = replace(match.networks, rates=match.networks.rates[..., ::-1].copy())
    match.step(np.zeros((1, 6)))
    match.step(np.zeros((1, 6)))
    assert (np.diff(env.game.layouts["account"].read(match.observe("account"), "log_rates")) <= 0).all()


def test_it_passes_pettingzoos_test_and_renders():
    parallel_api_test(pricing_v0.accounts_env("tiny"), num_cycles=20)
    env = pricing_v0.accounts_env("tiny", render_mode="ansi")
    agents.run_episode(env, agents.scripted(env), seed=0)
    assert "pricing" in env.render().lower()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": 0}, "candidates must be a whole number"),
        ({"candidates": None}, "candidates must be a whole number"),
        ({"candidates": 10**9}, "candidates must be at most"),
        ({"price_levels": 2.5}, "price_levels must be a whole number"),
        ({"reward": "marginal"}, "unknown reward"),
        ({"levels": 3}, "unknown pricing option"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pricing_v0.accounts_env("tiny", **options)
