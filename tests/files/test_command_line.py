"""The summary, warnings and refusals as the command line prints them."""

import json

import pytest
from expected import GUESSED_TIER, PRINTS_WARNINGS
from files.deployments import build_scenario

from ua_env import Scenario

SITES = "name,x,y,colour\nA,0,0,red\nB,900,800,blue\n"
TRACE = "id,time,x,y\na,0,0,50\na,40,800,750\nb,2,500,500\nb,4,520,500\n"


def test_describe_says_what_was_read(command, write):
    printed = command(
        "describe", "--sites", write(SITES + "\x1b[2J,far,5\n"), "--users", 7, "--skip-bad-rows", "--tier", "central"
    )
    expected = ["7 users, 2 stations (1 macro, 1 pico)", "stations 900 x 800 m", "Best rates", "ignored: colour"]
    expected += ["macros 40 dBm, 100 antennas, capacity 10; picos 40 dBm, 4 antennas, capacity 4; no cap on rates"]
    assert [text for text in (*expected, "most central site", "skipped 1 bad row") if text not in printed.out] == []
    assert printed.err == ""


def test_the_flags_number_of_users_is_named_in_python(write):
    with pytest.raises(ValueError, match="say num_users=30"):
        Scenario.from_sites(write(SITES), users=30)


@PRINTS_WARNINGS
def test_a_name_cannot_steer_the_terminal(command, write):
    assert (
        "Stations: \\x1b[2J, [bold]B"
        in command("describe", "--sites", write("name,x,y\n\x1b[2J,0,0\n[bold]B,90,0\n")).out
    )


@PRINTS_WARNINGS
def test_the_summary_and_warnings_leave_json_pure(command, write):
    printed = command("run", "association", "--network", write("a,b\n90.5,101.5\n"), "--capacity", 1, "--json")
    assert json.loads(printed.out)["games"]["association"]["num_stations"] == 2
    assert printed.err.startswith("1 user, 2 stations")
    [warning] = [line for line in printed.err.splitlines() if line.startswith("Warning: ")]
    assert "--quantity path_loss" in warning


@PRINTS_WARNINGS
def test_a_refusal_is_one_line(command, write):
    path = write("a,b\n90.5,101.5\n")  # doubted first, and then refused for its missing capacities
    printed = command("describe", "--network", path, status=1)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert printed.err.startswith(f"Error: {path}: the capacities")


def test_snapshots_in_order_are_one_episode(command, write):
    path = write("time,ue,cell,rate\n0.2,u,A,4\n0.4,u,A,8\n0.6,u,A,2\n")
    printed = command(
        "run",
        "association",
        "--network",
        path,
        "--capacity",
        1,
        "--in-order",
        "--option",
        "objective=sum_rate",
        "--json",
    )
    assert [row["optimum"] for row in json.loads(printed.out)["games"]["association"]["rounds"]] == [4, 8, 2]
    assert "0.2 s a round" in printed.err


def test_a_user_on_a_trace_hands_over(command, write):
    arguments = ("--sites", write(SITES), "--tier", "macro", "--trace", write(TRACE, "trace.csv"), "--json")
    record = json.loads(command("run", "handover", *arguments).out)["games"]["handover"]
    assert [row["users_served"] for row in record["rounds"][:6]] == [1, 1, 2, 2, 2, 1]
    assert sum(row["handovers"] for row in record["rounds"]) >= 1


@GUESSED_TIER
def test_the_game_gives_the_defaults(write):
    assert build_scenario(game="handover").layout is not None
    sited = build_scenario(game="handover", sites=write(SITES))
    assert (sited.layout, sited.interference, sited.num_stations) == (None, "all", 2)
    assert build_scenario(game="pricing", sites=write(SITES)).interference == "macro"
    named = [
        build_scenario(name, game=game).interference for game in ("handover", "pricing") for name in ("tiny", "uma")
    ]
    assert named == ["all", "all", "macro", "all"]
    assert build_scenario("tiny", game="handover", interference="macro").interference == "macro"
    assert build_scenario("hetnet", sites=write(SITES), trace=write(TRACE, "trace.csv")).num_users == 2
    losses = {"network": [write("70,70\n")], "capacity": "1"}
    assert build_scenario(game="handover", path_loss=True, **losses).rates[0, 0] == pytest.approx(1)
    assert build_scenario(game="handover", quantity="rate", max_efficiency=7.4, **losses).rates[0, 0] == 7.4


def test_layout_options_follow_the_channel_and_precede_the_users():
    assert build_scenario(channel="urban", bandwidth_mhz=5).channel.bandwidth_mhz == 5
    assert (build_scenario("hetnet", rings=0).num_users, build_scenario("hetnet", rings=0, users=7).num_users) == (
        90,
        7,
    )


@GUESSED_TIER
def test_columns_may_name_a_header_in_each_file(write):
    sites, trace = write("E,N\n0,0\n"), write('t,"p, x",py\n0,3,4\n', "trace.csv")
    scenario = build_scenario(sites=sites, trace=trace, columns='x=E,y=N,"x=p, x",y=py')
    assert scenario.sample(0).user_positions.tolist() == [[3, 4]]


@PRINTS_WARNINGS
def test_describe_draws_the_map(command, write, tmp_path):
    command("describe", "--sites", write(SITES), "--render", tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
