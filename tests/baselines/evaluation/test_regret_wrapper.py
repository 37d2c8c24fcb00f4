import copy
import pickle

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from pettingzoo.test import api_test, parallel_api_test

from ua_env import Network, Scenario, agents, bidding_v0, pricing_v0
from ua_env.baselines import evaluate
from ua_env.baselines.evaluation.regret_wrapper import with_regret
from ua_env.envs import AgentVectorEnv, BatchEnv
from ua_env.envs.core import EnvCore
from ua_env.envs.factory import Factory

# Scripted bidding earns 4 and then 5 of a possible 6.
PAIR = Network(rates=[[16, 8], [8, 2]], capacity=[1, 1])
PROVIDER_ID = next(name for name in gymnasium.registry if "Bidding" in name and "Provider" in name)


def figures(info):
    return [np.ravel(info[key])[-1] for key in ("optimum", "regret", "regret_share", "total_regret")]


NOTHING, FIRST, SECOND = [0, 0, 0, 0], [6, 2, 1 / 3, 2], [6, 1, 1 / 6, 3]


def test_parallel_env_counts_each_round_once_and_survives_copying():
    env = with_regret(bidding_v0.parallel_env(PAIR, max_rounds=2))
    policies = agents.scripted(env)
    for _ in range(2):
        observations, infos = env.reset()
        seen = [figures(infos["user_1"])]
        while env.agents:
            env = pickle.loads(pickle.dumps(copy.deepcopy(env)))
            actions = {agent: policies[env.role(agent)](observations[agent]) for agent in env.agents}
            observations, *_, infos = env.step(actions)
            seen.append(figures(infos["provider_0"]))
        assert np.allclose(seen, [NOTHING, NOTHING, FIRST, FIRST, SECOND])


@pytest.mark.filterwarnings("ignore")
def test_wrapped_envs_pass_pettingzoos_checks():
    parallel_api_test(with_regret(pricing_v0.parallel_env("tiny")), num_cycles=4)
    env = with_regret(pricing_v0.env("tiny", max_rounds=2))
    api_test(env, num_cycles=4)
    env.reset()
    assert figures(env.infos["user_0"]) == NOTHING


def test_batch_env_starts_the_sum_again_after_an_autoreset():
    env = with_regret(bidding_v0.batch_users_env(PAIR, num_envs=3, max_rounds=2))
    user, seen = agents.scripted(env)["user"], []
    observations, _ = env.reset(seed=0)
    for _ in range(4):
        observations, *_, infos = env.step({"user": user(observations["user"])})
        seen.append(figures(infos["user"]))
    assert infos["user"]["regret"].shape == (3, 2)
    assert np.allclose(seen, [FIRST, SECOND] * 2)


def test_gymnasium_env():
    env = with_regret(gymnasium.make(PROVIDER_ID, scenario=PAIR, max_rounds=2))
    for _ in range(2):
        seen = [env.reset()[1], env.step(np.ones(2))[-1], env.step(np.ones(2))[-1]]
        assert np.allclose([figures(info) for info in seen], [NOTHING, FIRST, SECOND])


@pytest.mark.parametrize(
    ("mode", "expected"), [("NextStep", [FIRST, SECOND, NOTHING, FIRST]), ("SameStep", [FIRST, SECOND] * 2)]
)
def test_vector_env(mode, expected):
    env = with_regret(gymnasium.make_vec(PROVIDER_ID, 3, scenario=PAIR, max_rounds=2, autoreset_mode=mode))
    env.reset(seed=0)
    seen = [env.step(np.ones((3, 2)))[-1] for _ in range(4)]
    assert np.allclose([figures(info.get("final_info", info)) for info in seen], expected)


def test_another_packages_env_is_refused():
    with pytest.raises(TypeError, match="expected a ua_env environment"):
        with_regret(gymnasium.make("CartPole-v1"))


@pytest.mark.parametrize("game", ["pricing", "association", "handover", "balancing"])
@PAPERS_INTERFERENCE
def test_an_episodes_figures_come_at_its_end_and_are_those_of_evaluate(game):
    scenario, options = Scenario.preset("tiny", speed=40), {"max_rounds": 4, "handover_cost": 0.3}
    env = with_regret(Factory(game).batch_env(scenario, 3, **options), episode_optimum=True)
    report, policies = evaluate(game, scenario, episodes=3, **options), agents.scripted(env)
    (observations, _), seen = env.reset(seed=0), []
    for _ in range(2 * 4 * len(env.roles)):
        turn = env.match.turn
        observations, *_, infos = env.step({turn: policies[turn](observations[turn])})
        seen.append({key: column.reshape(3, -1)[:, 0] for key, column in infos[env.roles[0]].items()})
    half = len(seen) // 2
    assert [step for step, info in enumerate(seen, 1) if info["episode_optimum"].any()] == [half, 2 * half]
    for key in ("episode_optimum", "episode_gap", "net_regret", "score", "total_regret"):
        assert seen[half - 1][key] == pytest.approx(report[key]), key
    assert seen[half - 1]["regret_share"] == pytest.approx(report["final_regret_share"])


def test_an_episodes_figures_are_added_only_on_request():
    for wanted in (False, True):
        env = with_regret(gymnasium.make(PROVIDER_ID, scenario=PAIR, max_rounds=2), episode_optimum=wanted)
        env.reset()
        last = [env.step(np.ones(2))[-1] for _ in range(2)][-1]
        assert last.get("score") == (pytest.approx(9 / 12) if wanted else None)


def test_a_batch_is_wrapped_and_not_copied():
    class Doubled(BatchEnv):
        def step(self, actions):
            observations, rewards, *rest = super().step(actions)
            return observations, {"user": 2 * rewards["user"]}, *rest

        def state(self):
            return "its own"

    inner = Doubled(EnvCore("association", "tiny", 2, {"max_rounds": 1}))
    env = with_regret(with_regret(inner, episode_optimum=True))
    env.reset(seed=0)
    _, rewards, *_, infos = env.step({"user": np.ones((2, 6))})
    assert rewards["user"].any()
    assert (rewards["user"] == 2 * inner.outcome.rewards["user"]).all()
    assert infos["user"]["score"] == pytest.approx(1 - infos["user"]["regret_share"])
    env.autoreset = False
    assert (env.state(), env.unwrapped, inner.autoreset) == ("its own", inner, False)


def test_each_slot_of_a_vector_env_of_agents_gets_its_games_figures():
    env = with_regret(AgentVectorEnv(Factory("association").batch_env("tiny", 2)))
    env.reset(seed=0)
    regret = env.step(np.zeros(12))[-1]["regret"]
    assert regret == pytest.approx(evaluate("association", "tiny", episodes=2)["optimum"][:, 0].repeat(6))
