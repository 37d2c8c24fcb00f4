import numpy as np
import pytest

from ua_env import agents, association_v0, bidding_v0, pricing_v0

pytestmark = pytest.mark.ray

GAMES = {
    "ua_env/pricing_v0": pricing_v0.parallel_env,
    "ua_env/pricing_users_v0": pricing_v0.users_env,
    "ua_env/bidding_v0": bidding_v0.parallel_env,
    "ua_env/bidding_users_v0": bidding_v0.users_env,
    "ua_env/association_v0": association_v0.parallel_env,
}


@pytest.fixture
def rllib(ray_cluster):
    return pytest.importorskip("ua_env.integrations.rllib")


def configure(rllib, name):
    from ray.rllib.algorithms.ppo import PPOConfig

    assert rllib.register() == list(GAMES)
    roles = {rllib.role_of(agent) for agent in GAMES[name]("tiny").possible_agents}
    config = PPOConfig().environment(name, env_config={"scenario": "tiny", "max_rounds": 4})
    return config.multi_agent(policies=roles, policy_mapping_fn=rllib.role_of).debugging(seed=7)


@pytest.mark.parametrize("name", GAMES)
def test_rllib_pairs_each_move_with_the_reward_of_its_round(rllib, name):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    runner = MultiAgentEnvRunner(configure(rllib, name))
    (recorded,) = runner.sample(num_episodes=1, explore=False)
    env = GAMES[name]("tiny", max_rounds=4)
    policies = {role: rllib.RLlibPolicy(module) for role, module in runner.module.items()}
    episode = agents.run_episode(env, policies, seed=7)
    assert recorded.is_truncated
    assert not recorded.is_terminated
    assert set(recorded.agent_episodes) == set(env.possible_agents)
    for agent, moves in recorded.agent_episodes.items():
        role, _, index = agent.rpartition("_")
        expected = episode.revenue if role == "provider" else episode.utilities[:, int(index)]
        np.testing.assert_allclose(moves.get_rewards(), expected, rtol=1e-5)


def test_seeded_runners_play_different_networks(rllib):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    config = configure(rllib, "ua_env/association_v0").env_runners(num_env_runners=2, num_envs_per_env_runner=3)
    runners = [MultiAgentEnvRunner(config, worker_index=index) for index in (1, 2)]
    episodes = [episode for runner in runners for episode in runner.sample(num_episodes=3)]
    assert len({episode.agent_episodes["user_0"].get_observations(0).tobytes() for episode in episodes}) == 6


def test_pricing_trains_on_a_remote_runner_with_episodes_cut_mid_round(rllib):
    config = configure(rllib, "ua_env/pricing_v0").env_runners(num_env_runners=1, rollout_fragment_length=21)
    algorithm = config.training(train_batch_size_per_learner=63, minibatch_size=16, num_epochs=1).build_algo()
    try:
        results = [algorithm.train() for _ in range(2)]
    finally:
        algorithm.stop()
    assert results[-1]["env_runners"]["episode_len_mean"] == 8
    assert results[-1]["fault_tolerance"]["num_remote_worker_restarts"] == 0
    assert all(np.isfinite(results[-1]["learners"][role]["total_loss"]) for role in ("provider", "user"))
