"""Movement, activity, shadowing and redrawn fading, alone and in the games."""

from dataclasses import replace

import numpy as np
import pytest

from ua_env import Scenario, agents, association_v0, baselines, bidding_v0, pricing_v0
from ua_env.radio import HetNetChannel, HexGrid, PaperChannel, Sites, as_source
from ua_env.radio.mobility import walk


def rounds(scenario, count):
    source, rngs = as_source(scenario), [np.random.default_rng(5)]
    batches = [source.draw(rngs)]
    for _ in range(count - 1):
        batches.append(source.advance(batches[-1], rngs))
    return [batch.network(0) for batch in batches]


def test_users_walk_at_the_set_speed_inside_the_area():
    networks = rounds(Scenario(speed=10, round_seconds=2), 60)
    places = np.array([network.user_positions for network in networks])
    strides = np.linalg.norm(np.diff(places, axis=0), axis=-1)
    assert networks[0] == Scenario().sample(seed=5)
    assert strides.max() == pytest.approx(20)
    assert np.isclose(strides, 20).mean() > 0.9  # the others turned at a waypoint
    assert 0 <= places.min() <= places.max() <= 1000


def test_a_user_walks_on_from_its_waypoint():
    area = np.array([[0.0, 0], [1000, 1000]])
    place, goal = walk(np.zeros((1, 1, 2)), np.array([[[3.0, 4]]]), 7.0, area, [np.random.default_rng(0)])
    heading = goal[0, 0] - [3, 4]
    np.testing.assert_allclose(place[0, 0], [3, 4] + 2 * heading / np.linalg.norm(heading))


@pytest.mark.parametrize("redraw", [False, True])
def test_fading_changes_only_when_redrawn(redraw):
    networks = rounds(Scenario.preset("tiny", speed=5, redraw_fading=redraw), 2)
    first, second = (((2**network.rates - 1) / network.gains)[:, 1:] for network in networks)
    assert np.allclose(first, second) != redraw
    assert not np.array_equal(networks[0].gains, networks[1].gains)


@pytest.mark.parametrize(
    ("module", "objective"), [(pricing_v0, "revenue"), (bidding_v0, "revenue"), (association_v0, "joint")]
)
def test_regret_is_never_negative_on_the_move(module, objective):
    env = module.parallel_env(Scenario.preset("small", speed=30, redraw_fading=True))
    episode = agents.run_episode(env, agents.scripted(env), seed=3)
    optima = np.array([baselines.optimal(network, objective).value for network in episode.networks])
    assert len(set(optima)) == len(optima)
    assert (optima - episode.value).min() > -1e-9


def places_of(networks):
    return np.array([network.user_positions for network in networks])


def apart(grid, users, others):
    return np.linalg.norm(grid.offsets(users, others), axis=-1)


def test_users_cross_a_wrapped_grid_in_straight_lines():
    grid = HexGrid()
    places = places_of(rounds(Scenario(layout=grid, num_users=50, speed=100), 30))
    steps = np.array([grid.offsets(places[n + 1], places[n]).diagonal().T for n in range(29)])
    np.testing.assert_allclose(np.linalg.norm(steps, axis=-1), 100)
    np.testing.assert_allclose(steps, steps[[0] * 29], atol=1e-8)
    assert np.linalg.norm(places, axis=-1).max() < grid.radius


def test_a_bounce_is_a_reflection():
    grid = HexGrid(rings=0, wrap_around=False)
    slow, fast = (Scenario(layout=grid, num_users=40, speed=speed) for speed in (3, 1500))
    places = places_of(rounds(slow, 501))
    np.testing.assert_allclose(places[-1], rounds(fast, 2)[1].user_positions, atol=1e-6)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=-1)
    assert steps.max() == pytest.approx(3)
    assert np.isclose(steps, 3).mean() > 0.98
    assert grid.radius - 1 < np.linalg.norm(places, axis=-1).max() <= grid.radius


def test_crowds_and_clusters_keep_together():
    crowds, clusters = Scenario.preset("hetnet-crowds", speed=10), Scenario.preset("hetnet-small", speed=15)
    for network in rounds(crowds, 41)[::20]:
        neighbours = (apart(crowds.layout, network.user_positions, network.user_positions) <= 100).sum(axis=1)
        assert 0.6 < (neighbours > 25).mean() < 0.8
    for network in rounds(clusters, 41)[::20]:
        nearest = apart(clusters.layout, network.user_positions, network.station_positions[21:]).min(axis=1)
        assert 0.6 < (nearest <= 40).mean() < 0.8


@pytest.mark.parametrize(("distance", "kept"), [(50, np.exp(-0.2)), (None, 1)])
def test_shadowing_decorrelates_with_the_distance_moved(distance, kept):
    scenario = Scenario.preset("hetnet", speed=10, shadowing_distance=distance)
    smooth = replace(scenario, channel=HetNetChannel(macro_shadowing_db=0, pico_shadowing_db=0))
    pairs = zip(rounds(scenario, 16), rounds(smooth, 16), strict=True)
    shadow = np.array([10 * np.log10(rough.gains / flat.gains)[:, 21:] for rough, flat in pairs])
    np.testing.assert_allclose(np.corrcoef(shadow.reshape(16, -1))[0], kept ** np.arange(16), atol=0.015)
    np.testing.assert_allclose(shadow.std(axis=(1, 2)), 10, rtol=0.015)
    assert np.mean(abs(shadow[-1]) > 20) == pytest.approx(0.0455, abs=0.004)
    for first, second in ((shadow[-1, 1:], shadow[-1, :-1]), (shadow[-1, :, 1:], shadow[-1, :, :-1])):
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.015


def test_users_switch_between_active_and_idle():
    always = Scenario.preset("tiny", num_users=2000, round_seconds=0.1)
    networks = rounds(replace(always, mean_active_seconds=6, mean_idle_seconds=2), 100)
    active = np.array([network.rates.any(axis=1) for network in networks])
    assert active[0].mean() == pytest.approx(0.75, abs=0.03)
    assert active.mean() == pytest.approx(0.75, abs=0.02)
    assert 0.1 / (~active[1:][active[:-1]]).mean() == pytest.approx(6, rel=0.1)
    assert 0.1 / active[1:][~active[:-1]].mean() == pytest.approx(2, rel=0.1)
    assert np.array_equal(networks[-1].rates, always.sample(5).rates * active[-1][:, None])


@pytest.mark.parametrize("channel", [PaperChannel(), PaperChannel(reference_distance=9, pico_exponent=2.5)])
def test_a_moving_user_gets_the_rates_of_one_who_stands_there(channel):
    sites = Sites([(0, 0), (300, 0), (0, 200), (150, 90)], is_macro=[1, 0, 1, 0], power_dbm=[46, 30, 43, 20])
    still = Scenario(num_stations=4, sites=sites, channel=channel, fading_range=(0.9, 0.9), max_efficiency=9)
    moved = rounds(replace(still, speed=20), 3)[-1]
    standing = replace(still, user_positions=moved.user_positions).sample(0)
    np.testing.assert_allclose(moved.gains, standing.gains, rtol=1e-12)
    np.testing.assert_allclose(moved.rates, standing.rates, rtol=1e-12, atol=1e-12)
