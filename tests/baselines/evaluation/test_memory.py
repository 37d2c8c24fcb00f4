"""A policy with memory or randomness earns in `evaluate` what it earns in `run_episode`."""

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE

from ua_env import Scenario, agents, pricing_v0
from ua_env.baselines import PolicyError, evaluate
from ua_env.baselines.evaluation import batches
from ua_env.engine import Choice
from ua_env.envs.factory import Factory, gymnasium_id
from ua_env.games import make_game

GAMES = ["pricing", "bidding", "association", "handover", "balancing"]
MOVING = Scenario.preset("tiny", speed=20)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_EPISODES", 3)


def remembering(kind, batched):
    """Acts on all that it has seen in the episode. If it is not batched, on the episode's seed too."""

    class Remembering:
        def start_episode(self, seed):
            self.memory = 0 if batched else seed

        def __call__(self, observation):
            self.memory = (3 * self.memory + np.rint(64 * observation).astype(int).sum(axis=-1)) % 1009
            if isinstance(kind, Choice):
                return self.memory % kind.count
            return np.sin(np.multiply.outer(self.memory, np.arange(1, kind.size + 1)))

    Remembering.batched = batched
    return Remembering()


def assert_plays_as_run_episode(report, env, policies):
    episodes = [agents.run_episode(env, agents.scripted(env) | policies, seed=seed) for seed in report.seeds]
    assert report["value"] == pytest.approx(np.array([each.value for each in episodes]))
    assert report["user_utility"] == pytest.approx(np.array([each.utilities.sum(axis=1) for each in episodes]))
    return episodes


def stop_after_a_batch(finished, _):
    if finished:
        raise KeyboardInterrupt


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("game", GAMES)
@PAPERS_INTERFERENCE
def test_memory_plays_as_in_run_episode_unbroken_and_resumed(game, batched, tmp_path, capsys):
    env = Factory(game).parallel_env(MOVING, max_rounds=4)
    policies = {role: remembering(env.game.actions[role], batched) for role in env.game.roles}
    run = {"episodes": 7, "seed": 5, "max_rounds": 4, "references": True, "episode_optimum": False, **policies}
    report = evaluate(game, MOVING, **run)
    assert_plays_as_run_episode(report, env, policies)
    with pytest.raises(KeyboardInterrupt):
        evaluate(game, MOVING, **run, checkpoint=tmp_path, progress=stop_after_a_batch)
    assert evaluate(game, MOVING, **run, checkpoint=tmp_path) == report
    assert not capsys.readouterr().err


@pytest.mark.usefixtures("small_batches")
def test_memory_plays_as_in_run_episode_in_workers():
    env = pricing_v0.parallel_env("tiny", max_rounds=4)
    policies = {role: remembering(env.game.actions[role], role == "user") for role in env.game.roles}
    assert_plays_as_run_episode(
        evaluate("pricing", "tiny", episodes=7, max_rounds=4, jobs=2, **policies), env, policies
    )


def test_a_plain_policy_may_remember_its_own_last_price():
    env, last = pricing_v0.parallel_env("small"), {}

    def provider(observation):
        opening = env.game.layouts["provider"].read(observation, "round") == 0
        last["price"] = 0.1 if opening else 1.12 * last["price"]
        return env.game.encode_unit_prices(np.full((env.game.num_users, env.game.num_stations), last["price"]))

    report = evaluate("pricing", "small", provider=provider, episodes=5)
    assert_plays_as_run_episode(report, env, {"provider": provider})


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("game", "agent"), [("association", "user_2"), ("bidding", "user_0"), ("balancing", "station_1")]
)
@PAPERS_INTERFERENCE
def test_one_agent_plays_among_scripted_ones_and_earns_what_its_gymnasium_env_pays(game, agent, batched):
    role, index = agent.split("_")[0], int(agent[-1])
    env = Factory(game).parallel_env(MOVING, max_rounds=4)
    policy = remembering(env.game.actions[role], batched)
    report = evaluate(game, MOVING, episodes=3, max_rounds=4, references=True, **{role: {agent: policy}})
    episodes = assert_plays_as_run_episode(report, env, {agent: policy})
    if role == "user":
        assert report[f"{agent}_utility"] == pytest.approx(np.array([each.utilities[:, index] for each in episodes]))
    seat = gymnasium.make(gymnasium_id(game, role), scenario=MOVING, max_rounds=4, **{f"{role}_index": index})
    assert report[f"total_{agent}_reward"] == pytest.approx([earnings(seat, policy, seed) for seed in range(3)])
    assert report.references["random"].policies == dict.fromkeys(env.game.roles, "scripted") | {agent: "random"}
    assert f"total_{agent}_reward" in report.references["scripted"].by_episode


def earnings(env, policy, seed):
    (observation, _), total, done = env.reset(seed=seed), 0.0, False
    policy.start_episode(seed)
    while not done:
        observation, reward, _, done, _ = env.step(policy(observation))
        total += reward
    return total


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("game", ["association", "handover"])
@PAPERS_INTERFERENCE
def test_a_controller_earns_what_its_gymnasium_env_pays(game, batched):
    env = gymnasium.make(gymnasium_id(game, "controller"), scenario=MOVING, max_rounds=4)
    policy = remembering(env.unwrapped._learner.action, batched)
    report = evaluate(game, MOVING, controller=policy, episodes=3, max_rounds=4, references=True)
    assert report["total_user_utility"] == pytest.approx([earnings(env, policy, seed) for seed in range(3)])
    assert report.references["random"].policies == {"user": "random"}


GLOBAL = {"rng": np.random.default_rng(0)}


class Base:
    def __call__(self, observation):
        return GLOBAL["rng"].integers(4)


class HiddenGenerator(Base):
    """The search for generators does not follow inherited methods."""


class SeededGenerator(Base):
    def start_episode(self, seed):
        GLOBAL["rng"] = np.random.default_rng(seed)


@pytest.mark.usefixtures("small_batches")
def test_a_policy_that_does_not_repeat_itself_is_told_of_start_episode(capsys):
    run = {"game": "association", "scenario": "tiny", "episodes": 4, "max_rounds": 2}
    evaluate(**run, user=HiddenGenerator())
    assert capsys.readouterr().err.count("start_episode") == 1
    evaluate(**run, user=SeededGenerator())
    assert not capsys.readouterr().err


def test_tracing_a_failure_keeps_to_a_batched_policys_contract():
    layout = make_game("association", "tiny").layouts["user"]
    rates, breaches = Scenario.preset("tiny").sample(seed=12).rates[4], []

    class Counting:
        batched = True

        def start_episode(self, seed):
            self.calls, self.shape = 0, None

        def __call__(self, observation):
            seen, self.shape = layout.decode(observation), self.shape or observation.shape
            if observation.shape != self.shape or (seen["round"] != self.calls).any():
                breaches.append(observation.shape)
            self.calls += 1
            if self.calls == 3 and np.isclose(seen["rates"], rates).all(axis=-1).any():
                raise KeyError("oops")
            return np.ones(observation.shape[:-1])

    with pytest.raises(PolicyError, match="user_4 failed at seed 12, round 3: KeyError"):
        evaluate("association", "tiny", user=Counting(), episodes=5, seed=10)
    assert breaches == []
