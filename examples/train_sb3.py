"""Stable-Baselines3 PPO: the users of the association game learn one shared policy.

Needs the `sb3` extra. It prints the score, a share of the optimum, on networks that training never saw.
"""

import argparse

from stable_baselines3 import PPO

from ua_env import association_v0, baselines
from ua_env.integrations import training_seed
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv, ScoreCallback

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="small")
parser.add_argument("--iterations", type=int, default=60, help="each plays one episode of 32 games")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

games = association_v0.batch_env(args.scenario, num_envs=32, reward="marginal", end="termination")
env = SB3VecEnv(games, seed_offset=training_seed(args.seed))
rounds = env.game.max_rounds
model = PPO(
    "MlpPolicy", env, n_steps=rounds, batch_size=1024, n_epochs=4, learning_rate=3e-3, gamma=0.5, seed=args.seed
)
scores = ScoreCallback(  # the mean return is no guide to the score, so follow that, on networks apart from the test's
    lambda policy: baselines.evaluate("association", args.scenario, user=policy, episodes=20, seed=10_000),
    every=10 * rounds * env.num_envs,
)
model.learn(args.iterations * rounds * env.num_envs, callback=scores)
for trained_on, score in scores.curve.items():
    print(f"{trained_on:9,} samples  {score:.3f}")

for name, policy in {"random": "random", "trained": SB3Policy(model), "station-prices": "station-prices"}.items():
    report = baselines.evaluate("association", args.scenario, user=policy, episodes=args.test_episodes)
    print(f"{name}: {report.estimate('score'):.3f}")
