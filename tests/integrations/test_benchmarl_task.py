import dataclasses
import pickle
from functools import partial

import numpy as np
import pytest

pytest.importorskip("benchmarl")

import torch
from benchmarl.algorithms import IppoConfig, IqlConfig, MaddpgConfig, MappoConfig, MasacConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, LstmConfig, MlpConfig
from expected import PAPERS_INTERFERENCE
from torchrl.envs import ExplorationType, set_exploration_type
from trained import forgetful

from ua_env import association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0
from ua_env.integrations.benchmarl import BenchMARLTask
from ua_env.integrations.torchrl import TorchRLPolicy

SEED = 40
MLP = dataclasses.replace(MlpConfig.get_from_yaml(), num_cells=[16])
GRU, LSTM = (
    dataclasses.replace(kind.get_from_yaml(), hidden_size=16, mlp_num_cells=[]) for kind in (GruConfig, LstmConfig)
)


def experiment(make_env, algorithm, folder, model=MLP, settings=(), **options):
    config = dataclasses.replace(
        ExperimentConfig.get_from_yaml(),
        loggers=[],
        save_folder=str(folder),
        max_n_frames=32,
        evaluation_interval=16,
        evaluation_episodes=3,
        on_policy_n_envs_per_worker=2,
        on_policy_collected_frames_per_batch=16,
        on_policy_minibatch_size=16,
        on_policy_n_minibatch_iters=1,
        off_policy_n_envs_per_worker=2,
        off_policy_collected_frames_per_batch=16,
        off_policy_train_batch_size=8,
        off_policy_n_optimizer_steps=1,
        off_policy_memory_size=32,
        **dict(settings),
    )
    task = BenchMARLTask(make_env, "tiny", **{"max_rounds": 2} | options)
    return Experiment(task, algorithm.get_from_yaml(), model, critic_model_config=MLP, seed=0, config=config)


def own_totals(run, role):
    """Each test game's total reward in the rollout with which BenchMARL evaluates."""
    with torch.no_grad():
        for weights in run.policy.parameters():  # so that actions depend on all that the policy sees
            weights.normal_(std=0.5)
        run.test_env.set_seed(SEED)
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            steps = run.test_env.rollout(run.max_steps, run.policy)
    return steps["next", role, "reward"].sum(dim=(1, 2, 3)).numpy()


def policies_of(run):
    return {role: TorchRLPolicy(module, role, env=run.test_env) for role, module in run.group_policies.items()}


@pytest.mark.parametrize(
    ("make_env", "algorithm"),
    [
        (pricing_v0.batch_env, MappoConfig),
        (pricing_v0.batch_env, IppoConfig),
        (pricing_v0.batch_users_env, IqlConfig),
        (bidding_v0.batch_env, MasacConfig),
        (association_v0.batch_env, QmixConfig),
        (partial(pricing_v0.batch_env, action_mask=True, end="termination"), MasacConfig),
        (handover_v0.batch_env, IppoConfig),
        (balancing_v0.batch_env, MappoConfig),
        (pricing_v0.batch_accounts_env, IppoConfig),
        (pricing_v0.batch_market_env, MappoConfig),
    ],
)
@PAPERS_INTERFERENCE
def test_algorithms_update_every_role_and_evaluate(make_env, algorithm, tmp_path):
    run = experiment(make_env, algorithm, tmp_path)
    before = {role: [weight.clone() for weight in loss.parameters()] for role, loss in run.losses.items()}
    run.run()
    assert set(before) == set(make_env("tiny", 1).roles)
    for role, loss in run.losses.items():
        assert any((old != new).any() for old, new in zip(before[role], loss.parameters(), strict=True))
    assert list(tmp_path.glob("*/*.json")), "no evaluation was written"


@pytest.mark.parametrize(
    ("make_env", "algorithm"),
    [(pricing_v0.batch_env, IqlConfig), (pricing_v0.batch_env, MaddpgConfig), (handover_v0.batch_env, MaddpgConfig)],
)
@PAPERS_INTERFERENCE
def test_an_algorithm_for_the_other_kind_of_action_is_refused_by_name(make_env, algorithm, tmp_path):
    name = algorithm.__name__.removesuffix("Config")
    with pytest.raises((ValueError, NotImplementedError), match=f"(?i){name}.* not compatible"):
        experiment(make_env, algorithm, tmp_path)


@pytest.mark.parametrize(
    ("game", "algorithm", "model", "options"),
    [
        (pricing_v0, MappoConfig, MLP, {"action_mask": True}),
        (pricing_v0, IppoConfig, GRU, {"off_turn_observations": False}),
        (bidding_v0, MappoConfig, LSTM, {"off_turn_observations": False}),
        (association_v0, IqlConfig, GRU, {"action_mask": True}),
    ],
    ids=["masked", "gru", "lstm", "q-learning"],
)
def test_policies_earn_what_benchmarls_own_rollout_does(game, algorithm, model, options, tmp_path):
    run = experiment(game.batch_env, algorithm, tmp_path, model, max_rounds=4, **options)
    role, metric = ("user", "total_user_utility") if game is association_v0 else ("provider", "total_revenue")
    expected, policies = own_totals(run, role), policies_of(run)

    def scored(policies):
        return baselines.evaluate(run.test_env.game.name, "tiny", episodes=3, seed=SEED, max_rounds=4, **policies)

    assert expected.any()
    np.testing.assert_allclose(scored(policies)[metric], expected, rtol=1e-4)
    if model is not MLP:
        dropped = scored({role: forgetful(policy) for role, policy in policies.items()})
        assert not np.allclose(dropped[metric], expected, rtol=1e-2)


@pytest.mark.parametrize("model", [MLP, GRU], ids=["mlp", "gru"])
@PAPERS_INTERFERENCE
def test_a_shared_policy_plays_any_number_of_agents(model, tmp_path):
    run = experiment(handover_v0.batch_env, IppoConfig, tmp_path, model)
    own_totals(run, "user")
    policy, env = policies_of(run)["user"], handover_v0.batch_env("small", 1)
    rounds = [env.reset(seed=0)[0]["user"][0], env.step({"user": np.ones((1, env.game.num_users))})[0]["user"][0]]

    def play(agents):
        policy.start_episode(0)
        return np.array([policy(observations[agents]) for observations in rounds])

    everyone = play(slice(None))
    assert len(np.unique(everyone)) > 1
    np.testing.assert_array_equal(play(slice(6)), everyone[:, :6])  # as many as it was built for
    np.testing.assert_array_equal(play(7), everyone[:, 7])


def test_what_cannot_be_played_as_it_trained_is_refused(tmp_path):
    with pytest.raises(ValueError, match="off_turn_observations=False"):
        policies_of(experiment(pricing_v0.batch_env, IppoConfig, tmp_path, GRU))
    run = experiment(association_v0.batch_env, IppoConfig, tmp_path, settings={"share_policy_params": False})
    with pytest.raises(ValueError, match="plays 6 agents together"):
        policies_of(run)["user"](np.zeros(run.test_env.game.layouts["user"].size, np.float32))


def test_the_seed_offset_reaches_the_games():
    env = BenchMARLTask(association_v0.batch_env, "tiny", seed_offset=2**50).get_env_fun(2, False, 3, "cpu")()
    expected, _ = association_v0.batch_env("tiny", 2).reset(seed=2**50 + 3)
    np.testing.assert_array_equal(env.reset()["user", "observation"], expected["user"])


def test_a_task_pickles_and_knows_its_episode_length():
    task = pickle.loads(pickle.dumps(BenchMARLTask(bidding_v0.batch_env, "tiny", max_rounds=5)))
    env = task.get_env_fun(3, True, 0, "cpu")()
    assert task.name == "bidding_v0"
    assert env.rollout(100).shape == (3, task.max_steps(env)) == (3, 10)


def test_mistakes_show_when_the_task_is_made():
    with pytest.raises(ValueError, match="max_rounds"):
        BenchMARLTask(pricing_v0.batch_env, "tiny", max_rounds=0)
    with pytest.raises(TypeError, match="expected a function"):
        BenchMARLTask("pricing")


@pytest.mark.parametrize("with_env", [True, False])
def test_both_sides_of_the_market_go_into_evaluate_as_they_are(with_env, tmp_path):
    run = experiment(pricing_v0.batch_market_env, IppoConfig, tmp_path, candidates=2, price_levels=3, max_rounds=6)
    draws = (own_totals(run, "account") for _ in range(50))  # most random pairs sell nothing, which would show nothing
    expected, env = next(filter(np.all, draws)), run.test_env if with_env else None
    policies = {role: TorchRLPolicy(module, role, env=env) for role, module in run.group_policies.items()}
    report = baselines.evaluate("pricing", "tiny", episodes=3, seed=SEED, max_rounds=6, references=True, **policies)
    np.testing.assert_allclose(report["total_revenue"], expected, rtol=1e-4)
