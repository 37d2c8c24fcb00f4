"""Measure one peer, and print its rates a second as JSON. speed.py runs this with the Python that has the peer."""

import argparse
import importlib.metadata
import itertools
import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from timing import seconds_per_call


def mobile_env(seconds: float, num_users: int = 100, num_stations: int = 11) -> dict[str, float]:
    """Its default configuration, with this many users and stations."""
    from mobile_env.core.base import MComCore
    from mobile_env.core.entities import BaseStation, UserEquipment

    config, rng = MComCore.default_config(), np.random.default_rng(0)
    places = rng.uniform(0, [config["width"], config["height"]], (num_stations, 2))
    stations = [BaseStation(index, tuple(place), **config["bs"]) for index, place in enumerate(places)]
    users = [UserEquipment(index, **config["ue"]) for index in range(num_users)]
    env = MComCore(stations, users)
    actions = itertools.cycle(rng.integers(len(stations) + 1, size=(config["EP_MAX_TIME"], len(users))))
    env.reset()

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(actions))
        if terminated or truncated:
            env.reset()

    return {"steps": 1 / seconds_per_call({"step": step}, 3 * seconds)["step"]}


def jaxmarl(seconds: float, num_envs: int = 1024, steps: int = 50) -> dict[str, float]:
    """`simple_spread` as JAX users run it: one compiled scan over vectorized steps, which reset by themselves."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    import jax
    from jaxmarl import make

    env, rng = make("MPE_simple_spread_v3"), np.random.default_rng(0)
    keys = jax.random.split(jax.random.PRNGKey(0), (steps + 1, num_envs))
    actions = {
        agent: jax.numpy.asarray(rng.integers(env.action_space(agent).n, size=(steps, num_envs)))
        for agent in env.agents
    }

    def step(state: Any, inputs: Any) -> Any:
        observations, state, rewards, dones, _ = jax.vmap(env.step)(inputs[0], state, inputs[1])
        return state, (observations, rewards, dones)

    rollout = jax.jit(lambda state, inputs: jax.lax.scan(step, state, inputs))
    _, start = jax.vmap(env.reset)(keys[0])
    inputs = (keys[1:], actions)
    times = seconds_per_call({"rollout": lambda: jax.block_until_ready(rollout(start, inputs))}, 2 * seconds)
    return {"agent_steps": steps * num_envs * len(env.agents) / times["rollout"]}


def torchrl(seconds: float, num_envs: int = 256) -> dict[str, float]:
    """User decisions in the pricing game, through our `TorchRLEnv` and through TorchRL's wrapper of one env."""
    from torchrl.envs import PettingZooWrapper

    from ua_env import pricing_v0
    from ua_env.integrations.torchrl import TorchRLEnv

    single = pricing_v0.parallel_env("paper")
    game = single.game

    def episode(env: Any) -> Callable[[], None]:
        env.set_seed(0)
        drawn = [env.full_action_spec.rand() for _ in game.turns * game.max_rounds]
        current = env.reset()

        def play() -> None:
            nonlocal current
            for actions in drawn:
                _, current = env.step_and_maybe_reset(current.update(actions))

        return play

    envs = {
        "batch": TorchRLEnv(pricing_v0.batch_env("paper", num_envs=num_envs)),
        "single": TorchRLEnv(pricing_v0.batch_env("paper", num_envs=1)),
        "wrapper": PettingZooWrapper(single, categorical_actions=True),
    }
    times = seconds_per_call({name: episode(env) for name, env in envs.items()}, seconds)
    return {name: env.batch_size.numel() * game.max_rounds * game.num_users / times[name] for name, env in envs.items()}


PEERS = {"mobile-env": mobile_env, "jaxmarl": jaxmarl, "torchrl": torchrl}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=list(PEERS))
    parser.add_argument("seconds", type=float)
    parser.add_argument("sizes", type=int, nargs="*", help="the peer function's further arguments")
    options = parser.parse_args()
    figures = PEERS[options.peer](options.seconds, *options.sizes)
    print(json.dumps(figures | {"versions": f"{options.peer} {importlib.metadata.version(options.peer)}"}))


if __name__ == "__main__":
    main()
