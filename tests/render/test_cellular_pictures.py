import pickle
import re

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from PIL import Image, ImageColor

from ua_env import Network, Scenario, agents, association_v0, balancing_v0, handover_v0
from ua_env.radio import RadioMap, Trace, as_source
from ua_env.radio.hexgrid import HexGrid
from ua_env.render import canvas, picture
from ua_env.render.map_picture import price_colours
from ua_env.render.picture import Areas
from ua_env.render.renderer import save_map
from ua_env.render.scene import HOLE, NO_AREA, WALL, unplayed_map

PLACES = {"user_positions": [[0, 0], [100, 100]], "station_positions": [[50, 40], [50, 60]]}


def played(game, scenario, mode, rounds=2):
    env = game.parallel_env(scenario, render_mode=mode, max_rounds=rounds)
    agents.run_episode(env, agents.scripted(env), seed=0)
    return env


def count(frame, colour):
    return (frame[: picture.MAP_TOP + picture.MAP_SIDE, : picture.MAP_SIDE] == colour).all(axis=-1).sum()


def test_text_gives_the_geometric_mean_throughput():
    """The users get 20 MHz x 4 and 20 MHz x 1, whose geometric mean is 40."""
    text = played(handover_v0, Network([[4, 0], [0, 1], [0, 0]], [1, 1]), "ansi").render()
    assert re.search(r"2 +40.000 +40.000 +40.000", text)
    assert "2 of 3 users served, 0 handed over" in text


@PAPERS_INTERFERENCE
def test_each_stations_price_is_shown():
    envs = [balancing_v0.parallel_env("tiny", render_mode=mode) for mode in ("ansi", "rgb_array")]
    for env in envs:
        env.reset(seed=0)
        env.step({"station_0": 12, "station_1": 0, "station_2": 7})
    assert re.findall(r"(\S+) dB", envs[0].render()) == ["+12", "-12", "+2"]
    dear, cheap, unused = (count(envs[1].render(), colour) for colour in price_colours(np.array([12.0, -12, -6])))
    assert cheap > 1000 > unused
    assert dear > 0


def test_sectors_serve_their_own_directions_and_a_price_shrinks_an_area():
    layout = HexGrid(rings=0, wrap_around=False)
    source = as_source(Scenario.preset("hetnet", layout=layout, num_users=3))
    areas = Areas(source.scenario, unplayed_map(source.scenario.sample(seed=0), source), pixels=21, zoom=1)
    free = areas.stations(None)
    assert (free[5, 19], free[5, 1], free[19, 10]) == (0, 1, 2)  # at about 30, 150 and 270 degrees
    assert (areas.stations(np.array([10.0, 0, 0])) == 0).sum() < 0.9 * (free == 0).sum()


@pytest.mark.parametrize("game", [association_v0, handover_v0])
def test_an_idle_user_one_without_a_link_and_one_that_stays_out_all_differ(game):
    def frames(gain, appears):
        radio_map = RadioMap([[[1e-9, gain]] * 2], [0, 100], [0, 100], np.ones((2, 2)))
        trace = Trace([0, 1, appears, 1], [0, 0, 1, 1], [(0, 0), (0, 0), (100, 100), (100, 100)])
        for mode in ("rgb_array", "ansi"):
            env = game.parallel_env(Scenario.from_radio_map(radio_map, trace=trace), render_mode=mode, max_rounds=2)
            env.reset(seed=0)
            env.step({"user_0": 1, "user_1": 0})
            yield env.render()

    pictures, texts = zip(frames(0, appears=1), frames(0, appears=0), frames(1e-9, appears=0), strict=True)
    assert [text.splitlines()[6][31] for text in texts] == ["z", "?", "." if game is association_v0 else "o"]
    assert [("idle" in text, "no link" in text) for text in texts] == [(True, False), (False, True), (False, False)]
    assert len({frame[:, : picture.MAP_SIDE].tobytes() for frame in pictures}) == 3


def test_a_name_that_the_font_lacks_becomes_the_stations_number():
    def frame(name):
        return played(handover_v0, Network([[4, 8]] * 2, [1, 1], station_names=[name, "b"], **PLACES), "rgb_array")

    assert np.array_equal(frame("中央駅").render(), frame("macro 0").render())
    assert canvas.can_write("Αθήνα, Київ")
    assert not canvas.can_write("حيفا")


@PAPERS_INTERFERENCE
def test_a_copy_draws_the_same_areas_and_trails():
    env = played(balancing_v0, Scenario.preset("tiny", speed=20), "rgb_array")
    frame = env.render()
    assert len(pickle.dumps(env)) < 200_000
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), frame)


@pytest.mark.parametrize("network", [Network([[0.0]], [0]), Network(np.ones((2, 300)), [1] * 300)])
def test_odd_networks_are_drawn(network, tmp_path):
    assert played(balancing_v0, network, "rgb_array").render().shape == (picture.HEIGHT, picture.WIDTH, 3)
    save_map(network, tmp_path / "map.png")
    with Image.open(tmp_path / "map.png") as saved:
        assert saved.width > picture.LONE_MAP_SIDE


def test_a_map_must_be_a_png(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.png"):
        save_map(Network([[1.0]], [1]), tmp_path / "map.svg")


def test_a_map_shows_the_whole_path_of_a_trace(tmp_path):
    trace = Trace([0, 100, 0], ["car", "car", "seen once"], [[-5000, 0], [5000, 0], [0, 0]])
    scenario = Scenario.preset("tiny", trace=trace, interference="all")
    save_map(scenario.sample(seed=0), tmp_path / "map.png", as_source(scenario))
    with Image.open(tmp_path / "map.png") as saved:
        on_path = (np.asarray(saved) == ImageColor.getrgb(canvas.PALE_BLUE)).all(axis=-1)
    assert on_path.sum(axis=1).max() > 0.85 * picture.LONE_MAP_SIDE


def test_a_radio_maps_walls_holes_and_areas_are_where_the_map_has_them():
    gains = 1e-9 * np.array([[[2, 1, 0], [2, 2, 2], [1, 1, 1]], [[1, 2, 0], [1, 1, 1], [2, 2, 2]]])
    radio_map = RadioMap(gains, [0, 10, 20], [20, 10, 0], [[1, 1, 1], [1, 0, 1], [1, 1, 1]], [(0, 0), (20, 0)])
    scenario = Scenario.from_radio_map(radio_map, num_users=2)
    areas = Areas(scenario, unplayed_map(scenario.sample(seed=0), as_source(scenario)), pixels=5, zoom=5 / 3)
    assert areas.stations(None)[1:4, 1:4].tolist() == [[0, 1, HOLE], [0, WALL, 0], [1, 1, 1]]
    assert (areas.stations(None)[0] == NO_AREA).all()
    for game in (association_v0, handover_v0):
        assert count(played(game, scenario, "rgb_array").render(), (0xC4, 0xC2, 0xBE)) > 10_000
