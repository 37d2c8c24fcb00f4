"""Site lists, matrices and scenario files, as people save them."""

import gzip

import numpy as np
import pytest
from expected import GUESSED_TIER, POWER_WITHOUT_UNIT, SEVERAL_RADIOS
from files.deployments import build_scenario
from scipy import io, sparse

from ua_env import Network, Scenario
from ua_env.files.formats import text as files
from ua_env.radio import CustomChannel, Sites, UrbanChannel

SITES = "name,lat,lon,power\nCafé,48.1,11.5,46.5\nDock,48.11,11.5,\nPark,48.1,11.51,30\n"
SEMICOLONS = SITES.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        *(SITES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        pytest.param(gzip.compress(SITES.encode()), id="gzip"),  # Its bytes hold the time, so they cannot be its id.
        SITES.replace("\n", "\r\n"),
        SITES.replace(",", "\t"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Our sites, 2026\n\n" + SITES.replace("\n", "\n,,,\n"),
        ',LNG,Note,Latitude,Tx Power (dBm),NAME,\n0,11.5,"a, b",48.1,46.5,Café,\n'
        "1,11.5,,48.11,,Dock,\n2,11.51,,48.1,30,Park,x\n",
    ],
)
@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_site_lists_read_alike(write, content):
    assert Scenario.from_sites(write(content)) == Scenario.from_sites(write(SITES, "clean.csv"))


@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_degrees_become_metres(write):
    sites = Scenario.from_sites(write(SITES)).sites
    # At 48.1 degrees north, a degree is 111.19 km of latitude and 74.48 km of longitude.
    np.testing.assert_allclose(sites.positions, [(0, 0), (0, 1111.9), (744.8, 0)], atol=0.1)
    assert (sites.is_macro, sites.power_dbm, sites.names) == (
        (True, False, False),
        (46.5, None, 30),
        ("Café", "Dock", "Park"),
    )


@GUESSED_TIER
def test_sites_may_straddle_the_date_line(write):
    sites = Scenario.from_sites(write("lat,lon\n0,179.999\n0,-179.999\n")).sites
    assert np.ptp(sites.positions, axis=0)[0] == pytest.approx(222.6, abs=0.1)


@pytest.mark.parametrize(("tiers", "capacity"), [(("Macro", "macro"), [10, 3]), (("pico", "small cell"), [4, 3])])
def test_several_macros_or_none(write, tiers, capacity):
    network = Scenario.from_sites(write("x,y,tier,capacity\n0,0,{},\n400,0,{},3\n".format(*tiers))).sample(0)
    assert network.capacity.tolist() == capacity
    assert network.rates.min() > 0
    assert (np.abs(network.user_positions - [200, 0]) <= [200, 50]).all()


@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_users_come_from_their_file(write):
    sites, users = write("x,y\n0,0\n90,90\n"), write("x,y\n1,2\n3,4\n5,6\n", "users.csv")
    assert Scenario.from_sites(sites, users).sample(0).user_positions.tolist() == [[1, 2], [3, 4], [5, 6]]
    some = Scenario.from_sites(sites, users, num_users=2)
    assert {tuple(some.sample(seed).user_positions[:, 0]) for seed in range(20)} == {(1, 3), (1, 5), (3, 5)}
    with pytest.raises(ValueError, match="3 user positions"):
        Scenario.from_sites(sites, users, num_users=4)
    with pytest.raises(ValueError, match=r"users\.csv.*both"):
        Scenario.from_sites(write(SITES), users)


CELLS = "".join(
    f"{radio},262,1,7,{cell},-1,{lon},{lat},500,5,1,1600000000,1700000000,0\n"
    for radio, cell, lon, lat in [
        ("LTE", 25601, 100.0, 0.0),
        ("LTE", 25602, 100.002, 0.0),
        ("GSM", 11, 100.011, 0.0),
        ("UMTS", 12, 100.011, 0.0),
        ("LTE", 51201, 103.0, 0.0),
    ]
)


@pytest.mark.parametrize(
    "header", ["", "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"]
)
@GUESSED_TIER
@SEVERAL_RADIOS
def test_opencellid_cells_merge_into_sites(write, header):
    path = write(header + CELLS)
    with pytest.raises(ValueError, match=rf"334 km.*site: {5 + bool(header)}\..*--bbox"):
        Scenario.from_sites(path)
    sites = Scenario.from_sites(path, bbox=(99, -1, 101, 1)).sites
    assert sites.names == ("LTE 262-1 eNB 100", "GSM 262-1 cell 11")
    assert sites.positions[1][0] - sites.positions[0][0] == pytest.approx(1113.2, abs=0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n1,2\n\n,3\n", "row 4: latitude is missing"),
        ("lat,lon\n1,east\n", "row 2: longitude is not a number: 'east'"),
        ("lat,lon\n144.9,-37.8\n", "row 2: latitude 144.9.*swapped"),
        ("lat,lon\n48,1,11,5\n", "row 2 has 4 cells"),
        ("lat,latitude,lon\n1,1,2\n", "mean the same"),
        ('x,y,name\n0,0,"A\n50,50,B\n', "row 2: a quotation mark"),
        ("X,Y\n11.5,48.1\n11.51,48.11\n", "degrees"),
        ("x;y\n1.200;50\n300;70\n", "decimals or thousands"),
        ("x,y,tier\n0,0,1\n", "row 2: the tier"),
        ("x,y,capacity\n0,0,2.5\n", "row 2: capacity"),
        ("x,y,Power (dB)\n0,0,20\n", "dBm or dBW"),
        ("48.1,11.5\n", "no header"),
        (CELLS.replace("LTE", "?", 1), "no header"),
        ("x,y\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_site_lists_are_explained(write, content, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        Scenario.from_sites(write(content))


def test_oversized_files_are_refused(write, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 200)
    for content in (SITES * 9, gzip.compress(SITES.encode() * 9)):
        with pytest.raises(ValueError, match="limit"):
            Scenario.from_sites(write(content))


RATES = [[16.5, 8, 0], [8, 2.25, 3]]


@pytest.mark.parametrize(
    "content",
    [
        "16.5,8,0\n8,2.25,3",
        "16,5;8;0;\r\n\r\n8;2,25;3;\r\n".encode("utf-16"),
        "# from savetxt\n 1.65e+01  8 0\n 8  2.25 3\n",
        "Rates\n16.5\t8\t0\n8\t2.25\t3\n",
        "a,b,c\n16.5,8,0\n8,2.25,3\n",
        "ann,16.5,8,0\nbob,8,2.25,3\n",
        ",16.5,8,0\n,8,2.25,3\n",
        ",0,1,2\n0,16.5,8,0\n1,8,2.25,3\n",
        'Rates,,,\nUser,"King St, east",b,c\n17,16.5,8,0\n4,8,2.25,3\n',
        '"a" "b" "c"\n"1" 16.5 8 0\n"2" 8 2.25 3\n',
    ],
)
def test_matrices_read_alike(write, content):
    assert Network.load(write(content), capacity=1).rates.tolist() == RATES


@pytest.mark.parametrize(
    ("content", "capacity", "message"),
    [
        ("5,2\n3\n", 1, "ragged: row 2"),
        ("5,2,7\n3,4,9\n", [1, 1], "transposed"),
        ("5,2\n3,4\n", None, "capacities.*missing"),
        ("5,2\n3,x\n", 1, "row 2: column 2 is not a number"),
        ("5,2\n\n3,-4\n", 1, "row 3, station 1.*-4"),
        ("NA,NA\n3,4\n", 1, "row 1: column 1"),
        ("0,1,2\n5,6,7\n", 1, "row 1 counts up"),
        ("code,a\n11,2.5\n25,3\n31,4\n47,5\n", 1, "column 1 counts up"),
        ("Campus, winter\n5,2,7\n3,4,9\n", 1, "title"),
        ("ann,5,2\nTotal,5,2\n", 1, "Total"),
        ("1,5\t2.5\n", 1, "both marks"),
    ],
)
def test_bad_matrices_are_explained(write, content, capacity, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        Network.load(write(content), capacity)


def test_options_settle_what_a_file_leaves_in_doubt(write):
    assert Network.load(write("0,1\n5,6\n"), 1, labels="columns").rates.tolist() == [[5, 6]]
    assert Network.load(write("0,1\n5,6\n"), 1, labels="none").rates.tolist() == [[0, 1], [5, 6]]
    assert Network.load(write("1,200\t7\n"), 1, decimal=",").rates.tolist() == [[1.2, 7]]
    assert Network.load(write("1,200\t7\n"), 1, decimal=".", quantity="rate").rates.tolist() == [[1200, 7]]
    assert Network.load(write("Юг\n5\n".encode("cp1251")), 1, encoding="cp1251").station_names == ("Юг",)


def test_capacities_and_weights_stand_beside_the_matrix(write):
    network = Network.load(write("user,a,b,weight\nann,4,2,0.5\nbob,8,2,1\ncapacity,1,2,\n"))
    assert network == Network([[4, 2], [8, 2]], [1, 2], [0.5, 1], station_names=["a", "b"])
    for text in ("1\n2\n", "1,2", "station,capacity\n0,1\n1,2\n"):
        assert Network.load(write("4,2\n"), write(text, "capacity.csv")).capacity.tolist() == [1, 2]


def test_array_files(tmp_path):
    np.save(tmp_path / "a.npy", RATES)
    np.savez(tmp_path / "a.npz", R=RATES, capacity=[1, 2, 3])
    io.savemat(tmp_path / "a.mat", {"R": sparse.csc_matrix(RATES), "Capacity": [[1.0], [2], [3]], "fc": 3.5})
    loaded = [
        Network.load(tmp_path / "a.npy", [1, 2, 3]),
        *(Network.load(tmp_path / name) for name in ("a.npz", "a.mat")),
    ]
    assert loaded == [Network(RATES, [1, 2, 3])] * 3
    np.savez(tmp_path / "two.npz", a=RATES, b=np.ones((2, 3)))
    with pytest.raises(ValueError, match="variable"):
        Network.load(tmp_path / "two.npz", 1)
    assert Network.load(tmp_path / "two.npz", 1, variable="b").rates.sum() == 6


def test_unsafe_damaged_and_newer_array_files_are_refused(tmp_path, write):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.savez(tmp_path / "objects.npz", rates=np.array([{}]))
    np.savez(tmp_path / "newer.npz", rates=RATES, format_version=2)
    write(b"PK", "cut.npz")
    write(b"", "empty.mat")
    write(b"MATLAB 7.3 MAT-file", "hdf.mat")
    causes = {
        "objects.npy": "pickle",
        "objects.npz": "pickle",
        "newer.npz": "newer than",
        "cut.npz": "cannot be read",
        "empty.mat": "cannot be read",
        "hdf.mat": "cannot be read as a MATLAB -v7.3",
    }
    for name, message in causes.items():
        with pytest.raises(ValueError, match=f"{name}: .*{message}"):
            Network.load(tmp_path / name, 1)


def test_path_losses_become_rates(write):
    network = Network.load(write("100,inf\n110,90\n"), 1, path_loss=True, power_dbm=[40, 20], noise_dbm=-90)
    np.testing.assert_allclose(network.rates, np.log2([[1001, 1], [101, 101]]))
    with pytest.raises(ValueError, match="gain_db"):
        Network.load(write("-100\n"), 1, path_loss=True)


NAMED = Sites([(0, 0), (70.25, 1e-7)], power_dbm=[None, 30], names=['=A1 "é" 📡\x7f ', ""])
SITED = Scenario(
    num_users=2, num_stations=2, sites=NAMED, user_positions=[(1, 2), (3, 4)], channel=UrbanChannel(shadowing=False)
)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("network", [Scenario.preset("tiny").sample(0), SITED.sample(0), Network([[2]], [0])])
def test_networks_round_trip(tmp_path, network, suffix):
    network.save(tmp_path / f"network{suffix}")
    assert Network.load(tmp_path / f"network{suffix}") == network


@pytest.mark.parametrize("scenario", [Scenario(), Scenario.preset("tiny", speed=1.5, weight_levels=[0.1, 3]), SITED])
def test_scenarios_round_trip(tmp_path, scenario):
    scenario.save(tmp_path / "scenario.toml")
    assert Scenario.load(tmp_path / "scenario.toml") == scenario


@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_a_scenario_file_may_name_a_preset_and_a_site_list(write):
    sites = write(SITES)
    path = write('preset = "tiny"\nsites = "data.csv"\n'.encode("utf-8-sig"), "scenario.toml")
    assert Scenario.load(path) == build_scenario("tiny", sites=sites)
    assert Scenario.load(path).sample(0).capacity.tolist() == [2, 1, 1]
    with pytest.raises(ValueError, match="CustomChannel"):
        Scenario(channel=CustomChannel(max)).save(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed = 1\nusers = 3", "line 2: unknown key 'users'"),
        ("[channel]\ncarrier_ghz = 2", "line 2: unknown key 'carrier_ghz'"),
        ("format_version = 99\nnovelty = 1", "newer"),
        ("speed = ", "Invalid value"),
        ("speed = 'fast'", "speed.*fast"),
        ("[[sites]]\nx = 1", "needs both"),
        ("", "sets nothing"),
    ],
)
def test_bad_scenario_files_are_explained(write, text, message):
    with pytest.raises(ValueError, match=rf"scenario\.toml: .*{message}"):
        Scenario.load(write(text, "scenario.toml"))


@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_command_line_options_build_scenarios(write):
    assert build_scenario() == Scenario()
    assert build_scenario("small", users=7, speed=2, channel="urban") == Scenario.preset(
        "small", num_users=7, speed=2, channel=UrbanChannel()
    )
    assert build_scenario(str(write("side = 50", "a.toml"))) == Scenario(side=50)
    assert build_scenario(sites=write(SITES), bbox="11,48,11.505,49").num_stations == 2
    assert build_scenario(network=[write("4,2\n")] * 2, capacity="1,2") == [Network([[4, 2]], [1, 2])] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bbox": "1,2,3,4"}, "--bbox needs --sites"),
        ({"capacity": "4"}, "--capacity needs --network"),
        ({"network": ["a.csv"], "speed": 1.0}, "--speed cannot be combined"),
        ({"network": ["a.csv"], "capacity": "four"}, "--capacity takes numbers"),
    ],
)
def test_command_line_options_without_effect_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        build_scenario(**options)
