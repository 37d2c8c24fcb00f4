import json
import re
import runpy
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from typer.testing import CliRunner

from ua_env import baselines
from ua_env.cli import app
from ua_env.integrations import training_seed

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(script, needs, *arguments):
    if find_spec(needs) is None:
        pytest.skip(f"{needs} is not installed")
    result = subprocess.run(
        [sys.executable, EXAMPLES / script, *arguments], capture_output=True, encoding="utf-8", timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def scores(output):
    return {name: float(score) for name, score in re.findall(r"^([\w-]+): (\S+) ±", output, re.MULTILINE)}


@pytest.mark.parametrize(
    ("script", "needs", "iterations"),
    [
        ("train_sb3.py", "stable_baselines3", 5),
        ("train_torchrl.py", "torchrl", 5),
        ("train_benchmarl.py", "benchmarl", 5),
        pytest.param("train_rllib.py", "ray", 3, marks=pytest.mark.ray),
    ],
)
def test_a_short_run_beats_random(script, needs, iterations, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "0")  # Without it, a seeded RLlib run does not repeat.
    output = run_example(script, needs, f"--iterations={iterations}", "--test-episodes=20")
    assert scores(output)["trained"] > scores(output)["random"]


@pytest.mark.parametrize(("game", "role"), [("handover", "user"), ("balancing", "station")])
@PAPERS_INTERFERENCE
def test_a_short_cellular_run_beats_random(game, role, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(sys, "argv", ["example", "--scenario=small", "--iterations=10", "--test-episodes=4"])
    runpy.run_path(str(EXAMPLES / f"train_{game}.py"))
    random = baselines.evaluate(game, "small", episodes=4, **{role: "random"})
    assert scores(capsys.readouterr().out)["trained"] > random["score"].mean()


@pytest.mark.parametrize(
    ("script", "game", "role", "arguments"),
    [
        ("train_dqn.py", "balancing", "station", ["--rounds=600"]),
        ("train_own_reward.py", "handover", "user", ["--iterations=10"]),
        ("clone_policy.py", "handover", "user", ["--episodes=2", "--updates=50"]),
    ],
)
@PAPERS_INTERFERENCE
def test_a_short_run_of_ones_own_method_beats_random(script, game, role, arguments, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(sys, "argv", ["example", "--scenario=small", "--test-episodes=4", *arguments])
    runpy.run_path(str(EXAMPLES / script))
    random = baselines.evaluate(game, "small", episodes=4, **{role: "random"})
    assert scores(capsys.readouterr().out)["trained"] > random["score"].mean()


def test_a_graph_network_enters_the_benchmark_on_another_size_of_network(monkeypatch, capsys):
    pytest.importorskip("torch")
    monkeypatch.setattr(sys, "argv", ["example", "--rounds=40", "--quick"])
    runpy.run_path(str(EXAMPLES / "train_graph.py"))
    table = dict(re.findall(r"^(random|graph \(centralized\)) +(\S+) ±", capsys.readouterr().out, re.MULTILINE)[:2])
    assert float(table["graph (centralized)"]) > 0.5 > float(table["random"])


def test_training_seeds_are_far_from_each_other_and_from_any_test():
    assert 2**32 < training_seed(0) == training_seed(1) - training_seed(0)
    assert training_seed(2**32 - 1) < 2**81
    for bad in (-1, 2**32, 0.5):
        with pytest.raises(ValueError, match="run's seed"):
            training_seed(bad)


@pytest.mark.parametrize("game", ["pricing", "bidding"])
def test_the_market_example_trains_judges_and_prints_a_command_that_agrees(game, tmp_path, monkeypatch, capsys):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    example = runpy.run_path(str(EXAMPLES / "train_market.py"))
    example["main"]([game, "--scenario=tiny", "--decisions=30000", "--episodes=20", "--out=my weights"])
    output = capsys.readouterr().out
    assert all(text in output for text in ("competitive prices", "revenue ceiling", "A user gains", "provider gains"))
    provider, users = map(float, re.search(r"^learned +(\S+) +(\S+)", output, re.MULTILINE).groups())
    _, *command = shlex.split(output.splitlines()[-1])
    report = json.loads(CliRunner().invoke(app, [*command, "--episodes=20", "--json"]).stdout)
    revenue, optimum = (report["summary"][name]["mean"] for name in ("total_revenue", "total_optimum"))
    assert revenue / optimum == pytest.approx(provider, abs=1e-3)
    assert provider + users > np.sum(report["references"]["random"]["measured"]["welfare"]) / (20 * optimum)
