"""Train BenchMARL's MAPPO on the suite's tasks, and leave its actor where benchmarks/learners.py will score it.

Needs the `benchmarl` extra. The budget, the batches and the discount are those of that script's PPO.
"""

import argparse
import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from training_settings import AGENTS, DISCOUNTS, EPOCHS, MINIBATCHES, ROLLOUT, SAMPLES

from ua_env.agents.pretrained import MLPPolicy, record_of
from ua_env.baselines.suite.tasks import TASKS, Task, trained_together
from ua_env.envs import BatchEnv
from ua_env.integrations import training_seed
from ua_env.integrations.benchmarl import BenchMARLTask
from ua_env.integrations.torchrl import TorchRLPolicy


def training_env(scenario: str, num_envs: int) -> BatchEnv:
    """BenchMARL pickles its task, so the task's name stands in for its scenario."""
    return TASKS[scenario].batch_env(num_envs, end="termination")


def train(task: Task, samples: int, seed: int) -> MLPPolicy:
    env = task.batch_env(1)
    (role,) = env.roles
    agents = env.game.num_agents(role)
    num_envs = math.ceil(AGENTS / agents)
    frames = ROLLOUT * num_envs  # a frame is one step of one game
    network = replace(MlpConfig.get_from_yaml(), num_cells=[64, 64])
    with tempfile.TemporaryDirectory() as folder:
        config = replace(
            ExperimentConfig.get_from_yaml(),
            loggers=[],  # the default logs to wandb, online
            create_json=False,
            evaluation=False,
            save_folder=folder,
            max_n_iters=math.ceil(samples / (frames * agents)),
            max_n_frames=None,
            on_policy_n_envs_per_worker=num_envs,
            on_policy_collected_frames_per_batch=frames,
            on_policy_minibatch_size=frames // MINIBATCHES,
            on_policy_n_minibatch_iters=EPOCHS,
            lr=3e-3,
            gamma=DISCOUNTS[task.game],
        )
        games = BenchMARLTask(training_env, task.name, seed_offset=training_seed(seed))
        experiment = Experiment(games, MappoConfig.get_from_yaml(), network, seed, config)
        experiment.run()

    actor, size = experiment.group_policies[role], env.game.layouts[role].size
    arrays = [each.detach().numpy().T.copy() for each in actor.parameters()]
    layers = tuple(zip(arrays[::2], arrays[1::2], strict=True))
    net = MLPPolicy(np.zeros(size), np.ones(size), 1.0, layers, record_of(env.game, role))
    seen = env.reset(seed=training_seed(seed))[0][role]
    np.testing.assert_array_equal(net(seen), TorchRLPolicy(actor, role, env=experiment.test_env)(seen))
    return net


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tasks", nargs="*", help="by default all that train apart")
    parser.add_argument("--runs", type=Path, default=Path(__file__).resolve().parents[1] / "results" / "learners")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="decisions that each run learns from")
    parser.add_argument("--seeds", type=int, default=3, help="the number of training seeds")
    args = parser.parse_args()
    args.runs.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    if unknown := set(args.tasks) - trained_together().keys():
        parser.error(f"unknown task {unknown.pop()!r}; choose from {', '.join(trained_together())}")
    for name in args.tasks or trained_together():
        for seed in range(1, args.seeds + 1):
            path, started = args.runs / f"{name}-MAPPO-{args.samples}-{seed}.npz", time.process_time()
            if not path.exists():
                train(TASKS[name], args.samples, seed).save(path)
                print(f"{path.name}: {time.process_time() - started:.0f} s of CPU", flush=True)
