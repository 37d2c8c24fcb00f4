"""What `SB3VecEnv` adds to the batched env under it. Needs the `sb3` extra."""

import argparse
from collections.abc import Callable
from functools import partial

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from timing import seconds_per_call

from ua_env import association_v0
from ua_env.integrations.sb3 import SB3VecEnv

NUM_ENVS = 32


def stepper(env: VecEnv) -> Callable[[], object]:
    env.seed(0)
    env.reset()
    env.action_space.seed(0)
    return partial(env.step, np.array([env.action_space.sample() for _ in range(env.num_envs)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2.0, help="for each row")
    seconds = parser.parse_args().seconds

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
        for name, each in seconds_per_call(tasks, seconds).items():
            print(f"{name:42}{decisions / each:12,.0f} decisions/s")


if __name__ == "__main__":
    main()
