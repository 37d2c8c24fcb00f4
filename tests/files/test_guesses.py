"""Files that tempt a reader to guess. Each is read by the command and in Python, and each remedy is followed."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from files.advice import first_remedy
from files.deployments import build_scenario
from scipy import io

from ua_env import Network, Scenario
from ua_env.radio import Replay

XY, DEGREES = "x,y,tier\n0,0,macro\n500,300,pico\n", "lat,lon,tier\n40.400,-3.700,macro\n40.403,-3.704,pico\n"


def rates(found):
    return np.round([each.rates for each in found] if isinstance(found, list) else found.rates, 6).tolist()


def snr_db(network, best_along=()):
    return np.round(10 * np.log10(2 ** network.rates.max(axis=best_along) - 1), 1).tolist()


def site(field):
    return lambda scenario: np.round(np.array(getattr(scenario.sites, field), float), 1).tolist()


def movers(scenario):
    return [len(times) for times, _ in scenario.trace.paths()]


class Case(NamedTuple):
    """`kind` is the flag that takes the file. `says` is in the warning or refusal, whose remedy is followed.

    `answer` is the column to name, if the remedy asks for one.
    """

    kind: str
    text: str
    look: object
    right: object
    says: str = ""
    options: dict = {}  # noqa: RUF012
    answer: str = ""


BUDGET = {"quantity": "path_loss", "noise_dbm": -90}
CELLS = "radio,mcc,net,cell,lon,lat,tier\n" + "".join(
    f"{radio},1,{net},{256 * n},9.0{n},45,macro\n"
    for n, (radio, net) in enumerate([("GSM", 4), ("LTE", 5), ("LTE", 4), ("LTE", 5)])
)
DRIVE = "Time,Lat,Lon,PCI,RSRP\n" + "".join(
    f"2027-05-06 10:00:0{second},40.400{n},-3.7,9,-7{n}\n" for n, second in enumerate([0, 1, 1, 2])
)
CASES = {
    "a first user without links": Case(
        "network", "ue,A,B\nu,,\nv,2.5,3\n", rates, [[0, 0], [2.5, 3]], "no_link='blank'"
    ),
    "a first user of marks": Case(
        "network", "ue,A,B\nu,x,x\nv,2.5,3\n", rates, [[0, 0], [2.5, 3]], "", {"no_link": "x"}
    ),
    "power in a long table": Case(
        "network", "ue,bs,loss,power_dbm\nu,A,100,43\nu,B,90,20\n", snr_db, [[33, 20]], "", BUDGET
    ),
    "power in a matrix": Case("network", "ue,A,B\nu,100,90\npower_w,10,0.1\n", snr_db, [[30, 20]], "", BUDGET),
    "capacity in a matrix": Case("network", "ue,A,B\nu,2.5,3\nmax_users,4,2\n", rates, [[2.5, 3]]),
    "numbered tiers": Case(
        "network", "ue,bs,rate,tier\nu,A,3,0\nu,B,4,1\n", lambda n: n.is_macro.tolist(), [1, 0], "is_macro"
    ),
    "a quantity in the headers": Case("network", "ue,SINR A (dB),SINR B (dB)\nu,10,-3\n", snr_db, [[10, -3]]),
    "a linear SINR": Case("network", "ue,bs,sinr\nu,A,1000\nu,B,10\n", snr_db, [[30, 10]], "sinr_linear"),
    "a stated linear SINR": Case(
        "network", "ue,bs,rsrp,sinr\nu,A,1e-12,1000\n", snr_db, [[30]], "", {"quantity": "sinr_linear"}
    ),
    "midnight": Case(
        "network", "date,time,ue,bs,rate\n2027-05-06,23:59:59,u,A,2\n2027-05-07,00:00:00,u,A,3\n", rates, [[[2]], [[3]]]
    ),
    "two samples a second": Case(
        "network",
        DRIVE,
        lambda found: [snr_db(each) for each in found],
        [[[20]], [[19]], [[17]]],
        "",
        {"noise_dbm": -90},
    ),
    "two bands": Case(
        "network",
        "ue,pci,band,rsrp\nu,1,3,-70\nv,1,3,-80\nu,2,20,-70\n",
        snr_db,
        [[20], [10]],
        "--where band=3",
        {"noise_dbm": -90, "interference": "all"},
    ),
    "stations in the rows": Case(
        "network", "A" + ",2.5" * 30 + "\nB" + ",3.5" * 30, rates, [[2.5, 3.5]] * 30, "--transpose"
    ),
    "stations with their capacity": Case(
        "network", "bs,u,v,capacity\nA,2.5,3,4\nB,5,6,2\n", rates, [[2.5, 5], [3, 6]], "--transpose"
    ),
    "feet": Case(
        "sites",
        "E (feet),N (feet),tier\n0,0,macro\n1000,0,pico\n",
        site("positions"),
        [[0, 0], [304.8, 0]],
        "",
        {"columns": {"x": "E (feet)", "y": "N (feet)"}},
    ),
    "the mains load": Case(
        "sites", "x,y,tier,Site power (kW)\n0,0,macro,3.2\n", lambda s: s.sites.power_dbm, None, "implausible"
    ),
    "a power without a unit": Case("sites", "x,y,tier,power\n0,0,macro,43\n", site("power_dbm"), [43], "no unit"),
    "above sea level": Case("sites", "x,y,tier,height\n0,0,macro,680\n", lambda s: s.sites.heights, None, "sea level"),
    "radians": Case(
        "sites",
        "x,y,tier,azimuth\n0,0,macro,1.5708\n0,0,macro,3.1416\n",
        lambda s: np.round(np.cos(np.radians(s.sites.azimuths)), 3).tolist(),
        [1, 0],
        "radians",
    ),
    "two carriers": Case(
        "sites", "x,y,tier,capacity\n0,0,macro,8\n0,0,macro,6\n", site("capacity"), [8, 6], "--no-merge"
    ),
    "no tiers": Case("sites", "x,y\n0,0\n300,0\n700,0\n", site("is_macro"), [0, 1, 0], "guessed"),
    "comments": Case("sites", "# ours\nx,y,tier\n# west\n0,0,macro\n#east\n", site("positions"), [[0, 0]]),
    "two operators": Case(
        "sites", CELLS, lambda s: s.sites.names, ("LTE 1-5 eNB 1", "LTE 1-5 eNB 3"), "--where radio=LTE --where net=5"
    ),
    "points": Case(
        "sites",
        "tier,wkt\nmacro,POINT(0 0)\npico,POINT (0.01 0)\n",
        lambda s: round(np.ptp(s.sites.positions)),
        1113,
        "(longitude latitude)",
    ),
    "points with the latitude first": Case(
        "sites",
        "tier;wkt\nmacro;POINT(0 120)\npico;POINT(0.01 120)\n",
        lambda s: round(np.ptp(s.sites.positions)),
        1106,
    ),
    "points in metres": Case(
        "sites", "tier,wkt\nmacro,SRID=25832;POINT Z (500 700 12)\n", site("positions"), [[500, 700]]
    ),
    "points in feet": Case(
        "sites", "tier,wkt\nmacro,SRID=2263;POINT(1000 0)\n", site("positions"), [[304.8, 0]], "", {"unit": "ft"}
    ),
    "a uid": Case("trace", "uid,t,x,y\na,0,0,0\nb,1,90,90\na,2,9,0\n", movers, [2, 1]),
    "an unknown id": Case("trace", "who,t,x,y\na,0,0,0\nb,1,90,90\na,2,9,0\n", movers, [2, 1], "--columns id=who"),
    "nodes": Case("trace", "node,t,x,y\n1,0,0,0\n2,0,90,90\n1,2,9,0\n", movers, [2, 1]),
    "two fixes a second": Case("trace", DRIVE, movers, [3]),
    # Headers that are partly understood.
    "positions beside losses": Case(
        "network", "ue,posX,pos y,A,B\nu,31.5,140,100,90\n", snr_db, [[30, 40]], "'posX', 'pos y'", BUDGET
    ),
    "the time last": Case(
        "network",
        "SNR 1 (dB),SNR 2 (dB),epoch_s\n9,4,0\n7,5,1\n",
        lambda n: [*map(snr_db, n)],
        [[[9, 4]], [[7, 5]]],
        "time=epoch",
    ),
    "times as labels": Case(
        "network", "Log date,A\n30/01/2027,2.5\n01/02/2027,3\n", rates, [[[2.5]], [[3]]], "if it holds times"
    ),
    "stations as labels": Case("network", "site,u,v\nA,2.5,3\n", rates, [[2.5], [3]], "if it holds stations"),
    "serving links only": Case(
        "network", "imsi,enb,se\n4,1,6\n5,2,3\n6,1,2\n", rates, [[6, 0], [0, 3], [2, 0]], "station=enb"
    ),
    "whole numbers among fractions": Case(
        "network", "A,zone\n2.5,7\n3.5,4\n4.5,7\n5.5,4\n", rates, [[2.5], [3.5], [4.5], [5.5]], "'zone'"
    ),
    "an edge list": Case(
        "network",
        "rx,tx,weight\n0,0,2.5\n0,1,3\n1,0,4\n",
        rates,
        [[2.5, 3], [4, 0]],
        "Found: 'weight'",
        {"quantity": "rate"},
        "weight",
    ),
    "an uplink SNR": Case("network", "ue,bs,avgUlSnr\nu,A,11\nu,B,2\n", snr_db, [[11, 2]], "are called 'avgUlSnr'"),
    "an SINR below 0": Case("network", "ue,bs,PDSCH SINR\nu,A,-11\nu,B,2\n", snr_db, [[-11, 2]], "at least 0"),
    "hours": Case(
        "trace", "Time (hours),x,y\n0,0,0\n0.25,900,0\n", lambda s: s.trace.duration, 900, "time=Time (hours)"
    ),
    "a unit out of place": Case(
        "trace",
        "minutes_in,x,y\n0,0,0\n2,90,0\n",
        lambda s: s.trace.duration,
        120,
        "in seconds",
        {"columns": {"time": "minutes_in"}},
    ),
    "a unit that is not known": Case(
        "sites",
        "E (Meter ETRS),N,tier\n0,0,macro\n",
        site("positions"),
        [[0, 0]],
        "in metres",
        {"columns": {"x": "E (Meter ETRS)", "y": "N"}},
    ),
    # Results that cannot be meant.
    "received powers": Case(
        "network",
        "ue,bs,loss,power_dbm\nu,A,100,-60\nv,B,90,-50\n",
        lambda n: snr_db(n, 1),
        [30, 40],
        "looks received",
        BUDGET,
    ),
    "powers that differ": Case(
        "network", "ue,bs,loss,power_dbm\nu,A,100,3\nv,A,90,9\n", snr_db, [[30], [40]], "but 3 above", BUDGET
    ),
    "a tracer's mark": Case(
        "network", "ue,A,B\nu,100,250\n", lambda n: (n.rates > 0).tolist(), [[1, 0]], "as weak as 250", BUDGET
    ),
    "a logger's mark": Case(
        "network", "ue,bs,sinr_db\nu,A,0\nu,B,-999.9\n", lambda n: (n.rates > 0).tolist(), [[1, 0]], "as weak as -999.9"
    ),
    "one phone's RNTIs": Case(
        "network",
        "t,pci,rate,rnti\n0,1,2,70\n1,1,3,70\n2,1,4,0\n3,1,5,70\n",
        rates,
        [[[2]], [[3]], [[4]], [[5]]],
        "no two appear",
    ),
    "a counter of bytes": Case(
        "trace", "t,x,y,RX\n0,0,0,40\n1,5,0,40\n2,9,0,90\n3,15,0,90\n", movers, [4], "no two appear"
    ),
    "a counter of rows": Case("trace", "id,t,x,y\n1,0,0,0\n2,1,5,0\n3,2,9,0\n", movers, [3], "one moment only"),
    "pandas' index": Case(
        "network", ",time,A\n0,0,2.5\n1,0,3\n2,1,4\n3,1,5\n", rates, [[[2.5], [3]], [[4], [5]]], "one moment only"
    ),
    "negative losses": Case("network", "ue,bs,pathloss\nu,A,-100\n", snr_db, [[30]], "above 0 dB", {"noise_dbm": -90}),
    "exact copies": Case("network", "t,ue,bs,rate\n0.5,u,A,2\n0.5,u,A,2\n1,u,A,3\n", rates, [[[2]], [[3]]]),
    "an unknown time": Case(
        "network", "ue,bs,rate,subframe_ms\nu,A,2,0\nu,A,3,1\n", rates, [[[2]], [[3]]], "repeats the link"
    ),
    "a first link that is blank": Case("network", "ue,rate,bs\nu,,A\nu,2.5,B\n", rates, [[0, 2.5]], "no_link='blank'"),
    "a trace without a header": Case(
        "trace", "0;POINT(300 0)\n9;POINT(310 0)\n", movers, [2], "counts the columns", {}, "1"
    ),
    "an ignored weight": Case("network", "ue,A,weight\nu,2.5,heavy\n", rates, [[2.5]], "ignores the column"),
    "devices": Case("network", "Device,A,B\n31,12,8\n14,10,6\n", rates, [[12, 8], [10, 6]]),
    "codes above capacities": Case("network", "code,A\n7,5\n4,9\ncapacity,2\n", rates, [[5], [9]]),
    "the day first": Case(
        "trace", "time,x,y\n12/06/2027 23:59:50,0,0\n13/06/2027 00:00:10,90,0\n", lambda s: s.trace.duration, 20
    ),
    "the month first": Case(
        "trace", "date,time,x,y\n06/30/2027,23:59:50,0,0\n07/01/2027,00:00:10,90,0\n", lambda s: s.trace.duration, 20
    ),
    # What a release read correctly, with the values that it gave.
    "a station called Bus": Case("network", "Bus,Zoo\n6,4\n2,7\n", rates, [[6, 4], [2, 7]], "read as a station", {}),
    "buses in the rows": Case("network", "bus,Zoo\n0,4\n1,7\n", rates, [[4], [7]]),
    "stations called East and Long": Case("network", "East,Long\n6.5,4\n", rates, [[6.5, 4]]),
    "a station called Station": Case(
        "network",
        "name,Station,Zoo,Dock\nx1,6,4,2\nx2,3,5,8\n",
        rates,
        [[6, 4, 2], [3, 5, 8]],
        "",
        {"columns": ["Station", "Zoo", "Dock"]},
    ),
    "a power that rates do not use": Case("network", "ue,bs,rate,power\nu,A,3,high\nv,A,4,low\n", rates, [[3], [4]]),
    "a phone's power beside RSRP": Case(
        "network", "ue,bs,rsrp,power_dbm\nu,A,-70,3\nv,A,-80,9\n", snr_db, [[20], [10]], "", {"noise_dbm": -90}
    ),
    "one day in any spelling": Case(
        "network", "date,time,ue,bs,rate\n05/06/2027,9:00:00,u,A,2\n05/06/2027,9:00:01,u,A,3\n", rates, [[[2]], [[3]]]
    ),
    "a station called Round": Case(
        "network", "Round,Zoo\n6,4\n2,7\n", rates, [[6, 4], [2, 7]], "", {"columns": {"time": ""}}
    ),
    "a station called Date": Case(
        "network", "step,Date,Name\n0,6.5,4\n1,2,7\n", rates, [[[6.5, 4]], [[2, 7]]], "", {"columns": ["Date", "Name"]}
    ),
    "values called power": Case(
        "network", "ue,bs,power,weight\nu,1,3.5,1\nu,2,4,1\n", rates, [[3.5, 4]], "are called 'power'"
    ),
    "a site called # 7": Case("sites", "name,x,y,tier\n# 7,0,0,macro\n", lambda s: s.sites.names, ("# 7",)),
    "a station called Net": Case(
        "network", "ue,Radio,Net\nu,100,90\nv,90,100\n", snr_db, [[30, 40], [40, 30]], "", BUDGET
    ),
    "a power supply": Case("sites", "x,y,tier,Site power\n0,0,macro,diesel\n", lambda s: s.sites.power_dbm, None),
}


def flags_of(options):
    for name, value in options.items():
        text = list(map("=".join, value.items())) if isinstance(value, dict) else value
        text = ",".join(text) if isinstance(text, list) else text
        yield f"--{name.replace('_', '-')}={text}"


@pytest.fixture
def both_routes(command, monkeypatch, write):
    """Reads a case in Python and by the command. Each gives its result, or None, and all that it said."""
    seen = []
    monkeypatch.setattr("ua_env.cli.summary.figures", lambda scenario, seed: seen.append(scenario) or [])

    def read(case, options, flags):
        path = write(case.text)
        sites = write(DEGREES if "Lat" in case.text else XY, "sites.csv")
        load, needed = {
            "network": (lambda **given: Network.load(path, 1, **given), ["--capacity", 1]),
            "sites": (lambda **given: Scenario.from_sites(path, **given), []),
            "trace": (lambda **given: Scenario.from_sites(sites, trace=path, **given), ["--sites", sites]),
        }[case.kind]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result, said = load(**case.options | options), " ".join(str(each.message) for each in caught)
            except ValueError as error:
                result, said = None, str(error)
            arguments = ["describe", f"--{case.kind}", path, *needed, *flags_of(case.options), *flags]
            printed = command(*arguments, status=int(result is None))
        assert bool(printed.err) == bool(said)
        assert said in " ".join(printed.err.replace("Warning: ", "").split())
        assert result is None or seen.pop() == result
        return result, said

    return read


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_read_right_or_names_the_remedy_that_makes_it_so(both_routes, name):
    case = CASES[name]
    result, said = both_routes(case, {}, [])
    if case.says:
        assert case.says in said
        result, said = both_routes(case, *first_remedy(said, case.answer))
    assert (case.look(result), said) == (case.right, "")


def test_a_station_called_bus_needs_no_option(write):
    with pytest.warns(UserWarning, match="read as a station"):
        assert rates(Network.load(write("Bus,Zoo\n6,4\n2,7\n"), 1)) == [[6, 4], [2, 7]]
    with pytest.warns(UserWarning, match="read as the users"):
        assert rates(Network.load(write("Bus,Zoo\n61,4.5\n27,7\n"), 1)) == [[4.5], [7]]


@pytest.mark.parametrize("label", ["antennas", "tx_power", "Azimuth"])
def test_a_row_that_describes_the_stations_is_never_a_user(write, label):
    with pytest.raises(ValueError, match=f"row 3: .*'{label}'"):
        Network.load(write(f"ue,A,B\nu,100,90\n{label},40,20\n"), 1, path_loss=True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_settings_beside_a_matrix_play_a_part_only_where_they_can(tmp_path):
    table = [[2.5, 4], [6, 3]]
    io.savemat(tmp_path / "a.mat", {"M": table, "setup": {"rate": 9.0}, "rate": [1, 2, 3]})
    np.savez(tmp_path / "a.npz", rates=table, noise_dbm=[-90, -91])
    assert [rates(Network.load(tmp_path / name, 1)) for name in ("a.mat", "a.npz")] == [table, table]
    np.savez(tmp_path / "a.npz", path_loss=[[100, 90]], tx_power_w=[10, 0.1], noise_mw=1e-9)
    assert snr_db(Network.load(tmp_path / "a.npz", 1)) == [[30, 20]]


def test_a_site_list_gives_capacities_and_powers_by_name(write):
    sites = write("x,y,id,name,max_users,power_w\n9,9,7,B,1,0.1\n0,0,8,A,5,10\n", "sites.csv")
    network = Network.load(write("ue,A,B\nu,100,90\n"), sites, power_dbm=sites, **BUDGET)
    assert (network.capacity.tolist(), snr_db(network)) == ([5, 1], [[30, 20]])


def test_rounds_are_matched_by_their_users(write):
    files = [write("ue,A,B\nu,9,5\nv,4,2\n"), write("ue,A,B\nv,3,2\nu,8,6\n", "later.csv")]
    replay = Replay([Network.load(path, 1) for path in files])
    assert rates(list(replay.networks)) == [[[9, 5], [4, 2]], [[8, 6], [3, 2]]]
    assert build_scenario(network=files, capacity="1", in_order=True).networks == replay.networks


def test_where_keeps_rows_in_every_table_that_has_the_column(write):
    sites = {"x": [0, 400, 800], "y": [0] * 3, "mnc": ["01", "2", "1.0"]}
    users = {"x": [10, 300], "y": [5, 5], "Floor": [0, 3]}
    scenario = Scenario.from_sites(sites, users, tier="macro", where={"mnc": 1, "floor": [3, 4]})
    assert (scenario.sites.positions, scenario.user_positions) == (((0, 0), (800, 0)), ((300, 5),))
    network = Network.load(write("ue,floor,A\nu,1,2.5\nv,2,3.5\ncapacity,,4\n"), where={"floor": 2})
    assert (rates(network), network.capacity.tolist()) == ([[3.5]], [4])
    for where, message in (({"mnc": 7}, "mnc holds '01', '2'"), ({"band": 3}, "no file has"), ("mnc=1", "must pair")):
        with pytest.raises(ValueError, match=message):
            Scenario.from_sites(sites, where=where)


def test_a_trace_of_points_may_put_the_latitude_first(write):
    trace = write("7;2027-05-06 10:00:00+01;POINT(40.4 -3.7)\n7;2027-05-06 10:00:20+01;POINT(40.401 -3.7)\n")
    sites, columns = write(DEGREES, "sites.csv"), {"id": 1, "time": 2}
    with pytest.warns(UserWarning, match="POINT"), pytest.raises(ValueError, match=r"far wider.*point_latlon"):
        Scenario.from_sites(sites, trace=trace, columns=columns)
    [(_, path)] = Scenario.from_sites(sites, trace=trace, columns=columns | {"point_latlon": 3}).trace.paths()
    np.testing.assert_allclose(np.diff(path, axis=0), [[0, 111]], atol=0.1)


@pytest.mark.parametrize("prefix", ["vehicle_", "person_", ""])
def test_sumos_csv_keeps_a_person_and_a_vehicle_of_one_id_apart(write, prefix):
    header = [
        "timestep_time" if prefix else "time",
        *(prefix + each for each in ("id", "x", "y", "type", "lane", "edge")),
    ]
    rows = "0.00;;;;;;\n1.00;0;5.0;0.1;car;e_1;\n1.00;0;1.5;4.0;ped;;e\n2.00;0;19.0;0.1;car;e_1;\n"
    assert movers(Scenario.from_sites(write(XY, "sites.csv"), trace=write(";".join(header) + "\n" + rows))) == [2, 1]


@pytest.mark.parametrize(
    "start",
    [
        '<!-- <fcd-output.geo value="1"/> --><fcd-export>',
        '<!-- --><fcd-export><metadata><output><fcd-output.geo value="True"/></output></metadata>',
    ],
)
def test_sumo_says_in_several_ways_that_it_writes_degrees(write, start):
    trace = write(start + '<timestep time="0"><vehicle id="a" x="-3.7" y="40.4"/></timestep></fcd-export>')
    assert np.abs(Scenario.from_sites(write(DEGREES, "sites.csv"), trace=trace).trace.at(0)[0]).max() < 400


@pytest.mark.parametrize("text", ["<gpx></gpx>", "<kml></kml>", "$node_(0) set X_ 5.0\n$node_(0) set Y_ 7.0\n"])
def test_other_formats_of_paths_say_how_to_convert(write, text):
    with pytest.raises(ValueError, match=r"which is not read; export .*CSV"):
        Scenario.from_sites(write(XY, "sites.csv"), trace=write(text))
