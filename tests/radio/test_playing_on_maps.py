"""Radio maps in files, in the games and on the command line, and the two cities."""

import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

import ua_env
from ua_env import Scenario, baselines, handover_v0
from ua_env.baselines.evaluation.optima import OptimaOptions
from ua_env.baselines.evaluation.optima_cache import optima_key
from ua_env.cli import main
from ua_env.radio import RadioMap, Sites, Trace, as_source
from ua_env.radio.presets import CITIES
from ua_env.radio.radio_map import streets_of

X, Y = 4.0 * np.arange(12), 4.0 * np.arange(7)
GAINS = 10 ** np.random.default_rng(0).uniform(-12, -8, (3, 7, 12)) * (X > 4)
OPEN = (np.arange(7) % 3 == 0)[:, None] | (np.arange(12) % 4 == 0)
MASTS = np.array([(0, 0, 25), (20, 30, 25), (44, 0, 25.0)])
CENTRES = np.stack([*np.meshgrid(X, Y), np.full((7, 12), 1.5)], axis=-1)
TOWN = RadioMap(GAINS, X, Y, OPEN, MASTS)
WALKING = Scenario.from_radio_map(TOWN, num_users=6, speed=5)
GAMES = ["pricing", "bidding", "association", "handover", "balancing"]


def test_every_source_gives_the_same_map(tmp_path):
    sionna = {"path_gain": GAINS, "cell_centers": CENTRES, "outdoor": OPEN, "tx_positions": MASTS}
    own = {"path_gain": GAINS, "x": X, "y": Y, "walkable": OPEN, "station_positions": MASTS}
    for arrays in (sionna, own):
        np.savez(tmp_path / "map.npz", **arrays)
        savemat(tmp_path / "map.mat", arrays)
        assert [Scenario.from_radio_map(tmp_path / name).radio_map for name in ("map.npz", "map.mat")] == [TOWN] * 2
    traced = SimpleNamespace(path_gain=GAINS, cell_centers=CENTRES, _tx_positions=MASTS.T)
    assert Scenario.from_radio_map(traced, walkable=OPEN).radio_map == TOWN
    assert np.array_equal(Scenario.from_radio_map(traced).radio_map.walkable, np.tile(X > 4, (7, 1)))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"rss": 25 * GAINS, "cell_centers": CENTRES}, "rss is in watts"),
        ({"path_gain": GAINS}, "either cell_centers or x and y; this holds path_gain"),
        ({"path_gain": GAINS, "cell_centers": CENTRES[0]}, "not a mesh"),
        ({"path_gain": GAINS, "cell_centers": CENTRES[..., [1, 0, 2]]}, "x must change only from column to column"),
        ({"path_gain": GAINS, "cell_centers": CENTRES @ [[1, 0.1, 0], [-0.1, 1, 0], [0, 0, 1]]}, "a turned map"),
        ({"path_gain": GAINS, "x": X, "y": Y, "format_version": 2}, "format_version 2 is newer"),
    ],
)
def test_a_bad_file_is_named(arrays, message, tmp_path):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(ValueError, match=rf"bad\.npz: .*{message}"):
        Scenario.from_radio_map(tmp_path / "bad.npz")


def test_a_bare_array_is_pointed_to_the_class():
    with pytest.raises(ValueError, match=r"give RadioMap\(path_gain, x, y\)"):
        Scenario.from_radio_map(GAINS)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"interference": "macro", "channel": {"bandwidth_mhz": 5}, "macro_antennas": 8, "macro_capacity": 2},
        {"trace": Trace([0, 9], [0, 0], [(0, 0), (40, 0)]), "sites": Sites(MASTS[:, :2], names=["a", "b", "c"])},
    ],
)
def test_a_scenario_is_saved_with_its_map_beside_it(fields, tmp_path):
    scenario = Scenario.from_radio_map(TOWN, **fields)
    (tmp_path / "old").mkdir()
    scenario.save(tmp_path / "old" / "town.toml")
    folder = (tmp_path / "old").rename(tmp_path / "moved")
    assert Scenario.load(folder / "town.toml") == scenario == pickle.loads(pickle.dumps(scenario))
    assert (folder / "town.toml").read_text("utf-8").startswith("format_version = 4\n")
    (written,) = folder.glob("town-map-*.npz")
    (folder / "short.toml").write_text(f'radio_map = "{written.name}"\nnum_users = 6\nspeed = 5')
    assert Scenario.load(folder / "short.toml") == WALKING


def test_records_and_cached_optima_tell_maps_apart():
    def identity(gains=GAINS, walkable=OPEN):
        game = handover_v0.parallel_env(Scenario.from_radio_map(RadioMap(gains, X, Y, walkable), speed=1)).game
        return game.describe_scenario()["radio_map"], optima_key(game, OptimaOptions())

    assert identity() == identity()
    assert identity()[1] is not None
    for other in (identity(gains=GAINS * (1 + 1e-12)), identity(walkable=OPEN | (X == 20))):
        assert not set(other) & set(identity())


@pytest.mark.parametrize("mixed", [False, True])
def test_env_i_of_a_batch_plays_as_a_single_env(mixed):
    crowds = Scenario.from_radio_map(
        TOWN, num_users=6, speed=30, hotspots=2, hotspot_radius=8, mean_active_seconds=9, mean_idle_seconds=3
    )
    scenario = [crowds, WALKING, Scenario.preset("tiny", interference="all")] if mixed else crowds
    batch = handover_v0.batch_env(scenario, 5, threads=2)
    batch.reset(seed=10)
    singles = [handover_v0.parallel_env(scenario) for _ in range(5)]
    for index, env in enumerate(singles):
        env.reset(seed=10 + index)
    for _ in range(6):
        rewards = batch.step({"user": np.ones((5, 6), np.int64)})[1]["user"]
        singles = [pickle.loads(pickle.dumps(env)) for env in singles]
        np.testing.assert_allclose(
            rewards, [list(env.step(dict.fromkeys(env.agents, 1))[1].values()) for env in singles]
        )


@pytest.mark.parametrize("game", GAMES)
def test_every_game_plays_on_a_map_with_holes(game):
    scores = baselines.evaluate(game, WALKING, episodes=2, max_rounds=6)["score"]
    assert ((scores > 0) & (scores <= 1 + 1e-9)).all()


def test_the_command_line_reads_a_map_and_a_trace(tmp_path, capsys, monkeypatch):
    def described(*flags):
        with pytest.raises(SystemExit, match="0"):
            main(["describe", "handover", "--radio-map", "town.npz", *flags])
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "60")
    np.savez("town.npz", path_gain=GAINS, cell_centers=CENTRES, outdoor=OPEN)
    Path("trace.csv").write_text("time,id,x,y\n0,a,0,0\n9,a,40,0\n0,b,44,0\n9,b,8,0\n5,c,9,0\n9,c,9,0\n")
    text = described("--trace", "trace.csv", "--bandwidth-mhz", "40", "--save", "town.toml")
    assert max(map(len, text.splitlines())) <= 60
    for words in ("3 users, 3 stations", "MapChannel, 40 MHz", "12 x 7 cells of 4 x 4 m", "48 connected cells, 20.8%"):
        assert words in text
    assert Scenario.load("town.toml") == Scenario.from_radio_map(
        "town.npz", trace="trace.csv", channel={"bandwidth_mhz": 40}
    )
    batch = as_source(Scenario.from_radio_map("town.npz", mean_active_seconds=1, mean_idle_seconds=1)).draw(
        [np.random.default_rng(0)]
    )
    idle, holes = (~batch.active).sum(), (batch.active & (batch.user_positions[..., 0] < 6)).sum()
    text = described("--mean-active-seconds", "1", "--mean-idle-seconds", "1")
    assert f"{idle} of 100 idle; {holes} of 100 without a link" in " ".join(text.split())


def test_a_site_list_is_not_matched_with_a_maps_stations_by_guess(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n")
    (tmp_path / "both.toml").write_text('radio_map = "paris"\nsites = "sites.csv"')
    with pytest.raises(ValueError, match="cannot be combined with a radio map"):
        Scenario.load(tmp_path / "both.toml")


@pytest.mark.parametrize("name", CITIES)
def test_a_city_is_small_connected_and_saved_by_its_name(name, tmp_path):
    city = Scenario.preset(name, speed=8)
    assert (city.num_users, city.num_stations, city.interference, Scenario.preset(name).speed) == (210, 21, "all", 1.5)
    assert (Path(ua_env.radio.__file__).with_name("cities") / f"{name}.npz").stat().st_size < 1e6
    assert len(streets_of(city.radio_map).centres) == city.radio_map.walkable.sum()
    assert Scenario.preset(name).radio_map is city.radio_map
    city.save(tmp_path / "city.toml")
    assert [path.name for path in tmp_path.iterdir()] == ["city.toml"]
    assert Scenario.load(tmp_path / "city.toml") == city


@pytest.mark.parametrize(
    ("name", "digest", "places", "rates"),
    [
        ("munich", "sha256:1de44c3107f4d731", -11567.237826584704, 732.8673773908798),
        ("paris", "sha256:dc34cea75a9baf3b", -9268.400016067182, 481.5843626781018),
    ],
)
def test_a_citys_map_and_seeded_walks_never_change(name, digest, places, rates):
    source, rngs = as_source(Scenario.preset(name, speed=8)), [np.random.default_rng(0)]
    batch = source.draw(rngs)
    for _ in range(60):
        batch = source.advance(batch, rngs)
    assert source.describe()["radio_map"] == digest
    np.testing.assert_allclose([batch.user_positions.sum(), batch.rates.sum()], [places, rates], rtol=1e-9)


def test_importing_reads_no_map():
    code = "import ua_env.cli, ua_env.baselines, ua_env.radio.presets as p; assert not p.city_map.cache_info().misses"
    subprocess.run([sys.executable, "-c", code], check=True)
