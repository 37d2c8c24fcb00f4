import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ua_env.baselines.suite import scoring
from ua_env.baselines.suite.references import built_in_names
from ua_env.baselines.suite.result import BenchmarkResult
from ua_env.baselines.suite.tasks import TASKS
from ua_env.cli import app

SMALL = ["--task", "pricing-small", "--quick"]
POLICIES = """
import numpy as np
def offering(level):
    def policy(observation):
        print("noise")
        return np.full(observation.shape[:-1], 1 + level)
    policy.batched = True
    return policy
low, middle, high = map(offering, (2, 3, 4))
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("mine.py").write_text(POLICIES)


def call(*arguments):
    result = CliRunner().invoke(app, ["benchmark", *arguments])
    assert result.exit_code == 0, (result.output, result.exception)
    return result.stdout


def refusal(*arguments):
    return str(CliRunner().invoke(app, ["benchmark", *arguments]).exception)


def names(table):
    return [re.split(r"\s{3}", line)[0] for line in table.split("\n\n")[1].splitlines()[1:]]


def test_with_no_policy_the_built_in_ones_are_scored_and_every_output_is_written():
    table = call(*SMALL, "--out", "a.json", "--markdown", "a.md", "--latex", "a.tex", "--plot", "a.svg")
    result = BenchmarkResult.load("a.json")
    assert names(table) == built_in_names(TASKS["pricing-small"])
    assert table == f"{result}\n" == call("a.json")
    assert (Path("a.md").read_text("utf-8"), Path("a.tex").read_text("utf-8")) == (
        result.to_markdown(),
        result.to_latex(),
    )
    assert "binary-search" in Path("a.svg").read_text("utf-8")
    assert {path.name for path in Path("cache/ua-env").iterdir()} == {"references", "suite-v0"}


def test_training_seeds_pool_alike_as_policies_as_files_and_as_a_folder():
    Path("runs").mkdir()
    for name in ("low", "middle"):
        call(f"mine.py:{name}", *SMALL, "--no-references", "--out", f"runs/{name}.json")
    pooled = [
        json.loads(call(given, *SMALL, "--no-references", "--name", "mine", "--json"))
        for given in ("mine.py:low,mine.py:middle", "runs/low.json,runs/middle.json", "runs")
    ]
    assert pooled[0] == pooled[1] == pooled[2]
    assert pooled[0]["summary"]["pricing-small"]["mine"]["score"]["training_seeds"] == 2
    assert names(call("runs", "mine.py:high", *SMALL))[-2:] == ["runs (2 seeds)", "mine.py:high"]


def test_separate_results_of_one_name_are_not_pooled():
    for name in ("low", "high"):
        call(f"mine.py:{name}", *SMALL, "--no-references", "--name", "mine", "--out", f"{name}.json")
    assert names(call("low.json", "high.json")) == ["low.json", "high.json"]
    assert "quick form: add --quick" in refusal("low.json", "learning")
    assert "no scores on handover" in refusal("low.json", "--task", "handover")
    assert "twice" in refusal("low.json,./low.json")
    assert "cannot pool saved results with policies" in refusal("low.json,mine.py:low")


def test_mistakes_are_refused_before_anything_is_played():
    assert "does not say what it plays" in refusal("mine.py:low")
    assert "unknown task 'price'" in refusal("--task", "price")
    assert "unknown picture format '.txt'" in refusal("--plot", "a.txt")
    assert "does not exist" in refusal("--out", "missing/a.json")
    assert "--name is for one policy" in refusal("--name", "mine")
    assert not Path("cache").exists()


def test_the_list_names_every_task():
    listed = call("--list")
    assert all(name in listed for name in TASKS)


def test_a_name_with_settings_is_one_policy():
    name = "posted-price(price=0.6, speed=2)"
    assert "has no setting 'speed'" in refusal(name, *SMALL)
    assert names(call("posted-price(price=0.6,)", *SMALL, "--no-references")) == ["posted-price(price=0.6,)"]


def test_the_time_estimate_weighs_episodes_by_their_cost():
    runs, _ = scoring.choose_runs([], ["pricing-small", "handover-hetnet"], quick=False, references=True)
    work = scoring.work_of(runs, quick=False)
    assert work(0) == 0
    assert 0 < work(200) < work(220) / 20  # after the 200 small episodes, nearly all of the time is still to come
    assert work(210) == pytest.approx((work(200) + work(220)) / 2)
