import pickle

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from ua_env import agents, association_v0, pricing_v0
from ua_env.agents.views import from_accounts, from_candidates
from ua_env.games import make_game

PRICING = make_game("pricing", "tiny")


class Drawing:
    """A policy with randomness, which plays one account at a time."""

    def start_episode(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation):
        assert observation.ndim == 1
        return self.rng.integers(25)


def drawing_function():
    inner = Drawing()

    def policy(observation):
        return inner(observation)

    policy.start_episode = lambda seed: inner.start_episode(seed)
    return policy


@pytest.mark.parametrize("make", [Drawing, drawing_function])
def test_a_policy_with_memory_is_started_and_copied_for_each_env(make):
    env = pricing_v0.batch_users_env("tiny", 3, provider=from_accounts(PRICING, make()), autoreset=False)
    observations, _ = env.reset(seed=10)
    user, revenue = agents.BestResponseUser(env), []
    while not env.match.done:
        observations, *_ = env.step({"user": user(observations["user"])})
        revenue.append(env.outcome.revenue)
    for index in range(3):
        alone = agents.run_episode(pricing_v0.accounts_env("tiny"), {"account": make()}, seed=10 + index)
        assert alone.revenue.tolist() == [each[index] for each in revenue]


def test_a_batched_policy_gets_all_accounts_at_once():
    shapes = []

    def policy(observation):
        shapes.append(observation.shape)
        return np.ones(observation.shape[:-1], int)

    policy.batched = True
    provider = from_accounts(PRICING, policy)
    pricing_v0.batch_users_env("tiny", 4, provider=provider).reset(seed=0)
    assert shapes == [(4, 6, 10)]
    assert provider.batched
    assert not hasattr(provider, "start_episode")


def test_one_observation_gives_one_action_and_the_policy_pickles():
    env = association_v0.parallel_env("small")
    view = association_v0.parallel_env("tiny", candidates=2)
    policy = pickle.loads(pickle.dumps(from_candidates(env, agents.StrongestSignalUser(view), 2)))
    observation = env.reset(seed=0)[0]["user_3"]
    assert policy(observation) == policy(observation.astype(float).tolist()) == 1 + env.network.rates[3].argmax()
    assert env.action_space("user_3").contains(policy(observation))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda observation: np.zeros(18), r"must have shape \(6,\).*length 10 to one of 25 choices"),
        (lambda observation: 40, "chose 40, but with candidates=3, price_levels=8"),
        (lambda observation: np.nan, "holds NaN"),
        (lambda observation: observation @ np.ones(12), "If a shape is at fault: with candidates=3"),
    ],
    ids=["vector", "more choices", "nan", "other observation"],
)
def test_a_policy_of_the_wrong_shape_is_refused(policy, message):
    observation = pricing_v0.parallel_env("tiny").reset(seed=0)[0]["provider_0"]
    with pytest.raises(ValueError, match=message):
        from_accounts(PRICING, policy)(observation)


def test_a_policy_that_states_its_spaces_is_refused_at_once():
    def model(observation):
        return 0

    model.observation_space, model.action_space = Box(0, 1, (8,)), Discrete(9)
    with pytest.raises(ValueError, match="length 8 to one of 9 choices; it fits candidates=2, price_levels=4"):
        from_accounts(PRICING, model)
    assert callable(from_accounts(PRICING, model, candidates=2, price_levels=4))


def test_other_mistakes_are_named():
    with pytest.raises(ValueError, match="the bidding game has no accounts view"):
        from_accounts(make_game("bidding", "tiny"), Drawing())
    with pytest.raises(ValueError, match="say how many links"):
        from_candidates(PRICING, Drawing())
    with pytest.raises(ValueError, match="must be callable"):
        from_accounts(PRICING, 3)
    with pytest.raises(ValueError, match="expected observations of length"):
        from_accounts(PRICING, Drawing())(np.zeros(10, np.float32))
