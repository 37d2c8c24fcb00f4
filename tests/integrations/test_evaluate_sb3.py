import gymnasium
import numpy as np
import pytest

from ua_env.baselines.evaluation.evaluate import evaluate

sb3 = pytest.importorskip("stable_baselines3")


def saved(path, algorithm, game, seat, **options):
    name = next(name for name in gymnasium.registry if game in name and seat in name)
    model = getattr(sb3, algorithm)("MlpPolicy", gymnasium.make(name, scenario="tiny"), seed=0, device="cpu", **options)
    model.save(path)
    return model


@pytest.mark.parametrize(
    ("algorithm", "seat", "options"),
    [
        ("PPO", "Provider", {}),
        ("PPO", "Provider", {"use_sde": True}),
        ("SAC", "Provider", {"buffer_size": 10}),
        ("DQN", "User", {"buffer_size": 10}),
    ],
)
def test_a_zip_plays_as_the_model_that_was_saved(tmp_path, algorithm, seat, options):
    model = saved(tmp_path / "model.zip", algorithm, "Pricing", seat, **options)
    loaded, direct = (
        evaluate("pricing", "tiny", episodes=3, max_rounds=4, **{seat.lower(): policy})
        for policy in (str(tmp_path / "model.zip"), lambda seen: model.predict(seen, deterministic=True)[0])
    )
    assert loaded["revenue"].any()
    assert np.allclose(loaded["revenue"], direct["revenue"], atol=1e-4)


def test_a_zip_for_another_scenario_is_refused(tmp_path):
    saved(tmp_path / "model.zip", "PPO", "Pricing", "Provider")
    with pytest.raises(ValueError, match=r"model\.zip.*the provider of this pricing game maps"):
        evaluate("pricing", "small", provider=str(tmp_path / "model.zip"))


def test_a_sampling_torch_policy_gives_the_same_numbers_in_workers():
    import torch

    def policy(seen):
        return torch.randint(4, seen.shape[:-1]).numpy()

    policy.batched = True
    before = torch.get_rng_state()
    here, there = (evaluate("association", "tiny", user=policy, episodes=70, jobs=jobs) for jobs in (1, 2))
    assert here == there
    assert torch.equal(torch.get_rng_state(), before)
