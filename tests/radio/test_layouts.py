"""Grids, antennas, interference and the cellular presets, against cases worked by hand."""

import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from expected import NO_FADING
from scipy.stats import ks_2samp

from ua_env import Scenario
from ua_env.radio import HetNetChannel, HexGrid, Indoors, SectorAntenna, Sites, UrbanChannel, as_source
from ua_env.radio.calibration import PERCENTILES, REFERENCE, measure

SMOOTH = HetNetChannel(macro_shadowing_db=0, pico_shadowing_db=0)
COLUMN = Scenario.preset("uma").sector_antenna


def generators(seeds):
    return [np.random.default_rng(seed) for seed in seeds]


def decibels(ratio):
    return 10 * np.log10(ratio)


def distances(grid, users, stations):
    return np.linalg.norm(grid.offsets(users, stations), axis=-1)


@pytest.mark.parametrize(
    ("name", "users", "stations"),
    [
        ("hetnet", 630, 105),
        ("hetnet-small", 210, 42),
        ("hetnet-mimo", 630, 105),
        ("hetnet-3gpp", 630, 105),
        ("hetnet-crowds", 210, 42),
        ("uma", 570, 57),
        ("umi", 570, 57),
    ],
)
def test_a_preset_has_its_size_and_a_tight_bound(name, users, stations):
    network = Scenario.preset(name).sample(seed=0)
    assert network.rates.shape == (users, stations)
    assert 7 < network.rates.max() <= as_source(name).max_rate == 7.4
    assert network.bandwidth_mhz == (20 if name.startswith("u") else 10)
    assert network.station_azimuths[network.is_macro].tolist() == [30, 150, 270] * (network.is_macro.sum() // 3)
    assert np.isnan(network.station_azimuths[~network.is_macro]).all()


def test_sinr_by_hand():
    """The user is 100 m from a sector, 35° off its axis, and 100 m from a pico. The noise is -95 dBm."""
    sites = Sites([(0, 0), (200, 0)], is_macro=[True, False], azimuths=[35, None])
    scenario = Scenario.preset("hetnet", sites=sites, num_stations=2, user_positions=[(100, 0)], num_users=1)
    network = replace(scenario, channel=SMOOTH, max_efficiency=None).sample(0)
    np.testing.assert_allclose(decibels(network.gains[0]), [14 - 3 - 90.5 - 20, 5 - 104 - 20])
    macro, pico = 10 ** ((46 - 99.5 + 95) / 10), 10 ** ((30 - 119 + 95) / 10)
    np.testing.assert_allclose(network.gains[0] * network.station_power, [macro, pico])
    np.testing.assert_allclose(2 ** network.rates[0] - 1, [macro / (1 + pico), pico / (1 + macro)])
    assert replace(scenario, channel=SMOOTH).sample(0).rates[0].tolist() == [7.4, network.rates[0, 1]]


@NO_FADING
def test_all_links_are_rated_as_a_macros_whatever_the_fading():
    scenario = Scenario.preset("small", interference="all")
    network, released = scenario.sample(3), Scenario.preset("small").sample(3)
    signals, boosts = 1e4 * network.gains, [(100 - 4 + 1) / 4] + [(4 - 2 + 1) / 2] * 4
    sinr = [[boosts[j] * row[j] / (1 + sum(np.delete(row, j))) for j in range(5)] for row in signals]
    np.testing.assert_allclose(network.rates, np.log2(1 + np.array(sinr)), rtol=1e-10)
    np.testing.assert_allclose(network.rates[:, 0], released.rates[:, 0], rtol=1e-10)
    assert replace(scenario, pico_gain="worst_case", fading_range=(0, 9)).sample(3) == network
    assert np.array_equal(Scenario.preset("small", max_efficiency=2).sample(3).rates, np.minimum(released.rates, 2))


def test_antenna_patterns_by_hand():
    np.testing.assert_allclose(SectorAntenna().gain_db([0, 35, -70, 180, 325, 720]), [14, 11, 2, -11, 11, 14])
    element = replace(COLUMN, elements=1, downtilt=0)
    np.testing.assert_allclose(element.gain_db([0, 32.5, 65, 100], [32.5, 32.5, -65, 65]), [5, 2, -16, -22])
    assert SectorAntenna(vertical_beamwidth=10, downtilt=15).gain_db(0, 20) == pytest.approx(11)
    assert COLUMN.gain_db(0, 12) == pytest.approx(8 - 12 * (12 / 65) ** 2 + 10)
    below = np.linspace(-90, 90, 37)
    phases = np.pi * np.outer(np.cos(np.radians(90 + below)) - np.cos(np.radians(102)), range(10))
    column = abs(np.exp(1j * phases).sum(axis=1)) ** 2 / 10
    np.testing.assert_allclose(COLUMN.gain_db(20, below), element.gain_db(20, below) + decibels(column))


def test_a_sites_height_sets_its_path_loss_and_its_angle():
    channel = UrbanChannel(line_of_sight="always", shadowing=False)
    sites = Sites([(0, 0), (0, 0)], is_macro=[True, True], azimuths=[90, None], heights=[41.5, None])
    scenario = Scenario(num_users=1, num_stations=2, sites=sites, user_positions=[(0, 30)], channel=channel)
    gains = decibels(replace(scenario, sector_antenna=COLUMN).sample(0).gains[0])
    losses = 28 + 22 * np.log10([50, math.hypot(30, 23.5)]) + 20 * math.log10(3.5)
    np.testing.assert_allclose(gains, [COLUMN.gain_db(0, math.degrees(math.atan2(40, 30))), 0] - losses)


@pytest.mark.parametrize("name", ["hetnet-small", "uma"])
def test_the_sectors_of_a_site_share_one_path(name):
    scenario = Scenario.preset(name, sector_antenna=SectorAntenna())
    network = scenario.sample(1)
    offsets = scenario.layout.offsets(network.user_positions, network.station_positions[:21])
    off_axis = np.degrees(np.arctan2(offsets[..., 1], offsets[..., 0])) - network.station_azimuths[:21]
    paths = (decibels(network.gains[:, :21]) - SectorAntenna().gain_db(off_axis)).reshape(-1, 7, 3)
    assert np.ptp(paths, axis=2).max() < 1e-9


def test_hetnet_losses_and_shadowing():
    scenario = Scenario.preset("hetnet")
    rough, smooth = scenario.sample(2), replace(scenario, channel=SMOOTH).sample(2)
    shadow = decibels(rough.gains / smooth.gains)
    np.testing.assert_allclose([shadow[:, :21].std(), shadow[:, 21:].std()], [8, 10], rtol=0.03)
    apart = distances(scenario.layout, smooth.user_positions, smooth.station_positions[21:])
    np.testing.assert_allclose(-decibels(smooth.gains[:, 21:]), 155.7 + 36.7 * np.log10(np.maximum(apart, 10) / 1000))


@pytest.mark.parametrize("rings", [0, 1, 2, 3])
def test_wrapping_finds_the_nearest_copy(rings):
    grid = HexGrid(rings=rings)
    sites, points = grid.site_positions, np.random.default_rng(0).uniform(-1, 1, (200, 2)) * grid.radius
    step = 500 * ((rings + 1) * np.exp(1j * np.pi / 6) + rings * 1j)
    shifts = [step * (m + n * np.exp(1j * np.pi / 3)) for m, n in itertools.product(range(-3, 4), repeat=2)]
    nearest = abs((points @ [1, 1j])[:, None, None] - (sites @ [1, 1j])[:, None] - shifts).min(axis=2)
    np.testing.assert_allclose(distances(grid, points, sites), nearest)
    np.testing.assert_allclose(distances(grid, grid.folded(points), sites), nearest)
    assert np.linalg.norm(grid.folded(points)[:, None] - sites, axis=2).min(axis=1).max() <= 500 / math.sqrt(3)
    around = np.sort(distances(grid, sites, sites), axis=1)
    np.testing.assert_allclose(around, around[[0] * len(sites)], atol=1e-6)


@pytest.mark.parametrize("wrap_around", [True, False])
def test_with_wrap_around_outer_users_fare_as_central_ones(wrap_around):
    scenario = Scenario.preset("hetnet-small", layout=HexGrid(wrap_around=wrap_around))
    best = as_source(scenario).draw(generators(range(150))).rates.max(axis=2)
    alike = ks_2samp(best[:, :30].ravel(), best[:, 30:].ravel()).pvalue
    assert alike > 0.01 if wrap_around else alike < 1e-9


@pytest.mark.parametrize("sectors", [1, 3])
def test_users_cover_the_grid_evenly(sectors):
    grid = HexGrid(sectors=sectors, user_clearance=100)
    network = Scenario(layout=grid, num_users=10_000).sample(0)
    apart = distances(grid, network.user_positions, grid.site_positions)
    ring = math.pi * (200**2 - 100**2) / (math.sqrt(3) / 2 * 500**2 - math.pi * 100**2)
    assert 100 <= apart.min() < 101
    assert (apart.min(axis=1) < 200).mean() == pytest.approx(ring, abs=0.015)
    np.testing.assert_allclose(np.bincount(apart.argmin(axis=1)), 10_000 / 7, rtol=0.05)


def test_picos_keep_their_distances_and_gather_two_thirds_of_the_users():
    grid, batch = Scenario.preset("hetnet").layout, as_source("hetnet").draw(generators(range(5)))
    near = []
    for users, picos in zip(batch.user_positions, batch.station_positions[:, 21:], strict=True):
        assert distances(grid, picos, grid.site_positions).min() >= 75
        assert np.sort(distances(grid, picos, picos))[:, 1].min() >= 40
        assert distances(grid, users, grid.site_positions).min() >= 35
        own = distances(grid, users, picos).reshape(21, 30, 21, 4)[range(21), :, range(21)]
        near.append(own.min(axis=-1) <= 40)
    assert np.mean(near) == pytest.approx(2 / 3 + 0.24 / 3, abs=0.03)  # four discs cover about 24% of a sector


def test_indoor_users_by_hand():
    # At 6 GHz: glass 3.2 dB, coated glass 24.8 dB, concrete 29 dB.
    assert Indoors.wall_loss_db(6, high_loss=False) == pytest.approx(5 - decibels(0.3 * 0.47863 + 0.7 * 0.001259), 1e-4)
    assert Indoors.wall_loss_db(6, high_loss=True) == pytest.approx(5 - decibels(0.7 * 0.003311 + 0.3 * 0.001259), 1e-4)
    rooms = Indoors().draw(generators([0]), 40_000, 6)
    inside = rooms.inside == 1
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    assert not any(column[~inside].any() for column in rooms)
    assert np.unique(rooms.floor_height).tolist() == list(range(0, 22, 3))
    means = [column[inside].mean() for column in (rooms.floor_height, rooms.depth, rooms.loss_db)]
    np.testing.assert_allclose(means, [7.5, 25 / 3, (13.40 + 30.69) / 2 + 25 / 6], rtol=0.015)
    high_up = (0.09 + 0.91 * math.exp(-200 / 63)) * (1 + 0.95**1.5 * 1.25 * 8 * math.exp(-4 / 3))
    assert UrbanChannel().los_probability(200, "uma", user_height=22.5) == pytest.approx(high_up)


@pytest.mark.parametrize("name", list(REFERENCE))
def test_the_calibration_is_within_a_decibel_of_3gpps(name):
    for what, values in measure(name, drops=100, seed=0).items():
        np.testing.assert_allclose(np.percentile(values, PERCENTILES), REFERENCE[name][what], rtol=0, atol=1)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.preset("hetnet-small", num_users=25, speed=40, mean_active_seconds=3, mean_idle_seconds=1),
        Scenario.preset(
            "hetnet-crowds", num_users=9, interference="macro", pico_gain="worst_case", max_efficiency=None
        ),
        Scenario.preset("umi", layout=HexGrid(rings=0, sectors=1, picos=2, wrap_around=False), speed=9),
    ],
)
def test_a_row_of_a_grid_depends_on_its_own_generator_alone(scenario):
    source, rngs, alone = as_source(scenario), generators(range(40)), generators([33])
    batch, single = source.draw(rngs), pickle.loads(pickle.dumps(source)).draw(alone)
    assert single.network(0) == replace(scenario, speed=0).sample(33)
    for _ in range(4):
        assert batch.network(33) == single.network(0)
        assert 0 <= batch.rates.min() <= batch.rates.max() <= source.max_rate
        assert source.advance(batch, generators(range(40))).rates.flags.c_contiguous  # and leaves `batch` as it was
        batch, single = source.advance(batch, rngs), source.advance(pickle.loads(pickle.dumps(single)), alone)


def test_counts_follow_the_layout():
    larger = Scenario.preset("hetnet", layout=HexGrid(rings=2, picos=2))
    assert (larger.num_users, larger.num_stations) == (30 * 57, 3 * 57)
    assert replace(larger, layout=HexGrid(rings=0, sectors=1)).sample(0).rates.shape == (1710, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: HexGrid(picos=40), "picos=40 a sector cannot be placed"),
        (lambda: HexGrid(picos=1, spacing=100), "cannot be placed.*spacing=100, pico_clearance=75"),
        (lambda: HexGrid(spacing=-500), "spacing must be above 0"),
        (lambda: HexGrid(spacing=60), "user_clearance=35.*spacing=60"),
        (lambda: HexGrid(sectors=6), "sectors 6"),
        (lambda: HexGrid(rings=10**6), "rings must be at most"),
        (lambda: HexGrid(cluster_share=0.5), "cluster_share.*picos=0"),
        (lambda: SectorAntenna(downtilt=6), "downtilt=6 needs"),
        (lambda: SectorAntenna(beamwidth=0), "beamwidth"),
        (lambda: Indoors(min_floors=5, max_floors=4), "max_floors"),
        (lambda: UrbanChannel(user_height=3, indoors=Indoors()), "user_height=3.*22.5"),
        (lambda: UrbanChannel(indoors=True), "indoors must be an Indoors"),
        (lambda: HetNetChannel(pico_slope_db=math.nan), "pico_slope_db"),
        (lambda: Scenario.preset("hetnet", macro_capacity=2), "macro_capacity=2 is above macro_antennas=1"),
        (lambda: Scenario.preset("hetnet", num_stations=7), "num_stations=7, but the layout has 105"),
        (lambda: Scenario(layout=HexGrid(), sites=Sites([(0, 0)])), "layout cannot be combined with sites"),
        (lambda: Scenario(layout="hex"), "layout must be a HexGrid"),
        (lambda: Scenario(interference="none"), "interference 'none'"),
        (lambda: Scenario(max_efficiency=0), "max_efficiency"),
        (lambda: Scenario(mean_idle_seconds=3), "mean_active_seconds and mean_idle_seconds"),
    ],
)
def test_impossible_settings_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()
