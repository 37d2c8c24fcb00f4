import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from ua_env import Network
from ua_env.baselines.evaluation.evaluate import evaluate
from ua_env.baselines.evaluation.report import Report
from ua_env.cli import app

EVALUATE = ["evaluate", "association", "--scenario", "tiny", "--option", "max_rounds=2"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def call(*arguments):
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, (result.output, result.exception)
    return result


def refusal(*arguments):
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code != 0
    return f"{result.output} {result.exception}"


def save(path, user, **arguments):
    report = evaluate("association", "tiny", user=user, episodes=6, **arguments)
    report.save(path)
    return report


def test_the_table_shows_the_policy_beside_the_references(tmp_path):
    text = call(*EVALUATE, "--user", "biased", "--episodes", "5", "--all", "--out", "a.json", "--csv", "a.csv").stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["Last", "round", "policy", "random", "scripted", "greedy", "optimal"] in rows
    report = Report.load("a.json")
    objective = next(row for row in rows if row[:1] == ["Objective"])
    expected = [each["final_value"] for each in (report, *report.references.values())]
    expected += [report["final_greedy"], report["final_optimum"]]
    assert [float(cell) for cell in objective[1::3]] == pytest.approx(np.mean(expected, axis=1), abs=0.006)
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 6
    assert not list((tmp_path / "cache" / "ua-env").iterdir())


def test_json_stays_clean_when_a_policy_prints(tmp_path):
    (tmp_path / "loud.py").write_text("print('loading')\ndef policy(_): return 0\n")
    document = json.loads(call(*EVALUATE, "--user", "loud.py:policy", "--episodes", "2", "--json").stdout)
    assert document["summary"]["final_regret_share"]["mean"] == 1


def test_the_same_command_resumes_unless_the_policy_changed(tmp_path):
    source = (
        "import os\n"
        "def policy(seen):\n"
        "    if len(seen) < 64 and os.path.exists('stop'): raise KeyboardInterrupt\n"
        "    return seen[..., 0]\n"
        "policy.batched = True\n"
    )
    command = [*EVALUATE, "--user", "mine.py:policy", "--episodes", "70", "--json"]
    (tmp_path / "mine.py").write_text(source)
    unbroken = call(*command).stdout
    for edited in (False, True):
        (tmp_path / "stop").touch()
        assert "64 finished episodes are kept" in refusal(*command)
        (tmp_path / "stop").unlink()
        if edited:
            (tmp_path / "mine.py").write_text(source + "# edited\n")
            assert "user.file_hash" in refusal(*command)
        result = call(*command, *["--restart"] * edited)
        assert ("Resuming with 64 of 70" in result.stderr) != edited
        assert (result.stdout == unbroken) != edited  # the report has the file's hash
        assert json.loads(result.stdout)["measured"] == json.loads(unbroken)["measured"]


def test_help_warns_that_policies_run_code():
    assert "Loading a policy runs its code" in call("evaluate", "--help").stdout


def test_a_bad_output_path_is_found_before_the_run():
    assert "folder absent does not exist" in refusal(*EVALUATE, "--user", "unknown", "--out", "absent/a.json")


@pytest.mark.filterwarnings("ignore:.* are pooled as training seeds")
def test_compare_pairs_reports_and_pools_training_seeds():
    base, one, two = save("base.json", "random"), save("1.json", "biased"), save("2.json", "strongest-signal")
    results = json.loads(call("compare", "base.json", "1.json,2.json", "--json").stdout)["metrics"]["total_regret"]
    pooled = results["1.json,2.json"]
    gap = (one["total_regret"] + two["total_regret"]) / 2 - base["total_regret"]
    assert (pooled["training_seeds"], pooled["difference"]["mean"]) == (2, pytest.approx(gap.mean()))
    assert "twice" in refusal("compare", "base.json", "1.json,1.json")
    assert "two or more" in refusal("compare", "base.json")


def test_compare_names_the_difference():
    save("a.json", None), save("b.json", None, seed=1)
    assert "a.json with b.json: they differ in seed (0 against 1)" in refusal("compare", "a.json", "b.json")


def test_names_stay_text_in_tables_and_plots(tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    save("a.json", None, name="[/bold]\x1b[2J"), save("b.json", "random", name=r"_$\bad$")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        text = call("compare", "a.json", "b.json", "--plot", "curves.svg").stdout
    assert r"[/bold]\x1b[2J" in text
    assert r">_$\bad$<" in (tmp_path / "curves.svg").read_text()


def test_compare_takes_a_single_episode():
    for user in ("random", "scripted"):
        evaluate("pricing", Network(rates=[[4.0]], capacity=[1]), user=user, episodes=1).save(f"{user}.json")
    assert "2.000" in call("compare", "random.json", "scripted.json", "--all").stdout


def test_stations_are_measured_as_operators_do(tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    command = shlex.split("evaluate balancing --scenario tiny --episodes 2 --option max_rounds=3 --outage-mbps 40")
    text = call(*command, "--station", "no-price", "--out", "a.json").stdout
    call(*command, "--station", "station_1=random", "--out", "b.json")
    report, other = Report.load("a.json"), Report.load("b.json")
    assert (report.policies, other.policies["station_1"]) == ({"station": "no-price"}, "random")
    header, policy, *_ = (re.split(r"\s{3,}", line) for line in text[text.index("Service") :].splitlines())
    assert policy[header.index("Outage, below 40.0 Mbit/s")].startswith(f"{report['outage'].mean():.1%}")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert "Geometric mean" in call("compare", "a.json", "b.json", "--plot", "plot.svg").stdout
    assert ">optimal<" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "policies", "row"),
    [
        ("association --user user_1=random --user biased", {"user": "biased", "user_1": "random"}, "user_1 utility"),
        ("association --controller mine.py:controller", {"controller": "mine.py:controller"}, "User utility"),
        ("association --user random --candidates 2", {"user": "random (user, candidates=2)"}, "Score"),
        ("pricing --account random --user random", {"provider": "random (account)", "user": "random"}, "at least"),
        (
            "pricing --account random --user random --user-candidates 2",
            {"provider": "random (account)", "user": "random (user, candidates=2)"},
            "Score",
        ),
    ],
)
def test_any_seat_can_be_named(tmp_path, flags, policies, row):
    (tmp_path / "mine.py").write_text("def controller(state): return [0, 1, 0, 0] * 6\n")
    assert row in call("evaluate", *f"{flags} --scenario tiny --episodes 2 --all --out a.json".split()).stdout
    assert Report.load("a.json").policies == policies


def test_a_report_of_an_unknown_game_prints_in_ascii():
    for user in ("random", "biased"):
        replace(save(f"{user}.json", user), game="queue", name=f"{user} \u00e9").save(f"{user}.json")
    result = CliRunner(charset="ascii").invoke(app, ["compare", "random.json", "biased.json"])
    assert result.exit_code == 0, result.exception
    assert all(part in result.stdout for part in ("queue (joint)", " +/- ", r"biased \xe9"))


def test_escape_codes_in_a_reports_keys_are_spelled_out():
    report = save("a.json", None)
    replace(report, options=report.options | {"\x1b[2J": 1}).save("b.json")
    Path("c.json").write_text(Path("a.json").read_text().replace('"served"', '"\\u001b[2J": [1], "served"'))
    for other in ("b.json", "c.json"):
        message = refusal("compare", "a.json", other)
        assert r"\x1b[2J" in message
        assert "\x1b" not in message


def test_a_run_too_long_to_save_is_refused_before_it_starts():
    assert "JSON holds at most" in refusal(*EVALUATE, "--episodes", "1000000", "--json")
    assert "are too many" in refusal(*EVALUATE, "--episodes", "100000000000")


def test_the_short_form_is_short_and_keeps_users_without_a_link():
    Path("rates.csv").write_text("4.5,1.5\n0,0\n2.5,3.5\n")
    command = shlex.split("evaluate association --network rates.csv --capacity 1 --episodes 2")
    short, whole = call(*command).stdout, call(*command, "--all").stdout
    assert short.startswith("association (joint): 3 users, 2 stations")
    assert "1 without a link" in short
    assert len(short.splitlines()) < 15 < len(whole.splitlines())
    assert whole.startswith(short.removesuffix("--all shows every figure.\n"))
