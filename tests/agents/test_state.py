"""A policy object plays as a fresh one would, by whatever route it plays and whatever else it has played."""

import copy
import pickle
import threading
from functools import partial

import gymnasium
import numpy as np
import pytest
from cellular import RESTLESS
from expected import UNSETTLED_AUCTION

from ua_env import Network, Scenario, agents, association_v0, baselines, handover_v0, pricing_v0
from ua_env.engine import PROVIDER
from ua_env.engine.game import GAMES
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.core import EnvCore
from ua_env.envs.gym import make_learner

pytestmark = UNSETTLED_AUCTION
ROUNDS = 6
SCENARIOS = {"handover": RESTLESS, "balancing": RESTLESS}
MAKERS = {
    f"{game} {role} {name}": (game, role, make)
    for game in ("pricing", "bidding", "association", "handover", "balancing")
    for role, strategies in GAMES[game].spec.strategies.items()
    for name, make in (strategies | {"random": partial(agents.RandomPolicy, role=role)}).items()
}
MAKERS |= {
    "handover user timed": ("handover", "user", partial(agents.A3Handover, hysteresis_db=0, time_to_trigger=1)),
    "association user central": ("association", "user", agents.CentralOptimizer),
    "handover user central": ("handover", "user", agents.CentralOptimizer),
    "balancing station central": ("balancing", "station", agents.CentralOptimizer),
}


class Case:
    def __init__(self, name):
        self.game, self.role, self._make = MAKERS[name]
        self.scenario = SCENARIOS.get(self.game, "small")
        self.is_random, self.is_central = name.endswith("random"), name.endswith("central")

    def env(self, rounds=ROUNDS):
        return GameEnv(EnvCore(self.game, self.scenario, 1, {"max_rounds": rounds}))

    def policy(self, env=None):
        return self._make(env or self.env())

    def episode(self, policies, seed=3):
        env = self.env()
        return agents.run_episode(env, agents.scripted(env) | policies, seed=seed).value

    def evaluated(self, policy):
        played = {self.role: policy, "episodes": 2, "seed": 3, "max_rounds": ROUNDS, "episode_optimum": False}
        return baselines.evaluate(self.game, self.scenario, **played)["value"]

    def rounds_in_an_env(self, policy, num_envs, seed):
        """Each round's value over two episodes, with the policy as the opponent or the peers of a Gymnasium learner."""
        role = "user" if self.role == PROVIDER else self.role
        learner = make_learner(self.game, role, num_envs, self.scenario, max_rounds=ROUNDS, **{self.role: policy})
        own = agents.scripted(learner.core.game)[role]
        for each in (seed, None):
            learner.core.reset(each)
            while not learner.core.match.done:
                learner.step(own(learner.observe()))
                yield learner.core.outcome.value

    def rounds_in_a_loop(self, env, policy, seed):
        policies = agents.scripted(env) | {self.role: policy}
        observations, _ = env.reset(seed=seed)
        getattr(policy, "start_episode", bool)(seed)
        for _ in range(ROUNDS):
            for role in env.game.turns:
                observations, *_ = env.step({role: policies[role](observations[role])})
            yield env.outcome.value

    def batch(self, num_envs):
        return BatchEnv(EnvCore(self.game, self.scenario, num_envs, {"max_rounds": ROUNDS}), autoreset=False)


@pytest.fixture(params=MAKERS)
def case(request):
    return Case(request.param)


def same(first, second):
    np.testing.assert_allclose(np.concatenate(list(first), None), np.concatenate(list(second), None), rtol=1e-9)


def test_every_driver_gives_a_fresh_policys_figures_however_often_it_is_used(case):
    policy, fresh = case.policy(), case.episode({case.role: case.policy()})
    first = case.evaluated(policy)
    same([case.episode({case.role: policy})], [fresh])
    same(case.evaluated(policy), first)
    if not case.is_random:  # whose generator goes on from episode to episode, and which `evaluate` seeds
        same([case.episode({case.role: policy}), first[0]], [fresh, fresh])


def test_a_policy_made_for_shorter_episodes_reads_the_round_of_those_that_it_plays(case):
    same([case.episode({case.role: case.policy(case.env(rounds=2))})], [case.episode({case.role: case.policy()})])


def test_two_envs_and_an_evaluation_share_a_policy_as_if_each_had_its_own(case):
    shared, together = case.policy(), []
    for number, both in enumerate(
        zip(case.rounds_in_an_env(shared, 2, 0), case.rounds_in_an_env(shared, 3, 7), strict=True)
    ):
        together.append(both)
        if number == 2:
            same(case.evaluated(shared), case.evaluated(case.policy()))
    first, second = zip(*together, strict=True)
    same(first, case.rounds_in_an_env(case.policy(), 2, 0))
    same(second, case.rounds_in_an_env(case.policy(), 3, 7))


def test_a_policy_for_each_agent_plays_as_one_for_all(case):
    each = {agent: case.policy() for agent in case.env().game.agent_names(case.role)}
    if case.is_central:
        with pytest.raises(ValueError, match="plays all agents"):
            case.episode(each)
    else:
        same([case.episode(each)], [case.episode({case.role: case.policy()})])


def test_a_loop_of_ones_own_is_not_disturbed_by_an_evaluation(case):
    env, other = case.batch(2), case.batch(2)
    policy, played = case.policy(env), []
    for value in case.rounds_in_a_loop(env, policy, 3):
        played.append(value)
        if len(played) == 2:
            evaluated = case.evaluated(policy)
    same(played, case.rounds_in_a_loop(other, case.policy(other), 3))
    if not case.is_random:
        same(np.transpose(played), evaluated)


@pytest.mark.parametrize("sizes", [(2, 2), (2, 3)], ids=str)
def test_a_loop_over_two_envs_plays_as_two_policies_or_is_refused(case, sizes):
    if case.is_random:
        pytest.skip("its draws are independent whoever asks for them")

    def loops(share):
        envs = [case.batch(size) for size in sizes]
        policies = [case.policy(envs[0])] * 2 if share else [case.policy(env) for env in envs]
        played = [case.rounds_in_a_loop(env, policy, 9 * at) for at, (env, policy) in enumerate(zip(envs, policies))]  # noqa: B905
        return [value for both in zip(*played, strict=True) for value in both]

    try:
        shared = loops(share=True)
    except ValueError as error:
        refusal = str(error)
    else:
        return same(shared, loops(share=False))
    assert "a policy of its own" in refusal or "the env that it was made for" in refusal


EQUALS = Network(np.full((20, 1), 4.0), [20], weights=np.ones(20))


def test_distracted_users_of_equal_weight_miss_different_rounds():
    each = baselines.evaluate("pricing", EQUALS, user={f"user_{k}": "distracted" for k in range(20)}, episodes=5)
    assert (each["served"] == baselines.evaluate("pricing", EQUALS, user="distracted", episodes=5)["served"]).all()
    assert each["served"].min() > 0


def served_in_a_loop(told):
    env = pricing_v0.parallel_env(EQUALS, max_rounds=8)
    users, served = {f"user_{k}": agents.DistractedUser(env, 0.5) for k in range(20)}, []
    observations, _ = env.reset(seed=0)
    for number, user in enumerate(users.values()):
        user.start_episode(0, agents=[number] if told else None)
    while env.agents:
        observations, *_ = env.step({"provider_0": -np.ones(20)})
        observations, *_ = env.step({name: user(observations[name]) for name, user in users.items()})
        served.append(env.outcome.loads.sum())
    return served


def test_in_a_loop_of_ones_own_users_who_would_act_alike_must_be_told_who_they_are():
    with pytest.raises(ValueError, match=r"start_episode\(seed, agents="):
        served_in_a_loop(told=False)
    assert all(3 < count < 17 for count in served_in_a_loop(told=True))


def test_a_change_of_settings_reaches_every_env_at_once():
    user = agents.DistractedUser(pricing_v0.parallel_env("tiny"), chance=0)
    envs = [pricing_v0.batch_accounts_env(name, 4, user=user) for name in ("tiny", "small")]

    def revenues():
        for env in envs:
            env.step({"account": np.ones((4, env.game.num_users))})
        return [env.outcome.revenue.sum() for env in envs]

    for env in envs:
        env.reset(seed=0)
    assert min(revenues()) > 0
    user.chance = 1
    assert revenues() == [0, 0]


def test_central_peers_play_the_network_of_their_own_env():
    other = association_v0.parallel_env("small")
    other.reset(seed=99)
    env = gymnasium.make("ua_env/AssociationUser-v0", scenario="small", user=agents.CentralOptimizer(other))
    env.reset(seed=0)
    best = baselines.optimal(env.unwrapped.network, "joint")
    env.step(best.station[0] + 1)
    assert env.unwrapped.outcome.value[0] == pytest.approx(best.value)


def test_memory_survives_a_copy_of_the_env_and_a_step_that_is_taken_back():
    fails = []

    def reward(outcome, role):
        return outcome.rewards[role] * (np.nan if fails and fails.pop() else 1)

    def make(**options):
        peers = agents.A3Handover(handover_v0.parallel_env(RESTLESS), hysteresis_db=0, time_to_trigger=2)
        env = gymnasium.make("ua_env/HandoverUser-v0", scenario=RESTLESS, user=peers, **options).unwrapped
        env.reset(seed=1)
        for _ in range(3):
            env.step(0)
        return env

    def rest(env):
        return [(env.step(0), env.outcome.station)[1] for _ in range(8)]

    expected, failing = rest(make()), make(reward_fn=reward)
    fails.append(True)
    with pytest.raises(ValueError, match="reward_fn"):
        failing.step(0)
    for env in (failing, copy.deepcopy(make()), pickle.loads(pickle.dumps(make()))):
        same(rest(env), expected)


class Haggler:
    """A caller's provider with memory, which raises its price each round."""

    batched = True

    def start_episode(self, seed):
        self.price = -1.0

    def __call__(self, observation):
        self.price += 0.1
        return np.full((*observation.shape[:-1], 18), self.price)


def test_a_callers_policy_with_memory_can_be_shared_too():
    def revenues(provider, interrupt):
        env = pricing_v0.batch_users_env(Scenario.preset("tiny"), 2, provider=provider)
        observations, _ = env.reset(seed=0)
        for number in range(6):
            if number == 3:
                interrupt(provider)
            observations, *_ = env.step({"user": agents.BestResponseUser(env)(observations["user"])})
            yield env.outcome.revenue

    def start_another(provider):
        pricing_v0.batch_users_env("tiny", 3, provider=provider).reset(seed=1)

    for interrupt in (start_another, partial(baselines.evaluate, "pricing", "tiny", episodes=2)):
        same(revenues(Haggler(), interrupt), revenues(Haggler(), id))
    uncopyable = Haggler()
    uncopyable.lock = threading.Lock()
    with pytest.raises(ValueError, match="another match has started this env's policy"):
        list(revenues(uncopyable, start_another))
