"""Write a user that haggles, and play it against the scripted provider and the other, truthful users."""

import numpy as np

from ua_env import agents, pricing_v0

env = pricing_v0.parallel_env("paper")
layout = env.unwrapped.game.layouts["user"]


def haggler(observation: np.ndarray) -> int:
    """Buy only at 70% of the value or less."""
    seen = layout.decode(observation)
    margin = 0.7 * seen["values"] - seen["prices"]
    return int(margin.argmax()) + 1 if margin.max() > 0 else 0


scripted = agents.scripted(env)
for name, policy in [("truthful", scripted["user"]), ("haggler", haggler)]:
    episodes = [agents.run_episode(env, scripted | {"user_0": policy}, seed=seed) for seed in range(20)]
    print(f"{name}: user_0 earns {np.mean([episode.utilities[:, 0].sum() for episode in episodes]):.2f} an episode")
