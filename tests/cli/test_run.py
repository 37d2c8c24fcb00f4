import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from ua_env import Scenario, agents, baselines, pricing_v0
from ua_env.cli.scenario_flags import parse_game_options


def games(cli, arguments):
    status, output, errors = cli(f"run {arguments} --json")
    assert status == 0, errors
    return json.loads(output)["games"]


def test_a_worked_example(cli, tmp_path):
    """Bidding takes the best link, worth 4, and then 1. The optimum takes the two links worth 3."""
    (tmp_path / "rates.csv").write_text("16,8\n8,2\n")
    played = games(cli, "--network rates.csv --capacity 1")
    assert list(played) == ["pricing", "bidding"]
    pricing, bidding = played.values()
    assert pricing["rounds"][-1]["revenue"] == pytest.approx(6, abs=1e-4)
    assert pricing["stations"] == [1, 0]
    assert [row["regret"] for row in bidding["rounds"][:3]] == [2, 1, 1]
    assert [row["users_served"] for row in bidding["rounds"][:3]] == [1, 2, 2]
    assert bidding["settled_round"] == 2
    assert bidding["baselines"] == {"optimal": 6, "greedy_pairs": 5, "greedy_stations": 5}

    lines = [line.split() for line in cli("run bidding --network rates.csv --capacity 1")[1].splitlines()]
    assert ["1", "4.000", "4.000", "1", "2.000"] in lines
    assert ["2-12", "5.000", "5.000", "2", "1.000"] in lines
    assert ["greedy_pairs", "5.000", "83.3%", "0.000", "0.0%"] in lines


def test_seed_users_and_options_reach_the_game(cli):
    (record,) = games(cli, "association --scenario small --users 9 --seed 4 --option objective=sum_rate").values()
    network = Scenario.preset("small", num_users=9).sample(seed=4)
    assert record["baselines"]["optimal"] == pytest.approx(baselines.optimal(network, "sum_rate", method="lp").value)
    assert record["baselines"]["strongest_signal"] == baselines.strongest_signal(network, "sum_rate").value
    earned = sum(network.rates[user, station] for user, station in enumerate(record["stations"]) if station >= 0)
    assert record["rounds"][-1]["value"] == pytest.approx(earned)


def test_with_two_games_an_option_goes_to_those_that_have_it(cli):
    pricing, bidding = games(cli, "--scenario tiny --option max_rounds=3 --option rate_bias=2").values()
    assert len(pricing["rounds"]) == len(bidding["rounds"]) == 3
    assert bidding["options"]["rate_bias"] == 2
    assert bidding["baselines"]["optimal"] > pricing["baselines"]["optimal"]


def test_the_optimum_follows_moving_users(cli):
    rounds = games(cli, "bidding --scenario tiny --speed 20")["bidding"]["rounds"]
    assert len({row["optimum"] for row in rounds}) == len(rounds)
    assert min(row["regret"] for row in rounds) >= 0
    assert "handovers" in cli("run bidding --scenario tiny --speed 20")[1]


def test_a_network_of_no_value(cli, tmp_path):
    (tmp_path / "rates.csv").write_text("0.5\n")
    status, output, _ = cli("run --network rates.csv --capacity 1")
    assert status == 0
    assert "1 user, 1 station," in output
    assert ["optimal", "0.000", "-", "0.000", "-"] in [line.split() for line in output.splitlines()]


def test_a_png_is_the_last_frame(cli, tmp_path):
    assert cli("run pricing --scenario tiny --seed 2 --render last.PNG")[0] == 0
    env = pricing_v0.parallel_env("tiny", render_mode="rgb_array")
    agents.run_episode(env, agents.scripted(env), seed=2)
    with Image.open(tmp_path / "last.PNG") as picture:
        assert np.array_equal(picture, env.render())


def test_each_game_gets_a_gif_with_a_frame_a_round(cli, tmp_path):
    arguments = "--scenario tiny --option max_rounds=3"
    assert games(cli, f"{arguments} --render play.gif") == games(cli, arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["play-bidding.gif", "play-pricing.gif"]
    with Image.open(tmp_path / "play-pricing.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize(("rounds", "frames"), [(1, 1), (100, 4)])
def test_a_long_gif_is_thinned(cli, tmp_path, monkeypatch, rounds, frames):
    monkeypatch.setattr("ua_env.render.recording.EARLY_FRAMES", 2)
    monkeypatch.setattr("ua_env.render.recording.LATE_FRAMES", 2)
    cli(f"run association --scenario tiny --option max_rounds={rounds} --render play.gif")
    with Image.open(tmp_path / "play.gif") as gif:
        assert gif.n_frames == frames


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("auction", "unknown game 'auction'; choose from 'association', "),
        ("--scenario huge", "'huge'"),
        ("--users 0", "num_users"),
        ("--seed -1", "--seed must be a whole number of at least 0, got -1"),
        ("--option rounds=3", "unknown pricing or bidding option 'rounds'"),
        ("pricing --option rate_bias=2", "unknown pricing option 'rate_bias'"),
        ("--option rate_bias=nan", "rate_bias must be a finite number"),
        ("--option max_rounds", "NAME=VALUE"),
        ("--option max_rounds=2 --option max-rounds=3", "given twice"),
        ("--provider final-offer", "unknown bidding provider policy"),
        ("handover --provider random", "has no provider"),
        ("--sites absent.csv", "absent.csv"),
        ("--render film.mp4", ".gif or .png"),
        ("--render absent/play.gif", "the folder absent does not exist"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_is_played(cli, tmp_path, arguments, message):
    status, output, errors = cli(f"run {arguments}")
    assert (status, output, len(errors.splitlines())) == (1, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_option_values_are_typed():
    options = parse_game_options(["a=3", "b = 0.5", "c=None", "d=log_rate", "e-f=1e-3", "g=true", "h=False"])
    assert options == {"a": 3, "b": 0.5, "c": None, "d": "log_rate", "e_f": 0.001, "g": True, "h": False}
    assert [type(options[key]) for key in "agh"] == [int, bool, bool]


def test_the_package_runs_as_a_module(tmp_path):
    result = subprocess.run([sys.executable, "-m", "ua_env", "--version"], capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout.startswith("ua-env 0.")


def test_a_cellular_game_by_hand(cli, tmp_path):
    """With no prices both users share station 0, at 40 Mbit/s each. The best schedule gives them 80 and 60."""
    (tmp_path / "rates.csv").write_text("4,1\n4,3\n")
    arguments = "balancing --network rates.csv --capacity 1 --option max_rounds=1"
    (record,) = games(cli, arguments).values()
    assert record["rounds"][0]["throughput_geomean"] == pytest.approx(40)
    assert record["episode"]["optimum_service"]["throughput_mean"] == pytest.approx(70)
    assert record["episode"]["score"] == pytest.approx(40 / np.sqrt(80 * 60))
    assert "Score: 0.577" in cli(f"run {arguments}")[1]


def test_the_score_is_the_one_that_evaluate_reports(cli):
    (record,) = games(cli, "handover --scenario tiny --speed 20 --interference all --option max_rounds=6").values()
    scenario = Scenario.preset("tiny", speed=20, interference="all")
    report = baselines.evaluate("handover", scenario, episodes=1, seed=0, max_rounds=6)
    assert record["episode"]["score"] == pytest.approx(report["score"][0])
    assert record["episode"]["service"]["throughput_p5"] == pytest.approx(report["throughput_p5"][0])
