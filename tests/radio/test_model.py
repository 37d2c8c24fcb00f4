"""The network model, against the formulas written out link by link."""

import copy
import json
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ua_env import Network, Scenario
from ua_env.radio import CustomChannel, NetworkBatch, PaperChannel, Sites, UrbanChannel, as_source, check_size


def generators(seeds):
    return [np.random.default_rng(seed) for seed in seeds]


def free_space(distance, is_macro):
    return 40 + np.where(is_macro, 20, 30) * np.log10(distance)


def rates_by_formula(scenario, network, fading):
    channel, rates = scenario.channel, np.zeros(network.rates.shape)
    power = [10 ** (scenario.macro_power_dbm / 10)] + [10 ** (scenario.pico_power_dbm / 10)] * network.num_stations
    for k, user in enumerate(network.user_positions):
        gain = [
            1
            / (
                1
                + (math.dist(user, site) / channel.reference_distance)
                ** (channel.pico_exponent if j else channel.macro_exponent)
            )
            for j, site in enumerate(network.station_positions)
        ]
        others = sum(power[j] * gain[j] for j in range(1, len(gain)))
        array_gain = (scenario.macro_antennas - scenario.macro_capacity + 1) / scenario.macro_capacity
        rates[k, 0] = math.log2(1 + array_gain * power[0] * gain[0] / (1 + others))
        for j, site in list(enumerate(network.station_positions))[1:]:
            near = max(1, sum(math.dist(other, site) <= scenario.coverage_radius for other in network.user_positions))
            total = gain[j] * fading * scenario.pico_antennas
            sinr = {
                "array": power[j] * total,
                "single": power[j] * gain[j] * fading,
                "worst_case": power[j] * total**2 / (1 + (near - 1) * power[j]),
            }
            rates[k, j] = math.log2(1 + sinr[scenario.pico_gain])
    return rates


@pytest.mark.parametrize("pico_gain", ["array", "single", "worst_case"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "macro_power_dbm": 46,
            "pico_power_dbm": 30,
            "pico_antennas": 3,
            "coverage_radius": 200,
            "channel": PaperChannel(reference_distance=25, macro_exponent=3, pico_exponent=4.5),
        },
    ],
)
def test_rates_follow_the_formulas(pico_gain, changes):
    scenario = Scenario.preset("small", pico_gain=pico_gain, fading_range=(0.9, 0.9), **changes)
    network = scenario.sample(seed=1)
    np.testing.assert_allclose(network.rates, rates_by_formula(scenario, network, 0.9), rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(
        network.values, network.weights[:, None] * np.maximum(np.log2(network.rates + 1e-300), 0)
    )
    assert network.station_positions[0].tolist() == [300, 300]


def fading_of(network):
    return (2**network.rates - 1) / (1e4 * network.gains)


def test_each_antenna_fades_on_its_own():
    sites = Sites([(0, 0), (50, 0), (0, 50)], is_macro=[False] * 3, antennas=[1, 4, 9], capacity=[1, 1, 1])
    fading = fading_of(Scenario(num_users=4000, num_stations=3, sites=sites).sample(seed=0))
    np.testing.assert_allclose(fading.mean(axis=0), 0.9 * np.array([1, 4, 9]), rtol=0.005)
    np.testing.assert_allclose(fading.std(axis=0), 0.2 / math.sqrt(12) * np.array([1, 2, 3]), rtol=0.05)


def test_mean_optimal_sum_rate_is_near_the_papers():
    batch = as_source("paper").draw(generators(range(200)))
    optima = []
    for rates in np.repeat(batch.rates, batch.capacity[0], axis=2):
        optima.append(rates[linear_sum_assignment(rates, maximize=True)].sum())
    assert np.mean(optima) == pytest.approx(483.4, rel=0.05)  # Table II, K = 100


FIVE_SITES = Sites([(0, 0), (300, 0), (0, 200), (150, 90), (80, 10)], is_macro=[1, 1, 0, 0, 0])
SCENARIOS = [
    Scenario(),
    Scenario.preset("small", speed=150, redraw_fading=True, pico_gain="worst_case"),
    Scenario.preset("small", speed=10, channel=UrbanChannel(), hotspots=2),
    Scenario.preset("small", redraw_fading=True, channel=CustomChannel(free_space, shadowing_db=6)),
    Scenario(num_users=3, num_stations=5, sites=FIVE_SITES, user_positions=[(i, 9 * i) for i in range(8)], speed=3),
    Scenario(num_users=1, num_stations=1, macro_capacity=0),
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_row_depends_on_its_own_generator_alone(scenario):
    source, rngs, alone = as_source(scenario), generators(range(40)), generators([33])
    twin = pickle.loads(pickle.dumps(source))
    batch, single = source.draw(rngs), twin.draw(alone)
    assert single.network(0) == scenario.sample(seed=33)
    for _ in range(4):
        assert batch.network(33) == single.network(0)
        assert np.array_equal(batch.values[33], single.network(0).values)
        assert 0 <= batch.rates.min() <= batch.rates.max() <= source.max_rate
        batch, single = source.advance(batch, rngs), twin.advance(pickle.loads(pickle.dumps(single)), alone)


def test_descriptions_tell_sources_apart():
    other_loss = CustomChannel(lambda distance, is_macro: free_space(distance, is_macro) + 1, shadowing_db=6)
    scenarios = [
        *SCENARIOS,
        Scenario.preset("small", redraw_fading=True, channel=other_loss),
        Network([[2]], [1]),
        Network([[3]], [1]),
    ]
    records = [as_source(scenario).describe() for scenario in scenarios]
    assert json.loads(json.dumps(records)) == records
    assert len(set(map(json.dumps, records))) == len(scenarios)


def test_a_list_of_networks_is_drawn_from():
    networks = [Network([[rate]], [1], [weight]) for rate, weight in ((2, 0.5), (8, 1))]
    batch = as_source(networks).draw(generators(range(200)))
    assert 70 < (batch.rates == 2).sum() < 130
    assert batch.weight_levels.tolist() == [0.5, 1]
    assert NetworkBatch.of(networks).values.ravel().tolist() == [0.5, 3]


def test_hotspots_gather_users_inside_the_area():
    users = Scenario(num_users=300, hotspots=1, hotspot_share=1, hotspot_radius=40).sample(seed=2).user_positions
    assert 70 < np.ptp(users, axis=0).max() <= 80
    assert 0 <= users.min() <= users.max() <= 1000


def test_a_network_is_immutable_even_as_a_copy():
    rates = np.array([[16.0, 8], [8, 2]])
    network = Network(rates, [1, 1])
    rates[0, 0] = 0
    for twin in (network, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        assert twin.values.tolist() == [[4, 3], [3, 1]]
        with pytest.raises(ValueError, match="read-only"):
            twin.rates[0, 0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            twin.rates = rates


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Network([[1, np.nan]], [1, 1]), r"rates\[0, 1\].*nan"),
        (lambda: Network([[np.inf]], [1]), r"rates\[0, 0\].*inf"),
        (lambda: Network([[-2]], [1]), r"rates\[0, 0\].*-2"),
        (lambda: Network([[1, 2], [3]], [1, 1]), "rates.*differ in length"),
        (lambda: Network([[1j]], [1]), "rates must hold real"),
        (lambda: Network([[1, 2]], [1]), r"capacity must have shape \(2,\)"),
        (lambda: Network([[1]], [-1]), "capacity.*-1"),
        (lambda: Network([[1]], [1.5]), "capacity.*1.5"),
        (lambda: Network([[1]], [1], [0.3], [0.5, 1]), "weights.*weight_levels.*0.3"),
        (lambda: Network(np.broadcast_to(1.0, (10**6, 10**3)), [1]), "limit"),
        (lambda: Scenario(pico_capacity=5), "pico_capacity=5.*pico_antennas=4"),
        (lambda: Scenario(num_users=10**9), "limit"),
        (lambda: Scenario(num_users=2.5), "num_users.*2.5"),
        (lambda: Scenario(pico_gain="best"), "best.*worst_case"),
        (lambda: Scenario(speed=1e6), "speed"),
        (lambda: Scenario(fading_range=(1, 0.5)), "fading_range"),
        (lambda: Scenario(num_stations=1, sites=Sites([(0, 0)], antennas=[2])), "capacity 10, 2 antennas"),
        (lambda: Scenario(channel=CustomChannel(lambda distance, is_macro: -distance)).sample(0), "path_loss"),
        (lambda: Scenario.preset("huge"), "huge.*tiny"),
        (lambda: Scenario.preset("tiny", users=3), "users.*num_users"),
        (lambda: as_source([]), "empty"),
        (lambda: as_source([Network([[1]], [1]), Network([[1, 2]], [1, 1])]), r"scenario\[1\]"),
        (lambda: check_size(10_000, 1_000, 256), "num_envs=256"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


# At 3.5 GHz the breakpoint is 560 m for UMa and 210 m for UMi. 20 log10(3.5) = 10.8814.
@pytest.mark.parametrize(
    ("model", "distance", "los", "loss"),
    [
        ("uma", 100, True, 28 + 22 * 2.011672 + 10.8814),
        ("uma", 1000, True, 28 + 40 * 3.000120 + 10.8814 - 9 * 5.497140),
        ("uma", 1000, False, 13.54 + 39.08 * 3.000120 + 10.8814),
        ("umi", 100, True, 32.4 + 21 * 2.001563 + 10.8814),
        ("umi", 500, True, 32.4 + 40 * 2.699033 + 10.8814 - 9.5 * 4.645150),
        ("umi", 100, False, 22.4 + 35.3 * 2.001563 + 21.3 * 0.544068),
    ],
)
def test_3gpp_loss_matches_worked_values(model, distance, los, loss):
    assert UrbanChannel().path_loss_db(distance, model, los=los) == pytest.approx(loss, abs=1e-3)


def users_at_100_metres(channel):
    sites = Sites([(0, 0), (200, 0)], is_macro=[True, False])
    places = [(100, 0)] * 10_000
    return Scenario(num_users=len(places), num_stations=2, sites=sites, user_positions=places, channel=channel).sample(
        0
    )


def test_3gpp_sight_shadowing_and_noise():
    def losses(**options):
        return -10 * np.log10(users_at_100_metres(UrbanChannel(**options)).gains)

    in_sight = (losses(shadowing=False) < 90).mean(axis=0)
    np.testing.assert_allclose(
        in_sight, [0.18 + 0.82 * math.exp(-100 / 63), 0.18 + 0.82 * math.exp(-100 / 36)], atol=0.015
    )
    np.testing.assert_allclose(losses(line_of_sight="always").std(axis=0), [4, 4], rtol=0.03)
    np.testing.assert_allclose(losses(line_of_sight="never").std(axis=0), [6, 7.82], rtol=0.03)
    assert UrbanChannel(bandwidth_mhz=10, noise_figure_db=7).noise_dbm == pytest.approx(-97)


def test_own_path_loss_sets_the_rate():
    channel = CustomChannel(free_space, bandwidth_mhz=10, noise_figure_db=7)
    scenario = Scenario(
        num_users=1,
        num_stations=1,
        sites=Sites([(0, 0)], is_macro=[False]),
        user_positions=[(100, 0)],
        channel=channel,
        fading_range=(1, 1),
    )
    assert scenario.sample(0).rates[0, 0] == pytest.approx(math.log2(1 + 4 * 10 ** ((40 - 100 + 97) / 10)))


def test_a_batch_gives_bandwidths_and_signals_for_any_network():
    known = Network([[1, 0]], [1, 1], gains=[[0.5, 0.25]], station_power=[8, 8], bandwidth_mhz=5)
    bare = Network([[3, 1e6]], [1, 1])
    assert NetworkBatch.of([known]).signals.ravel().tolist() == [4, 0]
    mixed = NetworkBatch.of([known, bare])
    np.testing.assert_allclose(mixed.signals.ravel(), [1, 0, 7, 2.0**1000])
    assert mixed.bandwidths.tolist() == [5, 20]
    assert [mixed.network(row).bandwidth_mhz for row in range(2)] == [5, None]
