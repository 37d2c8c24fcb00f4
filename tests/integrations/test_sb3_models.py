"""A real model earns the same through `evaluate` as in Stable-Baselines3's own prediction loop."""

import copy
import pickle
from functools import partial

import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import sb3_contrib
import stable_baselines3 as sb3
import torch
from expected import PAPERS_INTERFERENCE
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize
from trained import forgetful
from two_envs import assert_two_envs_can_share

from ua_env import agents, association_v0, balancing_v0, baselines, handover_v0, pricing_v0
from ua_env.integrations.sb3 import SB3Policy, SB3VecEnv
from ua_env.integrations.sb3_models import SavedModel

GAME = {"scenario": "tiny", "max_rounds": 5}
EPISODES, SEED = 6, 40
SMALL = {"n_steps": 7, "batch_size": 21, "n_epochs": 1}
ALGORITHMS = {
    "ppo": (sb3.PPO, "MlpPolicy", SMALL),
    "sac": (sb3.SAC, "MlpPolicy", {"buffer_size": 100, "policy_kwargs": {"net_arch": [16]}}),
    "dqn": (sb3.DQN, "MlpPolicy", {"buffer_size": 600}),
    "ars": (sb3_contrib.ARS, "LinearPolicy", {"n_delta": 2}),
    "recurrent": (sb3_contrib.RecurrentPPO, "MlpLstmPolicy", SMALL | {"policy_kwargs": {"lstm_hidden_size": 16}}),
    "masked": (sb3_contrib.MaskablePPO, "MlpPolicy", SMALL),
}
WRAPPERS = {
    "normalize": VecNormalize,
    "rewards": lambda env: VecNormalize(env, norm_obs=False),
    "stack": lambda env: VecFrameStack(env, 3),
}
CASES = [
    "user ppo",
    "user ppo normalize",
    "user ppo rewards",
    "user ppo stack",
    "user ppo normalize stack",
    "user ppo stack normalize",
    "user dqn",
    "user recurrent",
    "user masked",
    "user masked normalize stack",
    "provider ppo",
    "provider sac normalize",
    "provider ars",
    "provider recurrent normalize",
]


def uneven_prices(observation):
    """Some of a user's links are worth their price and some are not, so that its mask matters."""
    return np.sin(np.arange(18) * 2 + 9 * observation[1])


def trained(case, callback=None):
    role, algorithm, *wrappers = case.split()
    if role == "user":
        games = pricing_v0.batch_users_env(num_envs=EPISODES, provider=uneven_prices, end="termination", **GAME)
    else:
        games = gymnasium.make_vec("ua_env/PricingProvider-v0", 1 if algorithm == "ars" else EPISODES, **GAME)
    env = VecMonitor(SB3VecEnv(games))
    for wrapper in wrappers:
        env = WRAPPERS[wrapper](env)
    kind, network, options = ALGORITHMS[algorithm]
    model = kind(network, env, seed=0, device="cpu", **options).learn(7 * env.num_envs, callback)
    with torch.no_grad():  # so short a run leaves actions that hardly depend on the observation
        for weights in model.policy.parameters():
            weights.normal_(std=0.7)
        if algorithm == "masked":
            model.policy.action_net.bias[0] = -100  # so that it buys whatever is open
    return model


def own_returns(model):
    """Each game's total reward in SB3's own loop."""
    env, totals = model.get_env(), []
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    loop = evaluate_masked if isinstance(model, sb3_contrib.MaskablePPO) else evaluate_policy
    games = env.unwrapped.env.num_envs
    for seed in range(SEED, SEED + EPISODES, games):
        env.seed(seed)
        totals += loop(model, env, env.num_envs, return_episode_rewards=True)[0]
    return np.reshape(totals, (EPISODES, -1)).sum(axis=1)


def scored(policy, role="user"):
    policies = {"provider": uneven_prices} | {role: policy}
    report = baselines.evaluate("pricing", episodes=EPISODES, seed=SEED, **policies, **GAME)
    return report["total_user_utility" if role == "user" else "total_revenue"]


def save(model, path, statistics="vecnormalize.pkl"):
    model.save(path)
    if model.get_vec_normalize_env() and statistics:
        (path.parent / statistics).parent.mkdir(exist_ok=True)
        model.get_vec_normalize_env().save(path.parent / statistics)
    return path


def from_zip(path, statistics=None):
    game = pricing_v0.parallel_env(**GAME).game
    return SavedModel.read(path, statistics).policy(game.layouts["user"], game.actions["user"])


@pytest.mark.filterwarnings("error:the VecNormalize statistics")
@pytest.mark.parametrize("case", CASES)
def test_a_model_and_its_zip_earn_what_sb3s_own_loop_does(case, tmp_path):
    model, role = trained(case), case.split()[0]
    path = save(model, tmp_path / "model.zip")
    expected = own_returns(model)
    assert expected.any()
    policy = SB3Policy(model)
    for each in (policy, policy, pickle.loads(pickle.dumps(policy)), copy.deepcopy(policy), str(path)):
        np.testing.assert_allclose(scored(each, role), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("case", ["user recurrent", "user ppo stack", "provider recurrent normalize"])
def test_those_scores_need_the_memory(case):
    model, role = trained(case), case.split()[0]
    assert not np.allclose(scored(forgetful(SB3Policy(model)), role), own_returns(model), rtol=1e-2)


@pytest.mark.parametrize("case", ["user ppo normalize", "user masked"])
def test_those_scores_need_the_normalizer_and_the_masks(case):
    model = trained(case)
    assert not np.allclose(scored(lambda seen: model.predict(seen, deterministic=True)[0]), own_returns(model), 1e-2)


def test_memory_follows_the_episodes_of_an_env_and_is_never_shared_between_agents():
    model = trained("user recurrent")
    policy, env = SB3Policy(model), pricing_v0.parallel_env(**GAME)
    episodes = [agents.run_episode(env, {"provider": uneven_prices, "user": policy}, seed=SEED + n) for n in range(3)]
    np.testing.assert_allclose([each.utilities.sum() for each in episodes], own_returns(model)[:3], atol=1e-4)
    users = pricing_v0.users_env(**GAME)
    actions = {agent: policy(seen) for agent, seen in users.reset(seed=0)[0].items()}  # as yet it remembers nothing
    assert env.action_space("user_0").contains(actions["user_0"])
    observations, *_ = users.step(actions)
    with pytest.raises(ValueError, match="once in every round"):
        [policy(seen) for seen in observations.values()]


@pytest.mark.parametrize("case", ["user recurrent", "user ppo normalize stack"])
def test_a_policy_with_memory_that_two_envs_share_plays_as_two_would(case):
    model = trained(case)
    assert_two_envs_can_share(lambda: SB3Policy(model), "ua_env/PricingUser-v0", provider=uneven_prices, **GAME)


@pytest.mark.parametrize(
    "place", ["model_vecnormalize.pkl", "model/vecnormalize.pkl", "vec_normalize.pkl", "run/vecnormalize.pkl"]
)
def test_a_zip_finds_its_statistics(place, tmp_path):
    model = trained("user ppo normalize")
    path = save(model, tmp_path / "model.zip", place)
    (tmp_path / place).with_name("args.yml").touch()
    np.testing.assert_allclose(scored(from_zip(path)), own_returns(model), atol=1e-4)


def test_a_checkpoint_finds_the_statistics_of_its_own_step(tmp_path):
    trained("user ppo normalize", CheckpointCallback(3, tmp_path, save_vecnormalize=True))
    saved = SavedModel.read(tmp_path / "rl_model_108_steps.zip")
    assert saved.statistics == (tmp_path / "rl_model_vecnormalize_108_steps.pkl").read_bytes()


def test_missing_statistics_are_refused_until_they_are_named(tmp_path):
    model = trained("user ppo normalize")
    path, statistics = save(model, tmp_path / "model.zip", "elsewhere.pkl"), tmp_path / "elsewhere.pkl"
    bare = SB3VecEnv(pricing_v0.batch_users_env(num_envs=1, **GAME))
    for attempt in (
        lambda: scored(str(path)),
        lambda: SB3Policy(sb3.PPO.load(path)),
        lambda: SB3Policy(sb3.PPO.load(path, bare)),
    ):
        with pytest.raises(ValueError, match="behind VecNormalize"):
            attempt()
    for policy in (from_zip(path, statistics), SB3Policy(sb3.PPO.load(path), statistics=statistics)):
        np.testing.assert_allclose(scored(policy), own_returns(model), atol=1e-4)
    for wrong, message in [(tmp_path / "none.pkl", "do not exist"), (path, "not a file that VecNormalize")]:
        with pytest.raises(ValueError, match=message):
            from_zip(path, wrong)


def test_another_models_statistics_are_not_taken_silently(tmp_path):
    plain, normalized = trained("user ppo"), trained("user ppo normalize")
    save(plain, tmp_path / "plain.zip")
    save(normalized, tmp_path / "early.zip")
    save(normalized.learn(1), tmp_path / "late.zip")
    np.testing.assert_allclose(scored(from_zip(tmp_path / "plain.zip")), own_returns(plain), atol=1e-4)
    with pytest.raises(ValueError, match="were not normalised"):
        from_zip(tmp_path / "plain.zip", tmp_path / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="may be another's"):
        from_zip(tmp_path / "early.zip")


def test_a_masked_model_needs_its_game(tmp_path):
    model = trained("user masked")
    loaded = sb3_contrib.MaskablePPO.load(save(model, tmp_path / "model.zip"))
    with pytest.raises(ValueError, match="pass env="):
        SB3Policy(loaded)
    policy = SB3Policy(loaded, env=pricing_v0.parallel_env(**GAME))
    np.testing.assert_allclose(scored(policy), own_returns(model), atol=1e-4)


class Halved(VecEnvWrapper):
    def __init__(self, env, what):
        super().__init__(env)
        self.what = what

    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(actions // 2 if self.what == "actions" else actions)

    def step_wait(self):
        seen, rewards, dones, infos = self.venv.step_wait()
        return seen / 2 if self.what == "observations" else seen, rewards / 2, dones, infos


def behind(wrapper=None, vec_wrapper=None, algorithm="ppo"):
    env = make_vec_env("ua_env/PricingUser-v0", 3, env_kwargs=GAME, wrapper_class=wrapper)
    kind, network, options = ALGORITHMS[algorithm]
    return kind(network, vec_wrapper(env) if vec_wrapper else env, seed=0, **options | {"n_steps": 21}).learn(1)


def repeating_stack(env):
    return gymnasium.wrappers.FlattenObservation(gymnasium.wrappers.FrameStackObservation(env, 3))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("NormalizeObservation", {"wrapper": gymnasium.wrappers.NormalizeObservation}),
        ("FrameStackObservation", {"wrapper": lambda env: gymnasium.wrappers.FrameStackObservation(env, 2)}),
        ("FlattenObservation|FrameStackObservation", {"wrapper": repeating_stack}),
        ("Halved", {"vec_wrapper": lambda env: Halved(env, "observations")}),
        ("Halved", {"vec_wrapper": lambda env: VecNormalize(Halved(env, "observations"))}),
    ],
)
def test_a_wrapper_that_changes_observations_is_refused(name, options, tmp_path):
    model = behind(**options)
    with pytest.raises(ValueError, match=f"behind ({name})"):
        SB3Policy(model)
    with pytest.raises(ValueError, match=r"wrapper that changes|VecFrameStack"):
        from_zip(save(model, tmp_path / "model.zip"))


def test_a_wrapper_that_changes_actions_or_masks_is_refused():
    with pytest.raises(ValueError, match="behind Halved"):
        SB3Policy(behind(vec_wrapper=lambda env: Halved(env, "actions")))
    with pytest.raises(ValueError, match="behind ActionMasker"):
        SB3Policy(behind(lambda env: ActionMasker(env, lambda _: np.ones(4, bool)), algorithm="masked"))


def test_a_wrapper_that_only_shapes_rewards_is_let_through_and_left_as_it_was():
    model = behind(gymnasium.wrappers.NormalizeReward, lambda env: Halved(env, "rewards"))
    (env, *_) = model.get_env().get_attr("unwrapped")
    before = env.state()
    np.testing.assert_array_equal(
        scored(SB3Policy(model)), scored(lambda seen: model.predict(seen, deterministic=True)[0])
    )
    np.testing.assert_array_equal(env.state(), before)


@pytest.mark.parametrize(
    ("game", "seat", "games", "options"),
    [
        ("handover", "user", handover_v0.batch_env, {"reward": "own"}),
        ("balancing", "station", balancing_v0.batch_env, {"reward": "team"}),
        ("pricing", "account", pricing_v0.batch_accounts_env, {}),
        ("association", "user", partial(association_v0.batch_env, candidates=2), {}),
        ("association", "controller", partial(gymnasium.make_vec, "ua_env/AssociationController-v0"), {}),
    ],
)
@PAPERS_INTERFERENCE
def test_every_other_seat_earns_what_sb3s_own_loop_does(game, seat, games, options, tmp_path):
    env = VecMonitor(SB3VecEnv(games(num_envs=EPISODES, **GAME, **options)))
    kind = sb3_contrib.MaskablePPO if seat == "account" else sb3.PPO
    model = kind("MlpPolicy", VecFrameStack(VecNormalize(env), 2), seed=0, **SMALL).learn(1)
    path, expected = save(model, tmp_path / "model.zip"), own_returns(model)
    view = {"candidates": 2} if (game, seat) == ("association", "user") else {}
    for policy in (SB3Policy(model), str(path)):
        report = baselines.evaluate(game, episodes=EPISODES, seed=SEED, **{seat: policy}, **GAME, **options, **view)
        earned = report["total_revenue" if seat == "account" else "total_user_utility"]
        if seat == "station":  # each of the three gets the team's reward
            earned = 3 * earned
        np.testing.assert_allclose(earned, expected, rtol=1e-4)


def test_a_zip_knows_its_frames(tmp_path):
    for case in ("user ppo", "user ppo stack", "user ppo normalize stack", "user ppo stack normalize"):
        assert SavedModel.read(save(trained(case), tmp_path / "model.zip")).frame_sizes[0] == 13


def test_a_model_in_other_processes_gets_its_masks_and_pickles():
    env = make_vec_env(
        "ua_env:ua_env/PricingUser-v0", 1, env_kwargs=GAME, vec_env_cls=partial(SubprocVecEnv, start_method="fork")
    )
    model = sb3_contrib.MaskablePPO("MlpPolicy", VecNormalize(env), seed=0, n_steps=21, batch_size=21).learn(1)
    policy = SB3Policy(model)
    env.close()
    np.testing.assert_array_equal(scored(pickle.loads(pickle.dumps(policy))), scored(policy))


def test_a_model_of_other_price_levels_is_refused_and_not_played_with_the_default():
    env = SB3VecEnv(pricing_v0.batch_accounts_env("tiny", 2, price_levels=4))
    policy = SB3Policy(sb3.PPO("MlpPolicy", env, n_steps=4, batch_size=48, n_epochs=1, seed=0).learn(1))
    with pytest.raises(ValueError, match="it fits candidates=3, price_levels=4"):
        baselines.evaluate("pricing", "tiny", account=policy, episodes=1)
    with pytest.raises(ValueError, match="it fits candidates=3, price_levels=4"):
        agents.from_accounts(pricing_v0.parallel_env("tiny"), policy)
