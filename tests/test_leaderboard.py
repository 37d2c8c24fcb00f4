"""The published tables are those of the result files, and the files are what today's code scores."""

import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from ua_env import baselines
from ua_env.baselines.suite.references import built_in_names

ROOT = Path(__file__).parents[1]
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "leaderboard.py"))


def test_the_pages_show_what_the_files_hold():
    result, kinds = SCRIPT["read"](ROOT / "leaderboard")
    pages = SCRIPT["pages"](result, kinds)
    assert [path for path, text in pages.items() if path.read_text("utf-8") != text] == []
    for name, task in baselines.TASKS.items():
        assert list(result.references[name]) == built_in_names(task)


@pytest.mark.parametrize(
    ("task", "rule"), [("association-paper", "station-prices-tuned"), ("handover-city", "a3-tuned")]
)
def test_a_published_reference_scores_today_what_it_did(task, rule, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    published = baselines.BenchmarkResult.load(ROOT / "leaderboard" / "references.json").scores(task, rule)
    today = baselines.benchmark(rule, task, quick=True, references=False).scores(task)
    assert today == pytest.approx(published[:, : today.shape[1]], abs=1e-4)


def test_an_entry_is_a_file_and_its_command(tmp_path):
    folder = shutil.copytree(ROOT / "leaderboard", tmp_path / "leaderboard")
    best = baselines.BenchmarkResult.load(folder / "references.json").references["pricing-wary"]["belief-tuned"][
        "score"
    ]
    baselines.BenchmarkResult(False, {"pricing-wary": {"mine": {"score": best + 0.01}}}).save(folder / "mine.json")
    with pytest.raises(ValueError, match=r"differs in \['mine.json'\]"):
        SCRIPT["read"](folder)
    with (folder / "entries.toml").open("a") as listing:
        listing.write('["mine.json"]\nkind = "learner"\ncommand = "python mine.py"\n')
    (row,) = (row for row in SCRIPT["summary"](*SCRIPT["read"](folder), with_names=True) if row[0] == "pricing-wary")
    assert row[2:] == [f"{best.mean() + 0.01:.3f} mine", "+0.010 ± 0.000", "1.000 optimum"]


def test_an_entry_is_refused_with_its_own_cause(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    quick = baselines.benchmark("central", "association-paper", quick=True, references=False, name="mine")
    full, entry = replace(quick, quick=False), {"kind": "centralized", "command": "python mine.py"}
    SCRIPT["check_entry"]("mine.json", entry, full, set())
    for *arguments, cause in [
        (entry | {"kind": "rule"}, full, set(), "must be centralized"),
        (entry | {"command": ""}, full, set(), "the command"),
        (entry, quick, set(), "without --quick"),
        (entry, full, {"mine"}, "a row 'mine'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            SCRIPT["check_entry"]("mine.json", *arguments)
