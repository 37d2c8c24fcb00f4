"""The objective "throughput" in each oracle, against brute force and a worked example."""

import numpy as np
import pytest
from brute_force import associations, round_worth

from ua_env import Network, Scenario, baselines


def tiny_networks(count):
    rng = np.random.default_rng(0)
    for index in range(count):
        shape = rng.integers(1, 6), rng.integers(1, 4)
        rates = rng.choice([0, 0, 0.01, 1, 2, 4], shape) if index % 2 else rng.exponential(2, shape)
        yield Network(rates, rng.integers(0, 3, shape[1]), bandwidth_mhz=[None, 10, 0.2][index % 3])


@pytest.mark.parametrize(("method", "count"), [("assignment", 300), ("lp", 30)])
def test_the_optimum_equals_brute_force(method, count):
    for network in tiny_networks(count):
        best = round_worth(network, "throughput", associations(*network.rates.shape)).max()
        found = baselines.optimal(network, "throughput", method=method)
        assert [found.value, *round_worth(network, "throughput", found.station[None])] == pytest.approx([best] * 2)


def test_the_optimum_equals_the_lp_with_many_streams():
    network = Scenario.preset("paper", interference="all").sample(seed=0)
    found, check = (baselines.optimal(network, "throughput", method=method) for method in ("assignment", "lp"))
    assert found.value == pytest.approx(check.value, rel=1e-12)


def test_the_heuristics_follow_their_rules():
    for network in tiny_networks(100):
        rates = network.rates * (network.capacity > 0)
        strongest = baselines.strongest_signal(network, "throughput")
        assert strongest.station.tolist() == np.where(rates.any(axis=1), rates.argmax(axis=1), -1).tolist()
        for found in (strongest, baselines.greedy_pairs(network, "throughput")):
            assert round_worth(network, "throughput", found.station[None]) == pytest.approx([found.value])


def test_a_worked_example():
    network = Network([[8, 6, 9], [8, 3, 0], [4, 0, 0], [0, 0, 9]], [1, 2, 0], bandwidth_mhz=2)
    best = baselines.optimal(network, "throughput")
    assert (best.station.tolist(), best.shares.tolist()) == ([1, 1, 0, -1], [1, 1, 1, 0])
    assert best.value == pytest.approx(np.log2(12 * 6 * 8))
    greedy = baselines.greedy_pairs(network, "throughput")  # 16 first, then 6 rather than 16 / 4, then what is left
    assert (greedy.station.tolist(), greedy.shares.tolist()) == ([0, 1, 0, -1], [0.5, 1, 0.5, 0])
    with pytest.raises(ValueError, match="user 3 has no link"):
        baselines.optimal(network, "throughput", serve_all=True)
    with pytest.raises(ValueError, match="greedy_stations needs stations that fill up"):
        baselines.greedy_stations(network, "throughput")
