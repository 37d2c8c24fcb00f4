"""Radio maps: their gains, their streets, and what they refuse."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.csgraph import dijkstra

from ua_env import Scenario
from ua_env.radio import HexGrid, MapChannel, RadioMap, Sites, Trace, as_source
from ua_env.radio.radio_map import streets_of

X, Y = 130 - 5.0 * np.arange(14), 40 - 3.0 * np.arange(9)  # not square, and both descend
GAINS = 10 ** np.random.default_rng(0).uniform(-13, -8, (3, 9, 14))
PLAN = [
    "..............",
    ".####.######.#",
    ".#..#.#....#..",
    ".####.#.##.##.",
    "......#..#....",
    "#####.####.###",
    "....#......#..",
    ".##.######..#.",
    "..#.........#.",
]
OPEN = np.array([[mark == "." for mark in row] for row in PLAN])
MAZE = RadioMap(GAINS, X, Y, OPEN)


def cells(positions):
    """The rows and columns in `PLAN`, by brute force."""
    return np.abs(positions[..., 1, None] - Y).argmin(axis=-1), np.abs(positions[..., 0, None] - X).argmin(axis=-1)


def rounds_of(scenario, count, seeds=(0,)):
    source, rngs = as_source(scenario), [np.random.default_rng(seed) for seed in seeds]
    batches = [source.draw_episode(rngs, count)]
    while len(batches) < count:
        batches.append(source.advance(batches[-1], rngs))
    return batches


def paths(scenario, count, seeds=(0,)):
    return np.array([batch.user_positions for batch in rounds_of(scenario, count, seeds)])


def test_rates_at_cell_centres_are_the_sinr_of_the_file(tmp_path):
    gains = (GAINS * (np.random.default_rng(1).random(GAINS.shape) < 0.8)).astype(np.float32)
    centres = np.stack([*np.meshgrid(X + 0.1, Y + 0.1), np.full((9, 14), 1.5)], axis=-1).astype(np.float32)
    np.savez(tmp_path / "map.npz", path_gain=gains, cell_centers=centres, walkable=np.ones((9, 14)))
    places = centres[..., :2].reshape(-1, 2)
    options = {"macro_power_dbm": 43, "channel": {"bandwidth_mhz": 100, "noise_figure_db": 7}}
    network = Scenario.from_radio_map(tmp_path / "map.npz", user_positions=places, num_users=126, **options).sample(0)
    milliwatts, noise = 10**4.3 * gains.reshape(3, -1).T.astype(float), 10 ** (-17.4 + 8 + 0.7)
    sinr = milliwatts / (noise + milliwatts.sum(axis=1, keepdims=True) - milliwatts)
    np.testing.assert_allclose(network.rates, np.log2(1 + sinr), rtol=1e-9, atol=1e-12)
    assert (network.capacity.tolist(), network.bandwidth_mhz) == ([1, 1, 1], 100)


def test_in_the_open_gains_are_bilinear():
    places = np.random.default_rng(0).uniform([X[-1], Y[-1]], [X[0], Y[0]], (200, 2))
    expected = RegularGridInterpolator((X, Y), GAINS.T)(places)
    np.testing.assert_allclose(RadioMap(GAINS, X, Y).gains_at(places), expected)


def test_nothing_is_interpolated_through_a_wall_or_a_hole():
    def near_the_middle(gains, walkable=None):
        return RadioMap(1e-9 * np.array([gains]), [0, 10], [0, 10], walkable).gains_at([4, 4])[0] * 1e9

    assert near_the_middle([[1, 9], [9, 9]], [[1, 0], [0, 1]]) == pytest.approx(1)
    assert near_the_middle([[1, 0], [0, 9]], np.ones((2, 2))) == pytest.approx(1)
    assert near_the_middle([[1, 6], [9, 9]], [[1, 1], [0, 0]]) == pytest.approx(0.6 * 1 + 0.4 * 6)
    assert near_the_middle([[0, 9], [9, 9]], np.ones((2, 2))) == 0
    one_lost = RadioMap([[[0.5, 0]], [[0.1, 0.2]]], [0, 10], [0])
    np.testing.assert_allclose(one_lost.gains_at([(4, 0), (6, 0), (16, 0)]), [[0.5, 0.14], [0, 0.16], [0, 0]])


def test_a_map_is_the_same_whichever_way_its_axes_run_or_its_points_come():
    assert RadioMap(GAINS[:, ::-1, ::-1], X[::-1], Y[::-1], OPEN[::-1, ::-1]) == MAZE
    rows, columns = np.nonzero(OPEN)
    order = np.random.default_rng(0).permutation(len(rows))
    points = np.column_stack([X[columns], Y[rows], np.full(len(rows), 1.5)])[order]
    listed = RadioMap.from_points(points, GAINS[:, rows, columns].T[order])
    assert listed == RadioMap(GAINS * OPEN, X, Y) != MAZE
    assert RadioMap.from_points([(0, 0), (2, 0), (6, 0)], [[0.1], [0.2], [0.3]]).walkable.tolist() == [[1, 1, 0, 1]]


def test_a_map_cannot_change_and_is_shared():
    gains = GAINS.copy()
    radio_map = RadioMap(gains, X, Y)
    gains[:] = 0
    again = pickle.loads(pickle.dumps(radio_map))
    assert again == radio_map == RadioMap(GAINS, X, Y)
    assert hash(again) == hash(radio_map)
    assert copy.deepcopy(radio_map) is radio_map
    with pytest.raises(ValueError, match="read-only"):
        again.path_gain[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        radio_map.x = X


@pytest.mark.parametrize("speed", [0.7, 11])
def test_over_a_million_steps_nobody_leaves_the_streets_or_exceeds_its_speed(speed):
    places = paths(Scenario.from_radio_map(MAZE, num_users=1000, speed=speed, round_seconds=0.5), 501)[:, 0]
    reached = np.zeros_like(OPEN)
    reached[cells(places)] = True
    islands = [(2, 2), (2, 3), (6, 12), (6, 13), (7, 13), (8, 13)]  # the last four touch the streets at a corner
    assert [tuple(cell) for cell in np.argwhere(reached != OPEN)] == islands
    steps = np.linalg.norm(np.diff(places, axis=0), axis=-1)
    assert steps.max() <= speed / 2 + 1e-9
    assert np.median(steps) > 0.9 * speed / 2
    if speed < 1:  # steps are then short enough to see a corner that is cut
        assert OPEN[cells((places[:100] + places[1:101]) / 2)].all()


def test_a_fast_user_takes_the_way_of_a_slow_one():
    slow, fast = (paths(Scenario.from_radio_map(MAZE, speed=speed), 9) for speed in (0.5, 4))
    assert np.isclose(slow[8], fast[1]).all(axis=-1).mean() > 0.9  # but for those who reach a waypoint


def test_routes_are_as_short_as_scipys():
    mask = np.random.default_rng(3).random((9, 14)) < 0.8
    streets = streets_of(RadioMap(GAINS, X, Y, mask))
    centres, is_open = streets.centres, {tuple(centre) for centre in streets.centres}
    lengths = np.zeros((len(centres),) * 2)
    for a, b in np.argwhere((np.abs(centres[:, None] - centres) <= [5, 3]).all(axis=-1)):
        if {(centres[a, 0], centres[b, 1]), (centres[b, 0], centres[a, 1])} <= is_open:
            lengths[a, b] = np.linalg.norm(centres[a] - centres[b])
    shortest = dijkstra(lengths, indices=streets.waypoints)
    for waypoint, route, distances in zip(streets.waypoints, streets.routes, shortest, strict=True):
        start = np.delete(np.arange(len(centres)), waypoint)
        onward = streets.neighbours[start, route[start]]
        np.testing.assert_allclose(distances[start], lengths[start, onward] + distances[onward])


def test_users_start_uniformly_or_in_hotspots_and_at_any_speed_alike():
    still = Scenario.from_radio_map(MAZE, num_users=7000)
    counts = np.unique(np.ravel_multi_index(cells(paths(still, 1)[0, 0]), OPEN.shape), return_counts=True)[1]
    assert len(counts) == OPEN.sum() - 6
    assert np.abs(counts - counts.mean()).max() < 4 * np.sqrt(counts.mean())
    assert replace(still, speed=3).sample(4) == still.sample(4)
    for crowd in paths(replace(still, num_users=300, hotspots=1, hotspot_radius=6, hotspot_share=1), 1, range(8))[0]:
        assert OPEN[cells(crowd)].all()
        assert (np.ptp(crowd, axis=0) < [15, 15]).all()
        assert len(set(zip(*cells(crowd), strict=True))) > 1


def test_a_user_in_a_hole_is_active_and_an_idle_one_is_not():
    holed = RadioMap(GAINS * (X > 100), X, Y, OPEN)
    scenario = Scenario.from_radio_map(holed, speed=4, mean_active_seconds=5, mean_idle_seconds=5)
    for batch in rounds_of(scenario, 5):
        in_hole = X[cells(batch.user_positions)[1]] <= 100
        assert (batch.active & in_hole).any()
        assert np.array_equal(batch.rates.any(axis=2), batch.active & ~in_hole)
    assert rounds_of(Scenario.from_radio_map(holed), 1)[0].active is None


def test_a_trace_and_given_positions_move_over_the_map():
    trace = Trace([0, 13], ["tram", "tram"], [(130, 40), (65, 40)])
    gains = [batch.gains[0, 0] for batch in rounds_of(Scenario.from_radio_map(MAZE, trace=trace), 14)]
    np.testing.assert_allclose(gains, GAINS[:, 0].T)
    places = paths(Scenario.from_radio_map(MAZE, user_positions=[(132.5, 41.5), (100, 38.5)], speed=1), 200)[:, 0]
    assert places[0].tolist() == [[132.5, 41.5], [100, 38.5]]
    assert OPEN[cells(places[1:])].all()
    assert np.linalg.norm(np.diff(places, axis=0), axis=-1).max() <= 1 + 1e-9


def test_on_a_single_cell_users_stay():
    one = RadioMap([[[0.1, 0]]], [0, 5], [0])
    places = paths(Scenario.from_radio_map(one, speed=2), 3)
    np.testing.assert_allclose(places[2], places[0])


def test_sites_give_the_stations_their_equipment():
    sites = Sites(MAZE.station_positions, is_macro=[1, 0, 0], power_dbm=[46, None, 20], names=["a", "b", "c"])
    network = Scenario.from_radio_map(MAZE, sites=sites, pico_power_dbm=30).sample(0)
    np.testing.assert_allclose(10 * np.log10(network.station_power) + MapChannel().noise_dbm, [46, 30, 20])
    assert network.station_names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path_gain": 10 * np.log10(GAINS)}, r"path_gain\[0, 0, 0\] must be linear.*in dB"),
        ({"path_gain": -10 * np.log10(GAINS)}, "at most 1 .*losses in dB.*divide by the transmit power"),
        ({"path_gain": np.where(OPEN, GAINS, np.nan)}, r"path_gain\[0, 1, 1\] must be a number, or 0 for no link"),
        ({"path_gain": np.where(OPEN, GAINS, np.inf)}, "at most 1"),
        ({"path_gain": GAINS + 0j}, "real numbers"),
        ({"path_gain": GAINS[0]}, r"\(stations, rows, columns\)"),
        ({"path_gain": GAINS.T}, r"shape \(14, 9, 3\).*\(stations, 9, 14\)"),
        ({"path_gain": np.broadcast_to(1e-9, (300, 1000, 1000))}, "past the limit"),
        ({"path_gain": 0 * GAINS}, "no cell is walkable"),
        ({"walkable": np.zeros((9, 14))}, "no cell is walkable"),
        ({"walkable": OPEN.T}, r"walkable must have shape \(9, 14\)"),
        ({"x": X**1.1}, "x must be evenly spaced"),
        ({"x": 0 * X}, "too small for metres"),
        ({"y": 48 + Y / 111_000}, "project any degrees"),
        ({"y": np.meshgrid(X, Y)[1]}, "along one axis"),
        ({"station_positions": [(0, 0)]}, "1 points, but path_gain has 3 stations"),
    ],
)
def test_a_map_that_cannot_be_right_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        RadioMap(**{"path_gain": GAINS, "x": X, "y": Y} | change)


def test_a_map_in_kilometres_is_not_taken_in_silence():
    with pytest.warns(UserWarning, match="Multiply any kilometres"):
        RadioMap(GAINS, np.arange(14) / 50, np.arange(9) / 50)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0, 0), (1, 0), (2.5, 0)], "not on an even grid"),
        ([(0, 0, 1), (1, 0, 1), (0, 0, 4)], r"\(0.0, 0.0\) twice"),
        ([(0, 0), (1, 1), (9000, 9000)], "past the limit"),
        ([(0, 0), (1, 1)], r"shape \(2, stations\)"),
    ],
)
def test_points_that_are_no_grid_are_refused(points, message):
    with pytest.raises(ValueError, match=message):
        RadioMap.from_points(points, [[0.1]] * 3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"trace": Trace([0, 9], [0, 0], [(70, 40), (0, 40)])},
            r"1 of the trace's samples, such as \(0, 40\), are out",
        ),
        (
            {"user_positions": [(70, 42)]},
            r"outside the radio map, which reaches from \(62.5, 14.5\) to \(132.5, 41.5\)",
        ),
        ({"user_positions": [(120, 34)], "speed": 1}, "cannot walk"),
        ({"num_stations": 11}, "num_stations=11, but the radio map has 3"),
        ({"layout": HexGrid()}, "layout cannot be combined with radio_map"),
        ({"channel": "urban"}, "must be a MapChannel"),
        ({"omni_gain_dbi": 5}, "omni_gain_dbi cannot be combined"),
        ({"sites": Sites([(0, 0)])}, "1 sites, but the radio map has 3"),
        ({"sites": Sites(MAZE.station_positions[::-1])}, "site 0 stands at"),
        ({"speed": 1e4}, "would cross the area"),
    ],
)
def test_a_scenario_that_does_not_fit_its_map_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario.from_radio_map(MAZE, **fields)


def test_a_map_and_its_channel_go_together():
    with pytest.raises(ValueError, match="from_radio_map"):
        Scenario(radio_map=MAZE)
    with pytest.raises(ValueError, match="needs a radio_map"):
        Scenario(channel=MapChannel())
    moved = Scenario.preset("hetnet-small", radio_map=MAZE)
    assert (moved.num_users, moved.num_stations, moved.channel) == (210, 3, MapChannel(bandwidth_mhz=10))


def test_users_off_the_streets_and_streets_in_pieces_are_warned_of():
    with pytest.warns(UserWarning, match=r"1 of user_positions, such as \(125, 37\), are on cells that are not walk"):
        indoors = Scenario.from_radio_map(MAZE, user_positions=[(125, 37)])
    np.testing.assert_allclose(indoors.sample(0).gains[0], GAINS[:, 1, 1])
    with pytest.warns(UserWarning, match="only 9 of its 63 walkable cells"):
        Scenario.from_radio_map(MAZE, walkable=np.tile([True, False], (9, 7)))
