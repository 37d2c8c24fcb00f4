"""Users on recorded paths."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from ua_env import Scenario, association_v0
from ua_env.radio import HetNetChannel, Trace, as_source

# The bus drives east from second 100 to 110. The car drives north from 102 to 104.5.
TWO = Trace([110, 102, 100, 104.5], ["bus", "car", "bus", "car"], [(100, 0), (5, 0), (0, 0), (5, 50)])


def play(scenario, rounds, envs=1):
    source, rngs = as_source(scenario), [np.random.default_rng(seed) for seed in range(envs)]
    batches = [source.draw_episode(rngs, rounds)]
    for _ in range(rounds - 1):
        batches.append(source.advance(batches[-1], rngs))
    return np.array([each.user_positions for each in batches]), np.array([each.rates.any(-1) for each in batches])


def test_paths_are_interpolated_and_users_are_idle_outside_them():
    places, active = play(Scenario(trace=TWO, round_seconds=2), 7)
    assert places[:, 0, 0, 0].tolist() == [0, 20, 40, 60, 80, 100, 100]
    assert places[:, 0, 1, 1].tolist() == [0, 0, 40, 50, 50, 50, 50]
    assert active[:, 0].T.tolist() == [[1, 1, 1, 1, 1, 1, 0], [0, 1, 1, 0, 0, 0, 0]]


def test_interpolation_agrees_with_numpy():
    rng = np.random.default_rng(0)
    trace = Trace(rng.uniform(0, 50, 300), rng.integers(60, size=300), rng.normal(size=(300, 2)))
    for second in (-1, 0, 7.3, 25, trace.duration, 60):
        positions, present = trace.at(second)
        for user, (times, places) in enumerate(trace.paths()):
            np.testing.assert_allclose(positions[user], [np.interp(second, times, axis) for axis in places.T])
            assert present[user] == (times[0] <= second <= times[-1])


def test_rounding_costs_no_user_its_last_round():
    trace = Trace(1.7e9 + np.array([0, 0.3]), [7, 7], [(0, 0), (3, 0)])
    assert play(Scenario(trace=trace, round_seconds=0.1), 5)[1].ravel().tolist() == [1, 1, 1, 1, 0]


def test_each_reset_draws_a_start_at_which_the_episode_fits():
    places, _ = play(Scenario(trace=TWO), 8, envs=200)
    starts, counts = np.unique(places[0, :, 0, 0].round(), return_counts=True)
    assert starts.tolist() == [0, 10, 20, 30]
    assert counts.min() > 30
    scenario = Scenario.preset("tiny", trace=TWO)
    env = association_v0.parallel_env(scenario, max_rounds=8)
    for seed in range(5):
        env.reset(seed=seed)
        assert env.network == scenario.sample(seed, rounds=8)


def test_an_episode_starts_with_someone_present_and_prefers_those_who_appear():
    trace = Trace([0, 2, 50, 51, 1, 1.5, 99], [0, 0, 1, 1, 2, 2, 3], [(x, 0) for x in (0, 2, 50, 51, 1, 1, 99)])
    places, active = play(Scenario(trace=trace, num_users=1), 1, envs=200)
    assert active.all()
    assert set(places[..., 0].ravel()) == {0, 1, 2, 50, 51, 99}


def test_shadowing_changes_only_for_those_who_move():
    trace = Trace([0, 1, 0, 1], [0, 0, 1, 1], [(9, 9), (9, 9), (0, 500), (1000, 500)])
    source = as_source(Scenario(trace=trace, num_stations=1, channel=HetNetChannel(), shadowing_distance=50))
    rngs = [np.random.default_rng(0)]
    first = source.draw_episode(rngs, 2)
    assert (source.advance(first, rngs).gains == first.gains).ravel().tolist() == [True, False]


def test_a_trace_is_a_value():
    assert (TWO.names, TWO.duration) == (("bus", "car"), 10)
    scenario, other = Scenario.preset("hetnet-crowds", trace=TWO), Trace([0, 0, 0], [1, 2, 2], np.zeros((3, 2)))
    assert {scenario} == {pickle.loads(pickle.dumps(scenario))}
    assert as_source(scenario).describe() != as_source(replace(scenario, trace=other)).describe()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Trace([], [], []), "at least one sample"),
        (lambda: Trace([0, np.nan], [1, 1], np.zeros((2, 2))), r"times\[1\].*nan"),
        (lambda: Trace([0, 1], [1], np.zeros((2, 2))), "users must have shape"),
        (lambda: Trace([0, 1], [1, np.nan], np.zeros((2, 2))), r"users\[1\]"),
        (lambda: Trace([0, 1], [1, 1], np.zeros((2, 3))), "positions must have shape"),
        (lambda: Trace([3, 3], ["a", "a"], [(0, 0), (0, 1)]), "'a' is in two places at time 3"),
        (lambda: Trace([0, 1e12], [1, 1], np.zeros((2, 2))), "too long to be in seconds"),
        (lambda: Trace([0], [1], [(0, 0)], names=["a"]), "indices into the 1 names"),
        (lambda: Scenario(trace=TWO, num_users=100), "num_users=100, but the trace has 2"),
        (lambda: Scenario(trace=TWO, speed=1), "speed cannot be combined with a trace"),
        (lambda: Scenario(trace="cars.xml"), "trace must be a Trace"),
    ],
)
def test_a_bad_trace_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
