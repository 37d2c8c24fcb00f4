"""A batch gives the same bits on any number of threads."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
import threading
from functools import partial

import gymnasium
import numpy as np
import pytest
from cellular import RESTLESS
from expected import PAPERS_INTERFERENCE
from playing import wild_actions

import ua_env
from ua_env import Scenario, baselines, handover_v0

MODULES = [getattr(ua_env, f"{game}_v0") for game in ("pricing", "bidding", "association", "handover", "balancing")]
FORMS = {f"{each.__name__}.{name}": getattr(each, name) for each in MODULES for name in each.__all__ if "batch" in name}
FORMS["candidates"] = partial(ua_env.bidding_v0.batch_env, candidates=2, rate_bias=2)
SCENARIOS = {"still": "tiny", "moving": RESTLESS, "listed": [Scenario.preset("tiny").sample(seed=n) for n in range(3)]}
SCENARIOS["mixed"] = [RESTLESS, Scenario.preset("small", num_users=9, num_stations=RESTLESS.num_stations)]


def play(env, steps=5):
    rng, seen = np.random.default_rng(0), []
    for _ in range(steps):
        seen.append(env.step({env.match.turn: wild_actions(rng, env.game, env.match.turn, env.num_envs)}))
        seen += [
            env.render(),
            env.state(),
            env.game.observe_all(env.match.state),
            vars(env.networks.network(env.num_envs - 1)),
        ]
        if env.outcome is not None:
            seen += [env.outcome.throughput, env.outcome.valued.values]
    return seen


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
@pytest.mark.parametrize("make", FORMS.values(), ids=FORMS)
@PAPERS_INTERFERENCE
def test_any_number_of_threads_plays_alike(make, scenario):
    one, *others = (make(scenario, 3, max_rounds=2, threads=threads, render_mode="ansi") for threads in (1, 2, 8))
    expected = one.reset(seed=3), play(one)
    for env in others:
        np.testing.assert_equal((env.reset(seed=3), play(env)), expected)


def test_regret_and_a_vector_env_play_alike():
    def results(threads):
        env = gymnasium.make_vec("ua_env/HandoverController-v0", 3, scenario=RESTLESS, max_rounds=2, threads=threads)
        env = baselines.with_regret(env, episode_optimum=True)
        env.action_space.seed(0)
        return [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(4))]

    np.testing.assert_equal(results(2), results(1))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_pickles_and_survives_a_fork():
    env = handover_v0.batch_env(RESTLESS, 3, threads=2, render_mode="ansi")
    env.reset(seed=0)
    play(env, 1)
    expected = play(copy.deepcopy(env))
    np.testing.assert_equal(play(pickle.loads(pickle.dumps(env))), expected)
    if "fork" in multiprocessing.get_all_start_methods():
        child = multiprocessing.get_context("fork").Process(
            target=lambda: np.testing.assert_equal(play(env), expected), daemon=True
        )
        child.start()
        child.join(60)
        assert child.exitcode == 0


@PAPERS_INTERFERENCE
def test_errors_are_those_of_one_thread():
    with pytest.raises(ValueError, match="threads must be a whole number of at least 1"):
        handover_v0.batch_env("tiny", threads=0)
    env, actions = handover_v0.batch_env("tiny", 4, threads=2), np.zeros((4, 6))
    with pytest.raises(RuntimeError, match="call reset"):
        env.step({"user": actions})
    first = env.reset(seed=0)[0]["user"]
    actions[3, 1] = np.nan
    with pytest.raises(ValueError, match="user_1 in env 3"):
        env.step({"user": actions})
    np.testing.assert_array_equal(env.match.observe("user"), first)


@pytest.mark.parametrize("module", MODULES[:3], ids=lambda module: module.__name__)
def test_the_gains_from_deviating_are_those_of_one_thread(module):
    gains = []
    for threads in (1, 2):
        env = module.batch_env("small", 4, threads=threads, autoreset=False)
        observations, _ = env.reset(seed=0)
        for role in env.game.turns:
            observations, *_ = env.step({role: ua_env.agents.RandomPolicy(env, role)(observations[role])})
        outcome = env.outcome
        gains.append(baselines.deviation_gains(env.match, outcome).nash_conv)
        env.reset(seed=0)
        with pytest.raises(ValueError, match="not the round"):
            baselines.deviation_gains(env.match, outcome)
    assert gains[0].any()
    np.testing.assert_array_equal(*gains)


AFTER_THE_MAIN_THREAD = """
import threading
from ua_env import association_v0

def reset(threads):
    return association_v0.batch_env("tiny", 2, threads=threads).reset(seed=0)[0]["user"]

def later():
    threading.main_thread().join()
    print((reset(2) == expected).all())

expected = reset(1)
threading.Thread(target=later).start()
"""


def test_it_plays_on_after_the_main_thread_has_ended():
    result = subprocess.run([sys.executable, "-c", AFTER_THE_MAIN_THREAD], capture_output=True, text=True)
    assert result.stdout.strip() == "True", result.stderr


def test_it_plays_on_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    one, two = (handover_v0.batch_env(RESTLESS, 3, threads=threads, render_mode="ansi") for threads in (1, 2))
    np.testing.assert_equal((two.reset(seed=0), play(two, 2)), (one.reset(seed=0), play(one, 2)))
