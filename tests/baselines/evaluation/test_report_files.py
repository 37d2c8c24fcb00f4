import csv
import json
from dataclasses import replace

import pytest
from expected import PAPERS_INTERFERENCE

from ua_env.baselines.evaluation.comparison import compare
from ua_env.baselines.evaluation.evaluate import evaluate
from ua_env.baselines.evaluation.report import Report

RUN = {"game": "bidding", "scenario": "tiny", "episodes": 4, "seed": 3, "max_rounds": 5}


@pytest.fixture(scope="module")
def report():
    return evaluate(**RUN, references=True, exploitability=True)


def test_a_saved_report_loads_exactly(report, tmp_path):
    report.save(tmp_path / "report.json")
    assert Report.load(tmp_path / "report.json") == report
    assert report != replace(report, measured=report.measured | {"value": report["value"] + 1e-9})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda document: document.update(version=99), "format version 99"),
        (lambda document: document.update(format="other"), "is not a ua-env report"),
        (lambda document: document.update(name=7), "name must be a str"),
        (lambda document: document["measured"].pop("optimum"), "has no 'optimum'"),
        (lambda document: document["measured"]["served"].pop(), r"served must be finite numbers of shape \(4, 5\)"),
        (lambda document: document["measured"].update(nash_conv=[None] * 4), "nash_conv must be finite"),
    ],
)
def test_a_bad_file_is_refused(report, tmp_path, spoil, message):
    document = json.loads(report.to_json())
    spoil(document)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        Report.load(tmp_path / "bad.json")


def test_csv_holds_exact_figures_and_no_formula(report, tmp_path):
    def rows(by):
        replace(report, name='=SUM(1,"2")').to_csv(tmp_path / "out.csv", by=by)
        return list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))

    assert [float(row["total_regret"]) for row in rows("episode")] == report["total_regret"].tolist()
    row = rows("round")[7]
    assert (row["name"], row["seed"], row["round"]) == ('\'=SUM(1,"2")', "4", "3")
    assert float(row["revenue"]) == report["revenue"][1, 2]


def test_improvement_means_less_regret_but_more_revenue(report):
    regret, revenue = (
        compare(report, report.references["random"], metric=m) for m in ("total_regret", "total_revenue")
    )
    assert regret.probability_of_improvement == revenue.probability_of_improvement == 1
    assert -regret.difference.mean == pytest.approx(revenue.difference.mean)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"game": "pricing"}, r"game \('bidding' against 'pricing'\)$"),
        ({"scenario": "small"}, r"scenario.num_users \(6 against 20\)"),
        ({"seed": 4}, r"seed \(3 against 4\)"),
        ({"episodes": 5}, r"episodes \(4 against 5\)"),
        ({"utility": "surplus"}, "options.utility"),
    ],
)
def test_unlike_reports_are_refused(report, change, named):
    with pytest.raises(ValueError, match=named):
        compare(report, [report, evaluate(**RUN | change)])


@PAPERS_INTERFERENCE
def test_a_throughput_report_loads_exactly_and_keeps_its_thresholds(tmp_path):
    run = {"game": "balancing", "scenario": "tiny", "episodes": 2, "max_rounds": 3}
    report = evaluate(**run, references=True, outage_mbps=30)
    report.save(tmp_path / "report.json")
    assert Report.load(tmp_path / "report.json") == report
    with pytest.raises(ValueError, match=r"thresholds.outage_mbps \(30.0 against 0.5\)"):
        compare(report, evaluate(**run))


def test_an_option_that_an_older_report_lacks_counts_as_its_default(report):
    older = replace(report, options={key: value for key, value in report.options.items() if key != "utility"})
    assert compare(report, older).difference.mean == 0
    with pytest.raises(ValueError, match=r"options.utility \('surplus' against 'value'\)"):
        compare(evaluate(**RUN, utility="surplus"), older)


def test_an_older_nash_conv_that_supposed_other_users_is_not_compared():
    today = evaluate("pricing", "tiny", user="random", episodes=2, exploitability=True)
    added = ("user_gain", "provider_gain_if_truthful", "nash_conv_is_lower_bound")
    older = replace(today, measured={key: array for key, array in today.measured.items() if key not in added})
    with pytest.raises(ValueError, match="Evaluate it again"):
        compare(today, older, metric="nash_conv")


def test_a_report_too_large_to_read_is_neither_written_nor_read(report, tmp_path, monkeypatch):
    report.save(tmp_path / "report.json")
    monkeypatch.setattr("ua_env.baselines.evaluation.stored.MAX_FILE_BYTES", 1000)
    monkeypatch.setattr("ua_env.baselines.evaluation.report.MAX_SAVED_NUMBERS", 100)
    with pytest.raises(ValueError, match=r"report\.json is too large .* 1,000 bytes"):
        Report.load(tmp_path / "report.json")
    with pytest.raises(ValueError, match="JSON holds at most 100"):
        report.save(tmp_path / "other.json")
