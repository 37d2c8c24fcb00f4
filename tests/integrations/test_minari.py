import gymnasium
import numpy as np
import pytest

from ua_env import Scenario, agents

minari = pytest.importorskip("minari")

SCENARIO = Scenario.preset("tiny", interference="all")
SOURCES = {"name": "hetnet-small", "scenario": SCENARIO, "network": SCENARIO.sample(0), "list": [SCENARIO] * 2}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("name", "role"), [("HandoverUser", "user"), ("PricingProvider", "provider")])
def test_minari_collects_episodes_that_replay(name, role, source, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    env = gymnasium.make(f"ua_env/{name}-v0", scenario=SOURCES[source], max_rounds=3)
    env = minari.DataCollector(env, record_infos=True)
    policy = agents.scripted(env)[role]
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        for _ in range(3):
            observation, *_ = env.step(policy(observation))
    env.create_dataset("ua_env/scripted-v0")
    env.close()

    dataset = minari.load_dataset("ua_env/scripted-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 6)
    again, episode = dataset.recover_environment(), dataset[1]
    np.testing.assert_array_equal(again.reset(seed=1)[0], episode.observations[0])
    for action, observation, reward in zip(episode.actions, episode.observations[1:], episode.rewards, strict=True):
        np.testing.assert_equal(again.step(action)[:2], (observation, reward))


def test_an_env_that_holds_code_is_still_collected(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    env = gymnasium.make("ua_env/AssociationUser-v0", scenario=SCENARIO, max_rounds=1, user=lambda _: 1)
    with pytest.warns(UserWarning, match="cannot store its user"):
        env = minari.DataCollector(env)
    env.reset(seed=0)
    env.step(1)
    assert env.create_dataset("ua_env/own-v0").total_steps == 1
    env.close()
