"""Batched, parallel, AEC and one-sided play give the same trajectories, also across resets."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from gymnasium.vector import AutoresetMode
from playing import EVERY_GAME, by_agent, by_role, play, wild_actions

from ua_env import Scenario, agents, baselines

SMALL = partial(Scenario.preset, "small", interference="macro")
SCENARIOS = {"still": SMALL(), "moving": SMALL(speed=20, redraw_fading=True)}
every_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
every_game = pytest.mark.parametrize("name", EVERY_GAME)


@every_game
@every_scenario
def test_each_env_of_a_batch_plays_as_a_single_env(name, scenario):
    batch = EVERY_GAME[name].batch_env(scenario, num_envs=3, max_rounds=3)
    singles = [EVERY_GAME[name].parallel_env(scenario, max_rounds=3) for _ in range(3)]
    rng = np.random.default_rng(0)
    observations, _ = batch.reset(seed=40)
    latest = [env.reset(seed=40 + i)[0] for i, env in enumerate(singles)]
    for _ in range(20):
        for i, env in enumerate(singles):
            np.testing.assert_array_equal(batch.state()[i], env.state())
            for role in batch.roles:
                np.testing.assert_array_equal(observations[role][i], by_role(role, latest[i]))
        turn = batch.match.turn
        actions = wild_actions(rng, batch.game, turn, 3)
        observations, *results, infos = batch.step({turn: actions})
        for i, env in enumerate(singles):
            latest[i], *expected, expected_infos = env.step(by_agent(turn, actions[i]))
            for role in batch.roles:
                np.testing.assert_equal([r[role][i] for r in results], [by_role(role, e) for e in expected])
                for key in expected_infos[f"{role}_0"]:
                    column = {agent: info.get(key) for agent, info in expected_infos.items()}
                    np.testing.assert_array_equal(infos[role][key][i], by_role(role, column))
                if not env.agents:
                    np.testing.assert_array_equal(infos[role]["final_obs"][i], by_role(role, latest[i]))
            if not env.agents:
                latest[i], _ = env.reset()


@every_game
@every_scenario
def test_aec_plays_as_parallel(name, scenario):
    aec, parallel = EVERY_GAME[name].env(scenario, max_rounds=3), EVERY_GAME[name].parallel_env(scenario, max_rounds=3)
    rng = np.random.default_rng(0)
    for seed in (5, None):
        aec.reset(seed=seed)
        observations, _ = parallel.reset(seed=seed)
        rewards = dict.fromkeys(parallel.agents, 0)
        while parallel.agents:
            actions = by_agent(parallel.match.turn, wild_actions(rng, parallel.game, parallel.match.turn, 1)[0])
            for agent in parallel.agents:
                np.testing.assert_equal(aec.last()[:2], (observations[agent], rewards[agent]))
                aec.step(actions.get(agent))
            observations, rewards, *_ = parallel.step(actions)
        assert aec.rewards == rewards


@pytest.mark.parametrize("name", ["pricing", "bidding"])
@every_scenario
def test_the_users_alone_play_as_the_full_game(name, scenario):
    users, batch = EVERY_GAME[name].users_env(scenario), EVERY_GAME[name].batch_users_env(scenario, 2)
    full = EVERY_GAME[name].parallel_env(scenario)
    policies = agents.scripted(full)
    observations, _ = batch.reset(seed=3)
    for seed in (3, None):
        expected = agents.run_episode(full, policies, seed=seed)
        np.testing.assert_array_equal(agents.run_episode(users, policies, seed=seed).utilities, expected.utilities)
        for utilities in expected.utilities:
            observations, rewards, *_ = batch.step({"user": policies["user"](observations["user"])})
            np.testing.assert_array_equal(rewards["user"][0], utilities)


@pytest.mark.parametrize(
    ("name", "role"), [(name, role) for name in EVERY_GAME for role in EVERY_GAME[name].batch_env(SMALL(), 1).roles]
)
@every_scenario
def test_one_learner_plays_as_the_full_game(name, role, scenario):
    seat = {} if role == "provider" else {f"{role}_index": 4}
    env = gymnasium.make(f"ua_env/{name.title()}{role.title()}-v0", scenario=scenario, **seat)
    policy = agents.scripted(env)[role]
    observation, _ = env.reset(seed=9)
    for outcome in play(env.unwrapped.game, [9]):
        observation, reward, _, truncated, _ = env.step(policy(observation))
        assert reward == (outcome.revenue[0] if role == "provider" else outcome.rewards[role][0, 4])
    assert truncated


def test_any_policy_can_replace_an_opponent():
    env = gymnasium.make("ua_env/PricingProvider-v0", scenario="small", user=lambda observation: 0)
    env.reset(seed=0)
    assert env.step(np.full(100, -0.9))[1] == 0
    users = EVERY_GAME["pricing"].users_env("small", provider=lambda observation: [-1] * 100)
    episode = agents.run_episode(users, agents.scripted(users), seed=0)
    assert episode.revenue.max() == 0 < episode.utilities.sum()


def test_the_controller_earns_the_optimum_by_placing_users_as_the_oracle_does():
    env = gymnasium.make("ua_env/AssociationController-v0", scenario="small")
    env.reset(seed=2)
    best = baselines.optimal(env.unwrapped.network, "joint")
    assert env.step(np.eye(6)[best.station + 1].ravel())[1] == pytest.approx(best.value)


@pytest.mark.parametrize("env_id", [name for name in gymnasium.registry if name.startswith("ua_env/")])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@PAPERS_INTERFERENCE
def test_the_native_vector_env_plays_as_gymnasiums_own(env_id, mode):
    options = {"num_envs": 3, "scenario": "tiny", "max_rounds": 3}
    native = gymnasium.make_vec(env_id, autoreset_mode=mode, **options)
    sync = gymnasium.make_vec(env_id, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert native.unwrapped.match.num_envs == 3
    np.testing.assert_equal(native.reset(seed=11), sync.reset(seed=11))
    native.action_space.seed(0)
    for _ in range(10):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        if "final_obs" in theirs[-1]:
            theirs[-1]["final_obs"] = np.stack(theirs[-1]["final_obs"])
        np.testing.assert_equal(ours, theirs)


def test_a_seed_of_none_lets_that_env_go_on():
    make = partial(gymnasium.make_vec, "ua_env/AssociationUser-v0", 3, scenario="tiny")
    native, sync = make(), make(vectorization_mode="sync")
    np.testing.assert_array_equal(native.reset(seed=[1, None, 3])[0][::2], sync.reset(seed=[1, None, 3])[0][::2])
    for seed in (7, [1, None, 3], None, [None, 5, None]):
        np.testing.assert_equal(native.reset(seed=seed), sync.reset(seed=seed))
        singles = [env.unwrapped.match.episode_seed(0) for env in sync.envs]
        assert [native.match.episode_seed(env) for env in range(3)] == singles


def test_a_seed_reaches_the_vector_envs_own_generator():
    env = gymnasium.make_vec("ua_env/AssociationUser-v0", 2, scenario="tiny")
    for seed, first in ((7, 7), ([2**70, 3], 2**70), (None, 2**70)):
        env.reset(seed=seed)
        assert env.np_random_seed == first
    assert env.np_random.random() == np.random.default_rng(2**70).random()
