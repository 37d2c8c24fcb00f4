"""BenchMARL MAPPO: the provider and the users of the pricing game learn together, with critics on the global state.

Needs the `benchmarl` extra. It prints the share of the optimum, on networks that training never saw.
"""

import argparse
import dataclasses
import tempfile

from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

from ua_env import baselines, pricing_v0
from ua_env.integrations import training_seed
from ua_env.integrations.benchmarl import BenchMARLTask
from ua_env.integrations.torchrl import TorchRLPolicy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=50, help="each plays one episode of 128 games")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

frames = 128 * pricing_v0.parallel_env(args.scenario).max_cycles
with tempfile.TemporaryDirectory() as folder:
    config = dataclasses.replace(
        ExperimentConfig.get_from_yaml(),
        loggers=[],  # the default logs to wandb, online
        create_json=False,
        save_folder=folder,
        max_n_iters=args.iterations,
        max_n_frames=None,
        on_policy_n_envs_per_worker=128,
        on_policy_collected_frames_per_batch=frames,
        evaluation_interval=frames,
        on_policy_minibatch_size=1024,
        on_policy_n_minibatch_iters=4,
        lr=2e-3,
        gamma=0.7,
    )
    experiment = Experiment(
        task=BenchMARLTask(
            pricing_v0.batch_env, args.scenario, end="termination", seed_offset=training_seed(args.seed)
        ),
        algorithm_config=MappoConfig.get_from_yaml(),
        model_config=dataclasses.replace(MlpConfig.get_from_yaml(), num_cells=[64, 64]),
        seed=args.seed,
        config=config,
    )
    experiment.run()

modules = experiment.group_policies
contenders = {
    "random": dict.fromkeys(modules, "random"),
    "trained": {role: TorchRLPolicy(module, role, env=experiment.test_env) for role, module in modules.items()},
    "scripted": {},
}
for name, policies in contenders.items():
    report = baselines.evaluate("pricing", args.scenario, episodes=args.test_episodes, **policies)
    print(f"{name}: {report.estimate('score'):.3f}")
