"""The envs keep PettingZoo's and Gymnasium's contracts, and their own."""

import copy
import pickle
from functools import partial
from types import SimpleNamespace

import gymnasium
import numpy as np
import pettingzoo
import pytest
from expected import PAPERS_INTERFERENCE
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo
from playing import EVERY_GAME, MODULES, VARIANTS, by_agent, wild_actions

from ua_env import Scenario, bidding_v0, pricing_v0

GYM_IDS = [name for name in gymnasium.registry if name.startswith("ua_env/")]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_pettingzoo_checks(name, options):
    module = MODULES[name]
    parallel, aec = partial(module.parallel_env, "tiny", **options), partial(module.env, "tiny", **options)
    zoo.parallel_api_test(parallel(), num_cycles=40)
    zoo.api_test(aec(), num_cycles=40)
    zoo.parallel_seed_test(parallel, num_cycles=40)
    zoo.seed_test(aec, num_cycles=40)
    zoo.state_test(aec(), parallel())
    zoo.max_cycles_test(
        SimpleNamespace(parallel_env=partial(parallel, max_rounds=None), env=partial(aec, max_rounds=None))
    )


@pytest.mark.parametrize("module", [pricing_v0, bidding_v0])
def test_pettingzoo_checks_on_the_users_alone(module):
    zoo.parallel_api_test(module.users_env("tiny"), num_cycles=40)
    zoo.parallel_seed_test(partial(module.users_env, "tiny"), num_cycles=40)
    assert module.users_env("tiny", max_cycles=5).game.max_rounds == 5


@pytest.mark.parametrize("env_id", GYM_IDS)
@PAPERS_INTERFERENCE
def test_gymnasium_check(env_id):
    assert len(GYM_IDS) == 10
    check_env(gymnasium.make(env_id, scenario="tiny").unwrapped, skip_render_check=True)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
@PAPERS_INTERFERENCE
@pytest.mark.parametrize("name", EVERY_GAME)
@pytest.mark.parametrize("kind", ["aec", "parallel"])
def test_pettingzoo_registry(name, kind):
    game = pettingzoo.make(kind, f"ua_env/{name}-v0", scenario="tiny").unwrapped.game
    assert (game.name, game.num_users) == (name, 6)


@PAPERS_INTERFERENCE
@pytest.mark.parametrize("name", EVERY_GAME)
def test_results_are_fresh_in_their_spaces_and_alike_in_keys(name):
    env, rng = EVERY_GAME[name].parallel_env("small"), np.random.default_rng(0)
    twin = copy.deepcopy(env)
    observations, first_infos = env.reset(seed=7, options={"unknown": 1})
    twin.reset(seed=7)
    np.testing.assert_array_equal(env.unwrapped.network.rates, Scenario.preset("small").sample(seed=7).rates)
    steps = 0
    while env.agents:
        assert env.agents == env.possible_agents
        earlier = observations
        for observation in earlier.values():
            observation[:] = -5
        actions = by_agent(env.match.turn, wild_actions(rng, env.game, env.match.turn, 1)[0])
        observations, rewards, terminations, truncations, infos = result = env.step(actions)
        np.testing.assert_equal(result, twin.step(actions))
        steps += 1
        assert all((observation == -5).all() for observation in earlier.values())
        assert all(env.observation_space(agent).contains(seen) for agent, seen in observations.items())
        assert all(infos[agent].keys() == first_infos[agent].keys() for agent in infos)
        assert all(np.isfinite(list(info.values())).all() for info in infos.values())
        assert not any(terminations.values())
        assert set(truncations.values()) == {not env.agents}
        if steps % len(env.game.turns):
            assert set(rewards.values()) == {0}
    assert steps == {"pricing": 32, "bidding": 36, "association": 16, "handover": 40, "balancing": 40}[name]


@PAPERS_INTERFERENCE
@pytest.mark.parametrize("name", EVERY_GAME)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("speed", [0, 20])
def test_a_copy_plays_on_alike(name, clone, speed):
    env, rng = EVERY_GAME[name].parallel_env(Scenario.preset("tiny", speed=speed)), np.random.default_rng(0)
    unseeded = [clone(env), clone(env)]
    for each in unseeded:
        each.reset()
    assert not np.array_equal(unseeded[0].network.rates, unseeded[1].network.rates)
    env.reset(seed=1)
    for _ in range(5):
        twin = clone(env)
        actions = by_agent(env.match.turn, wild_actions(rng, env.game, env.match.turn, 1)[0])
        np.testing.assert_equal(env.step(actions), twin.step(actions))
    np.testing.assert_equal(env.reset(), twin.reset())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"user_3": [0, 0, np.nan, 0]}, "user_3 holds NaN"),
        ({"user_3": [0, 0]}, r"user_3 must have shape \(4,\), got \(2,\)"),
        ({"user_3": "bid"}, "user_3 must hold real numbers, got 'bid'"),
        ({"user_3": None}, "user_3 must hold real numbers, got None"),
        ({"user_3": [0, 0, 1j, 0]}, "user_3 must hold real numbers"),
        ({"user_3": [0, [0], 0, 0]}, "user_3 is not an array"),
        ({"user_9": [0, 0, 0, 0]}, "unknown agent 'user_9'; the agents are provider_0 and user_0 to user_5"),
        ({"user_3": ...}, "no action for user_3"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(change, message):
    env = bidding_v0.parallel_env("tiny")
    env.reset(seed=0)
    before = env.state()
    actions = by_agent("user", np.ones((6, 4))) | change
    with pytest.raises(ValueError, match=message):
        env.step({agent: action for agent, action in actions.items() if action is not ...})
    np.testing.assert_array_equal(env.state(), before)


@pytest.mark.parametrize("cast", [int, float, np.uint8, np.uint64, np.int8, np.float16, np.array])
def test_any_real_dtype_is_clipped_and_off_turn_actions_are_ignored(cast):
    env, twin = pricing_v0.parallel_env("tiny"), pricing_v0.parallel_env("tiny")
    for each, prices in ((env, [-9] * 18), (twin, -np.ones(18, np.float32))):
        each.reset(seed=0)
        each.step({"provider_0": prices, "user_0": "ignored"})
    given = by_agent("user", [cast(choice) for choice in (0, 1, 2, 3, 100, 1)]) | {"provider_0": np.nan}
    np.testing.assert_equal(env.step(given), twin.step(by_agent("user", [0, 1, 2, 3, 3, 1])))


def test_an_aec_agent_can_correct_a_bad_action():
    env = pricing_v0.env("tiny")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="provider_0 holds NaN"):
        env.step(np.full(18, np.nan))
    assert env.agent_selection == "provider_0"
    env.step(np.zeros(18))
    assert env.agent_selection == "user_0"


def test_steps_outside_an_episode_are_refused():
    gym_env = gymnasium.make("ua_env/PricingUser-v0", scenario="tiny", max_rounds=1).unwrapped
    users = pricing_v0.users_env("tiny", max_rounds=1)
    batch = pricing_v0.batch_users_env("tiny", 2, max_rounds=1, autoreset=False)
    for env, action in [(gym_env, 0), (users, by_agent("user", [0] * 6)), (batch, {"user": np.zeros((2, 6))})]:
        with pytest.raises(RuntimeError, match=r"call reset\(\) first"):
            env.step(action)
        env.reset()
        env.step(action)
        with pytest.raises(RuntimeError, match="ended after round 1"):
            env.step(action)
    aec = MODULES["association"].env("tiny", max_rounds=1)
    with pytest.raises(RuntimeError, match=r"call reset\(\) first"):
        aec.step(0)
    aec.reset()
    for agent in aec.agent_iter():
        aec.step(None if aec.truncations[agent] else 0)
    with pytest.raises(RuntimeError, match="ended after round 1"):
        aec.step(0)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pricing", {"scenario": "huge"}, "'huge'.*tiny"),
        ("pricing", {"rounds": 3}, "unknown pricing option 'rounds'; choose from 'max_rounds', 'overload'"),
        ("pricing", {"overload": "yes"}, "unknown overload 'yes'; choose from 'reject', 'allow'"),
        ("pricing", {"max_rounds": 0}, "max_rounds must be a whole number of at least 1, got 0"),
        ("pricing", {"max_rounds": 2, "max_cycles": 4}, "not both"),
        ("pricing", {"render_mode": "svg"}, "unknown render_mode 'svg'"),
        ("bidding", {"bid_levels": 1.5}, "bid_levels .* got 1.5"),
        ("bidding", {"rate_bias": 0}, "rate_bias must be above 0"),
        ("association", {"objective": "revenue"}, "unknown objective 'revenue'"),
        ("association", {"handover_cost": np.nan}, "handover_cost must be a finite number"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        MODULES[name].parallel_env(**options)


def test_a_batch_names_bad_input():
    env = pricing_v0.batch_env("tiny", num_envs=3)
    env.reset(seed=0)
    prices = np.zeros((3, 18))
    prices[2, 5] = np.nan
    for actions, message in [
        ({"provider": prices}, "provider_0 in env 2"),
        ({}, "'provider'"),
        ({"users": 0}, "'users'"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    with pytest.raises(ValueError, match="expected 3 seeds"):
        env.reset(seed=[1, 2])
    with pytest.raises(ValueError, match="limit"):
        pricing_v0.batch_env("paper", num_envs=10**9)
