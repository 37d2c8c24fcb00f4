"""Cases and drivers that the game and env tests share."""

import numpy as np

from ua_env import Network, agents, association_v0, balancing_v0, bidding_v0, handover_v0, pricing_v0
from ua_env.engine import Choice
from ua_env.games import Match

MODULES = {"pricing": pricing_v0, "bidding": bidding_v0, "association": association_v0}
EVERY_GAME = MODULES | {"handover": handover_v0, "balancing": balancing_v0}

VARIANTS = [
    ("pricing", {}),
    ("pricing", {"overload": "allow"}),
    ("pricing", {"max_rounds": 3, "handover_cost": 0.25}),
    ("bidding", {}),
    ("bidding", {"bid_levels": 4}),
    ("bidding", {"utility": "surplus", "handover_cost": 0.25}),
    ("bidding", {"rate_bias": 0.5, "rejection_memory": 2}),
    ("bidding", {"rate_bias": 3.0}),
    ("association", {"handover_cost": 0.25, "rejection_memory": 2}),
    *[
        ("association", {"objective": objective, "reward": reward})
        for objective in ("sum_rate", "log_rate", "joint")
        for reward in ("own", "team", "marginal")
    ],
]

ODD_NETWORKS = {
    "one user": Network(rates=[[4, 8]], capacity=[1, 1]),
    "one station": Network(rates=[[4], [8], [3]], capacity=[2], weights=[0.5, 0.25, 1]),
    "closed station": Network(rates=[[16, 4], [8, 3]], capacity=[0, 1], weights=[0.5, 1]),
    "all closed": Network(rates=[[16, 4], [8, 3]], capacity=[0, 0]),
    "spare slots": Network(rates=[[16, 4], [8, 3]], capacity=[9, 9], weights=[0.5, 1]),
    "worthless links": Network(rates=[[1, 0], [0.5, 0.25], [8, 3]], capacity=[2, 2], weights=[1, 0.5, 0.75]),
    "no signal": Network(rates=np.zeros((2, 2)), capacity=[1, 1]),
    "equal rates": Network(rates=np.full((5, 3), 4.0), capacity=[1, 2, 1]),
    "uneven levels": Network(
        rates=[[9, 4], [8, 3], [5, 7], [3, 6], [4, 4]], capacity=[2, 2], weights=[1e-3, 0.002, 7, 7.01, 90]
    ),
    "close levels": Network(
        rates=[[9, 4], [8, 3], [5, 7], [6, 6]], capacity=[2, 2], weights=[0.5, 0.5 + 1e-9, 0.5 + 2e-9, 1]
    ),
    "bits per second": Network(rates=[[2e8, 3e6], [5e7, 4e7], [1e3, 9e8]], capacity=[1, 1], weights=[1, 2, 3]),
}


def play(game, seeds, policies=None):
    """The outcomes of every round, for a batch of seeds. Roles without a policy are scripted."""
    policies = agents.scripted(game) | (policies or {})
    match = Match(game, len(seeds))
    match.reset(list(seeds))
    outcomes = []
    while not match.done:
        outcomes.append(match.step(policies[match.turn](match.observe(match.turn))))
    return [outcome for outcome in outcomes if outcome is not None]


def wild_actions(rng, game, role, num_envs):
    """Random actions, with many at or far beyond the ends of their range."""
    kind = game.actions[role]
    shape = game.leading_shape(num_envs, role) + kind.shape
    if isinstance(kind, Choice):
        return rng.integers(-1, kind.count + 1, shape)
    extremes = rng.choice([-np.inf, -1e30, -1, 0, 1, 1e30, np.inf], shape)
    return np.where(rng.random(shape) < rng.choice([0, 0.3, 1]), extremes, rng.uniform(-1, 1, shape))


def by_agent(role, actions):
    """One env's row of a role's actions, keyed as PettingZoo wants them."""
    return {"provider_0": actions} if role == "provider" else {f"{role}_{k}": a for k, a in enumerate(actions)}


def by_role(role, values):
    """The inverse of `by_agent`."""
    return values["provider_0"] if role == "provider" else np.array([v for k, v in values.items() if role in k])
