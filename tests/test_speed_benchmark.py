"""The benchmark counts and compares correctly. No test here depends on a time."""

import importlib
import itertools
import sys
from pathlib import Path

import numba
import pytest
from expected import PAPERS_INTERFERENCE


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize(
    ("game", "steps", "rounds"),
    [("pricing", 32, 16), ("bidding", 28, 14), ("association", 16, 16), ("balancing", 40, 40)],
)
@PAPERS_INTERFERENCE
def test_a_call_plays_one_episode_and_counts_only_users_on_turn(load, game, steps, rounds):
    workloads = load("workloads")
    for play, envs in ((workloads.parallel_episodes(game, "tiny"), 1), (workloads.batch_episodes(game, "tiny", 3), 3)):
        assert (play.steps, play.rounds, play.decisions) == (steps, rounds, envs * 6 * rounds)
        first = play.env.match.networks
        play()
        assert play.env.match.round == 0
        assert (play.env.match.networks.rates != first.rates).any()


def test_the_time_is_the_median_after_a_warm_up(load):
    now = 0.0
    costs = itertools.chain([100, 3, 50, 2, 1, 4], itertools.repeat(0))

    def task():
        nonlocal now
        now += next(costs)

    assert load("timing").seconds_per_call({"task": task}, seconds=1, clock=lambda: now) == {"task": 3}


def test_a_row_gives_the_ratio(load):
    row = load("speed").Row
    assert str(row("a", "/s", 1_234_567, 100_000)) == "| a | 1,230,000 /s | 100,000 /s | 12.3 |"
    assert str(row("c", "s", 0.25)) == "| c | 0.25 s |  |  |"


def test_each_trick_is_still_in_the_source_and_one_that_is_gone_is_noticed(load):
    tricks, path = load("tricks"), "ua_env/engine/state.py"
    assert {name: gone for name, (edits, _) in tricks.TRICKS.items() if (gone := tricks.stale(edits))} == {}
    for source in ("def _gone(a): ...", "def _attach(a): ...", "_gone = 1"):
        assert tricks.stale(tricks.redefine(path, source)) == [path]
    assert tricks.stale(tricks.signed("ua_env/gone.py")) == ["ua_env/gone.py"]


def test_the_tricks_script_times_a_plain_copy_that_gives_the_same_answer(load, monkeypatch, capsys):
    tricks = load("tricks")

    def ratio(workload, ours, plain, seconds):
        assert "uint64" not in Path(plain.assignment.solver.__file__).read_text("utf-8")
        return workload(ours)().value / workload(plain)().value

    monkeypatch.setattr(tricks, "speed_ratio", ratio)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)  # for the copy, which would take long to compile
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    tricks.main(["in the solver"])
    assert capsys.readouterr().out.splitlines()[-1] == "| unsigned indices in the solver | 1.00 |"
