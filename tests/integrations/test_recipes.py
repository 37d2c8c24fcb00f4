import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE

sb3 = pytest.importorskip("stable_baselines3")

from ua_env.agents.pretrained import MLPPolicy, policy_for, weights_path  # noqa: E402
from ua_env.integrations import training_seed  # noqa: E402
from ua_env.integrations.recipes import RECIPES, export, train  # noqa: E402


def brief(game, **changes):
    settings = RECIPES[game].settings | {"n_steps": 8, "batch_size": 160}
    return replace(
        RECIPES[game], **{"scenario": "small", "num_envs": 4, "samples": 1500, "settings": settings} | changes
    )


@pytest.mark.parametrize(
    "recipe",
    [*map(brief, RECIPES), brief("pricing", algorithm=sb3.A2C, settings={"policy_kwargs": {"net_arch": [16]}})],
    ids=[*RECIPES, "a2c"],
)
@PAPERS_INTERFERENCE
def test_an_exported_policy_gives_the_models_actions(recipe, tmp_path):
    model = train(recipe)
    export(model, recipe).save(tmp_path / "policy.npz")
    network, normalizer = MLPPolicy.load(tmp_path / "policy.npz"), model.get_vec_normalize_env()
    env, chosen = replace(recipe, scenario="paper", num_envs=2).batch_env(), set()
    (role,) = env.roles
    observations, _ = env.reset(seed=0)
    for _ in range(8):
        actions = network(observations[role])
        rows = normalizer.normalize_obs(observations[role].reshape(actions.size, -1))
        np.testing.assert_array_equal(actions.ravel(), model.predict(rows, deterministic=True)[0])
        chosen |= set(actions.ravel())
        assert policy_for(env, network)(observations[role]).shape == actions.shape
        observations, *_ = env.step({role: actions})
    assert len(chosen) > 1


def test_a_seed_fixes_the_weights_and_keeps_to_its_own_networks():
    recipe = brief("association", samples=600)
    models = [train(recipe, seed) for seed in (1, 1, 2)]
    weights = [export(model, recipe).layers[0][0] for model in models]
    assert (weights[0] == weights[1]).all()
    assert (weights[0] != weights[2]).any()
    assert 2**32 < training_seed(1) <= min(models[0].env.venv.env.match._first_seeds) < training_seed(2) < 2**64


@pytest.mark.parametrize("game", RECIPES)
def test_the_shipped_policy_was_trained_by_its_recipe(game):
    recipe, training = RECIPES[game], MLPPolicy.load(weights_path(game)).record["training"]
    assert training["scenario"] == recipe.scenario
    assert training["options"] == replace(recipe, num_envs=1).batch_env().game.options
    assert recipe.samples <= training["samples"] < 1.05 * recipe.samples


def test_a_network_that_numpy_would_run_differently_is_refused():
    torch = pytest.importorskip("torch")
    recipe = brief("association", algorithm=sb3.A2C, settings={"policy_kwargs": {"activation_fn": torch.nn.ReLU}})
    with pytest.raises(ValueError, match="with tanh layers"):
        export(train(replace(recipe, samples=1)), recipe)


def test_one_command_trains_a_policy(tmp_path):
    script, out = Path(__file__).parents[2] / "scripts" / "pretrain.py", tmp_path / "association-0.npz"
    shipped = weights_path("association").read_bytes()
    subprocess.run([sys.executable, script, "association", "--samples", "1"], check=True, cwd=tmp_path)
    assert weights_path("association").read_bytes() == shipped
    assert MLPPolicy.load(out).record["view_options"] == RECIPES["association"].batch_env().game.view_options
