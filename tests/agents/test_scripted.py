"""Scripted play reaches the equilibria that theory predicts."""

import numpy as np
import pytest
from playing import MODULES, ODD_NETWORKS, play

from ua_env import Network, Scenario, agents, baselines, pricing_v0
from ua_env.agents.episode import settled_round
from ua_env.games import Match, make_game

CASES = {
    "tiny": ("tiny", 200),
    "small": ("small", 200),
    "paper": ("paper", 200),
    "large": ("large", 10),
    "single antenna": (Scenario(pico_gain="single"), 10),
    "worst case": (Scenario(pico_gain="worst_case"), 10),
} | {name: (network, 1) for name, network in ODD_NETWORKS.items()}
every_case = pytest.mark.parametrize(("scenario", "count"), CASES.values(), ids=CASES)


@every_case
def test_pricing_earns_the_optimum_from_round_eight(scenario, count):
    game = make_game("pricing", scenario)
    outcomes = play(game, range(count))
    best = [baselines.optimal(outcomes[0].networks.network(i), "revenue").value for i in range(count)]
    assert len(outcomes) == 16
    for outcome in outcomes[7:]:
        np.testing.assert_allclose(outcome.revenue, best, rtol=0, atol=1e-4 * game.max_weight)
        assert 0 <= outcome.utility.min() <= outcome.utility.sum(-1).max() < 1e-4 * game.max_weight


@every_case
def test_bidding_rises_to_the_stable_greedy_matching(scenario, count):
    outcomes = play(make_game("bidding", scenario), range(count))
    assert (np.diff([outcome.revenue for outcome in outcomes], axis=0) >= -1e-9).all()
    last = outcomes[-1]
    for i in range(count):
        network, station = last.networks.network(i), last.station[i]
        greedy = baselines.greedy_pairs(network, "revenue")
        np.testing.assert_array_equal(station, greedy.station)
        assert last.revenue[i] == pytest.approx(greedy.value)
        for j, capacity in enumerate(network.capacity):
            held = network.values[station == j, j]
            bar = held.min(initial=np.inf) if len(held) == capacity else 0
            assert not ((network.values[:, j] > bar) & (network.values[:, j] > last.utility[i])).any()


@pytest.mark.parametrize("name", MODULES)
def test_policies_keep_no_memory_and_take_any_batch_axes(name):
    game = make_game(name, "small")
    match, policies = Match(game, 6), agents.scripted(game)
    match.reset(0)
    while not match.done:
        observations = match.observe(match.turn)
        actions = policies[match.turn](observations)
        fresh = agents.scripted(game)[match.turn]
        folded = fresh(observations.reshape(2, 3, *observations.shape[1:]))
        np.testing.assert_array_equal(folded.reshape(actions.shape), actions)
        one = (4,) if match.turn == "provider" else (4, 7)
        np.testing.assert_array_equal(fresh(observations[one]), actions[one])
        match.step(actions)


def test_strongest_signal_users_match_their_baseline():
    game = make_game("association", "paper", max_rounds=1)
    (outcome,) = play(game, range(20), {"user": agents.StrongestSignalUser(game)})
    expected = [baselines.strongest_signal(outcome.networks.network(i), "joint").value for i in range(20)]
    np.testing.assert_allclose(outcome.value, expected)


@pytest.mark.parametrize(("bias_db", "station"), [(0, 0), (5.9, 0), (6.1, 1)])
def test_range_expansion_adds_decibels_to_picos(bias_db, station):
    game = make_game("association", Network([np.log2(1 + np.array([10**0.9, 10**0.3]))], [1, 1]), max_rounds=1)
    assert play(game, [0], {"user": agents.BiasedUser(game, bias_db=bias_db)})[0].station.item() == station


@pytest.mark.parametrize("reward", ["own", "marginal"])
@pytest.mark.parametrize("scenario", ["small", "paper", Network(np.full((12, 3), 32.0), [12, 12, 12])])
def test_load_aware_users_come_to_rest(scenario, reward):
    outcomes = play(make_game("association", scenario, max_rounds=150, reward=reward), range(20))
    assert all((outcome.station == outcomes[-1].station).all() for outcome in outcomes[100:])
    assert outcomes[-1].utility.min() >= 0
    if isinstance(scenario, Network):
        assert (outcomes[-1].loads == 4).all()


def test_an_episode_records_every_round():
    env = pricing_v0.parallel_env("paper")
    episode = agents.run_episode(env, agents.scripted(env), seed=7)
    assert episode.settled_round == 8
    assert (episode.stations.shape, episode.loads.shape) == ((16, 100), (16, 11))
    np.testing.assert_allclose(episode.payments.sum(-1), episode.revenue)
    np.testing.assert_array_equal(episode.networks[0].rates, Scenario().sample(seed=7).rates)
    np.testing.assert_array_equal(episode.revenue, [outcome.revenue[0] for outcome in play(env.game, [7])])


def test_one_agent_can_have_its_own_plain_policy():
    env = pricing_v0.parallel_env(ODD_NETWORKS["spare slots"])
    episode = agents.run_episode(env, agents.scripted(env) | {"user_1": lambda observation: 0}, seed=0)
    assert episode.stations[-1].tolist() == [0, -1]
    with pytest.raises(ValueError, match="no policy for provider_0"):
        agents.run_episode(env, {"user": agents.BestResponseUser(env)})
    with pytest.raises(ValueError, match="unknown agent or role 'users'"):
        agents.run_episode(env, {"users": agents.BestResponseUser(env)})
    with pytest.raises(ValueError, match="plays the bidding game, not pricing"):
        agents.TopBidsProvider(env)


def test_settled_round_looks_at_stations_and_payments():
    stations = np.array([[[0], [0]], [[1], [0]], [[1], [0]], [[1], [0]]])
    payments = np.zeros(stations.shape)
    assert settled_round(stations, payments).tolist() == [2, 1]
    payments[3, 1] = 1
    assert settled_round(stations, payments).tolist() == [2, 4]
    assert settled_round(stations[:1], payments[:1]).tolist() == [1, 1]


@pytest.mark.parametrize("role", ["provider", "user"])
def test_the_random_policy_is_seeded_and_in_its_space(role):
    env = pricing_v0.parallel_env("tiny")
    observation = env.reset(seed=0)[0][f"{role}_0"]
    policies = [agents.RandomPolicy(env, role, seed) for seed in (1, 1, 2)]
    first, again, other = ([policy(observation) for _ in range(20)] for policy in policies)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert all(env.action_space(f"{role}_0").contains(action) for action in first)


@pytest.mark.parametrize("name", MODULES)
def test_the_optimum_follows_moving_users(name):
    game = make_game(name, Scenario.preset("small", speed=20, redraw_fading=True))
    outcomes = play(game, range(10))
    best = [[baselines.optimal(o.valued.network(i), game.objective).value for i in range(10)] for o in outcomes]
    regret = np.subtract(best, [outcome.value for outcome in outcomes])
    assert np.ptp(best, axis=0).min() > 0
    assert regret.min() >= -1e-12
    assert any(outcome.handover.any() for outcome in outcomes)
    if name == "pricing":
        assert np.median(regret[7:]) < 1e-4
