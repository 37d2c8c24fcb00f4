"""Users and stations are matched by label, and what describes a station is no user."""

import numpy as np
import pytest
from expected import GUESSED_TIER
from files.deployments import build_scenario

from ua_env import Network, Scenario
from ua_env.radio import Replay

LONG = "user,cell,rate\nann,{0},9\nann,{1},1\nbob,{0},2\nbob,{1},8\n"


@pytest.mark.parametrize(
    ("stations", "capacities"),
    [
        (("A", "B"), "cell,capacity\nB,1\nA,5\n"),
        (("A", "B"), "B,A\n1,5\n"),
        (("A", "B"), "cell,capacity\nC,7\nb,1\na,5\n"),
        (("11", "12"), "cell,capacity\n12,1\n11,5\n"),
    ],
)
def test_capacities_and_weights_follow_their_labels(write, stations, capacities):
    weights = write("user,weight\nbob,1\nann,0.5\n", "weights.csv")
    network = Network.load(write(LONG.format(*stations)), write(capacities, "capacity.csv"), weights=weights)
    assert (network.capacity.tolist(), network.weights.tolist()) == ([5, 1], [0.5, 1])


def test_other_labels_are_matched_by_position_with_a_warning(write):
    with pytest.warns(UserWarning, match="matched by position"):
        network = Network.load(write(LONG.format("A", "B")), write("cell,capacity\nX,1\nY,5\n", "capacity.csv"))
    assert network.capacity.tolist() == [1, 5]


def test_files_played_in_order_are_matched_by_label(write):
    files = [write(LONG.format("A", "B")), write("user,B,A\nbob,8,2\nann,1,9\n", "later.csv")]
    first, second = build_scenario(network=files, capacity="1,5", in_order=True).networks
    assert first == second
    by_label = {"capacity": {"B": 5, "A": 1}, "is_macro": {"B": False, "A": True}}
    assert Replay([Network.load(path, **by_label) for path in files]).networks == (first, first)
    with pytest.raises(ValueError, match=r"differ in capacity.*by label"):
        Replay([Network.load(path, [1, 5]) for path in files])


def test_pandas_objects_are_matched_by_label(write):
    pandas = pytest.importorskip("pandas")
    rates = pandas.DataFrame({"A": [9.0, 2], "B": [1.0, 8]}, index=["ann", "bob"])
    given = {"capacity": pandas.Series({"B": 1, "A": 5}), "weights": pandas.Series({"bob": 1, "ann": 0.5})}
    given["is_macro"] = pandas.Series({"B": True, "A": False})
    for build, table in ((Network, rates), (Network.load, rates), (Network.load, write(LONG.format("A", "B")))):
        network = build(table, **given)
        assert [getattr(network, name).tolist() for name in given] == [[5, 1], [0.5, 1], [False, True]]
    assert Network.load(write("u,1,0\nann,2.5,3\n"), pandas.Series([4, 7]), labels="both").capacity.tolist() == [4, 7]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_station_called_station_or_bs_is_no_column_of_ids(write):
    assert Network.load(write("Station,Bus,Market\n5.5,3.1,2\n5.2,6.5,1\n4.1,6.5,2\n"), 1).rates.shape == (3, 3)
    first, _ = Network.load(write("time,user,BS,AP1\n0,a,5.5,3.1\n0,b,5.2,6.5\n1,a,4.1,6.5\n1,b,4.2,6.6\n"), 1)
    assert first.rates.tolist() == [[5.5, 3.1], [5.2, 6.5]]


def test_what_describes_stations_is_used_in_both_kinds_of_table(write):
    wide = write("user,A,B\nann,95.5,83.2\npower_dbm,30,46\nis_macro,0,1\n")
    long = write("user,cell,path_loss,tier,tx_power_dbm\nann,A,95.5,pico,30\nann,B,83.2,macro,46\n", "long.csv")
    for path in (wide, long):
        network = Network.load(path, 1, path_loss=True, noise_dbm=-90)
        assert network.rates == pytest.approx(np.log2(1 + 10 ** (np.array([[24.5, 52.8]]) / 10)))
        assert network.is_macro.tolist() == [False, True]
    with pytest.warns(UserWarning, match="'user' is read as a station"):
        Network.load(write("A,B,user\n5.5,3.2,1\n4.1,6.6,2\n"), 1)


def test_cells_merged_downwards_hold_their_value_in_every_row(tmp_path):
    pandas = pytest.importorskip("pandas")
    links = {"user": ["ann", "ann", "bob", "bob"], "cell": list("ABAB"), "rate": [9.0, 1, 2, 8]}
    pandas.DataFrame(links).set_index(["user", "cell"]).to_excel(tmp_path / "links.xlsx")
    assert Network.load(tmp_path / "links.xlsx", 1).rates.tolist() == [[9, 1], [2, 8]]
    frame = pandas.DataFrame({"A": [9.5, np.nan], "B": [1.5, 8]})
    assert Network.load(frame, 1, no_link=np.nan).rates.tolist() == [[9.5, 1.5], [0, 8]]


def test_a_doubtful_sector_list_is_read_with_a_warning(write):
    with pytest.warns(UserWarning, match="EIRP includes the antenna's gain"):
        Scenario.from_sites(write("x,y,tier,azimuth,eirp_dbm\n0,0,macro,10,60\n400,0,pico,,30\n"))
    with pytest.warns(UserWarning, match="read as blank"):
        scenario = Scenario.from_sites(write('x,y,tier,bearing\n0,0,macro,"0,120,240"\n400,0,pico,\n'))
    assert scenario.num_stations == 2


@GUESSED_TIER
def test_a_trace_may_have_compact_dates_and_a_failed_fix(write):
    sites = write("lat,lon\n48.137,11.575\n48.139,11.577\n")
    rows = "20260101120059,a,48.137,11.575\n20260101120100,a,0,0\n20260101120101,a,48.1371,11.575\n"
    trace = write("time,id,lat,lon\n" + rows, "trace.csv")
    with pytest.raises(ValueError, match=r"row 3 lies far from the sites.*skip_bad_rows"):
        Scenario.from_sites(sites, trace=trace)
    assert Scenario.from_sites(sites, trace=trace, skip_bad_rows=True).trace.duration == 2


def test_a_channel_flag_changes_only_the_model_of_a_grids_preset():
    assert build_scenario("uma", channel="uma").sample(0) == Scenario.preset("uma").sample(0)
    assert build_scenario("hetnet", channel="urban").channel.bandwidth_mhz == 10
    with pytest.warns(UserWarning, match="no effect"):
        Scenario.preset("hetnet-small", redraw_fading=True)
