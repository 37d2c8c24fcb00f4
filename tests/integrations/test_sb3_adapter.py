import csv
import sys
from functools import partial
from types import ModuleType

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE

pytest.importorskip("stable_baselines3")

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CallbackList, EveryNTimesteps
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize, VecVideoRecorder

from ua_env import agents, association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0
from ua_env.envs import AgentVectorEnv
from ua_env.integrations import training_seed
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv, ScoreCallback

IDS = [name for name in gymnasium.registry if name.startswith("ua_env/")]
ROUTES = [
    (association_v0.batch_env, association_v0.parallel_env),
    (pricing_v0.batch_users_env, pricing_v0.users_env),
    (bidding_v0.batch_users_env, bidding_v0.users_env),
]
MORE_ROUTES = [
    (handover_v0.batch_env, handover_v0.parallel_env),
    (balancing_v0.batch_env, balancing_v0.parallel_env),
    (pricing_v0.batch_accounts_env, pricing_v0.accounts_env),
    (partial(bidding_v0.batch_users_env, candidates=2), partial(bidding_v0.users_env, candidates=2)),
]


def rows(results):
    return np.array([value for result in results for value in result.values()])


@pytest.mark.parametrize("autoreset", [True, False])
@pytest.mark.parametrize(("batched", "single"), ROUTES + MORE_ROUTES)
@PAPERS_INTERFERENCE
def test_slots_replay_single_envs_across_episodes(batched, single, autoreset):
    env = SB3VecEnv(batched("tiny", 2, max_rounds=3, autoreset=autoreset))
    singles = [single("tiny", max_rounds=3) for _ in range(2)]
    policy = agents.RandomPolicy(env, *env.env.roles)
    slots = env.num_envs
    assert env.seed(5) == [5] * (slots // 2) + [6] * (slots // 2)
    observations = env.reset()
    np.testing.assert_array_equal(observations, rows(each.reset(seed=5 + n)[0] for n, each in enumerate(singles)))
    for step in range(1, 8):
        actions = policy(observations)
        observations, rewards, dones, infos = env.step(actions)
        moves = [dict(zip(singles[0].agents, part, strict=True)) for part in np.split(actions, 2)]
        seen, earned, _, _, told = zip(
            *(each.step(move) for each, move in zip(singles, moves, strict=True)), strict=True
        )
        last = step % 3 == 0
        np.testing.assert_array_equal(rewards, rows(earned).astype(np.float32))
        assert dones.tolist() == [info["TimeLimit.truncated"] for info in infos] == [last] * slots
        assert ["terminal_observation" in info for info in infos] == [last] * slots
        assert all(expected.items() <= info.items() for expected, info in zip(rows(told), infos, strict=True))
        if last:
            np.testing.assert_array_equal([info["terminal_observation"] for info in infos], rows(seen))
            seen = [each.reset()[0] for each in singles]
        np.testing.assert_array_equal(observations, rows(seen))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("name", IDS)
@PAPERS_INTERFERENCE
def test_a_vector_env_plays_as_sb3s_own_row_of_single_envs(name, mode):
    options = {"scenario": "tiny", "max_rounds": 3, "end": "termination" if mode == "SameStep" else "truncation"}
    options["action_mask"] = isinstance(gymnasium.make(name, **options).action_space, gymnasium.spaces.Discrete)
    ours = SB3VecEnv(gymnasium.make_vec(name, 2, autoreset_mode=mode, **options))
    theirs = DummyVecEnv([lambda: gymnasium.make(name, **options)] * 2)
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    for _ in range(7):
        actions = np.array([ours.action_space.sample() for _ in range(2)])
        got, expected = ours.step(actions), theirs.step(actions)
        if options["action_mask"]:  # ours goes with the observation that is returned
            np.testing.assert_array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
            for info, mask in zip(expected[3], theirs.env_method("action_masks"), strict=True):
                info["action_mask"] = mask
        np.testing.assert_equal(got, expected)


@pytest.mark.parametrize("infos", [True, False])
@pytest.mark.parametrize("end", ["truncation", "termination"])
def test_sb3_bootstraps_past_a_truncation_only(end, infos):
    env = SB3VecEnv(association_v0.batch_env("tiny", 1, max_rounds=2, end=end), infos=infos)
    model = PPO("MlpPolicy", env, n_steps=2, batch_size=12, n_epochs=1, seed=0)
    model.policy.value_net.bias.data.fill_(1000.0)
    model.learn(1)
    assert (model.rollout_buffer.rewards.reshape(-1, 6)[-1] > 900).all() == (end == "truncation")
    assert ("station" in env.step(np.zeros(6))[3][0]) == infos


def test_each_slot_gets_its_own_mask():
    games = pricing_v0.batch_users_env("tiny", 2, action_mask=True, max_rounds=2)
    env = SB3VecEnv(games)
    env.seed(0)
    env.reset()
    for _ in range(3):
        observations, _, _, infos = env.step(np.ones(12))
        masks = games.game.action_mask("user", observations)
        assert len(np.unique(masks, axis=0)) > 1
        np.testing.assert_array_equal(env.env_method("action_masks"), masks)
        np.testing.assert_array_equal([info["action_mask"] for info in infos], masks)
    np.testing.assert_array_equal(env.env_method("action_masks", indices=7), masks[7:8])
    assert not SB3VecEnv(bidding_v0.batch_users_env("tiny", 2)).has_attr("action_masks")


@pytest.mark.parametrize("vector", [False, True])
def test_the_video_recorder_films_the_first_game(vector, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "moviepy", ModuleType("moviepy"))  # only encoding the frames needs it
    options = {"scenario": "tiny", "num_envs": 2, "render_mode": "rgb_array"}
    games = (
        gymnasium.make_vec("ua_env/AssociationUser-v0", **options) if vector else association_v0.batch_env(**options)
    )
    env = VecVideoRecorder(SB3VecEnv(games), tmp_path, lambda step: step == 0, video_length=9)
    env.reset()
    env.step(np.ones(env.num_envs))
    frames, env.recorded_frames = env.recorded_frames, []
    assert len(frames) == 2
    assert not np.array_equal(*frames)
    np.testing.assert_array_equal(frames[1], games.render()[0] if vector else games.render())


def test_runs_with_their_own_offsets_share_no_network():
    def networks(run):
        env = SB3VecEnv(association_v0.batch_env("tiny", 4), seed_offset=training_seed(run))
        assert env.seed(run)[-1] == training_seed(run) + run + 3
        env.reset()
        return {rates.tobytes() for rates in env.env.networks.rates}

    assert len(networks(0) | networks(1)) == 8


def test_a_seed_serves_one_reset():
    env = SB3VecEnv(association_v0.batch_env("tiny", 2))
    env.seed(1)
    assert not np.array_equal(env.reset(), env.reset())


def test_ppo_seed_fixes_the_run():
    def weights(seed):
        env = VecNormalize(VecMonitor(SB3VecEnv(bidding_v0.batch_users_env("tiny", 2, max_rounds=3))))
        model = PPO("MlpPolicy", env, n_steps=8, batch_size=96, n_epochs=1, seed=seed).learn(96)
        assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 24
        return model.policy.parameters_to_vector()

    np.testing.assert_array_equal(weights(0), weights(0))
    assert not np.array_equal(weights(0), weights(1))


@pytest.mark.parametrize(("batched", "single"), ROUTES)
def test_a_model_earns_the_same_under_sb3_and_as_a_policy(batched, single):
    env = VecMonitor(SB3VecEnv(batched("tiny", 1)))
    model = PPO("MlpPolicy", env, seed=3)
    returns, _ = evaluate_policy(model, env, n_eval_episodes=6, return_episode_rewards=True)
    episode = agents.run_episode(single("tiny"), {"user": SB3Policy(model)}, seed=3)
    np.testing.assert_allclose(returns, episode.utilities.sum(axis=0), rtol=1e-5, atol=1e-6)
    assert env.action_space.contains(SB3Policy(model)(env.reset()[0]))


def test_refusals():
    with pytest.raises(ValueError, match=r"pricing_v0\.batch_users_env"):
        SB3VecEnv(pricing_v0.batch_env("tiny", 2))
    with pytest.raises(TypeError, match="batched env"):
        SB3VecEnv(association_v0.parallel_env("tiny"))
    env = SB3VecEnv(association_v0.batch_env("tiny", 2))
    env.reset()
    with pytest.raises(ValueError, match=r"shape \(12,\)"):
        env.step(np.zeros(6))
    with pytest.raises(ValueError, match="user_1 in env 1"):
        env.step(np.where(np.arange(12) == 7, np.nan, 0))
    with pytest.raises(ValueError, match="cover them all"):
        env.env_method("state", indices=[0])


@pytest.mark.parametrize("name", IDS)
@PAPERS_INTERFERENCE
def test_gymnasium_ids_pass_sb3s_checker_and_train(name):
    check_env(gymnasium.make(name, scenario="tiny"))
    env = make_vec_env(name, n_envs=2, env_kwargs={"scenario": "tiny", "max_rounds": 3})
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 4
    assert env.action_space.contains(SB3Policy(model)(env.reset()[0]))


@pytest.mark.parametrize("single", [single for _, single in ROUTES])
def test_supersuit_route_trains(single):
    supersuit = pytest.importorskip("supersuit")
    env = supersuit.pettingzoo_env_to_vec_env_v1(single("tiny", max_rounds=3))
    env = VecMonitor(supersuit.concat_vec_envs_v1(env, 2, base_class="stable_baselines3"))
    assert not np.array_equal(*np.split(env.reset(), 2)), "the copies drew the same network"
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=96, n_epochs=1).learn(96)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 24


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_reset_infos_are_those_of_the_episodes_in_play(mode):
    name, options = "ua_env/PricingUser-v0", {"scenario": "tiny", "max_rounds": 1, "action_mask": True}
    ours = SB3VecEnv(gymnasium.make_vec(name, 4, autoreset_mode=mode, **options))
    theirs = DummyVecEnv([lambda: gymnasium.make(name, **options)] * 4)
    ours.seed(0), theirs.seed(0), ours.reset(), theirs.reset()
    for _ in range(4):
        ours.step(np.ones(4, int)), theirs.step(np.ones(4, int))
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)


@PAPERS_INTERFERENCE
def test_a_list_plays_as_its_batches_do_apart():
    def batches():
        return [
            handover_v0.batch_env("tiny", 2, max_rounds=2),
            gymnasium.make_vec("ua_env/HandoverUser-v0", 3, scenario="tiny", max_rounds=4),
            handover_v0.batch_env("small", 1, max_rounds=3, end="termination", autoreset=False),
        ]

    joined, apart = SB3VecEnv(batches()), [SB3VecEnv(each) for each in batches()]
    assert joined.seed(5) == [seed for env, first in zip(apart, (5, 7, 10), strict=True) for seed in env.seed(first)]
    np.testing.assert_array_equal(joined.reset(), np.concatenate([env.reset() for env in apart]))
    for actions in np.random.default_rng(0).integers(6, size=(7, 35)):
        steps = [env.step(part) for env, part in zip(apart, np.split(actions, [12, 15]), strict=True)]
        for got, parts in zip(joined.step(actions), zip(*steps, strict=True), strict=True):
            np.testing.assert_equal(list(got), [row for part in parts for row in part])
        np.testing.assert_array_equal(joined.action_masks(), np.concatenate([env.action_masks() for env in apart]))
    assert joined.get_attr("num_envs", [11, 12, 34]) == [2, 3, 1]
    SB3Policy(PPO("MlpPolicy", VecNormalize(joined), n_steps=4, batch_size=140, n_epochs=1).learn(1))


def test_a_list_that_cannot_be_joined_is_refused():
    tiny = association_v0.batch_env("tiny", 2)
    for envs, message in [([], "at least one"), ([tiny] * 2, "twice"), ([tiny, association_v0.batch_env()], "env 1")]:
        with pytest.raises(ValueError, match=message):
            SB3VecEnv(envs)


def test_the_score_is_logged_and_training_is_not_disturbed(tmp_path):
    def report(policy):
        return baselines.evaluate("association", "tiny", user=policy, episodes=3)

    def trained(callback):
        env = VecNormalize(SB3VecEnv(association_v0.batch_env("tiny", 2, reward="marginal")))
        model = PPO("MlpPolicy", env, n_steps=8, batch_size=96, n_epochs=1, learning_rate=0.01, seed=0)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        model.learn(3 * 96, callback).logger.close()
        return model

    plain, scores = trained(None), ScoreCallback(report, every=150)
    np.testing.assert_array_equal(trained(scores).policy.parameters_to_vector(), plain.policy.parameters_to_vector())
    assert list(scores.curve) == [0, 192, 288]
    assert scores.curve[288] == pytest.approx(report(SB3Policy(plain))["score"].mean())
    assert logged_curve(tmp_path) == scores.curve


def logged_curve(folder):
    logged = csv.DictReader((folder / "progress.csv").read_text().splitlines())
    return {int(row["time/total_timesteps"]): float(row["eval/score"]) for row in logged if row["eval/score"]}


@pytest.mark.parametrize("listed", [False, True])
def test_another_callback_can_say_when_to_score(listed, tmp_path):
    scores = ScoreCallback(lambda policy: baselines.evaluate("association", "tiny", user=policy, episodes=3))
    model = PPO("MlpPolicy", SB3VecEnv(association_v0.batch_env("tiny", 2)), n_steps=8, batch_size=96, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(2 * 96, EveryNTimesteps(60, CallbackList([scores]) if listed else scores))
    model.logger.close()
    assert list(scores.curve) == [60, 120, 180]
    assert logged_curve(tmp_path) == scores.curve


def test_a_vector_env_of_agents_plays_as_its_batch_does():
    batch, vector = (
        SB3VecEnv(wrap(association_v0.batch_env("tiny", 2, max_rounds=2))) for wrap in (lambda env: env, AgentVectorEnv)
    )
    assert batch.seed(3) == vector.seed(3)
    np.testing.assert_array_equal(batch.reset(), vector.reset())
    for actions in np.random.default_rng(0).integers(4, size=(5, 12)):
        np.testing.assert_equal(batch.step(actions), vector.step(actions))
