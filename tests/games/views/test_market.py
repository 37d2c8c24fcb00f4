"""The market, in which accounts and users are both agents, is the pricing game behind both of its views."""

import pickle
from functools import partial

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from pettingzoo import test as zoo
from playing import wild_actions

from ua_env import Scenario, agents, baselines, pricing_v0
from ua_env.agents.pretrained import MLPPolicy, record_of
from ua_env.games import Match

MOVING = Scenario.preset("small", speed=20)


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
def test_pettingzoo_accepts_it():
    make = partial(pricing_v0.market_env, "tiny", action_mask=True)
    zoo.parallel_api_test(make(), num_cycles=40)
    zoo.parallel_seed_test(make, num_cycles=40)


@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"off_turn_observations": False}], ids=str)
@pytest.mark.parametrize("scenario", ["small", MOVING], ids=["still", "moving"])
def test_each_side_sees_and_does_what_it_would_in_its_own_view(scenario, options):
    market, rng = (
        pricing_v0.batch_market_env(scenario, 3, candidates=2, autoreset=False, **options),
        np.random.default_rng(0),
    )
    accounts, users = (
        pricing_v0.accounts_env(scenario, candidates=2).game,
        pricing_v0.parallel_env(scenario, candidates=2).game,
    )
    plain, (seen, _) = Match(accounts.rules, 3), market.reset(seed=4)
    plain.reset(4)
    while not plain.done:
        for role, view in (("account", accounts), ("user", users)):
            for shown in seen:
                own, whole = (accounts, "provider") if shown == "account" else (users, "user")
                np.testing.assert_array_equal(
                    seen[shown], own.narrow(plain.observe(whole), own.links(plain.observe(whole)))
                )
            actions = wild_actions(rng, market.game, role, 3).clip(0, market.action_space(role).n - 1)
            whole = plain.observe(view.replaces)
            outcome = plain.step(view.widen(actions, whole, view.links(whole)))
            seen, rewards, *_ = market.step({role: actions})
        np.testing.assert_array_equal(rewards["account"], outcome.payment)
        np.testing.assert_array_equal(rewards["user"], outcome.utility)


def test_its_spaces_are_the_same_on_every_network_and_a_copy_plays_alike():
    tiny, paper = pricing_v0.market_env("tiny"), pricing_v0.market_env("paper")
    for agent in ("account_0", "user_0"):
        assert (tiny.observation_space(agent), tiny.action_space(agent)) == (
            paper.observation_space(agent),
            paper.action_space(agent),
        )
    tiny.reset(seed=0)
    actions = dict.fromkeys(tiny.agents, 1)
    np.testing.assert_equal(pickle.loads(pickle.dumps(tiny)).step(actions), tiny.step(actions))


def net(env, role):
    rng, size = np.random.default_rng(len(role)), env.game.layouts[role].size
    layers = ((rng.normal(size=(size, env.game.actions[role].count)), np.zeros(env.game.actions[role].count)),)
    return MLPPolicy(np.full(size, 0.3), np.ones(size), 9.0, layers, record_of(env.game, role))


def test_what_plays_it_goes_into_evaluate_as_it_is(tmp_path):
    env = pricing_v0.market_env("small", candidates=2, price_levels=4)
    nets = {role: net(env, role).masked(partial(env.game.action_mask, role)) for role in ("account", "user")}
    expected = agents.run_episode(env, nets, seed=0).revenue
    assert expected.any()

    def revenue(**policies):
        return baselines.evaluate("pricing", "small", episodes=1, **policies)["revenue"][0]

    assert revenue(**nets, candidates=2, price_levels=4, user_candidates=2) == pytest.approx(expected)
    for role, each in nets.items():
        each.save(tmp_path / f"{role}.npz")
    files = {role: tmp_path / f"{role}.npz" for role in nets}
    assert revenue(**files) == pytest.approx(expected)
    assert (agents.run_episode(env, files, seed=0).revenue == expected).all()

    def stating(role):
        policy = partial(nets[role])
        policy.observation_space, policy.action_space = (
            env.observation_space(f"{role}_0"),
            env.action_space(f"{role}_0"),
        )
        return policy

    assert revenue(account=stating("account"), user=stating("user")) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"price_levels": 2}, {"candidates": 1}])
def test_scripted_rules_keep_the_view_that_they_were_made_for(options):
    env = pricing_v0.market_env("small", **options)
    rules = agents.scripted(env)
    expected = agents.run_episode(env, rules, seed=0).revenue
    assert baselines.evaluate("pricing", "small", episodes=1, **rules)["revenue"][0] == pytest.approx(expected)
    with pytest.raises(ValueError, match="it fits candidates"):
        agents.from_accounts(pricing_v0.parallel_env("small"), rules["account"])


def test_a_plain_user_beside_an_account_is_asked_what_it_sees():
    sizes = set()

    def user(observation):
        sizes.add(observation.size)
        return 0

    with pytest.warns(UserWarning, match="user_candidates=N"):
        baselines.evaluate("pricing", "small", episodes=1, account="myopic", user=user, candidates=3)
    baselines.evaluate("pricing", "small", episodes=1, account="myopic", user=user, user_candidates=0)
    assert sizes == {pricing_v0.parallel_env("small").observation_space("user_0").shape[0]}


def test_an_account_that_stacks_frames_is_not_taken_for_one_of_another_view():
    sizes = set()

    def account(observation):
        sizes.add(observation.size)
        return 0

    account.observation_space, account.action_space = Box(0, 1, (20,)), Discrete(25)  # as of 8 links and 3 prices too
    baselines.evaluate("pricing", "tiny", episodes=1, account=account)
    assert sizes == {10}
