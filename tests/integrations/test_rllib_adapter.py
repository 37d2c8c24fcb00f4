import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from trained import forgetful
from two_envs import assert_two_envs_can_share

from ua_env import association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0

pytestmark = pytest.mark.ray

GAMES = {
    "ua_env/pricing_v0": pricing_v0.parallel_env,
    "ua_env/pricing_users_v0": pricing_v0.users_env,
    "ua_env/bidding_v0": bidding_v0.parallel_env,
    "ua_env/bidding_users_v0": bidding_v0.users_env,
    "ua_env/association_v0": association_v0.parallel_env,
    "ua_env/pricing_accounts_v0": pricing_v0.accounts_env,
    "ua_env/pricing_market_v0": pricing_v0.market_env,
    "ua_env/handover_v0": handover_v0.parallel_env,
    "ua_env/balancing_v0": balancing_v0.parallel_env,
}


@pytest.fixture
def rllib(ray_cluster):
    return pytest.importorskip("ua_env.integrations.rllib")


def configure(rllib, name, **options):
    from ray.rllib.algorithms.ppo import PPOConfig

    assert set(rllib.register()) == set(GAMES)
    roles = {rllib.role_of(agent) for agent in GAMES[name]("tiny").possible_agents}
    config = PPOConfig().environment(name, env_config={"scenario": "tiny", "max_rounds": 4} | options)
    return config.multi_agent(policies=roles, policy_mapping_fn=rllib.role_of).debugging(seed=7)


@pytest.mark.parametrize("name", GAMES)
@PAPERS_INTERFERENCE
def test_rllib_pairs_each_move_with_the_reward_of_its_round(rllib, name):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    runner = MultiAgentEnvRunner(configure(rllib, name))
    (recorded,) = runner.sample(num_episodes=1, explore=False)
    env = GAMES[name]("tiny", max_rounds=4)
    policies = {role: rllib.RLlibPolicy(module) for role, module in runner.module.items()}
    observations, _ = env.reset(seed=7)
    paid = []
    while env.agents:
        finished = env.match.round
        observations, rewards, *_ = env.step(
            {name: policies[env.role(name)](seen) for name, seen in observations.items()}
        )
        paid += [rewards] * (env.match.round - finished)
    assert recorded.is_truncated
    assert not recorded.is_terminated
    assert set(recorded.agent_episodes) == set(env.possible_agents)
    for agent, moves in recorded.agent_episodes.items():
        np.testing.assert_allclose(moves.get_rewards(), [rewards[agent] for rewards in paid], rtol=1e-5)


@pytest.mark.parametrize("use_lstm", [False, True])
@pytest.mark.parametrize(("game", "view"), [("pricing", {}), ("bidding", {}), ("association", {"candidates": 2})])
def test_modules_earn_what_rllibs_own_runner_does(rllib, game, view, use_lstm):
    import torch
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    config = configure(rllib, f"ua_env/{game}_v0", end="termination", seed_offset=100, **view)
    config.rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[16], use_lstm=use_lstm, lstm_cell_size=16))
    runner = MultiAgentEnvRunner(config.env_runners(num_envs_per_env_runner=3))
    torch.manual_seed(0)
    with torch.no_grad():
        for module in runner.module.values():
            for weights in module.parameters():  # centred, with no bias, so that actions depend on the input
                weights.normal_(std=0.7).sub_(weights.mean(dim=-1, keepdim=True)).mul_(weights.ndim - 1)
    recorded = runner.sample(num_episodes=3, explore=False)
    assert all(episode.is_terminated and not episode.is_truncated for episode in recorded)
    expected = [
        sum(moves.get_return() for agent, moves in episode.agent_episodes.items() if agent != "provider_0")
        for episode in recorded
    ]

    def scored(wrap):
        policies = {role: wrap(rllib.RLlibPolicy(module)) for role, module in runner.module.items()}
        report = baselines.evaluate(game, "tiny", episodes=3, seed=107, max_rounds=4, **policies, **view)
        return report["total_user_utility"]

    assert any(expected)
    np.testing.assert_allclose(scored(lambda policy: policy), expected, rtol=1e-4)
    assert np.allclose(scored(forgetful), expected, rtol=1e-3) != use_lstm
    if use_lstm and game == "association":
        options = {"scenario": "tiny", "max_rounds": 4, **view}
        assert_two_envs_can_share(
            lambda: rllib.RLlibPolicy(runner.module["user"]), "ua_env/AssociationUser-v0", **options
        )


def test_both_sides_of_the_market_train_and_go_into_evaluate_as_they_are(rllib):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    config = configure(rllib, "ua_env/pricing_market_v0", candidates=2, price_levels=3, seed_offset=100)
    config.env_runners(num_env_runners=0).training(train_batch_size_per_learner=32, minibatch_size=32, num_epochs=1)
    algorithm = config.build_algo()
    try:
        assert {"account", "user"} <= algorithm.train()["learners"].keys()
    finally:
        algorithm.stop()
    runner = MultiAgentEnvRunner(config.copy(copy_frozen=False).env_runners(num_envs_per_env_runner=3))
    expected = [
        sum(moves.get_return() for agent, moves in episode.agent_episodes.items() if "account" in agent)
        for episode in runner.sample(num_episodes=3, explore=False)
    ]
    policies = {role: rllib.RLlibPolicy(module) for role, module in runner.module.items()}
    report = baselines.evaluate("pricing", "tiny", episodes=3, seed=107, max_rounds=4, **policies)
    np.testing.assert_allclose(report["total_revenue"], expected, rtol=1e-4)
    assert report.records["user"]["view"] == {"candidates": 2}


def test_a_module_behind_a_filter_is_refused(rllib):
    from ray.rllib.connectors.env_to_module import MeanStdFilter
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    config = configure(rllib, "ua_env/association_v0")
    config.env_runners(env_to_module_connector=lambda *_, **__: MeanStdFilter(multi_agent=True))
    with pytest.raises(ValueError, match="MeanStdFilter"):
        rllib.RLlibPolicy(MultiAgentEnvRunner(config).module["user"])


def provider_config(rllib):
    from ray.rllib.algorithms.ppo import PPOConfig

    rllib.register()
    options = {"scenario": "tiny", "max_rounds": 4, "seed_offset": 100}
    return PPOConfig().environment("ua_env/PricingProvider-v0", env_config=options).debugging(seed=0)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_runners_of_a_gymnasium_id_play_their_own_networks(rllib, mode):
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

    config = provider_config(rllib).env_runners(
        num_env_runners=2, num_envs_per_env_runner=2, gym_env_vectorize_mode=mode
    )
    runners = [SingleAgentEnvRunner(config=config, worker_index=index) for index in (1, 2)]
    firsts = [episode.get_observations(0) for runner in runners for episode in runner.sample(num_episodes=2)]
    assert len({first.tobytes() for first in firsts}) == 4
    seed = 100 + 2**32 + (mode == "sync")
    expected, _ = gymnasium.make("ua_env/PricingProvider-v0", scenario="tiny", max_rounds=4).reset(seed=seed)
    np.testing.assert_array_equal(firsts[0], expected)


def test_a_remote_runner_finds_a_gymnasium_id(rllib):
    config = provider_config(rllib).env_runners(num_env_runners=1)
    algorithm = config.training(train_batch_size_per_learner=16, minibatch_size=16, num_epochs=1).build_algo()
    try:
        assert algorithm.train()["env_runners"]["episode_len_mean"] == 4
    finally:
        algorithm.stop()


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
