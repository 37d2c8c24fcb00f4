import dataclasses
import pickle

import pytest

pytest.importorskip("benchmarl")

from benchmarl.algorithms import IppoConfig, IqlConfig, MappoConfig, MasacConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

from ua_env import association_v0, bidding_v0, pricing_v0
from ua_env.integrations.benchmarl import BenchMARLTask


def experiment(make_env, algorithm, folder):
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
    )
    task = BenchMARLTask(make_env, "tiny", max_rounds=2)
    return Experiment(task, algorithm.get_from_yaml(), MlpConfig.get_from_yaml(), seed=0, config=config)


@pytest.mark.parametrize(
    ("make_env", "algorithm"),
    [
        (pricing_v0.batch_env, MappoConfig),
        (pricing_v0.batch_env, IppoConfig),
        (pricing_v0.batch_users_env, IqlConfig),
        (bidding_v0.batch_env, MasacConfig),
        (association_v0.batch_env, QmixConfig),
    ],
)
def test_algorithms_update_every_role_and_evaluate(make_env, algorithm, tmp_path):
    run = experiment(make_env, algorithm, tmp_path)
    before = {role: [weight.clone() for weight in loss.parameters()] for role, loss in run.losses.items()}
    run.run()
    assert set(before) == set(make_env("tiny", 1).roles)
    for role, loss in run.losses.items():
        assert any((old != new).any() for old, new in zip(before[role], loss.parameters(), strict=True))
    assert list(tmp_path.glob("*/*.json")), "no evaluation was written"


def test_q_learning_on_prices_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not compatible"):
        experiment(pricing_v0.batch_env, IqlConfig, tmp_path)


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
