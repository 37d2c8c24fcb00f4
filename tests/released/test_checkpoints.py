"""A checkpoint of the release resumes."""

import shutil
from pathlib import Path

import pytest

from ua_env import baselines

FILES = Path(__file__).parent / "files"
RUNS = {"association": {"user": "strongest-signal"}, "pricing": {"user": "random", "exploitability": True}}


@pytest.mark.parametrize("game", RUNS)
def test_a_checkpoint_resumes_to_the_report_of_an_unbroken_run(game, tmp_path):
    folder = shutil.copytree(FILES / f"checkpoint-{game}", tmp_path / "kept")
    run = {"scenario": "tiny", "episodes": 70, "max_rounds": 2, **RUNS[game]}
    assert baselines.evaluate(game, **run, checkpoint=folder) == baselines.evaluate(game, **run)
