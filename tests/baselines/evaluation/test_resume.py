import os
import subprocess
import sys

import numpy as np
import pytest

from ua_env.baselines.evaluation.evaluate import evaluate
from ua_env.baselines.evaluation.failures import PolicyError

RUN = {"game": "association", "scenario": "tiny", "episodes": 200, "max_rounds": 2}


@pytest.fixture
def policy_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / "noisy.py"
    path.write_text("import numpy as np\nrng = np.random.default_rng()\ndef policy(_): return rng.integers(4)\n")
    return path


def interrupt(folder, **arguments):
    def stop(finished, _):
        if finished >= 128:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(**RUN | arguments, checkpoint=folder, progress=stop)


def test_a_killed_run_resumes_in_workers_to_the_unbroken_report(tmp_path, policy_file):
    run, folder = RUN | {"user": f"{policy_file}:policy", "references": True}, str(tmp_path / "kept")
    script = (  # like a kill, and on every system, os._exit leaves no time to tidy up
        "import os; from ua_env.baselines.evaluation.evaluate import evaluate;"
        f"evaluate(**{run}, checkpoint={folder!r}, progress=lambda n, _: n and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    counts = []
    resumed = evaluate(**run, checkpoint=folder, jobs=2, progress=lambda finished, _: counts.append(finished))
    assert (counts[0], counts[-1], len(counts)) == (64, 200, 4)
    assert resumed == evaluate(**run)


def test_a_dead_worker_loses_no_finished_episode(tmp_path):
    parent, folder = os.getpid(), tmp_path / "kept"

    def policy(observations):
        if os.getpid() != parent and len(observations) == 8:  # the last batch, which starts after two others end
            os._exit(1)
        return np.ones(observations.shape[:-1])

    policy.batched = True
    with pytest.raises(ChildProcessError, match="worker process died"):
        evaluate(**RUN, user=policy, checkpoint=folder, jobs=2)
    assert len(list(folder.iterdir())) >= 2
    assert evaluate(**RUN, user=policy, checkpoint=folder) == evaluate(**RUN, user=policy)


def test_a_policys_error_comes_back_from_a_worker():
    with pytest.raises(PolicyError, match=r"user_0 failed at seed \d+, round 1: ZeroDivisionError"):
        evaluate(**RUN, user=lambda _: 1 / 0, jobs=2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, r"seed \(0 against 1\)"),
        ({"scenario": "small"}, "scenario.num_users"),
        ({"objective": "sum_rate"}, "options.objective"),
        ({"user": "random"}, "user.name"),
    ],
)
def test_leftovers_of_another_run_are_refused_and_kept(tmp_path, change, named):
    interrupt(tmp_path)
    with pytest.raises(ValueError, match=named):
        evaluate(**RUN | change, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_changed_policy_file_is_refused(tmp_path, policy_file):
    interrupt(tmp_path, user=f"{policy_file}:policy")
    policy_file.write_text("def policy(_): return 1\n")
    with pytest.raises(ValueError, match=r"user\.file_hash"):
        evaluate(**RUN, user=f"{policy_file}:policy", checkpoint=tmp_path)


def test_a_policy_that_now_plays_differently_is_refused(tmp_path):
    interrupt(tmp_path, user=lambda _: 1)
    with pytest.raises(ValueError, match="a policy has changed"):
        evaluate(**RUN, user=lambda _: 2, checkpoint=tmp_path)


def test_a_damaged_batch_is_played_again(tmp_path):
    interrupt(tmp_path)
    damaged = min(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:500])
    assert evaluate(**RUN, checkpoint=tmp_path) == evaluate(**RUN)
