"""Quantities, missing links, long tables and snapshots."""

import pickle

import numpy as np
import pytest
from scipy import io, sparse

from ua_env import Network, association_v0
from ua_env.radio import as_source
from ua_env.radio.source import Replay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

#: With 40 dBm over noise of -90 dBm, these losses give these SNRs.
LOSSES, SNR = np.array([[100.0, 120], [110, 130]]), np.array([[1000.0, 10], [100, 1]])
BUDGET = {"power_dbm": 40, "noise_dbm": -90}
FROM_POWER = [
    ("path_loss", LOSSES, BUDGET),
    ("gain", 10 ** (-LOSSES / 10), BUDGET),
    ("gain_db", -LOSSES, BUDGET),
    ("rsrp_dbm", 40 - LOSSES, {"noise_dbm": -90}),
]


@pytest.mark.parametrize(
    ("quantity", "values", "options"),
    [*FROM_POWER, ("sinr_db", 130 - LOSSES, {}), ("sinr_linear", SNR, {}), ("rate", np.log2(1 + SNR), {})],
)
def test_each_quantity_gives_the_same_rates(quantity, values, options):
    np.testing.assert_allclose(Network.load(values, 1, quantity=quantity, **options).rates, np.log2(1 + SNR), rtol=1e-6)


@pytest.mark.parametrize(("quantity", "values", "options"), FROM_POWER)
def test_all_stations_may_interfere(quantity, values, options):
    network = Network.load(values, 1, quantity=quantity, interference="all", **options)
    np.testing.assert_allclose(network.rates, np.log2(1 + np.array([[1000 / 11, 10 / 1001], [100 / 2, 1 / 101]])))
    np.testing.assert_allclose(network.gains * network.station_power, SNR)


def test_the_default_noise_is_that_of_the_band_or_of_a_subcarrier():
    def snr_db(*arguments, **options):
        return 10 * np.log10(2 ** Network.load(*arguments, **options).rates.item() - 1)

    # -174 dBm/Hz and a noise figure of 9 dB give -95 dBm in 10 MHz, and -123.24 dBm in 15 kHz.
    assert snr_db({"a": [115]}, 1, path_loss=True, bandwidth_mhz=10) == pytest.approx(20, abs=0.05)
    assert snr_db({"a": [-100]}, 1, quantity="rsrp_dbm") == pytest.approx(23.24, abs=0.05)


@pytest.mark.parametrize(
    ("mark", "no_link"),
    [("", "blank"), ("0", 0), ("999", "999"), ("N/A", ["blank", "n/a"]), ("NaN", "nan"), ("inf", None)],
)
@pytest.mark.parametrize("text", ["ue,a,b\nu,100.0,{0}\nv,{0},110.0\n", "100.0,{0}\n{0},110.0\n"])
def test_a_mark_means_no_link(write, text, mark, no_link):
    network = Network.load(write(text.format(mark)), 1, path_loss=True, no_link=no_link, **BUDGET)
    np.testing.assert_allclose(network.rates, np.log2([[1001, 1], [1, 101]]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("90.5,0\n0,80.5\n", {"path_loss": True}, "row 1, station 1.*above 0 dB.*no_link=0"),
        ("ue,a,b\nu,90.5,\nv,91,80\n", {"path_loss": True}, "row 2: column 3 is missing.*no_link='blank'"),
        ("2e-9,0\n", {"path_loss": True}, "quantity='gain'"),
        ("a,b\n-80.5,-99\n", {}, "row 2.*quantity='rsrp_dbm'"),
        ("a,b\n-80.5,-99\n", {"path_loss": True}, "row 2.*quantity='rsrp_dbm'"),
        ("a,b\n-80.5,0\n", {"quantity": "rsrp_dbm"}, "no_link=0"),
        ("a,b\n4,nan\n", {}, "no_link='nan'"),
        ("a,b\n4,5\n", {"interference": "all"}, "apply only to path losses"),
        ("412,17,230\n6.5,2.5,1.5\n1.5,7.5,3\n", {}, "row 1.*labels="),
        ("9071,6.5,2.5\n9013,1.5,7.5\n", {}, "column 1.*labels="),
        ("a,b,x\n4,5,6\n", {}, "'x' names no station.*columns="),
        ("a,b\n4,5\n", {"columns": ["c"]}, "no column: 'c'"),
        ("ue,cell,rate\n1,1,4\n2,1,5\n1,1,6\n", {}, "row 4 repeats the link of row 2"),
        ("ue,cell,rate\n1,1,4\n2,1,-5\n", {}, "row 3, station 0"),
        ("ue,cell,rate,weight\n1,1,4,1\n1,2,5,2\n", {}, "row 3: weights of '1'"),
        ("% time\tcellId\tIMSI\trsrp\tsinr\n0.2\t1\t1\t4e-15\t12.5\n", {}, "value=HEADER.*'rsrp', 'sinr'"),
        ("ue,cell,rate\n1,1,4\n", {"columns": {"value": "speed"}}, "value as 'speed'"),
        ("7,-80\n7,-81\n", {"columns": {"station": 1, "value": 2}}, "users or of times.*NUMBER"),
        ("t,ue,cell,rate\n0.5,1,1,4\n0.5,1,1,5\n", {}, "with another value; remove one"),
        ("date,time,A\n25/06/2027,9:00:00,2\n06/26/2027,9:00:00,3\n", {}, "row 3: the time"),
        ("a\n4\n", {"sheet": "one"}, "only to a workbook"),
    ],
)
def test_what_cannot_be_right_is_refused(write, text, options, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        Network.load(write(text), 1, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("90.5,101.5\n120.5,88.5\n", {}, "look like path losses.*--quantity path_loss"),
        ("31.5,28.5\n12.5,35.5\n", {}, "quantity='sinr_db'"),
        ("2e-9,4e-12\n", {}, "quantity='gain'"),
        ("2e-9,4e-12\n", {"path_loss": True}, "quantity='gain'"),
        ("90.5,101.5\n", {"quantity": "gain"}, "quantity='path_loss'"),
        ("ue,cell,rsrp\n1,1,4e-15\n", {}, "watts"),
        ("ue,cell,sinr\n1,1,17.5\n", {}, "quantity='sinr_linear'"),
        ("ue,cell,Mbps\n1,1,7.5\n1,2,3.5\n", {}, "throughput"),
        ("ue,a,serving_cell\nu,2.5,1\n", {}, "'serving_cell' is read as a station.*columns="),
        ("ue,a,b\nu,2.5,1\nu,3.5,1\n", {}, "'u' label several"),
        ("ue,cell,rate\nu,12,2.5\nv,12.0,3\n", {}, "two stations"),
        ("t,u\n5.5,2\n2.5,4\n", {}, "'t' is read as a station"),
        ("7,3,5\n6.5,2.5,1.5\n1.5,7.5,3.5\n", {}, "row 1.*labels="),
        ("from,to,weight\n0,0,2.5\n0,1,3\n1,0,4\n", {}, "user=1,station=2,value=3"),
        ("ue,a,b\nu,2.5,1\nv,3,4\nantennas per site,4,2\n", {}, "remove the row 'antennas per site'"),
        ("ue,a,b\nu,2.5,1\n# v,3,4\n", {}, "look like data: row 3"),
        ("ue,a\nu,90.5\n", {"path_loss": True, "power_dbm": -60}, "nearly all rates are near 0"),
        ("ue,cell,rate\nRené,a,2\n".encode() + "René,b,3\n".encode("cp1252"), {}, "Part of it looks like UTF-8"),
        ("7,3,6.5\n7,5,2.5\n9,3,1.5\n", {}, "user=1,station=2,value=3"),
    ],
)
def test_the_implausible_is_doubted(write, text, options, message):
    with pytest.warns(UserWarning, match=rf"data\.csv: .*{message}") as caught:
        Network.load(write(text), 1, **options)
    assert [each.filename for each in caught] == [__file__]


def test_stating_the_quantity_ends_the_doubt(write):
    assert Network.load(write("90.5,101.5\n"), 1, quantity="rate").rates.tolist() == [[90.5, 101.5]]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("imsi,9,10\n5017,6.5,2\n5003,3,0\n", None),
        ("a9,ue_id,RNTI,a10,user\n6.5,17,1,2,ann\n3,4,2,0,bob\n", None),
        ("user,note,a10,best,a9\nu,far,2,6.5,6.5\nv,near,0,3,3\n", ["a9", "a10"]),
        ("user,cell,rate\n1,10,2\n2,9,3\n1,9,6.5\n", None),
        ("% IMSI cellId RNTI value\nu 9 1 6.5\nu 10 1 2\nv 9 2 3\n", None),
        ("Wer;Wo;Wert\nu;9;6,5\nu;10;2\nv;9;3\n", {"user": "Wer", "station": "wo", "value": "Wert"}),
        ("1,9,6.5\n1,10,2\n2,9,3\n", {"user": 1, "station": 2, "value": 3}),
    ],
)
def test_ids_are_no_stations_and_long_tables_are_pivoted(write, text, columns):
    network = Network.load(write(text), 1, columns=columns)
    assert network.rates.tolist() == [[6.5, 2], [3, 0]]
    assert [name.lstrip("a") for name in network.station_names] == ["9", "10"]


def test_a_column_of_fractions_is_a_station_whatever_its_name(write):
    assert Network.load(write("Track,Station\n6.5,2\n3,1.5\n"), 1).station_names == ("Track", "Station")


def test_a_long_table_names_its_quantity_and_describes_its_stations(write, notes):
    text = "ue,cell,path_loss_db,capacity,tx_power_dbm,weight,remark\n"
    text += "u,B,100,2,40,0.5,x\nu,A,110,1,30,0.5,x\nv,A,100,1,30,1,x\n"
    network = Network.load(write(text), noise_dbm=-90)
    np.testing.assert_allclose(network.rates, np.log2([[1001, 11], [1, 101]]))
    assert (network.station_names, network.capacity.tolist(), network.weights.tolist()) == (
        ("B", "A"),
        [2, 1],
        [0.5, 1],
    )
    assert "ignored: remark" in notes.text
    assert "1 value of 4 absent" in notes.text


def test_matlab_files_bring_their_link_budget_and_sparse_links(tmp_path):
    losses = sparse.csc_matrix([[100.0, 0], [0, 90]])
    study = {"path_loss": losses, "capacity": [2, 1], "power_dbm": [40, 20], "noise_dbm": -90.0, "note": "mine"}
    for content in (study, {"study": {"run": study}, "seed": 4}):
        io.savemat(tmp_path / "a.mat", content)
        np.testing.assert_allclose(Network.load(tmp_path / "a.mat").rates, np.log2([[1001, 1], [1, 101]]))
    assert Network.load(tmp_path / "a.mat", power_dbm=30).rates[0, 0] == pytest.approx(np.log2(101))
    io.savemat(tmp_path / "a.mat", {"s": {"near": SNR / 100, "far": SNR / 200}})
    with pytest.raises(ValueError, match=r"variable=.*'s.near' \(2, 2\), 's.far'"):
        Network.load(tmp_path / "a.mat", 1)
    assert Network.load(tmp_path / "a.mat", 1, variable="far").rates[0, 0] == 5


def test_of_several_arrays_the_one_matrix_is_read_or_the_matrices_are_listed(tmp_path):
    np.savez(tmp_path / "a.npz", R=SNR / 100, channels=np.ones((2, 2, 4)))
    with pytest.warns(UserWarning, match="variable='R'"):
        assert Network.load(tmp_path / "a.npz", 1) == Network.load(tmp_path / "a.npz", 1, variable="R")
    np.savez(tmp_path / "a.npz", **dict.fromkeys("abcdefghijklmnopqrstuvwxyz", 1), places=SNR, sinr=np.ones((2, 2, 4)))
    with pytest.raises(ValueError, match=r"Found: 'places' \(2, 2\), 'sinr' \(2, 2, 4\)$"):
        Network.load(tmp_path / "a.npz", 1)


def test_a_radio_map_is_not_played_as_users_by_stations(tmp_path):
    gains = 10 ** -np.random.default_rng(0).uniform(7, 13, (3, 8, 8))
    arrays = {"path_gain": gains, "cell_centers": np.zeros((8, 8, 3))}
    np.savez(tmp_path / "a.npz", **arrays)
    io.savemat(tmp_path / "a.mat", {"map": arrays})
    for source in (tmp_path / "a.npz", tmp_path / "a.mat", gains):
        with pytest.raises(ValueError, match=r"Scenario\.from_radio_map \(--radio-map\)"):
            Network.load(source, 1, time_axis=0)
    with pytest.warns(UserWarning, match="--radio-map"):
        Network.load(gains, 1, quantity="gain")
    assert len(Network.load(gains, 1, quantity="gain", time_axis=0)) == 3


STACK = np.arange(2.5, 26).reshape(4, 3, 2)


def test_snapshots_are_a_list_of_networks(tmp_path, write):
    np.save(tmp_path / "a.npy", STACK)
    io.savemat(tmp_path / "last.mat", {"R": np.moveaxis(STACK, 0, 2)})
    io.savemat(tmp_path / "first.mat", {"R": STACK, "capacity": [1, 1]})
    long = "time,ue,cell,rate\n" + "".join(
        f"{t},{k},{j},{rate}\n" for (t, k, j), rate in reversed([*np.ndenumerate(STACK)])
    )
    wide = "time,user,a,b\n" + "".join(f"{t},u{k},{STACK[t, k, 0]},{STACK[t, k, 1]}\n" for t, k in np.ndindex(4, 3))
    with pytest.warns(UserWarning, match="is read with time .*time_axis="):
        lists = [Network.load(tmp_path / name, 1) for name in ("a.npy", "last.mat")]
    lists += [Network.load(tmp_path / "first.mat"), Network.load(write(long), 1), Network.load(write(wide), 1)]
    lists += [Network.load(np.moveaxis(STACK, 0, 1), 1, time_axis=1)]
    for networks in lists:
        np.testing.assert_array_equal([network.rates for network in networks], STACK)


def played(source, rounds, seed):
    env = association_v0.parallel_env(source, max_rounds=rounds)
    env.reset(seed=seed)
    seen = []
    while env.agents:
        seen.append(int(env.network.rates[0, 0] // 6))
        env.step(dict.fromkeys(env.agents, 0))
    return seen


def test_a_replay_plays_in_order():
    replay = Replay(Network.load(STACK, 1, time_axis=0))
    assert played(replay, 4, seed=0) == [0, 1, 2, 3]
    assert {tuple(played(replay, 3, seed)) for seed in range(10)} == {(0, 1, 2), (1, 2, 3)}
    with pytest.warns(UserWarning, match="max_rounds=4"):
        assert played(replay, 5, seed=0) == [0, 1, 2, 3, 3]
    assert replay.describe() != as_source(replay.networks).describe()
    with pytest.raises(ValueError, match="differ in capacity"):
        Replay([Network([[2]], [1]), Network([[2]], [2])])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_the_later_fields_are_saved_and_compared(tmp_path, suffix):
    later = {"bandwidth_mhz": 10, "station_azimuths": [30, np.nan], "station_power": [1e9, 1e8]}
    network = Network([[200, 3]], [1, 1], **later)
    network.save(tmp_path / f"a{suffix}")
    for again in (Network.load(tmp_path / f"a{suffix}"), pickle.loads(pickle.dumps(network))):
        np.testing.assert_equal({name: getattr(again, name) for name in later}, later)
    other = Network([[200, 3]], [1, 1], **later | {"bandwidth_mhz": 5})
    assert network != other
    assert Network([[2]], [1], bandwidth_mhz=5) != Network([[2]], [1]) == Network([[2]], [1], bandwidth_mhz=20)
    assert as_source(network).describe() != as_source(other).describe()
