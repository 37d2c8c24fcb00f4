"""The suite with real trainers' models, on Ray, and the script behind its page."""

import re
import runpy
from pathlib import Path

import pytest

from ua_env.baselines import BenchmarkResult
from ua_env.baselines.suite.scoring import benchmark
from ua_env.baselines.suite.submission import Submission
from ua_env.baselines.suite.tasks import TASKS

ROOT = Path(__file__).resolve().parents[2]
ALONE = {"quick": True, "references": False}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def saved(task, **options):
    sb3 = pytest.importorskip("stable_baselines3")
    from ua_env.integrations.sb3 import SB3VecEnv

    model = sb3.A2C("MlpPolicy", SB3VecEnv(TASKS[task].batch_env(1, **options)), n_steps=2, seed=0).learn(1)
    model.save("model.zip")
    return model


@pytest.mark.parametrize("task", {task.game: name for name, task in TASKS.items()}.values())
def test_a_zip_plays_the_tasks_of_its_game_and_no_others(task):
    saved(task)
    entries, skipped = Submission.of("model.zip", None).for_tasks([])
    assert list(entries) == [name for name in TASKS if TASKS[name].game == TASKS[task].game]
    assert all("it maps observations of shape" in reason for reason in skipped.values())


def test_a_zip_of_one_networks_size_skips_the_larger_one():
    saved("association-paper", view=False)
    result = benchmark("model.zip", **ALONE)
    assert result.tasks == ["association-paper"]
    assert "association-large" in result.skipped["model.zip"]
    with pytest.raises(ValueError, match=r"cannot play a task that was asked for.\n  association-large: it maps"):
        benchmark("model.zip", "association-large")


def test_a_model_scores_alike_live_from_its_zip_and_in_processes():
    model = saved("pricing-small", candidates=2)
    from ua_env.integrations.sb3 import SB3Policy

    run = {"tasks": "pricing-small", "name": "mine", "references": False}
    assert benchmark(SB3Policy(model), candidates=2, **run) == benchmark("model.zip", jobs=2, **run)


@pytest.mark.ray
def test_a_cluster_gives_the_same_scores(ray_cluster):
    address = pytest.importorskip("ray").get_runtime_context().gcs_address
    assert benchmark(tasks="pricing-small", ray=address) == benchmark(tasks="pricing-small")


def test_the_readmes_training_code_runs(capsys, monkeypatch):
    sb3 = pytest.importorskip("stable_baselines3")
    learn = sb3.PPO.learn
    monkeypatch.setattr(sb3.PPO, "learn", lambda model, _: learn(model, 1))
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    exec(block, {})
    assert "handover-fast" in capsys.readouterr().out


def test_the_script_trains_scores_and_writes_a_file_for_each_row(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")  # as running a script does
    script = runpy.run_path(str(ROOT / "benchmarks" / "learners.py"))["main"].__globals__
    monkeypatch.setitem(script, "trained_together", lambda: {"pricing-wary": ["pricing-wary"]})
    monkeypatch.setitem(script, "LEARNERS", {name: (each[0], (1, 2)) for name, each in script["LEARNERS"].items()})
    files = {"ppo.json": "pricing-wary", "candidatepolicy.json": "pricing-wary", "hexagons.json": "handover-city"}
    script["main"](["--runs=runs", "--out=.", "--samples=1", "--quick", *(f"--file={name}" for name in files)])
    for name, task in files.items():
        result = BenchmarkResult.load(name)
        assert (result.tasks, len(result.scores(task))) == ([task], 2)
        assert str(tmp_path) not in Path(name).read_text("utf-8")
