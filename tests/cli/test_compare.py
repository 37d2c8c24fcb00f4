"""What `ua-env compare` draws and exports."""

import re
from pathlib import Path

import pytest

from ua_env import Scenario, baselines

MOVING = Scenario.preset("tiny", speed=30, interference="all")


@pytest.mark.parametrize(
    ("game", "options", "whole", "title"),
    [
        ("handover", {}, (True, True), "net_regret"),
        ("handover", {}, (False, True), "regret with handover costs"),
        ("association", {"handover_cost": 0.5}, (True, True), "net_regret"),
        ("association", {}, (True, True), "total_regret"),
        ("bidding", {"handover_cost": 0.5}, (True, True), "total_regret"),
    ],
)
def test_the_curve_ends_at_the_regret_that_the_table_shows_and_the_score_counts(
    cli, monkeypatch, game, options, whole, title
):
    pytest.importorskip("matplotlib")
    drawn, reports = [], {}
    monkeypatch.setattr("ua_env.baselines.plots.save_figure", lambda figure, *_, **__: drawn.append(figure))
    for user, solved in zip(("scripted", "random"), whole, strict=True):
        report = baselines.evaluate(game, MOVING, None, user, 3, max_rounds=6, episode_optimum=solved, **options)
        report.save(f"{user}.json")
        reports[user] = report
    text = cli("compare scripted.json random.json --plot a.png")[1]
    (figure,), (table,) = drawn, (each for each in text.split("\n\n") if "regret" in each.split("(")[0] and "±" in each)
    assert table.startswith(title)
    for line, row, report in zip(figure.axes[1].lines, table.splitlines()[1:], reports.values(), strict=True):
        regret = report[title] if "_" in title else report["total_optimum"] - report["total_welfare"]
        assert line.get_ydata()[-1] == pytest.approx(regret.mean())
        assert float(row.split()[1]) == pytest.approx(regret.mean(), rel=5e-3, abs=1e-3)
        if game == "bidding":
            assert report["score"] == pytest.approx(1 - regret / report["total_optimum"])
        elif title == "net_regret" and game == "handover":
            assert report["score"] == pytest.approx(2 ** (-regret / report["total_active"]))
    assert (len(figure.legends), [axes.get_legend() for axes in figure.axes]) == (1, [None] * len(figure.axes))
    assert all(re.search(r"\(.+\)$", axes.get_ylabel()) for axes in figure.axes)


def test_markdown_and_latex_hold_the_printed_figures_and_files_may_be_named_by_settings(cli):
    names = ["a3(hysteresis_db=1, bias_db=6)", "random"]
    for name in names:
        baselines.evaluate("handover", MOVING, user=name, episodes=2, max_rounds=3).save(f"{name}.json")
    status, text, errors = cli(f"compare random.json '{names[0]}.json,' --markdown a.md --latex a.tex")
    assert status == 0, errors
    markdown, latex = (Path(name).read_text("utf-8") for name in ("a.md", "a.tex"))
    figures = [re.findall(r"[\d.]+%? ± [\d.]+", each) for each in (text, markdown, latex.replace(r"$\pm$", "±"))]
    assert figures[0] == figures[1]
    assert [each for each in figures[0] if "%" not in each] == figures[2] != []
    assert all(r"a3(hysteresis\_db=1, bias\_db=6)" in each for each in (markdown, latex))
    assert "given for two outputs" in cli("compare random.json other.json --markdown a --latex a")[2]
