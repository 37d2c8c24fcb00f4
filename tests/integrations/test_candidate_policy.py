"""`CandidatePolicy` in Stable-Baselines3's own algorithms."""

import numpy as np
import pytest

sb3 = pytest.importorskip("stable_baselines3")

import torch  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack  # noqa: E402

from ua_env import association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0  # noqa: E402
from ua_env.integrations.sb3 import CandidatePolicy, SB3Policy, SB3VecEnv  # noqa: E402

ENVS = {
    "accounts": lambda count: pricing_v0.batch_accounts_env("small", 1, candidates=count, price_levels=3),
    "bidders": lambda count: bidding_v0.batch_users_env("small", 1, candidates=count, bid_levels=7),
    "buyers": lambda count: pricing_v0.batch_users_env("small", 1, candidates=count),
    "association": lambda count: association_v0.batch_env("small", 1, candidates=count),
    "handover": lambda count: handover_v0.batch_env("hetnet-small", 1, candidates=count),
}


@pytest.mark.parametrize(("count", "frames"), [(3, 1), (12, 1), (4, 2)])
@pytest.mark.parametrize("name", ENVS)
def test_swapping_two_links_swaps_their_actions(name, count, frames):
    env = ENVS[name](count)
    (role,) = env.roles
    layout, slots = env.game.layouts[role], VecFrameStack(SB3VecEnv(env), frames)
    torch.manual_seed(0)
    policy = CandidatePolicy(slots.observation_space, slots.action_space, lambda _: 0, frames=frames, ortho_init=False)
    seen = np.random.default_rng(0).random((frames, layout.size), np.float32)
    swapped = seen.copy()
    for start in (layout.slices[key].start for key, field in layout.fields.items() if field.shape):
        swapped[:, [start + 1, start + 2]] = seen[:, [start + 2, start + 1]]
    inputs = torch.tensor(np.array([seen, swapped])).flatten(1)
    chances = policy.get_distribution(inputs).distribution.probs.detach().numpy()
    before, after = chances[:, int(name != "handover") :].reshape(2, count, -1)
    np.testing.assert_allclose(after[[0, 2, 1, *range(3, count)]], before, rtol=1e-4)
    assert not np.allclose(after, before, rtol=1e-4)


def test_it_learns_and_its_zip_scores_as_the_live_model_does(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    env = SB3VecEnv(baselines.TASKS["association-paper"].batch_env(2), infos=False)
    model = sb3.PPO(CandidatePolicy, env, n_steps=8, batch_size=400, n_epochs=4, learning_rate=5e-3, gamma=0.5, seed=0)
    model.learn(25_000).save(tmp_path / "model.zip")
    run = {"tasks": "association-paper", "quick": True, "references": False}
    live, saved = (baselines.benchmark(each, **run) for each in (SB3Policy(model), tmp_path / "model.zip"))
    assert saved.scores("association-paper") == pytest.approx(live.scores("association-paper"))
    assert saved.estimate("association-paper").mean > 0.85  # random play gets 0.26, and the strongest signal 0.83
    sb3.PPO.load(tmp_path / "model.zip", env).learn(1)
    model.policy.save(tmp_path / "policy.pt")
    assert CandidatePolicy.load(tmp_path / "policy.pt").frames == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: SB3VecEnv(balancing_v0.batch_env(num_envs=1)),
        lambda: SB3VecEnv(association_v0.batch_env("small", 1)),
        lambda: SB3VecEnv(bidding_v0.batch_users_env("small", 1, candidates=3)),
        lambda: VecFrameStack(SB3VecEnv(handover_v0.batch_env(num_envs=1)), 3),
    ],
    ids=["stations", "no view", "continuous", "stacked"],
)
def test_an_env_without_candidate_links_is_refused(make):
    with pytest.raises(ValueError, match="needs an agent that chooses among candidate links"):
        sb3.A2C(CandidatePolicy, make())


@pytest.mark.parametrize(("count", "stacked", "told"), [(3, 2, 1), (4, 4, 2), (8, 1, 2)])
def test_a_stack_that_has_the_spaces_of_other_frames_is_refused_at_its_first_step(count, stacked, told):
    def learn(frames):
        games = pricing_v0.batch_accounts_env("small", 1, candidates=count, price_levels=3 if stacked == 1 else 40)
        env = VecFrameStack(SB3VecEnv(games), stacked)
        model = sb3.A2C(CandidatePolicy, env, n_steps=20, policy_kwargs={"frames": frames})
        return lambda: model.learn(1).num_timesteps

    assert learn(stacked)() == 20 * 20
    mistaken = learn(told)
    with pytest.raises(ValueError, match=f"has frames={told}, but its observations do not"):
        mistaken()


@pytest.mark.parametrize(
    ("net_arch", "actor", "critic"),
    [({"vf": [16]}, [], [16]), ({"pi": [8]}, [8], []), ([4], [4], [4]), (None, [32, 32], [64, 64])],
)
def test_net_arch_is_read_as_in_sb3(net_arch, actor, critic):
    model = sb3.A2C(CandidatePolicy, SB3VecEnv(ENVS["association"](3)), policy_kwargs={"net_arch": net_arch}).learn(1)
    networks = model.policy.action_net.hidden, model.policy.mlp_extractor.value_net
    assert [[layer.out_features for layer in each[::2]] for each in networks] == [actor, critic]
