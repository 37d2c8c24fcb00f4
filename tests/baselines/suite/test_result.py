import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from ua_env import __version__
from ua_env.baselines import mean_interval
from ua_env.baselines.suite.result import BenchmarkResult
from ua_env.baselines.suite.tasks import SUITE_VERSION

TASK = "pricing-small"


def result_of(name, mean, quick=True):
    scores = mean + np.resize([-0.1, 0.1], (1, 20 if quick else 200))
    return BenchmarkResult(quick, {TASK: {name: {"score": scores}}}, {TASK: {"random": {"score": scores * 0 - 0.25}}})


def test_training_seeds_pool_and_references_do_not():
    seeds = [result_of("ppo", mean) for mean in (0.6, 0.7, 0.8)]
    whole = BenchmarkResult.combine([*seeds, result_of("a2c", 0.5)])
    assert whole.estimate(TASK, "ppo") == mean_interval([each.scores(TASK)[0] for each in seeds])
    assert [len(whole.scores(TASK, name)) for name in ("ppo", "a2c", "random")] == [3, 1, 1]
    assert len(seeds[0].scores(TASK)) == 1
    assert "ppo (3 seeds)" in str(whole)
    with pytest.raises(ValueError, match="choose from 'random', 'ppo', 'a2c'"):
        whole.scores(TASK)
    with pytest.raises(ValueError, match="listed twice"):
        BenchmarkResult.combine([whole, whole])
    with pytest.raises(ValueError, match="quick and full"):
        BenchmarkResult.combine([whole, result_of("ppo", 0.5, quick=False)])


def test_the_tables_match_a_worked_example():
    result = result_of("my_ppo|50%", 0.5)  # 2.093 * 0.1 / sqrt(19) = 0.048
    assert result.to_markdown().splitlines()[2:] == [
        "| Policy | pricing-small |",
        "|---|--:|",
        "| random | -0.250 ± 0.000 |",
        r"| my\_ppo\|50% | 0.500 ± 0.048 |",
    ]
    title, *latex = result.to_latex().splitlines()
    assert title.startswith(f"% ua-env suite v{SUITE_VERSION}, quick form")
    assert latex[0] == r"\begin{tabular}{lr}"
    assert latex[4:6] == [r"random & $-$0.250 $\pm$ 0.000 \\", r"my\_ppo\textbar{}50\% & 0.500 $\pm$ 0.048 \\"]


def test_a_saved_result_opens_equal(tmp_path):
    result = BenchmarkResult.combine(
        [result_of("ppo", 0.6), BenchmarkResult(True, skipped={"ppo": {"bidding-fast": "no"}})]
    )
    result.save(tmp_path / "a.json")
    assert BenchmarkResult.load(tmp_path / "a.json") == result != result_of("ppo", 0.6)
    assert json.loads(result.to_json())["summary"][TASK]["ppo"]["score"]["mean"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"suite": 9}, "a result of version 9 of the suite, and this ua-env has version"),
        ({"version": 4}, "upgrade ua-env"),
        ({"format": "ua-env report"}, "is not a ua-env benchmark"),
        ({"quick": False}, r"damaged: the score on pricing-small must be finite numbers of shape \(1, 200\)"),
        ({"entrants": {"other": {}}}, "damaged: unknown task 'other'"),
        ({"entrants": {TASK: {"a": {"score": [[float("nan")] * 20]}}}}, "must be finite"),
        ({"entrants": {TASK: {"a": {"score": "text"}}}}, "damaged"),
        ({"entrants": {TASK: {"a": {}}}}, "needs the metrics"),
        ({"entrants": {}, "references": {TASK: {}}}, "holds no scores"),
        ({"skipped": []}, "damaged"),
        ({"records": {TASK: {"ppo": []}}}, "a record for each training seed"),
        ({"records": {TASK: {"ppo": [{"policies": {"provider": {"name": 1}}}]}}}, "name cannot be 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_or_damaged_result_is_refused(change, message, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(result_of("ppo", 0.6).to_json()) | change))
    with pytest.raises(ValueError, match=message):
        BenchmarkResult.load(tmp_path / "a.json")


def test_tables_give_the_paired_difference_from_the_best_scripted_rule():
    luck, noise = np.resize([-0.2, 0.2], (1, 20)), np.resize([-0.01, -0.01, 0.01, 0.01], (1, 20))
    means = {"binary-search": 0.5, "learning": 0.6, "pretrained": 0.7}
    references = {name: {"score": mean + luck} for name, mean in means.items()}
    result = BenchmarkResult(True, {TASK: {"ppo": {"score": 0.65 + luck + noise}}}, {TASK: references})
    assert result.to_markdown().splitlines()[-4:] == [
        "| Minus the best scripted rule | pricing-small |",
        "|---|--:|",
        "| that rule | learning |",
        "| ppo | 0.050 ± 0.005 |",  # 2.093 * 0.01 / sqrt(19): the networks' luck cancels
    ]
    assert str(result).endswith("0.050 ± 0.005")
    assert r"ppo & 0.050 $\pm$ 0.005" in result.to_latex()
    lead = json.loads(result.to_json())["summary"][TASK]["ppo"]["score"]["minus_best_rule"]
    assert lead == pytest.approx({"rule": "learning", "mean": 0.05, "low": 0.0452, "high": 0.0548}, abs=1e-4)


def test_a_result_of_an_earlier_release_and_suite_says_so_when_saved_again_and_combines(tmp_path):
    old = BenchmarkResult.load(Path(__file__).parents[2] / "released" / "files" / "181302a" / "benchmark.json")
    old.save(tmp_path / "again.json")
    again = BenchmarkResult.load(tmp_path / "again.json")
    assert (again.suite, again.release) == (0, "0.2.0")
    assert str(again).startswith("ua-env suite v0")
    whole = BenchmarkResult.combine([again, old, result_of("ppo", 0.6)])
    assert whole.tasks == [TASK, "handover-hetnet"]
    assert len(whole.scores(TASK, "learning")) == 1
    records = json.loads(whole.to_json())["records"][TASK]
    made = {name: (records[name][0]["suite"], records[name][0]["release"]) for name in ("learning", "ppo")}
    assert made == {"learning": (0, "0.2.0"), "ppo": (SUITE_VERSION, __version__)}


def test_a_result_that_the_last_release_pickled_is_of_its_suite():
    old = result_of("ppo", 0.6)
    for later in ("records", "suite", "release"):
        del vars(old)[later]
    document = json.loads(pickle.loads(pickle.dumps(old)).to_json())
    assert (document["suite"], document["release"]) == (0, "0.2.0")


def test_a_pdf_has_no_type_3_fonts(tmp_path):
    result_of("ppo", 0.6).plot(tmp_path / "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/Type3" not in content
    assert b"/FontFile2" in content


def test_a_stored_score_above_1_still_opens_but_with_a_warning(tmp_path):
    result_of("a", 1.157).save(tmp_path / "old.json")
    with pytest.warns(UserWarning, match="a scores 1.257 .* no policy can beat the optimum"):
        assert BenchmarkResult.load(tmp_path / "old.json") == result_of("a", 1.157)


def test_tables_can_give_the_paired_difference_from_any_row():
    whole = BenchmarkResult.combine([result_of("mine", 0.6), result_of("theirs", 0.5)])
    assert whole.against("theirs").to_markdown().splitlines()[-3:] == [
        "| Minus theirs | pricing-small |",
        "|---|--:|",
        "| mine | 0.100 ± 0.000 |",
    ]
    assert whole.against("theirs").to_json() == whole.to_json()
    with pytest.raises(ValueError, match="unknown row 'ours'"):
        whole.against("ours")
