import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(script, needs, *arguments):
    if find_spec(needs) is None:
        pytest.skip(f"{needs} is not installed")
    result = subprocess.run(
        [sys.executable, EXAMPLES / script, *arguments], capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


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
    scores = {name: float(score) for name, score in re.findall(r"^(\w+): (\S+) \+-", output, re.MULTILINE)}
    assert scores["trained"] > scores["random"]
