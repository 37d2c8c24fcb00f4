"""What the release stored still opens whole, and today's output has every field that the release's had."""

import csv
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

from ua_env import Network, Scenario, association_v0, baselines
from ua_env.cli import main
from ua_env.radio import Sites, UrbanChannel

FILES = Path(__file__).parent / "files"
SITES = Sites(((0, 0), (200, 50), (80, 220)), (True, False, False), (43, None, 30), names=("mast", "école", "park"))
MOVING = {"weight_levels": (0.25, 0.5, 1.0), "speed": 3.0, "redraw_fading": True}
SCENARIO = Scenario.preset("tiny", sites=SITES, channel=UrbanChannel(carrier_ghz=2.0), **MOVING)


def stored(name):
    return json.loads((FILES / name).read_text("utf-8"))


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(each) for each in arguments])
    assert ended.value.code == 0
    return capsys.readouterr().out


def assert_holds(today, released, place="the document"):
    """Today's document has each of the release's entries, and may have more."""
    if isinstance(released, dict):
        for key in released.keys() - {"version"}:
            assert key in today, f"{place} lost {key}"
            assert_holds(today[key], released[key], f"{place}.{key}")
    elif isinstance(released, list):
        for index, (ours, theirs) in enumerate(zip(today, released, strict=True)):
            assert_holds(ours, theirs, f"{place}[{index}]")
    elif place.endswith((".low", ".high")):  # SciPy's t quantile differs between its versions in the ninth digit
        assert today == pytest.approx(released, rel=1e-7, abs=1e-7), place
    else:
        assert today == (pytest.approx(released, abs=1e-9) if isinstance(released, float) else released), place


def test_a_scenario_opens_from_toml_and_from_a_pickle(tmp_path):
    unpickled = pickle.loads((FILES / "scenario.pickle").read_bytes())
    assert Scenario.load(FILES / "scenario.toml") == unpickled == SCENARIO
    assert unpickled.sample(seed=5) == SCENARIO.sample(seed=5)
    unpickled.save(tmp_path / "again.toml")
    assert Scenario.load(tmp_path / "again.toml") == SCENARIO


@pytest.mark.parametrize("name", ["network.npz", "network.mat", "network.pickle"])
def test_a_network_opens_whole(name, tmp_path):
    if name.endswith(".pickle"):
        pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot unpickle the arrays of NumPy 2")
    path, drawn = FILES / name, SCENARIO.sample(seed=5)
    network = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Network.load(path)
    for field in ("rates", "capacity", "weights", "weight_levels", "is_macro", "user_positions", "station_positions"):
        np.testing.assert_allclose(getattr(network, field), getattr(drawn, field), rtol=1e-9)
    np.testing.assert_allclose(network.gains, drawn.gains, rtol=1e-9)
    assert network.station_names == ("mast", "école", "park")
    network.save(tmp_path / "again.npz")
    assert Network.load(tmp_path / "again.npz") == network


@pytest.mark.parametrize(
    ("name", "game", "settings"),
    [
        ("pricing", "pricing", {}),
        ("bidding", "bidding", {}),
        ("association", "association", {}),
        ("moving", "association", {"scenario": SCENARIO, "user": "strongest-signal", "handover_cost": 0.5}),
        ("network", "association", {"scenario": FILES / "network.npz", "episodes": 2}),
    ],
)
def test_a_report_opens_whole_and_compares_with_one_made_today(name, game, settings):
    report, document = baselines.Report.load(FILES / f"report-{name}.json"), stored(f"report-{name}.json")
    assert_holds(json.loads(report.to_json()), document)
    settings = {"scenario": "tiny", "episodes": 3, "max_rounds": 3} | settings
    if isinstance(settings["scenario"], Path):
        settings["scenario"] = Network.load(settings["scenario"])
    today = baselines.evaluate(game, **settings)
    assert baselines.compare(today, report).difference.mean == pytest.approx(0, abs=1e-9)


def test_run_prints_all_that_it_did(capsys):
    today = printed(capsys, "run", "--scenario", "tiny", "--option", "max_rounds=3", "--json")
    assert_holds(json.loads(today), stored("run.json"))


def test_compare_prints_all_that_it_did(capsys):
    today = printed(capsys, "compare", FILES / "report-association.json", FILES / "report-strongest.json", "--json")
    assert_holds(json.loads(today), stored("compare.json"))


def test_reproduce_writes_all_that_it_did(capsys, tmp_path):
    def rows(path):
        with path.open(newline="", encoding="utf-8") as file:
            numbers = ("mean", "low", "high", "difference")
            return [row | {key: float(row[key]) for key in numbers} for row in csv.DictReader(file)]

    printed(capsys, "reproduce", "p3", "--runs", 2, "--out", tmp_path)
    assert_holds(rows(tmp_path / "p3.csv"), rows(FILES / "reproduction.csv"))


def test_the_ppo_examples_weights_earn_what_they_did():
    pytest.importorskip("torch")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_ppo.py"))
    learner = example["Learner"].load(FILES / "ppo-weights.pt", association_v0.parallel_env("tiny", reward="marginal"))
    report = baselines.evaluate("association", "tiny", user=learner, episodes=4, reward="marginal")
    assert report["total_value"] == pytest.approx([155.866296, 187.271382, 172.401481, 178.515218])
