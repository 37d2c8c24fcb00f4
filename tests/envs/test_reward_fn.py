"""A reward of one's own, in every form of every game."""

import pickle
from functools import partial

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from playing import EVERY_GAME, wild_actions

import ua_env
from ua_env import Network, Scenario, agents, baselines, handover_v0, pricing_v0

MOVING = Scenario.preset("tiny", speed=20, redraw_fading=True)
MODULES = [getattr(ua_env, f"{game}_v0") for game in ("pricing", "bidding", "association", "handover", "balancing")]
IDS = [name for name in gymnasium.registry if name.startswith("ua_env/")]
FORMS = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
FORMS = {name: partial(make, num_envs=3) if "batch" in name else make for name, make in FORMS.items()}
FORMS |= {f"make {name}": partial(gymnasium.make, name, disable_env_checker=True) for name in IDS}
FORMS |= {f"make_vec {name}": partial(gymnasium.make_vec, name, 3) for name in IDS}
FORMS["threads"] = partial(ua_env.bidding_v0.batch_users_env, num_envs=3, threads=2)
FORMS["a view as the opponent"] = partial(gymnasium.make_vec, "ua_env/PricingProvider-v0", 3, candidates=2)


def own(outcome, role):
    return outcome.rewards[role]


def steps(make, retry=None, **options):
    """What each step of an episode returns, with its rewards first. `retry` first fails each round's end."""
    env, rng, results = make(scenario=MOVING, max_rounds=3, **options), np.random.default_rng(0), []
    env.reset(seed=1)
    match = env.unwrapped.match
    last_turn = [role for role in match.game.turns if role in env.unwrapped._core.roles][-1]

    def step():
        if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv):
            env.action_space.seed(int(rng.integers(1000)))
            return env.step(env.action_space.sample())
        actions = wild_actions(rng, match.game, match.turn, match.num_envs)
        if hasattr(env, "roles"):
            return env.step({match.turn: actions})
        by_agent = dict(
            zip(match.game.agent_names(match.turn), actions if match.turn == "provider" else actions[0], strict=True)
        )
        if not hasattr(env, "agent_iter"):
            return env.step(by_agent)
        for agent in env.agents[env.agents.index(env.agent_selection) :]:
            env.step(by_agent.get(agent))
        return env.observe(agent), dict(env.rewards)

    for _ in range(3):
        before = env.unwrapped.outcome
        while env.unwrapped.outcome is before:
            if retry is not None and match.turn == last_turn:
                retry.fail(step, rng, same=hasattr(env, "agent_iter"))
            observations, rewards, *rest = step()
            results.append((rewards, observations, rest))
    return results


class Flaky:
    """The game's own reward, except when it is told to fail."""

    failing = False

    def __call__(self, outcome, role):
        return 1 / 0 if self.failing else own(outcome, role)

    def fail(self, step, rng, same):
        before, self.failing = rng.bit_generator.state, True
        if not same:
            rng.random()  # other actions than the step that follows
        with pytest.raises(ValueError, match=r"reward_fn .*Flaky.* raised ZeroDivisionError"):
            step()
        rng.bit_generator.state, self.failing = before, False


@pytest.mark.parametrize("make", FORMS.values(), ids=FORMS)
@PAPERS_INTERFERENCE
def test_the_games_own_reward_changes_nothing_and_a_failure_loses_no_step(make):
    plain, flaky = steps(make), Flaky()
    np.testing.assert_equal(steps(make, flaky, reward_fn=flaky), plain)
    paid = steps(make, reward_fn=lambda outcome, role: own(outcome, role) * 0 + 7)[-1][0]
    assert all(np.all(each == 7) for each in (paid.values() if isinstance(paid, dict) else [paid]))


def test_throughput_by_hand():
    network = Network([[6, 1], [3, 1], [1.5, 0.8]], [2, 1], bandwidth_mhz=10)
    env = handover_v0.parallel_env(network, reward_fn=lambda outcome, role: outcome.throughput)
    env.reset()
    assert list(env.step(dict.fromkeys(env.agents, 0))[1].values()) == pytest.approx([40, 20, 10])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda outcome, role: outcome.utility[0], r"shape \(2, 6\), with envs first, not float64 of shape \(6,\)"),
        (lambda outcome, role: None, "real numbers"),
        (lambda outcome, role: outcome.utility + np.nan, r"returned nan at \[0, 0\]"),
        (lambda outcome, role: outcome.utility - np.inf, "returned -inf"),
        (lambda outcome: 0, "raised TypeError"),
    ],
)
@PAPERS_INTERFERENCE
def test_a_bad_reward_names_its_function(function, message):
    env = handover_v0.batch_env("tiny", 2, reward_fn=function)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=f"reward_fn <lambda>, for the role 'user', .*{message}"):
        env.step({"user": np.zeros((2, 6))})
    assert (env.match.round, env.outcome) == (0, None)
    with pytest.raises(ValueError, match="reward_fn must be a function"):
        handover_v0.env("tiny", reward_fn="own")


def overwriting(outcome, role):
    outcome.utility[:], outcome.value[:], outcome.station[:] = 9, 9, 0
    outcome.rewards[role] -= 1
    return outcome.rewards[role]


@PAPERS_INTERFERENCE
def test_no_score_depends_on_the_reward():
    def last_infos(**options):
        env = pickle.loads(pickle.dumps(handover_v0.batch_env("tiny", 2, max_rounds=2, **options)))
        env = baselines.with_regret(env, episode_optimum=True)
        env.reset(seed=0)
        return [env.step({"user": np.full((2, 6), action)})[-1] for action in (1, 0)]

    np.testing.assert_equal(last_infos(reward_fn=overwriting), last_infos())


@pytest.mark.parametrize(
    "name", [name for name in FORMS if name.endswith(("parallel_env", ".users_env", ".accounts_env"))]
)
@PAPERS_INTERFERENCE
def test_replaying_a_record_gives_its_observations_and_rewards(name):
    env = FORMS[name](MOVING, max_rounds=3, reward_fn=lambda outcome, role: own(outcome, role) + 1)
    roles = {env.role(agent) for agent in env.possible_agents}
    episode = agents.run_episode(env, {role: agents.RandomPolicy(env, role) for role in roles}, seed=4, record=True)
    assert set(episode.observations) == set(episode.actions) == set(episode.rewards) == roles

    def rows(by_agent, role):
        stacked = np.array([by_agent[agent] for agent in env.game.agent_names(role)])
        return stacked[0] if role == "provider" else stacked

    observations, _ = env.reset(seed=4)
    for now in range(3):
        for role in (role for role in env.game.turns if role in roles):
            np.testing.assert_array_equal(episode.observations[role][now], rows(observations, role), strict=True)
            actions = episode.actions[role][now]
            moves = zip(env.game.agent_names(role), [actions] if role == "provider" else actions, strict=True)
            observations, rewards, *_ = env.step(dict(moves))
        np.testing.assert_equal([episode.rewards[role][now] for role in roles], [rows(rewards, role) for role in roles])
    for role in roles:
        np.testing.assert_array_equal(episode.observations[role][3:], rows(observations, role)[None])


def test_a_record_is_kept_only_on_request_and_within_bounds():
    env = pricing_v0.parallel_env("tiny")
    assert agents.run_episode(env, agents.scripted(env)).actions is None
    env = pricing_v0.parallel_env("paper", max_rounds=500_000)
    with pytest.raises(ValueError, match="can be recorded"):
        agents.run_episode(env, agents.scripted(env), record=True)


@PAPERS_INTERFERENCE
@pytest.mark.parametrize("name", EVERY_GAME)
def test_nothing_that_it_writes_reaches_the_game(name):
    def vandal(outcome, role):
        earned = outcome.rewards[role].copy()
        for holder in (outcome, outcome.networks, outcome.valued):
            for field in (*holder.__dataclass_fields__, "values", "unit_values", "signals", "bandwidths"):
                if isinstance(array := getattr(holder, field, None), np.ndarray):
                    array[...] = 0
        return earned

    def values(**options):
        env = EVERY_GAME[name].parallel_env("small", max_rounds=4, **options)
        return [agents.run_episode(env, agents.scripted(env), seed=seed).value.tolist() for seed in (0, 1)]

    assert values(reward_fn=vandal) == values()
