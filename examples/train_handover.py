"""Stable-Baselines3 PPO: the users of the handover game learn one shared policy, which plays on any network.

Needs the `sb3` extra. It prints the score against the best possible schedule, on networks that training never saw.
"""

import argparse

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ua_env import baselines, handover_v0
from ua_env.integrations import training_seed
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv, ScoreCallback

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="hetnet-small")
parser.add_argument("--iterations", type=int, default=100, help="each plays 20 rounds of 2 games")
parser.add_argument("--test-episodes", type=int, default=20)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

games = handover_v0.batch_env(args.scenario, num_envs=2, end="termination")
env = VecNormalize(SB3VecEnv(games, seed_offset=training_seed(args.seed), infos=False), gamma=0.7)
samples = 20 * env.num_envs
model = PPO(
    "MlpPolicy", env, n_steps=20, batch_size=samples // 8, n_epochs=3, learning_rate=2e-3, gamma=0.7, seed=args.seed
)
scores = ScoreCallback(  # the mean return is no guide to the score, so follow that, on networks apart from the test's
    lambda policy: baselines.evaluate("handover", args.scenario, user=policy, episodes=4, seed=10_000),
    every=20 * samples,
)
model.learn(args.iterations * samples, callback=scores)
for trained_on, score in scores.curve.items():
    print(f"{trained_on:9,} samples  {score:.3f}")

for name, policy in {"a3": "a3", "trained": SB3Policy(model), "anticipating": "anticipating"}.items():
    report = baselines.evaluate("handover", args.scenario, user=policy, episodes=args.test_episodes)
    print(f"{name}: {report.estimate('score'):.3f}")
