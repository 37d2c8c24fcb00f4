"""Random waypoint movement and redrawn fading, alone and in the games."""

import numpy as np
import pytest

from ua_env import Scenario, agents, association_v0, baselines, bidding_v0, pricing_v0
from ua_env.radio import as_source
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
