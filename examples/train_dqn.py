"""Stable-Baselines3 DQN: one central agent with a few discrete actions sets every station's price in balancing.

Needs the `sb3` extra. A controller's own action ranks 13 prices for each station, and DQN cannot search 13^J
combinations. So this agent picks one of 16 pricing rules in each round, from a summary of the network.
"""

import argparse
import itertools

import gymnasium
import numpy as np
from stable_baselines3 import DQN

from ua_env import baselines
from ua_env.integrations import training_seed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="hetnet-crowds")
parser.add_argument("--rounds", type=int, default=15_000)
parser.add_argument("--test-episodes", type=int, default=20)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

# A rule is the dB by which picos are cheaper, and the dB that a station adds for each doubling of its load.
RULES = list(itertools.product([0, 4, 8, 12], [0, 2, 4, 6]))
env = gymnasium.make("ua_env/BalancingController-v0", scenario=args.scenario, end="termination")
game = env.unwrapped.game


def own(state: np.ndarray, field: str) -> np.ndarray:
    """(J,) a field of each station. The other columns are its neighbours'."""
    return game.state_layout.read(state, field)[:, 0]


def summary(state: np.ndarray) -> np.ndarray:
    """What the agent sees: the round, the users' mean log throughput, and how load and prices are spread."""
    is_macro, load, prices = own(state, "is_macro") > 0, own(state, "load"), own(state, "price_db") / 6
    utility = np.average(np.log2(own(state, "throughput")), weights=load + 1e-9)
    figures = [game.state_layout.read(state, "round") / game.max_rounds, utility, load[is_macro].sum() / game.num_users]
    figures += [np.log2(own(state, "pressure")).std(), prices[is_macro].mean(), prices[~is_macro].mean(), prices.std()]
    return np.array(figures, np.float32)


def action_of(state: np.ndarray, rule: int) -> np.ndarray:
    """The controller's action. Entry j * 13 + i is for price i of station j, so put a 1 at each station's price."""
    bias_db, db_per_doubling = RULES[rule]
    prices = bias_db * (own(state, "is_macro") - 0.5) + db_per_doubling * np.log2(own(state, "pressure"))
    return np.eye(13, dtype=np.float32)[game.encode_prices(prices)].ravel()


agent_env = gymnasium.wrappers.TransformAction(
    env, lambda rule: action_of(env.unwrapped.state(), rule), gymnasium.spaces.Discrete(len(RULES))
)
agent_env = gymnasium.wrappers.TransformObservation(agent_env, summary, gymnasium.spaces.Box(-10, 10, (7,)))
agent_env = gymnasium.wrappers.TransformReward(agent_env, lambda total: total / game.num_users)
model = DQN(
    "MlpPolicy",
    agent_env,
    learning_rate=lambda left: 2e-3 * left,
    batch_size=128,
    gamma=0.7,
    target_update_interval=200,
    exploration_fraction=0.5,
    seed=args.seed,
)
model.env.seed(training_seed(args.seed))  # SB3 has just seeded the env with the run's small number
model.learn(args.rounds)


def controller(state: np.ndarray) -> np.ndarray:
    return action_of(state, int(model.predict(summary(state), deterministic=True)[0]))


policies = {"fixed-bias": {"station": "fixed-bias"}, "trained": {"controller": controller}}
for name, policy in (policies | {"demand-pricer": {"station": "demand-pricer"}}).items():
    report = baselines.evaluate("balancing", args.scenario, episodes=args.test_episodes, **policy)
    print(f"{name}: {report.estimate('score'):.3f}")
