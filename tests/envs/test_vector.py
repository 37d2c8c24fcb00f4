"""The vector envs, against Gymnasium's own row of single envs and against the PettingZoo envs."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics

from ua_env import association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0
from ua_env.envs import AgentVectorEnv

FORMS = {
    "association": (association_v0.batch_env, association_v0.parallel_env),
    "handover": (handover_v0.batch_env, handover_v0.parallel_env),
    "balancing": (balancing_v0.batch_env, balancing_v0.parallel_env),
    "buyers": (pricing_v0.batch_users_env, pricing_v0.users_env),
    "bidders": (bidding_v0.batch_users_env, bidding_v0.users_env),
    "accounts": (pricing_v0.batch_accounts_env, pricing_v0.accounts_env),
}


def rows(results):
    return [value for result in results for value in result.values()]


def assert_infos(columns, expected):
    """`columns` has an array and a mask for each key, and `expected` a dict for each slot."""
    assert ("action_mask" in columns) == ("action_mask" in expected[0])
    for key in expected[0]:
        np.testing.assert_array_equal(columns[key], [info[key] for info in expected])
        assert columns[f"_{key}"].tolist() == [True] * len(expected)


@pytest.mark.parametrize("autoreset", [True, False])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("name", FORMS)
@PAPERS_INTERFERENCE
def test_slots_replay_single_envs_across_episodes(name, mode, autoreset):
    options = {"max_rounds": 2, "end": "termination" if autoreset else "truncation", "action_mask": name != "bidders"}
    batched, single = FORMS[name]
    env = AgentVectorEnv(batched("tiny", 2, autoreset=autoreset, **options), mode)
    singles = [single("tiny", **options) for _ in range(2)]

    def assert_started(observations, infos, seeds=(None, None)):
        seen, told = zip(*(each.reset(seed=seed) for each, seed in zip(singles, seeds, strict=True)), strict=True)
        assert observations in env.observation_space
        np.testing.assert_array_equal(observations, rows(seen))
        assert_infos(infos, rows(told))
        if options["action_mask"]:
            np.testing.assert_array_equal(env.action_masks(), infos["action_mask"])

    assert_started(*env.reset(seed=5), seeds=(5, 6))
    env.action_space.seed(0)
    for _ in range(5):
        actions = env.action_space.sample()
        observations, *arrays, infos = env.step(actions)
        moves = [dict(zip(singles[0].agents, part, strict=True)) for part in np.split(actions, 2)]
        steps = [each.step(move) for each, move in zip(singles, moves, strict=True)]
        seen, *expected, told = map(rows, zip(*steps, strict=True))
        np.testing.assert_array_equal(arrays, expected)
        ended = not singles[0].agents
        if ended and mode == "SameStep":
            assert_started(observations, infos)
            observations, infos = infos["final_obs"], infos["final_info"]
        np.testing.assert_array_equal(observations, seen)
        assert_infos(infos, told)
        if ended and mode == "NextStep":
            observations, *arrays, infos = env.step(actions)
            assert not np.any(arrays)
            assert_started(observations, infos)
        if ended and mode == "Disabled":
            with pytest.raises(RuntimeError, match="reset"):
                env.step(actions)
            assert_started(*env.reset())


def test_gymnasiums_wrappers_and_a_batchs_own_are_both_kept():
    games = baselines.with_regret(association_v0.batch_env("tiny", 2, max_rounds=2))
    env = NormalizeObservation(RecordEpisodeStatistics(AgentVectorEnv(games)))
    env.reset(seed=0)
    steps = [env.step(np.ones(12, int)) for _ in range(5)]
    for first, last in (steps[:2], steps[3:]):
        np.testing.assert_allclose(last[-1]["episode"]["r"], first[1] + last[1])
        np.testing.assert_allclose(last[-1]["total_regret"], first[-1]["regret"] + last[-1]["regret"])
        assert last[-1]["regret"].shape == (12,)


def test_what_cannot_be_slots_is_refused():
    with pytest.raises(ValueError, match=r"pricing_v0\.batch_users_env"):
        AgentVectorEnv(pricing_v0.batch_env("tiny", 2))
    with pytest.raises(TypeError, match="batched env"):
        AgentVectorEnv(association_v0.parallel_env("tiny"))
    env = AgentVectorEnv(association_v0.batch_env("tiny", 2))
    with pytest.raises(RuntimeError, match="reset"):
        env.step(np.zeros(12))
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"shape \(12,\)"):
        env.step(np.zeros((2, 6)))
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": np.arange(12) < 6})


def test_attributes_are_those_of_gymnasiums_own_vector_env():
    make = partial(gymnasium.make_vec, "ua_env/PricingUser-v0", 3, scenario="tiny")
    ours, theirs = make(), make(vectorization_mode="sync")
    for env in (ours, theirs):
        env.reset(seed=1)
        env.step(np.ones(3, int))
        env.set_attr("level", 2)
        env.set_attr("pair", [(1, 2)] * 3)
    for name in (
        "action_masks",
        "state",
        "network",
        "observation_space",
        "action_space",
        "render_mode",
        "level",
        "pair",
    ):
        assert isinstance(ours.call(name), tuple)
        np.testing.assert_equal(ours.call(name), theirs.call(name))
        np.testing.assert_equal(ours.get_attr(name), theirs.get_attr(name))
    with pytest.raises(AttributeError, match="missing"):
        ours.get_attr("missing")


def test_slots_share_their_games_attributes_and_their_batchs():
    games = association_v0.batch_env("tiny", 2)
    env, calls = AgentVectorEnv(games), []
    env.reset(seed=0)
    np.testing.assert_array_equal(env.call("state"), games.state().repeat(6, axis=0))
    assert env.get_attr("network")[5:7] == (games.networks.network(0), games.networks.network(1))
    env.set_attr("note", lambda text: calls.append(text) or 7)
    assert (env.call("note", "once"), calls) == ((7,) * 12, ["once"])
    assert games.note("again") == 7
    for values in (list(range(12)), [1, 1], []):
        with pytest.raises(ValueError, match="share one batch"):
            env.set_attr("level", values)
    with pytest.raises(ValueError, match="cannot be set"):
        env.set_attr("network", None)
    with pytest.raises(ValueError, match="its own reset"):
        env.call("reset")


def test_each_slot_has_a_picture_and_only_the_first_games_are_drawn():
    games = association_v0.batch_env("tiny", 2, render_mode="rgb_array")
    env = AgentVectorEnv(games)
    env.reset(seed=0)
    frames = env.render()
    assert [frame.any() for frame in frames] == [True] * 6 + [False] * 6
    np.testing.assert_array_equal(frames[5], games.render())
