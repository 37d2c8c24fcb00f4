"""The paper's experiments, their files and their command."""

import csv
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

from ua_env import Scenario, agents, baselines, bidding_v0, pricing_v0
from ua_env.baselines.paper import experiment
from ua_env.baselines.paper.figures import draw
from ua_env.baselines.paper.reproduction import EXPERIMENTS, reproduce
from ua_env.cli import main

SEED = 5


@pytest.fixture(scope="module")
def results():
    return {name: reproduce(name, runs=2, seed=SEED) for name in EXPERIMENTS}


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", *map(str, arguments)])
    return stop.value.code


def by_scipy(values, capacity):
    slots = np.repeat(values, capacity, axis=1)
    return slots[linear_sum_assignment(slots, maximize=True)].sum()


def episode(game, scenario, **options):
    env = game.parallel_env(scenario, **options)
    return agents.run_episode(env, agents.scripted(env), seed=SEED + 1)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_series_is_measured_at_every_point_and_drawn_with_error_bars(results, name):
    result = results[name]
    panels = result.experiment.panels
    shapes = {series: (2, len(panel.points)) for panel in panels for series in panel.series}
    assert {series: samples.shape for series, samples in result.samples.items()} == shapes
    pytest.importorskip("matplotlib")
    for axes, panel in zip(draw(result).axes, panels, strict=True):
        assert axes.get_xlabel().startswith(panel.x_label)
        assert axes.get_ylabel() == panel.y_label
        assert sum(getattr(each, "has_yerr", False) for each in axes.containers) == len(panel.series)


def test_the_tables_hold_the_optima_of_the_seeded_networks(results):
    network = Scenario(num_users=150).sample(seed=SEED + 1)
    log_rates = np.log2(network.rates).clip(min=0)
    assert results["table2"].samples["Optimal"][1, 2] == pytest.approx(by_scipy(network.rates, network.capacity))
    assert results["table3"].samples["Optimal"][1, 2] == pytest.approx(by_scipy(log_rates, network.capacity))
    for reading in ("single", "array"):
        network = Scenario(num_users=50, pico_gain=reading).sample(seed=SEED)
        best = baselines.optimal(network, "joint", method="lp").value
        everyone = baselines.optimal(network, "joint", method="lp", serve_all=True).value
        assert results["table4"].samples[f"Optimal, {reading}"][0, 0] == pytest.approx(best)
        assert results["p3"].samples[f"P3-1, {reading}"][0, 0] == pytest.approx(best)
        assert results["p3"].samples[f"P3-2, {reading}"][0, 0] == pytest.approx(everyone)


@pytest.mark.parametrize(
    ("name", "rows", "limits"),
    [
        ("table2", ["Optimal", "Greedy 1"], [0.12, 0.05, 0.05, 0.05, 0.05]),
        ("table3", ["Optimal", "Greedy 1"], [0.12, 0.05, 0.05, 0.05, 0.05]),
        ("table4", ["Optimal, single", "Greedy 4, single", "Greedy 5, single"], 0.08),
    ],
)
def test_the_default_run_comes_close_to_the_published_rows(name, rows, limits):
    result = reproduce(name)
    for row in rows:
        gaps = result.samples[row].mean(axis=0) / result.experiment.panels[0].paper[row] - 1
        assert (np.abs(gaps) < limits).all(), (row, gaps)


def test_figure_1_has_a_slot_for_each_user(results):
    network = Scenario(num_users=250, num_stations=51, macro_capacity=50).sample(seed=SEED)
    assert network.capacity.sum() == 250
    samples = results["figure1"].samples
    assert samples["Exactly one station"][0, -1] == pytest.approx(by_scipy(np.log2(network.rates), network.capacity))
    assert (samples["Cost of serving all"] >= -1e-9).all()


def test_the_pricing_figures_match_an_episode_of_the_env(results):
    played, samples = episode(pricing_v0, "paper", overload="allow"), results["figure2"].samples
    assert samples["Provider"][1] == pytest.approx(played.revenue[:12])
    assert samples["All users"][1] == pytest.approx(played.utilities.sum(axis=1)[:12])
    assert samples["Settled"][1, 0] == played.settled_round == 8
    assert results["figure3"].samples["Provider"][:, 1] == pytest.approx(samples["Optimum within capacity"][:, 0])


def test_the_bidding_figures_match_episodes_of_the_env(results):
    played, samples = episode(bidding_v0, "large"), results["figure4"].samples
    assert samples["Provider"][1] == pytest.approx(played.revenue[:40])
    assert samples["Macro"][1].tolist() == played.loads[:40, 0].tolist()
    assert samples["Settled"][1, 0] == played.settled_round
    near = int(samples["Revenue within 1%"][1, 0])
    assert played.revenue[near - 2] < 0.99 * played.revenue[-1] <= played.revenue[near - 1]
    samples = results["figure5"].samples
    assert samples["Bias"][1, 1] == pytest.approx(episode(bidding_v0, "paper", rate_bias=0.5).revenue[-1])


def test_bidding_agrees_with_deferred_acceptance_written_out(results):
    network = Scenario().sample(seed=SEED)
    values, rounds_with_rejection = network.values.copy(), 0
    while True:
        bids, asked = values.max(axis=1), values.argmax(axis=1)
        queues = [sorted(np.flatnonzero((asked == at) & (bids > 0)), key=lambda k: -bids[k]) for at in range(11)]
        rejected = [user for queue, room in zip(queues, network.capacity, strict=True) for user in queue[room:]]
        if not rejected:
            break
        values[rejected, asked[rejected]] = 0
        rounds_with_rejection += 1
    samples = results["figure5"].samples
    assert samples["Last rejection, no bias"][0, 1] == rounds_with_rejection
    assert samples["No bias"][0, 1] == pytest.approx(bids.sum())


def test_a_draw_does_not_depend_on_its_batch(results, monkeypatch):
    monkeypatch.setattr(experiment, "DRAWS_PER_BATCH", 1)
    finished = []
    alone = reproduce("figure5", runs=2, seed=SEED, progress=finished.append)
    assert finished == [1, 1]
    np.testing.assert_equal(alone.samples, results["figure5"].samples)


def test_the_command_writes_means_intervals_and_differences(results, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    out = tmp_path / "new" / "folder"
    assert command("table2", "table2", "--runs", 2, "--seed", SEED, "--out", out) == 0
    assert sorted(path.name for path in out.iterdir()) == ["table2.csv", "table2.md", "table2.png"]
    assert (out / "table2.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((out / "table2.csv").read_text("utf-8").splitlines()))
    first, values = rows[0], results["table2"].samples["Optimal"][:, 0]
    assert len(rows) == 15
    assert [first[key] for key in ("format_version", "series", "x", "paper")] == ["1", "Optimal", "50", "382.9"]
    low, high = stats.t.interval(0.95, 1, values.mean(), stats.sem(values))
    written = [float(first[key]) for key in ("mean", "low", "high", "difference")]
    assert written == pytest.approx([values.mean(), low, high, values.mean() - 382.9])
    printed = capsys.readouterr()
    assert "table2 (1 of 1)" in printed.err
    assert printed.out.strip() == (out / "table2.md").read_text("utf-8").strip()
    assert f"{values.mean():.1f} ± {high - values.mean():.1f}" in printed.out
    assert f"{values.mean() / 382.9 - 1:+.1%}" in printed.out


def test_without_matplotlib_the_tables_are_still_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert command("p3", "--runs", 2, "--out", tmp_path) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p3.csv", "p3.md"]
    assert ".[plot]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["p3", "table9"], "unknown experiment 'table9'"), (["--runs", 1], "--runs"), (["--seed", -1], "--seed")],
)
def test_a_mistake_is_refused_before_any_work(tmp_path, capsys, arguments, message):
    assert command(*arguments, "--out", tmp_path / "out") == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_is_refused_as_the_folder(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert command("--out", tmp_path / "taken") == 1
    assert "--out must be a folder" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"
