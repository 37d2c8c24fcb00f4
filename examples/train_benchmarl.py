"""BenchMARL MAPPO: the provider and the users of the pricing game learn together, with critics on the global state.

Needs the `benchmarl` extra. It prints the revenue in a round, on networks that training never saw.
"""

import argparse
import dataclasses
import tempfile

import numpy as np
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

from ua_env import agents, pricing_v0
from ua_env.integrations.benchmarl import BenchMARLTask
from ua_env.integrations.torchrl import TorchRLPolicy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=50, help="each plays one episode of 128 games")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

test_env = pricing_v0.parallel_env(args.scenario)
with tempfile.TemporaryDirectory() as folder:
    config = dataclasses.replace(
        ExperimentConfig.get_from_yaml(),
        loggers=[],  # the default logs to wandb, online
        create_json=False,
        save_folder=folder,
        max_n_iters=args.iterations,
        max_n_frames=None,
        on_policy_n_envs_per_worker=128,
        on_policy_collected_frames_per_batch=128 * test_env.max_cycles,
        evaluation_interval=128 * test_env.max_cycles,
        on_policy_minibatch_size=1024,
        on_policy_n_minibatch_iters=4,
        lr=2e-3,
        gamma=0.7,
    )
    experiment = Experiment(
        task=BenchMARLTask(pricing_v0.batch_env, args.scenario),
        algorithm_config=MappoConfig.get_from_yaml(),
        model_config=dataclasses.replace(MlpConfig.get_from_yaml(), num_cells=[64, 64]),
        seed=args.seed,
        config=config,
    )
    experiment.run()

contenders = {
    "random": {role: agents.RandomPolicy(test_env, role) for role in test_env.game.roles},
    "trained": {role: TorchRLPolicy(policy, role) for role, policy in experiment.group_policies.items()},
    "scripted": agents.scripted(test_env),
}
for name, policies in contenders.items():
    revenue = [agents.run_episode(test_env, policies, seed=10**6 + n).revenue.mean() for n in range(args.test_episodes)]
    print(f"{name}: {np.mean(revenue):.2f} +- {np.std(revenue, ddof=1) / len(revenue) ** 0.5:.2f}")
