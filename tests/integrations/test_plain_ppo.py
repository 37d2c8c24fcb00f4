"""The plain PyTorch example."""

import runpy
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from ua_env import baselines

torch = pytest.importorskip("torch")

ROOT = Path(__file__).resolve().parents[2]
ppo = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "train_ppo.py")))


@pytest.mark.parametrize("name", ppo.TASKS)
def test_a_short_run_beats_random_play_after_saving_and_loading(name, tmp_path):
    task, path = ppo.TASKS[name], tmp_path / "weights.pt"
    short = ["--scenario", "tiny", "--num-envs", "8", "--iterations", "30", "--minibatch", "192"]
    ppo.train(ppo.parse_args([name, *short, "--out", str(path)]))
    learner = ppo.Learner.load(path, ppo.GAMES[task.game].parallel_env("tiny", **task.options))
    metric = "total_revenue" if task.role == "provider" else "total_user_utility"
    learned, random = (
        baselines.evaluate(task.game, "tiny", episodes=64, seed=10_000, **{task.role: policy}, **task.options)[metric]
        for policy in (learner, "random")
    )
    assert baselines.paired_comparison(learned, random).difference.low > 0


def test_advantages_match_a_worked_example():
    advantages = ppo.advantages_of(torch.tensor([1.0, 2.0]), torch.tensor([0.5, 1.0]), gamma=0.5)
    assert advantages.tolist() == pytest.approx([(1 + 0.5 * 1 - 0.5) + 0.5 * ppo.GAE_LAMBDA * (2 - 1), 2 - 1])


def test_a_newer_checkpoint_is_refused(tmp_path):
    torch.save({"version": 2}, tmp_path / "new.pt")
    with pytest.raises(ValueError, match="version 2"):
        ppo.Learner.load(tmp_path / "new.pt", None)


def test_bad_arguments_are_refused_before_training(tmp_path, capsys):
    for arguments in (["--epochs", "0"], ["--out", str(tmp_path / "missing" / "a.pt")], ["--out", str(tmp_path)]):
        with pytest.raises(SystemExit):
            ppo.parse_args(["pricing-users", *arguments])
        assert arguments[1] in capsys.readouterr().err


@pytest.mark.parametrize("name", ["bidding-users", "pricing-provider"])
def test_the_printed_command_evaluates_the_saved_weights(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    task = ppo.TASKS[name]
    learner = ppo.train(ppo.parse_args([name, "--scenario=tiny", "--iterations=3", "--out=my weights.pt"]))
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    report = baselines.evaluate(task.game, "tiny", **{task.role: learner}, **task.options)
    assert f"trained: score {report.estimate('score'):.3f}," in result.stdout
    with pytest.raises(ValueError, match=f"trained for {name}, not pricing-users"):
        ppo.evaluate(ppo.parse_args(["pricing-users", "--evaluate=my weights.pt"]))
