"""The market's known answers in `run` and `evaluate`, and `ua-env gains`."""

import json
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from ua_env import Scenario, baselines


def rows(text, title):
    """A table's cells, by the name of their row."""
    lines = text[text.index(title) :].split("\n\n")[0].splitlines()[1:]
    return {name: cells for name, *cells in (re.split(r"\s{3,}", line) for line in lines)}


def test_evaluate_shows_what_each_side_keeps(cli):
    text = cli("evaluate pricing --scenario tiny --episodes 5 --provider final-offer --out a.json")[1]
    shown = rows(text, "Share of the optimum")
    assert list(shown) == ["policy", "random", "scripted", "competitive", "ceiling", "optimal"]
    networks, report = [Scenario.preset("tiny").sample(seed=n) for n in range(5)], baselines.Report.load("a.json")
    optimum = sum(baselines.optimal(each, "revenue").value for each in networks)
    competitive = sum(baselines.competitive_prices(each).revenue for each in networks) / optimum
    means = {name: [float(cell.split()[0]) for cell in cells] for name, cells in shown.items()}
    assert means["competitive"] == pytest.approx([competitive, 1 - competitive] * 2, abs=6e-4)
    assert means["ceiling"][0] == pytest.approx(sum(map(baselines.revenue_ceiling, networks)) / optimum, abs=6e-4)
    kept = [report[name].sum(axis=0) / optimum for name in ("revenue", "user_utility")]
    assert means["policy"] == pytest.approx([*np.mean(kept, axis=1), kept[0][-1], kept[1][-1]], abs=6e-4)
    assert "holds for means only" in text
    assert "NashConv" not in text


def test_evaluate_says_why_there_is_no_ceiling_and_what_nash_conv_is(cli):
    text = cli("evaluate bidding --scenario tiny --episodes 2 --option handover_cost=0.5 --exploitability")[1]
    assert "ceiling" not in rows(text, "Share of the optimum")
    assert "There is no ceiling: it assumes that handovers are free" in text
    assert re.search("One round, the last, in hindsight +NashConv", text)


def test_an_ascending_auction_ends_at_the_second_price(cli):
    """The links are worth 4, 3 and 1, and there is one slot."""
    Path("rates.csv").write_text("16\n8\n2\n")
    command = "run bidding --network rates.csv --capacity 1 --user 'ascending(step=0.05)' --option max_rounds=200"
    text = cli(command)[1]
    shown = rows(text, "last round")
    assert shown["competitive"] == ["3.000", "75.0%", "1.000", "25.0%"]
    assert float(shown["this play"][0]) == pytest.approx(3, abs=0.051)
    assert "no ceiling: these networks' weights are fixed" in text
    assert len(rows(text, "round ")) == 20 < len(rows(cli(f"{command} --all")[1], "round "))
    assert list(rows(text, "round "))[-1].endswith("-200")


@pytest.mark.filterwarnings("default:the ascending auction")
@pytest.mark.parametrize("command", ["run", "evaluate --episodes 2", "gains --episodes 4"])
def test_an_auction_that_has_not_settled_names_the_flag(cli, command):
    status, _, errors = cli(f"{command} bidding --scenario small --user ascending --option max_rounds=3")
    assert (status, errors.count("has not settled"), errors.count("--option max_rounds=500")) == (0, 1, 1)


@pytest.mark.parametrize(
    ("game", "role", "name"),
    [("pricing", "provider", "final-offer"), ("bidding", "user", "random"), ("balancing", "station", "no-price")],
)
def test_run_plays_a_named_policy_as_evaluate_does(cli, game, role, name):
    output = cli(f"run {game} --scenario tiny --interference all --seed 3 --{role} {name} --json")[1]
    record = json.loads(output)["games"][game]
    report = baselines.evaluate(game, Scenario.preset("tiny", interference="all"), episodes=1, seed=3, **{role: name})
    assert [row["value"] for row in record["rounds"]] == pytest.approx(report["value"][0])
    assert record["policies"][role] == name


def test_gains_gives_what_python_does(cli):
    command = "gains pricing --scenario tiny --episodes 8 --seed 2 --provider random --option max_rounds=4"
    command += " --deviation 'provider:posted-price(price=0.4)' --deviation user:careful=wary"
    tried = {"provider": {"posted-price(price=0.4)": "posted-price(price=0.4)"}, "user": {"careful": "wary"}}
    expected = baselines.expected_gains("pricing", "tiny", "random", None, 8, 2, deviations=tried, max_rounds=4)
    document = json.loads(cli(f"{command} --json")[1])
    assert (document["format"], document["version"], document["deviations"]) == ("ua-env gains", 1, tried)
    assert {side: document[side] for side in ("user", "provider")} == asdict(expected)
    _, text, errors = cli(command)
    _, gain, how = rows(text, "In an episode")["The provider"]
    assert (float(gain.split()[0]), how) == (
        pytest.approx(expected.provider.mean, abs=0.01),
        expected.provider.deviation,
    )
    assert "lower bound" in text
    assert re.search(r"^(\d+) of \1 episodes$", errors, re.MULTILINE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pricing --deviation wary", "SIDE:NAME=POLICY"),
        ("pricing --deviation station:random", "unknown side of a deviation 'station'"),
        ("pricing --deviation user:a=wary --deviation user:a=random", "given twice"),
        ("pricing --option episodes=3", "option 'episodes'"),
        ("pricing --episodes 3", "at least 4"),
        ("balancing --interference all", "has neither"),
    ],
)
def test_gains_refuses_a_mistake(cli, arguments, message):
    status, output, errors = cli(f"gains {arguments} --scenario tiny")
    assert (status, output) == (1, "")
    assert message in errors
