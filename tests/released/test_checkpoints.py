"""A checkpoint of the release resumes. What has since been corrected or added is played again, with a notice."""

import shutil
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from typer.testing import CliRunner

from ua_env import agents, baselines, pricing_v0
from ua_env.cli import app

FILES = Path(__file__).parent / "files"
RUNS = {"association": {"user": "strongest-signal"}, "pricing": {"user": "random", "exploitability": True}}


@pytest.fixture
def kept(tmp_path):
    return lambda game: shutil.copytree(FILES / f"checkpoint-{game}", tmp_path / "kept")


def resume(game, folder, **changes):
    run = {"scenario": "tiny", "episodes": 70, "max_rounds": 2, **RUNS[game], **changes}
    assert baselines.evaluate(game, **run, checkpoint=folder) == baselines.evaluate(game, **run)


def stored(folder):
    with np.load(folder / "episodes-from-0.npz") as archive:
        return dict(archive)


def test_episodes_that_still_hold_are_kept(kept, capsys):
    folder = kept("association")
    resume("association", folder)
    assert not capsys.readouterr().err
    assert '"release": "0.1.0"' in str(stored(folder)["header"])
    resume("association", folder)  # now with a batch of each release


def test_episodes_that_lack_a_figure_are_played_again_once(kept, capsys):
    folder = kept("pricing")
    resume("pricing", folder)
    assert "Playing 64 kept episodes again: ua-env 0.1.0 measured them, and user_gain" in capsys.readouterr().err
    resume("pricing", folder)
    assert not capsys.readouterr().err


def test_episodes_with_a_figure_that_was_wrong_are_played_again(kept, capsys):
    folder = kept("association")
    arrays = stored(folder)
    np.savez(folder / "episodes-from-0.npz", **arrays | {"policy.value": arrays["policy.value"] / 8})
    resume("association", folder)
    assert "their value now comes out otherwise" in capsys.readouterr().err


def test_another_run_is_still_refused(kept):
    with pytest.raises(ValueError, match=r"differs in options\.handover_cost \(0\.0 against 1\.0\)"):
        resume("association", kept("association"), handover_cost=1)


@pytest.mark.parametrize("batched", [False, True])
def test_random_play_earns_what_it_did(batched):
    provider = agents.BinarySearchPricer(pricing_v0.parallel_env("tiny", max_rounds=2))
    provider.batched = batched
    report = baselines.evaluate("pricing", "tiny", provider, "random", episodes=64, max_rounds=2)
    assert report["value"] == pytest.approx(stored(FILES / "checkpoint-pricing")["policy.value"])


def test_the_command_looks_in_the_folder_where_the_release_kept_its_run(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    # The name depends on the working directory. The release ran in "/", which on Windows would gain a drive.
    monkeypatch.setattr(Path, "cwd", staticmethod(lambda: PurePosixPath("/")))
    # This checkpoint has no references, as it was not the command's, so being refused shows that it was found.
    shutil.copytree(FILES / "checkpoint-association", tmp_path / "ua-env" / "run-3cd91ed3b30c68be")
    command = "evaluate association --scenario tiny --user strongest-signal --episodes 70 --option max_rounds=2"
    result = CliRunner().invoke(app, [*command.split(), "--no-exploitability"])
    assert "it differs in references (False against True). To start again" in str(result.exception)
