"""Figures that stand side by side were taken in the same way."""

import sys

import gymnasium
import pytest

from ua_env import Network, Scenario, agents, pricing_v0
from ua_env.baselines import PolicyError, compare, evaluate
from ua_env.cli import main


def test_a_lower_bound_is_not_subtracted_from_an_exact_nash_conv():
    truthful = agents.BestResponseUser(pricing_v0.parallel_env("tiny"))
    run = {"provider": "random", "episodes": 3, "max_rounds": 2, "exploitability": True}
    exact, partial = (evaluate("pricing", "tiny", user=user, **run) for user in (None, lambda seen: truthful(seen)))
    with pytest.raises(ValueError, match="lower bound in only some"):
        compare(exact, partial, metric="nash_conv")
    assert compare(exact, partial, metric="user_gain").difference.mean == 0
    with pytest.raises(ValueError, match="listed twice"):
        compare([exact, exact], partial)


def test_one_user_on_a_view_meets_the_peers_that_it_trained_with():
    env, earned = gymnasium.make("ua_env/AssociationUser-v0", scenario="small", candidates=2), []
    for seed in range(12):
        env.reset(seed=seed)
        earned.append(sum(env.step(2)[1] for _ in range(16)))
    report = evaluate("association", "small", user={"user_0": lambda _: 2}, candidates=2, episodes=12, references=True)
    assert report["total_user_0_reward"] == pytest.approx(earned)
    assert report.references["random"].policies["user"].startswith("scripted")


def test_the_random_reference_plays_the_policys_view():
    run = {"game": "association", "scenario": "small", "candidates": 2, "episodes": 4}
    beside = evaluate(**run, user=lambda _: 1, references=True).references["random"]
    assert (beside["value"] == evaluate(**run, user="random")["value"]).all()


def test_random_play_beside_an_unbatched_policy_takes_large_seeds():
    users = {"user_0": lambda _: 1, "user": "random"}
    assert evaluate("association", "tiny", user=users, episodes=2, seed=2**40).seeds[0] == 2**40


def test_a_policy_that_exits_has_failed():
    with pytest.raises(PolicyError, match="SystemExit"):
        evaluate("association", "tiny", user=lambda _: sys.exit(0), episodes=1)


def test_a_networks_signals_do_not_depend_on_its_batch_and_are_part_of_its_record():
    def network(**signals):
        return Network([[1, 4]] * 2, [1, 1], **signals)

    strong, weak = (network(gains=[[gain, 1]] * 2, station_power=[1, 1]) for gain in (9, 0.1))
    run = {"station": "no-price", "max_rounds": 2}
    alone = [evaluate("balancing", [strong, network()], episodes=1, seed=seed, **run)["score"][0] for seed in range(4)]
    assert evaluate("balancing", [strong, network()], episodes=4, **run)["score"].tolist() == alone
    with pytest.raises(ValueError, match="signals"):
        compare(*(evaluate("balancing", each, episodes=1, **run) for each in (strong, weak)))


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code, "".join(capsys.readouterr())


def test_compare_counts_handover_costs_and_names_a_blind_optimum(tmp_path, capsys):
    scenario = Scenario.preset("tiny", speed=20, interference="all")
    settings = {"a3": {"user": "a3"}, "random": {"user": "random"}, "blind": {"episode_optimum": False}}
    settings["blind too"] = settings["blind"] | settings["a3"]
    reports = {
        name: evaluate("handover", scenario, episodes=2, max_rounds=3, **each) for name, each in settings.items()
    }
    for name, report in reports.items():
        report.save(tmp_path / name)
    _, text = run(capsys, "compare", tmp_path / "a3", tmp_path / "random")
    assert "net_regret" in text
    assert "total_regret" not in text
    assert f"{reports['random']['net_regret'].mean():.2f}" in text
    assert "each round's optimum" not in run(capsys, "compare", tmp_path / "blind", tmp_path / "a3")[1]
    assert "each round's optimum" in run(capsys, "compare", tmp_path / "blind", tmp_path / "blind too")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("association --user random --user biased", "two policies"),
        ("handover --candidates 3 --option candidates=5", "twice"),
    ],
)
def test_flags_that_conflict_are_refused(capsys, arguments, message):
    status, text = run(capsys, "evaluate", *arguments.split(), "--scenario", "tiny")
    assert status == 1
    assert message in text
