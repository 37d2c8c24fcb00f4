"""Stable-Baselines3 PPO learns handover with an outage penalty, on a mix of speeds, while its true score is followed.

Needs the `sb3` extra. No score depends on the reward, so a second run with `--penalty 0` shows what the penalty buys.
"""

import argparse

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ua_env import Scenario, baselines, handover_v0
from ua_env.games import Outcome
from ua_env.integrations import training_seed
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv, ScoreCallback

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="hetnet-small")
parser.add_argument("--penalty", type=float, default=2.0, help="for each round under 0.5 Mbit/s")
parser.add_argument("--iterations", type=int, default=100, help="each plays 10 rounds of 4 games")
parser.add_argument("--test-episodes", type=int, default=20)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()


def with_outage_penalty(outcome: Outcome, role: str) -> np.ndarray:
    """The game's own reward, less a penalty for each active user in outage. Arrays are (games, users)."""
    in_outage = (outcome.station >= 0) & (outcome.throughput < 0.5)  # the threshold that `evaluate` counts
    return outcome.rewards[role] - args.penalty * in_outage


mix = [Scenario.preset(args.scenario, speed=speed) for speed in (1, 5, 15)]  # each episode draws one
games = handover_v0.batch_env(mix, num_envs=4, reward_fn=with_outage_penalty, end="termination")
env = VecNormalize(SB3VecEnv(games, seed_offset=training_seed(args.seed), infos=False), gamma=0.7)
samples = 10 * env.num_envs
model = PPO(
    "MlpPolicy", env, n_steps=10, batch_size=samples // 8, n_epochs=3, learning_rate=2e-3, gamma=0.7, seed=args.seed
)
scores = ScoreCallback(
    lambda policy: baselines.evaluate("handover", mix, user=policy, episodes=4, seed=10_000), every=10 * samples
)
model.learn(args.iterations * samples, callback=scores)
for trained_on, score in scores.curve.items():
    print(f"{trained_on:9,} samples  {score:.3f}  {'#' * round(50 * score)}")

for name, policy in {"trained": SB3Policy(model), "anticipating": "anticipating"}.items():
    report = baselines.evaluate("handover", mix, user=policy, episodes=args.test_episodes)
    print(f"{name}: {report.estimate('score'):.3f}, outage {report.estimate('outage'):.4f}")
