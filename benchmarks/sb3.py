"""What `SB3VecEnv` and `AgentVectorEnv` cost, and what they gain over a Gymnasium id. Needs the `sb3` extra."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from timing import seconds_per_call

from ua_env import association_v0, handover_v0
from ua_env.envs import AgentVectorEnv
from ua_env.integrations.sb3 import SB3VecEnv

NUM_ENVS = 32
HANDOVER_GAMES, HANDOVER_ROUNDS = 8, 40


def stepper(env: VecEnv) -> Callable[[], object]:
    env.seed(0)
    env.reset()
    env.action_space.seed(0)
    return partial(env.step, np.array([env.action_space.sample() for _ in range(env.num_envs)]))


def episode_player(env: VectorEnv) -> Callable[[], object]:
    """Plays one episode of handover, and the step that starts the next."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(HANDOVER_ROUNDS + 1)]
    return lambda: [env.step(each) for each in actions]


def compare_with_an_id(seconds: float, clock: Callable[[], float]) -> None:
    """The same number of games in each row, so that only the samples that they give differ."""
    by_id = partial(gymnasium.make_vec, "ua_env/HandoverUser-v0", HANDOVER_GAMES, max_rounds=HANDOVER_ROUNDS)
    envs = {
        "HandoverUser-v0, SyncVectorEnv": by_id(vectorization_mode="sync"),
        "  make_vec": by_id(),
        "  AgentVectorEnv": AgentVectorEnv(handover_v0.batch_env(num_envs=HANDOVER_GAMES, max_rounds=HANDOVER_ROUNDS)),
    }
    times = seconds_per_call({name: episode_player(env) for name, env in envs.items()}, seconds, clock)
    rates = {name: env.num_envs * HANDOVER_ROUNDS / times[name] for name, env in envs.items()}
    for name, rate in rates.items():
        print(f"{name:42}{rate:12,.0f} samples/s, {rate / next(iter(rates.values())):.1f} times the first")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2.0, help="for each row")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    args = parser.parse_args()
    seconds, clock = args.seconds, time.process_time if args.cpu_time else time.perf_counter

    games = partial(association_v0.batch_env, "paper", NUM_ENVS)
    bare = games()
    bare.reset(seed=0)
    choices = np.random.default_rng(0).integers(bare.game.num_stations + 1, size=(NUM_ENVS, bare.game.num_users))
    provider = {"id": "ua_env/PricingProvider-v0", "scenario": "small"}
    users = {
        "association users on paper, batched env": partial(bare.step, {"user": choices}),
        "  SB3VecEnv": stepper(SB3VecEnv(games())),
        "  SB3VecEnv(infos=False)": stepper(SB3VecEnv(games(), infos=False)),
    }
    providers = {
        "pricing provider on small, DummyVecEnv": stepper(
            DummyVecEnv([partial(gymnasium.make, **provider)] * NUM_ENVS)
        ),
        "  SB3VecEnv": stepper(SB3VecEnv(gymnasium.make_vec(num_envs=NUM_ENVS, **provider))),
    }
    for tasks, decisions in ((users, choices.size), (providers, NUM_ENVS)):
        for name, each in seconds_per_call(tasks, seconds, clock).items():
            print(f"{name:42}{decisions / each:12,.0f} decisions/s")
    compare_with_an_id(seconds, clock)


if __name__ == "__main__":
    main()
