"""Stable-Baselines3 PPO: the users of the association game learn one shared policy.

Needs the `sb3` extra. It prints the sum of log rates in a round, on networks that training never saw.
"""

import argparse

import numpy as np
from stable_baselines3 import PPO

from ua_env import agents, association_v0
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="small")
parser.add_argument("--iterations", type=int, default=60, help="each plays one episode of 32 games")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

env = SB3VecEnv(association_v0.batch_env(args.scenario, num_envs=32, reward="marginal"))
rounds = env.game.max_rounds
model = PPO(
    "MlpPolicy", env, n_steps=rounds, batch_size=1024, n_epochs=4, learning_rate=3e-3, gamma=0.5, seed=args.seed
)
model.learn(args.iterations * rounds * env.num_envs)

test_env = association_v0.parallel_env(args.scenario, reward="marginal")
contenders = {
    "random": agents.RandomPolicy(test_env, "user"),
    "trained": SB3Policy(model),
    "scripted": agents.scripted(test_env)["user"],
}
for name, policy in contenders.items():
    episodes = [agents.run_episode(test_env, {"user": policy}, seed=10**6 + n) for n in range(args.test_episodes)]
    values = [episode.value.mean() for episode in episodes]
    print(f"{name}: {np.mean(values):.2f} +- {np.std(values, ddof=1) / len(values) ** 0.5:.2f}")
