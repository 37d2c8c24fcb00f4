"""The command line, Python and TOML give one scenario, and say so where their defaults differ."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from files.deployments import build_scenario

from ua_env import Network, Scenario, handover_v0
from ua_env.baselines import Report, evaluate
from ua_env.radio import HexGrid, Indoors, Replay, UrbanChannel, as_source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOG = "time,ue,band,cell,rsrp\n" + "".join(
    f"{n / 5},u,3,A,{-70 - 6 * n}\n{n / 5},u,3,B,{-95 + 6 * n}\n{n / 5},u,20,C,-60\n" for n in range(5)
)
ONE_BAND = {"capacity": 1, "where": {"band": 3}}
STARTS = [
    "--scenario tiny",
    "--scenario hetnet-small --rings 0",
    "--scenario hetnet-3gpp --rings 0 --picos 1 --no-wrap-around --beamwidth 60",
    "--sites sites.csv --where net=1 --trace trace.csv",
    "--scenario low.toml --user-positions users.csv --sites sites.csv --where net=2",
]
CHANGES = [
    "--channel uma --bandwidth-mhz 5",
    "--users 2",
    "--interference macro",
    "--round-seconds 0.5",
    "--max-efficiency 4",
    "--pico-power-dbm 24",
    "--mean-active-seconds 9 --mean-idle-seconds 2",
]
LINKS = ["--network log.csv --where band=3 --capacity 1 --in-order", "--network turned.csv --transpose --path-loss"]


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("x,y,tier,net\n0,0,macro,1\n300,0,pico,1\n0,200,macro,2\n250,200,pico,2\n", "sites.csv")
    write("id,t,x,y\na,0,0,9\na,30,300,9\nb,0,280,50\nb,30,20,50\n", "trace.csv")
    write("x,y\n10,150\n240,190\n100,100\n", "users.csv")
    write('[channel]\nmodel = "urban"\ncarrier_ghz = 0.8\nbandwidth_mhz = 10\n', "low.toml")
    write("cell,u,v,capacity\nA,90,110,1\nB,105,95,2\n", "turned.csv")
    write(LOG, "log.csv")


@pytest.mark.parametrize(("seed", "start"), list(enumerate(STARTS + LINKS)))
def test_the_saved_file_gives_the_commands_numbers_in_python(command, tmp_path, seed, start):
    rng = np.random.default_rng(seed)
    changes = rng.choice(CHANGES, 3 * (start in STARTS), replace=False).tolist()
    changes += ["--interference macro"] * ("low.toml" in start)
    options = " ".join([start, *changes]).split()
    (tmp_path / "out").mkdir()
    command("describe", "handover", *options, "--save", "out/study.toml")
    command(
        "evaluate",
        "handover",
        *options,
        "--user",
        "a3",
        "--episodes",
        2,
        "--option",
        "max_rounds=4",
        "--out",
        "report.json",
    )
    ours = evaluate("handover", "out/study.toml", user="a3", episodes=2, max_rounds=4)
    theirs = Report.load("report.json")
    assert ours.scenario == theirs.scenario
    for name in ("value", "optimum", "handovers"):
        np.testing.assert_array_equal(ours[name], theirs[name])


def test_a_toml_file_takes_the_options_for_tables(write):
    sites = Scenario.load(write('sites = "sites.csv"\nwhere = {net = 2}', "a.toml"))
    assert sites == Scenario.from_sites("sites.csv", where={"net": 2})
    path = write('network = "turned.csv"\ntranspose = true\nquantity = "path_loss"', "a.toml")
    assert as_source(path).networks == (Network.load("turned.csv", transpose=True, path_loss=True),)
    assert build_scenario(str(path), capacity="3").capacity.tolist() == [3, 3]
    with pytest.raises(ValueError, match="give its name itself"):
        Scenario.load(path)


def test_a_sites_table_takes_the_headers_of_a_site_list(write):
    path = write('[[sites]]\nx = 0\ny = 0\ntier = "macro"\nbearing = 120\npower_w = 10\n', "a.toml")
    table = {"x": [0], "y": [0], "tier": ["macro"], "azimuth": [120], "power_w": [10]}
    assert Scenario.load(path) == Scenario.from_sites(table)
    with pytest.warns(UserWarning, match="counter-clockwise from east.*write bearing"):
        assert Scenario.load(write("[[sites]]\nx = 0\ny = 0\nazimuth = 120\n", "a.toml")).sites.azimuths == (120,)


def test_a_channels_name_keeps_the_band_by_every_route(command, write):
    named = Scenario.preset("hetnet-small", channel="urban")
    assert named == build_scenario("hetnet-small", channel="urban")
    assert named == Scenario.load(write('preset = "hetnet-small"\nchannel = "urban"', "a.toml"))
    assert (
        named.channel.bandwidth_mhz,
        Scenario.preset("hetnet-small", channel=UrbanChannel()).channel.bandwidth_mhz,
    ) == (10, 20)
    printed = command("describe", "--scenario", "hetnet-small", "--channel", "urban")
    assert "UrbanChannel, 10 MHz" in printed.out
    assert "bandwidth_mhz=10.0; UrbanChannel() in Python would not" in printed.err
    assert build_scenario("low.toml", channel="uma").channel == UrbanChannel(
        carrier_ghz=0.8, bandwidth_mhz=10, pico_model="uma"
    )


def test_options_change_only_what_they_name():
    hetnet, uma = Scenario.preset("hetnet"), Scenario.preset("uma")
    bare = replace(hetnet, layout=HexGrid(rings=0, wrap_around=False), num_users=90)
    assert build_scenario("hetnet", rings=0, picos=0, no_wrap_around=True) == bare
    hetnet.save("a.toml")
    assert build_scenario("a.toml", rings=0, picos=0, no_wrap_around=True) == bare
    channel, antenna = (
        replace(uma.channel, indoors=Indoors(share=0), bandwidth_mhz=5),
        replace(uma.sector_antenna, beamwidth=50),
    )
    changed = build_scenario("uma", indoor_share=0, bandwidth_mhz=5, beamwidth=50, macro_power_dbm=0)
    assert changed == replace(uma, channel=channel, sector_antenna=antenna, macro_power_dbm=0)
    shadowing = {"site_correlation": 0.25, "shadowing_map": False}
    assert build_scenario("hetnet-3gpp", **shadowing) == Scenario.preset("hetnet-3gpp", **shadowing)


@pytest.mark.parametrize("name", ["rings", "no_wrap_around", "indoor_share", "bandwidth_mhz", "beamwidth"])
def test_an_option_with_nothing_to_change_is_refused(name):
    with pytest.raises(ValueError, match=f"--{name.replace('_', '-')} needs"):
        build_scenario(**{name: 1})


def test_a_replay_keeps_the_times_of_its_log():
    snapshots = Network.load("log.csv", interference="all", **ONE_BAND)
    lists = [snapshots, snapshots[::2], pickle.loads(pickle.dumps(snapshots))]
    assert [Replay(each).round_seconds for each in lists] == [0.2, 0.4, 0.2]
    assert Replay(snapshots, 1.0).round_seconds == 1
    report = evaluate("handover", Replay(snapshots), user="a3", episodes=1, max_rounds=5)
    assert report["handovers_per_minute"].tolist() == [60]  # one handover in five rounds of 0.2 s
    with pytest.warns(UserWarning, match="0.2 to 0.6 s apart"):
        Replay([*snapshots[:2], snapshots[4]])


def said_by_handover(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        handover_v0.parallel_env(scenario)
        handover_v0.parallel_env(pickle.loads(pickle.dumps(scenario)))  # as a worker gets it
    return [str(each.message) for each in caught]


def test_leaving_out_interference_is_said_once(command):
    [text] = said_by_handover(Replay(Network.load("log.csv", **ONE_BAND)))
    assert "interference='all'" in text
    assert "interference='none'" in text
    for stated in ("all", "none"):
        assert said_by_handover(Network.load("log.csv", interference=stated, **ONE_BAND)) == []
    assert said_by_handover(Network.load({"A": [2.5], "B": [3.5]}, 1)) == []
    assert "Warning" not in command("run", "handover", *LINKS[0].split()).err
    assert len(said_by_handover(Scenario.preset("tiny").sample(0))) == 1


def test_networks_of_a_moving_scenario_say_that_nobody_moves():
    moving = Scenario.preset("tiny", speed=15, interference="all")
    [text] = said_by_handover([moving.sample(seed) for seed in range(3)])
    assert "Replay" in text
    assert "a list of scenarios" in text
    still = [replace(moving, speed=0).sample(seed) for seed in range(3)]
    assert (said_by_handover(still), still[2]) == ([], moving.sample(2))
