"""Policies that play a view, and line-ups that make no sense."""

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE

from ua_env import agents, association_v0, pricing_v0
from ua_env.agents.views import from_accounts, from_candidates
from ua_env.baselines import evaluate


def last_choice(env):
    """A factory: it needs the view, as the number of choices is the view's."""
    return lambda observation: env.actions[env.role].count - 1


@pytest.mark.parametrize("by_name", [False, True])
def test_a_policy_for_accounts_plays_the_provider(by_name):
    env, sizes = pricing_v0.parallel_env("tiny", max_rounds=3), {"candidates": 2, "price_levels": 3}
    account = f"{__file__}:last_choice" if by_name else lambda _: 6
    report = evaluate("pricing", "tiny", account=account, episodes=2, max_rounds=3, references=True, **sizes)
    policies = agents.scripted(env) | {"provider": from_accounts(env, lambda _: 6, **sizes)}
    assert report["revenue"].any()
    assert report["revenue"][1] == pytest.approx(agents.run_episode(env, policies, seed=1).revenue)
    assert report.policies["provider"].endswith("(account, candidates=2, price_levels=3)")
    assert report.options == env.game.options  # so that it compares with any other provider
    assert report.references["random"].policies["provider"] == "random (account, candidates=2, price_levels=3)"


def test_a_policy_for_candidates_plays_the_users():
    env = association_v0.parallel_env("tiny")
    report = evaluate("association", "tiny", user=f"{__file__}:last_choice", candidates=2, episodes=1)
    episode = agents.run_episode(env, {"user": from_candidates(env, lambda _: 2, candidates=2)}, seed=0)
    assert report["value"][0] == pytest.approx(episode.value)


@PAPERS_INTERFERENCE
def test_candidates_is_the_games_own_option_where_it_has_one():
    assert evaluate("handover", "tiny", episodes=1, max_rounds=1, candidates=2).options["candidates"] == 2


@pytest.mark.parametrize(
    ("game", "arguments", "message"),
    [
        ("association", {"user": {"user_6": "random"}}, "'user_6' names no user .* 'user_0' to 'user_5'"),
        ("association", {"user": "random", "controller": np.sin}, "give it alone"),
        ("association", {"controller": "random"}, "no controller is built in"),
        ("association", {"controller": np.sin}, "the policy of the controller failed at seed 0, round 1: .*shape"),
        ("association", {"account": np.sin}, "has no account"),
        ("association", {"candidates": 2}, "candidates needs a policy for the user"),
        ("association", {"user": "random", "price_levels": 2}, "price_levels is no option of association"),
        ("association", {"vecnormalize": "stats.pkl"}, "one Stable-Baselines3 .zip, and 0"),
        ("association", {"outage_mbps": 1}, "objective is throughput"),
        ("association", {"episodes": 10**11}, "at most 20,000,000 rounds"),
        ("association", {"max_rounds": 10**11}, "at most 1,000,000 rounds"),
        ("pricing", {"controller": np.sin}, "has no controller"),
        ("pricing", {"account": "random", "provider": "random"}, "not both"),
        ("balancing", {"user": "random"}, "has no user"),
        ("handover", {"exploitability": True}, "not defined for the handover game"),
        ("handover", {"ping_pong_seconds": -1}, "ping_pong_seconds must be at least 0"),
    ],
)
@PAPERS_INTERFERENCE
def test_a_bad_request_is_refused(game, arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(game, "tiny", **arguments)
