"""Site lists, user positions and traces."""

import gzip
import re

import numpy as np
import pytest
from files.deployments import read_deployment

from ua_env import Scenario
from ua_env.files import deployment
from ua_env.files.places import PlaceOptions

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*no column gives the tier")

TWO = {"x": [0, 900], "y": [0, 800]}


def sites_of(source, **options):
    return read_deployment(source, **options).sites


def test_a_list_of_cells_keeps_their_equipment(write):
    text = (
        "radio,mcc,mnc,cell_id,lat,lon,tier,power_dbm,antennas,capacity\nLTE,1,1,257,50,8,macro,43,32,8\n"
        "LTE,1,1,258,50,8,macro,46,32,8\nLTE,1,1,513,50.003,8,pico,24,4,2\nLTE,1,1,769,50.006,8,macro,46,64,\n"
    )
    sites = sites_of(write(text))
    assert (sites.is_macro, sites.power_dbm) == ((True, False, True), (46, 24, 46))
    assert (sites.antennas, sites.capacity) == ((32, 4, 64), (8, 2, None))


def test_a_shared_position_joins_two_enodebs_only_on_one_mast():
    cells = {256: 0, 257: 600, 512: 600, 513: 1200, 768: 1200, 769: 3000, 1024: 5000, 1025: 5010, 1280: 5010}
    table = (
        {"cell": [*cells], "x": [*cells.values()]}
        | {"radio": ["LTE"] * 9}
        | dict.fromkeys(("mcc", "net", "y"), [1] * 9)
    )
    with pytest.warns(UserWarning, match="of LTE 1-1 eNB 3 lie over 1 km apart.*merge=True"):
        sites = sites_of(table, tier="macro")
    assert [round(x) for x, _ in sites.positions] == [300, 900, 2100, 5007]
    assert sites_of(table, tier="macro", merge=True) == sites


def test_a_trace_without_sites_must_lie_among_the_scenarios_stations():
    far = {"trace": {"t": [0, 9], "x": [4e5, 4e5 + 20], "y": [3e5, 3e5]}}
    with pytest.raises(ValueError, match=r"500 km from the sites.*--sites"):
        deployment.read_deployment(far, PlaceOptions(), {})
    with pytest.warns(UserWarning, match="500 km from the sites"):
        deployment.read_deployment(far, PlaceOptions())
    assert deployment.read_deployment(far, PlaceOptions(), {"sites": sites_of({"x": [4e5], "y": [3e5]})})["trace"]


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Power (W)", "20", None),
        ("tx_power_mw", "20000", None),
        ("Powerdbw,Maxpwrdbm", "13.0103,62", None),
        ("Max Tx Power (dBm)", "43.0103", None),
        ("EIRP dBW", "13.0103", None),
        ("power,Leistung", "5,20", {"power_w": "Leistung"}),
    ],
)
def test_power_is_read_in_any_unit(write, notes, header, cells, columns):
    assert sites_of(write(f"x,y,{header}\n0,0,{cells}\n"), columns=columns).power_dbm[0] == pytest.approx(43.0103)
    assert f"{header.split(',')[bool(columns)]} as power in" in notes.text


def test_a_word_for_no_value_is_a_blank(write):
    assert sites_of(write("x,y,max_power_dbm,height\n0,0,n/a,NULL\n900,0,30,8\n")).power_dbm == (None, 30)


def test_sectors_keep_their_azimuths_and_heights(write):
    text = "site,x,y,Azimuth,Height (ft)\nA,0,0,0,100\nA,0,0,120,100\nA,0,0,270,\nB,900,0,omni,20\nC,-900,0,,20\n"
    sites = sites_of(write(text))
    assert sites.azimuths == (90, 330, 180, None, None)  # north is the y axis, and west is against x
    assert sites.heights == pytest.approx((30.48, 30.48, None, 6.096, 6.096))
    assert (sites.names, sites.is_macro) == (("A/1", "A/2", "A/3", "B", "C"), (True, True, True, False, False))
    users = {"x": [0, 260, -300], "y": [300, -150, 0]}
    assert Scenario.from_sites(write(text), users).sample(0).gains[:, :3].argmax(axis=1).tolist() == [0, 1, 2]


def test_azimuths_that_are_all_0_are_placeholders():
    with pytest.warns(UserWarning, match="omnidirectional"):
        assert sites_of(TWO | {"azimuth": [0, 360]}) == sites_of(TWO)


def test_sectors_without_azimuths_are_one_station(write):
    with pytest.warns(UserWarning, match=r"one station: rows 2\+3\+4"):
        sites = sites_of(write("x,y,tier\n0,0,macro\n0,0,macro\n0,0,macro\n0,0,pico\n900,0,pico\n"))
    assert sites.is_macro == (True, False, False)


def test_the_tier_can_be_set():
    assert sum(sites_of(TWO, tier="central").is_macro) == 1
    assert sites_of(TWO | {"tier": ["pico", "rooftop"]}, tier="macro").is_macro == (True, True)


def test_units_and_columns(write):
    expected = sites_of(TWO).positions
    assert sites_of({"x": [0, 0.9], "y": [0, 0.8]}, unit="km").positions == expected
    assert sites_of({"x_km": [0, 0.9], "y_km": [0, 0.8]}).positions == expected
    assert sites_of({"Rechts": [0, 900], "Hoch": [0, 800]}, columns={"x": "Rechts", "y": "Hoch"}).positions == expected
    assert sites_of(write("7 0 0\n8 900 800\n"), columns={"x": 2, "y": 3}).positions == expected
    assert sites_of(TWO | {"height": [30, 30]}, columns={"height": None}).heights is None
    degrees = ([8.0, 8.01], [50.0, 50.01])
    assert sites_of(dict(zip("xy", degrees, strict=True)), unit="deg") == sites_of(
        dict(zip(("lon", "lat"), degrees, strict=True))
    )


def test_bad_rows_are_skipped_only_on_request(write, notes):
    path = write("name,x,y,capacity\nA,0,0,1\nB,#N/A,#N/A,1\nC,900,800,1\nD,50,50,many\n")
    with pytest.raises(ValueError, match=r"row 3: x is not a number.*skip_bad_rows"):
        sites_of(path)
    assert sites_of(path, skip_bad_rows=True).names == ("A", "C")
    assert "skipped 2 bad rows: 3, 5" in notes.text


def test_the_suggested_box_holds_the_most_sites():
    table = {"lon": [20, 20, 25, 30, 30, 30], "lat": [10, 10.001, 10, 10, 10.001, 10.002]}
    with pytest.raises(ValueError, match="--bbox=") as refusal:
        sites_of(table)
    box = [float(edge) for edge in re.search("--bbox=(.*)", str(refusal.value))[1].split(",")]
    assert len(sites_of(table, bbox=box)) == 3


@pytest.mark.parametrize(
    ("kind", "text", "options", "message"),
    [
        ("sites", "time,x,y,pci,rsrp\n0,0,0,7,-90\n1,40,0,7,-95\n", {}, "measurement log.*rows 2 and 3"),
        ("sites", "code,where\nS1,\"{ 'lon': 8.1, 'lat': 50.1 }\"\n", {}, "no header names the coordinates.*split it"),
        ("sites", "wkt\nSRID=3857;POINT(9000 7000)\n", {}, "EPSG:3857; export them in WGS 84"),
        ("sites", "name;wkt\nA;POINT (500,5 700,5)\n", {"unit": "m"}, "row 2: expected the form POINT"),
        ("sites", "x,y\n0,0\n0.9,0.8\n", {}, "unit='km'"),
        ("sites", "x,y,power_w\n0,0,0\n", {}, "row 2: a power in watts"),
        ("sites", "x,y\nfar,near\n", {"skip_bad_rows": True}, "every row is bad; row 2"),
        ("sites", "name,x,y\nA,0,10\nB,900,800\nAverage,450,405\n", {}, "row 4: the label 'Average'"),
        ("users", "name,x,y\nu,100,200\nv,700,650\nTotal,800,850\n", {}, "row 4: the label 'Total'"),
        ("sites", "name,lat,lon\nA,50,8\nB,50,8.1\nTotal,100,16.1\n", {}, "row 4: 'Total' labels a total"),
        ("users", "ue,time,x,y\n7,0,100,100\n7,1,110,100\n", {}, "a trace.*--trace"),
        ("trace", "id,x,y\n1,0,0\n", {}, "no header names the time"),
        ("trace", "id,t,x,y\n1,0,0,0\n1,0,5,0\n", {}, "row 3 puts the user of row 2 elsewhere"),
        ("trace", "id,t,x,y\n1,01/02/2026 10:00,0,0\n", {}, "row 2: the time must be"),
        ("trace", "id,t,x,y\n,0,0,0\n", {}, "row 2: the id is missing"),
        ("trace", "id,t,lon,lat\n1,0,8,50\n", {}, "both"),
        (
            "trace",
            '<fcd-export>\n<timestep time="0">\n<vehicle id="a" x="1"/></timestep></fcd-export>',
            {},
            "row 3: y is",
        ),
        ("trace", '<fcd-export>\n<timestep time="0">', {}, "row 2: the XML is damaged or cut short"),
    ],
)
def test_what_cannot_be_right_is_refused(write, kind, text, options, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        read_deployment(**{"sites": TWO, kind: write(text)}, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"power": "Leistung"}}, "no file has that header"),
        ({"columns": {"colour": "x"}}, "unknown role"),
        ({"columns": ["x", "y"]}, "pair roles with headers"),
        ({"unit": "furlong"}, "unknown unit"),
        ({"tier": True}, "unknown tier"),
        ({"sheet": 2}, "only to a workbook"),
        ({"encoding": 8}, "must be text"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sites_of(TWO, **options)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("sites", "x,y\n0,0\n2.5,1.5\n1,3\n", "within 3 m.*--unit"),
        ("sites", "time,x,y,rsrp\n0,0,0,-90\n1,40,0,-95\n", "measurement log"),
        ("sites", "x,y,power_dbm\n0,0,120\n", "power_w="),
        ("sites", "x,y,height\n0,0,roof\n", "height 'roof'"),
        ("sites", "name,x,y\nEsso,0,0\nTotal,300,400\n", "row 3.*'Total'"),
        ("sites", "name,x,y\nA,0,0\n# B,300,400\n", "look like data: row 3"),
        ("users", "x,y\n0.1,0.2\n0.7,0.6\n0.3,0.3\n", "unit of the sites"),
        ("users", "x,y\n30000,0\n", "29 km from the sites"),
        ("users", "time,x,y\n0,100,100\n1,110,100\n", "--trace"),
        ("trace", "id,t,x,y\nBus,0,0,0\nbus,0,9,0\n", "'Bus' and 'bus' are read as two users"),
        ("trace", "t,x,y\n23:59:58,0,0\n23:59:59,9,0\n00:00:00,18,0\n00:00:01,27,0\n", "midnight"),
        ("trace", "time,x,y\n0,100,100\n1000,110,100\n", "0.01 m/s"),
    ],
)
def test_the_implausible_is_doubted(write, kind, text, message):
    with pytest.warns(UserWarning, match=rf"data\.csv: .*{message}"):
        read_deployment(**{"sites": TWO, kind: write(text)})


FCD = """<?xml version="1.0"?>
<!-- <fcd-output value="out.xml"/> -->
<fcd-export>
<timestep time="5.00"><vehicle id="a" x="0.00" y="0.00" speed="1"/></timestep>
<timestep time="7.00"><vehicle id="a" x="20.00" y="0.00"/><person id="a" x="5.00" y="9.00"/></timestep>
<timestep time="8.00"/>
</fcd-export>"""


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FCD, {}),
        pytest.param(gzip.compress(FCD.encode("utf-16")), {}, id="gzip"),
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y\n5.00;a;0;0\n7.00;a;20;0\n7.00;b;5;9\n8.00;;;\n", {}),
        (
            "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y\n5;;;;a;0;0\n7;;;;a;20;0\n7;a;5;9;;;\n",
            {},
        ),
        ("ue_id,x,y,time\n4,20,0,2\n1,5,9,2\n4,0,0,0\n4,0,0,0\n", {}),
        ("id,time_ms,x,y\na,0,0,0\na,2000,20,0\nb,2000,5,9\n", {}),
        ("id,timestamp,x,y\na,1700000000000,0,0\na,1700000002000,20,0\nb,1700000002000,5,9\n", {}),
        ("id,time,x,y\na,2026-01-31T23:59:59Z,0,0\na,2026/02/01 00:00:01,20,0\nb,2026-02-01 01:00:01+01:00,5,9\n", {}),
        ("id,time,x,y\na,9:59:59,0,0\na,10:00:01,20,0\nb,0:10:00:01,5,9\n", {}),
        ("id,date,time,x,y\na,31.01.2026,23:59:59,0,0\na,1 Feb 2026,00:00:01,20,0\nb,2026-02-01,0:00:01,5,9\n", {}),
        ("1 0 0 0\n1 2 20 0\n2 2 5 9\n", {"columns": {"id": 1, "time": 2, "x": 3, "y": 4}}),
    ],
)
def test_traces_read_alike(write, content, options):
    samples = read_deployment(TWO, trace=write(content), **options).trace
    assert (len(set(samples.names)), samples.users.tolist(), samples.times.tolist()) == (2, [0, 0, 1], [0, 2, 2])
    assert samples.positions.tolist() == [[0, 0], [20, 0], [5, 9]]


def test_a_trace_in_degrees_lies_on_the_plane_of_the_sites(write):
    geo = FCD.replace('fcd-output value="out.xml"', 'fcd-output.geo value="true"')
    geo = geo.replace('"20.00"', '"0.001"').replace('"5.00" y="9.00"', '"0" y="0.001"')
    samples = read_deployment({"lon": [0], "lat": [0]}, trace=write(geo)).trace
    np.testing.assert_allclose(samples.positions, [[0, 0], [111.32, 0], [0, 110.57]], atol=0.01)


def test_a_bbox_keeps_a_users_detour():
    trace = {"id": [*"aaaaab"], "t": [0, 10, 20, 30, 40, 0], "x": [-90, 10, -50, 20, -90, -90], "y": [0] * 6}
    samples = read_deployment(TWO, trace=trace, bbox=(0, 0, 900, 900)).trace
    assert (samples.names, samples.positions[:, 0].tolist()) == (("a",), [10, -50, 20])
