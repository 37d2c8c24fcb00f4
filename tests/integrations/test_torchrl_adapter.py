from functools import partial

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE

pytest.importorskip("torchrl")

import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl import collectors
from torchrl.envs import PettingZooWrapper, check_env_specs

from ua_env import agents, association_v0, balancing_v0, bidding_v0, handover_v0, pricing_v0
from ua_env.integrations.torchrl import TorchRLEnv, TorchRLPolicy

ROUTES = [
    (pricing_v0.batch_env, pricing_v0.parallel_env),
    (bidding_v0.batch_env, bidding_v0.parallel_env),
    (association_v0.batch_env, association_v0.parallel_env),
    (pricing_v0.batch_users_env, pricing_v0.users_env),
    (bidding_v0.batch_users_env, bidding_v0.users_env),
    (handover_v0.batch_env, handover_v0.parallel_env),
    (balancing_v0.batch_env, balancing_v0.parallel_env),
    (pricing_v0.batch_accounts_env, pricing_v0.accounts_env),
    (pricing_v0.batch_market_env, pricing_v0.market_env),
    (partial(pricing_v0.batch_env, candidates=2), partial(pricing_v0.parallel_env, candidates=2)),
]


@pytest.mark.parametrize(("batched", "single"), ROUTES)
@PAPERS_INTERFERENCE
def test_both_routes_pass_check_env_specs(batched, single):
    native = TorchRLEnv(batched("tiny", 3, max_rounds=2), return_state=True)
    wrapped = PettingZooWrapper(single("tiny", max_rounds=2), categorical_actions=True, return_state=True)
    for env in (native, wrapped):
        check_env_specs(env, break_when_any_done="both")
    assert native.group_map == wrapped.group_map


@pytest.mark.parametrize(("batched", "single"), ROUTES)
@PAPERS_INTERFERENCE
def test_rollout_replays_a_single_env_across_episodes(batched, single):
    env = TorchRLEnv(batched("tiny", 2, max_rounds=3), return_state=True)
    env.set_seed(4)
    steps = env.rollout(14, break_when_any_done=False)[1]
    reference = single("tiny", max_rounds=3)

    def by_agent(step, *key):
        return {
            agent: step[role][key][index].numpy()
            for role, names in env.group_map.items()
            for index, agent in enumerate(names)
        }

    observations, _ = reference.reset(seed=5)
    for step in steps:
        np.testing.assert_equal(by_agent(step, "observation"), observations)
        observations, rewards, _, _, infos = reference.step(by_agent(step, "action"))
        after = step["next"]
        np.testing.assert_equal(by_agent(after, "observation"), observations)
        assert by_agent(after, "reward") == {agent: np.float32(reward) for agent, reward in rewards.items()}
        np.testing.assert_array_equal(after["state"], reference.state())
        for role, names in env.group_map.items():
            for key in infos[names[0]]:
                assert after[role, "info", key].ravel().tolist() == pytest.approx([infos[name][key] for name in names])
        assert after["done"].item() == after["truncated"].item() == (not reference.agents)
        assert not after["terminated"].item()
        if not reference.agents:
            observations, _ = reference.reset()


def test_terminations_masks_and_unobserved_turns_pass_through():
    options = {"max_rounds": 2, "end": "termination", "action_mask": True}
    env = TorchRLEnv(pricing_v0.batch_env("tiny", 2, off_turn_observations=False, **options), seed_offset=100)
    check_env_specs(env, break_when_any_done="both")
    env.set_seed(1)
    steps = env.rollout(9)
    assert steps["next", "terminated"][0].ravel().tolist() == [False, False, False, True]
    assert not steps["next", "truncated"].any()
    assert not steps["user", "observation"][:, ::2].any()
    assert not steps["provider", "observation"][:, 1::2].any()
    reference = pricing_v0.batch_env("tiny", 2, **options)
    reference.reset(seed=101)
    observations, *_, infos = reference.step({"provider": steps["provider", "action"][:, 0, 0].numpy()})
    np.testing.assert_array_equal(steps["user", "observation"][:, 1], observations["user"])
    np.testing.assert_array_equal(steps["user", "action_mask"][:, 1], infos["user"]["action_mask"])


def test_a_collector_keeps_episodes_apart():
    collector_class = getattr(collectors, "Collector", None) or collectors.SyncDataCollector
    env = TorchRLEnv(pricing_v0.batch_env("tiny", 2, max_rounds=2))
    collector = collector_class(env, None, frames_per_batch=24, total_frames=24)
    (batch,) = collector
    collector.shutdown()
    assert batch["collector", "traj_ids"].unique(return_counts=True)[1].tolist() == [4] * 6


def test_off_turn_actions_may_be_left_out_and_mistakes_are_named():
    env = TorchRLEnv(pricing_v0.batch_env("tiny", 2))
    step = env.reset()
    with pytest.raises(ValueError, match="provider"):
        env.step(step)
    with pytest.raises(ValueError, match="lockstep"):
        env.reset(step.clone().set("_reset", torch.tensor([[True], [False]])))
    step["provider", "action"] = torch.full((2, 1, 18), torch.nan)
    with pytest.raises(ValueError, match="provider_0 in env 0"):
        env.step(step)
    step["provider", "action"] = torch.zeros(2, 1, 18, requires_grad=True)
    env.step(step)
    assert env.batch_env.match.turn == "user"
    with pytest.raises(TypeError, match="batched env"):
        TorchRLEnv(pricing_v0.parallel_env("tiny"))


def test_modules_earn_the_same_under_torchrl_and_as_policies():
    torch.manual_seed(0)
    env = TorchRLEnv(bidding_v0.batch_env("tiny", 1))
    modules = {
        role: TensorDictModule(
            torch.nn.Linear(env.game.layouts[role].size, env.game.actions[role].size),
            [(role, "observation")],
            [(role, "action")],
        )
        for role in env.group_map
    }
    env.set_seed(2)
    steps = env.rollout(100, TensorDictSequential(*modules.values()))
    policies = {role: TorchRLPolicy(module, role) for role, module in modules.items()}
    episode = agents.run_episode(bidding_v0.parallel_env("tiny"), policies, seed=2)
    assert episode.revenue.sum() > 0
    np.testing.assert_allclose(steps["next", "provider", "reward"].ravel()[1::2], episode.revenue, rtol=1e-5)
