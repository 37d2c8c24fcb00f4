"""A module earns the same through `evaluate` as in TorchRL's own rollout."""

import numpy as np
import pytest

pytest.importorskip("torchrl")

import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.envs import InitTracker, ObservationNorm, RewardSum, TransformedEnv
from torchrl.modules import GRUModule, LSTMModule, MultiAgentMLP
from trained import forgetful
from two_envs import assert_two_envs_can_share

from ua_env import agents, association_v0, baselines, bidding_v0
from ua_env.integrations.torchrl import TorchRLEnv, TorchRLPolicy

GAME = {"scenario": "tiny", "max_rounds": 5}


def recurrent_actor(env, role, kind):
    """One memory for all of a role's agents, since TorchRL's recurrent modules take no agent axis."""
    game, hidden = env.game, f"{role}_hidden"
    agents, action = game.num_agents(role), game.actions[role]
    state = [f"{role}_state"] if kind is GRUModule else [f"{role}_h", f"{role}_c"]
    core = kind(
        input_size=agents * game.layouts[role].size,
        hidden_size=16,
        in_keys=[f"{role}_flat", *state],
        out_keys=[hidden, *(("next", key) for key in state)],
    )
    head = [torch.nn.Linear(16, agents * (action.size if action.shape else action.count))]
    head.append(torch.nn.Unflatten(-1, (agents, -1)))
    actor = TensorDictSequential(
        TensorDictModule(torch.nn.Flatten(-2), [(role, "observation")], [f"{role}_flat"]),
        core,
        TensorDictModule(torch.nn.Sequential(*head), [hidden], [(role, "scores")]),
        TensorDictModule(
            torch.tanh if action.shape else lambda x: x.argmax(-1), [(role, "scores")], [(role, "action")]
        ),
    )
    with torch.no_grad():
        for weights in actor.parameters():
            weights.normal_(std=0.4)
    env.append_transform(core.make_tensordict_primer())
    return actor


def recurrent_setup(module, kind=GRUModule, **options):
    torch.manual_seed(0)
    env = TransformedEnv(TorchRLEnv(module.batch_env(num_envs=4, **GAME, **options)), InitTracker())
    return env, {role: recurrent_actor(env, role, kind) for role in env.game.roles}


@pytest.mark.parametrize("kind", [GRUModule, LSTMModule])
@pytest.mark.parametrize(("module", "options"), [(association_v0, {}), (bidding_v0, {"off_turn_observations": False})])
def test_recurrent_modules_earn_what_torchrls_own_rollout_does(module, options, kind):
    env, actors = recurrent_setup(module, kind, **options)
    env.set_seed(40)
    with torch.no_grad():
        steps = env.rollout(100, TensorDictSequential(*actors.values()))
    expected = steps["next", "user", "reward"].sum(dim=(1, 2, 3)).numpy()
    policies = {role: TorchRLPolicy(actor, role, env=env) for role, actor in actors.items()}

    def scored(policies):
        return baselines.evaluate(env.game.name, episodes=4, seed=40, **GAME, **policies)["total_user_utility"]

    np.testing.assert_allclose(scored(policies), expected, rtol=1e-4)
    episode = agents.run_episode(module.parallel_env(**GAME), policies, seed=41)
    assert episode.utilities.sum() == pytest.approx(expected[1], rel=1e-4)
    for role, policy in policies.items():
        assert not np.allclose(scored(policies | {role: forgetful(policy)}), expected, rtol=1e-3)


def test_a_recurrent_policy_that_two_envs_share_plays_as_two_would():
    env, actors = recurrent_setup(association_v0)
    assert_two_envs_can_share(
        lambda: TorchRLPolicy(actors["user"], "user", env=env), "ua_env/AssociationUser-v0", **GAME
    )


def test_a_recurrent_module_needs_an_env_whose_steps_a_policy_can_repeat():
    env, actors = recurrent_setup(bidding_v0)
    with pytest.raises(ValueError, match="env="):
        TorchRLPolicy(actors["user"], "user")
    with pytest.raises(ValueError, match="off_turn_observations=False"):
        TorchRLPolicy(actors["user"], "user", env=env)
    with pytest.raises(TypeError, match="TorchRLEnv"):
        TorchRLPolicy(actors["user"], "user", env=env.batch_env)
    with pytest.raises(ValueError, match="unknown role 'station'"):
        TorchRLPolicy(actors["user"], "station")


def linear(env, role):
    layer = torch.nn.Linear(env.game.layouts[role].size, env.game.actions[role].size)
    return TensorDictModule(layer, [(role, "observation")], [(role, "action")])


def test_only_a_transform_that_changes_what_the_module_sees_is_refused():
    env = TransformedEnv(
        TorchRLEnv(bidding_v0.batch_env("tiny", 1)), RewardSum([("user", "reward")], reset_keys=["_reset"])
    )
    env.append_transform(ObservationNorm(0.5, 2.0, in_keys=[("user", "observation")]))
    TorchRLPolicy(linear(env, "provider"), "provider", env=env)
    with pytest.raises(ValueError, match="ObservationNorm"):
        TorchRLPolicy(linear(env, "user"), "user", env=env)


@pytest.mark.parametrize("role", ["provider", "user"])
def test_a_single_observation_gets_a_single_action(role):
    env = bidding_v0.batch_env("tiny", 2)
    policy, observations = TorchRLPolicy(linear(env, role), role), env.reset(seed=0)[0][role]
    last = (-1,) * (observations.ndim - 1)
    np.testing.assert_allclose(policy(observations[last]), policy(observations)[last], atol=1e-6)


def test_a_network_built_for_all_agents_plays_one_of_them():
    env = bidding_v0.batch_env("tiny", 2)
    sizes = env.game.layouts["user"].size, env.game.actions["user"].size
    network = MultiAgentMLP(*sizes, n_agents=6, centralized=False, share_params=True)
    policy = TorchRLPolicy(TensorDictModule(network, [("user", "observation")], [("user", "action")]), "user")
    observations = env.reset(seed=0)[0]["user"]
    np.testing.assert_allclose(policy(observations[1, 4]), policy(observations)[1, 4], atol=1e-6)
