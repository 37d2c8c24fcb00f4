"""An env's spec goes to JSON and back."""

import base64
import io
import json
from dataclasses import dataclass, replace

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from ua_env import Network, Scenario
from ua_env.radio import CustomChannel, Replay, Sites, Trace, as_source
from ua_env.radio.presets import PRESETS

NAME = "ua_env/AssociationUser-v0"
TINY = Scenario.preset("tiny")
NETWORK = Network([[16, 8], [8, 0]], [1, 1], [0.5, 1], station_names=["Łódź", 'a "b"\n'])
SOURCES = {
    "scenario": replace(TINY, speed=3),
    "sites and a trace": Scenario(
        sites=Sites(((0, 0), (90, 9)), names=("Łódź", "b")), trace=Trace([0, 60], ["a", "a"], [(1, 5), (90, 50)])
    ),
    "network": NETWORK,
    "networks": [TINY.sample(seed) for seed in range(3)],
    "scenarios": ("tiny", replace(TINY, speed=9)),
    "replay": Replay([NETWORK, Network([[3, 8], [8, 5]], [1, 1], [0.5, 1], station_names=NETWORK.station_names)], 0.2),
}


def play(env):
    env.action_space.seed(0)
    return [
        (env.reset(seed=seed), env.step(env.action_space.sample()), env.unwrapped.game.options) for seed in range(4)
    ]


def stored(scenario):
    return json.loads(gymnasium.make(NAME, scenario=scenario).spec.to_json())["kwargs"]["scenario"]


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("name", SOURCES)
def test_a_recovered_env_plays_alike_and_is_stored_alike(name, vector):
    make, options = gymnasium.make, {"scenario": SOURCES[name], "max_rounds": np.int64(2)}
    if vector:
        make, options = gymnasium.make_vec, options | {"num_envs": 2, "autoreset_mode": AutoresetMode.SAME_STEP}
    env = make(NAME, **options)
    assert env.unwrapped.spec.kwargs["scenario"] is SOURCES[name]
    again = make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(play(again), play(env))
    assert again.unwrapped.game.source.describe() == env.unwrapped.game.source.describe()
    assert again.spec.to_json() == env.spec.to_json()


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_comes_back_equal(preset):
    scenario = Scenario.preset(preset)
    assert gymnasium.make(NAME, scenario=stored(scenario)).unwrapped.game.source.scenario == scenario


def test_names_and_paths_stay_text(tmp_path):
    spec = gymnasium.make(NAME, scenario=["tiny", "tiny"]).spec
    assert EnvSpec.from_json(spec.to_json()) == spec
    TINY.save(tmp_path / "tiny.toml")
    assert stored(tmp_path / "tiny.toml") == {"format_version": 1, "source": str(tmp_path / "tiny.toml")}


def test_the_first_stored_form_still_opens():
    entry = {"files": {"scenario.toml": "format_version = 1\nnum_users = 4\nnum_stations = 2\n"}}
    env = gymnasium.make(NAME, scenario={"format_version": 1, "source": [entry]})
    assert env.unwrapped.game.source.scenario == Scenario(num_users=4, num_stations=2)


@dataclass
class Fixed:
    choice: int = 1

    def __call__(self, observation):
        return self.choice


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("scenario", replace(TINY, channel=CustomChannel(lambda distance, _: distance / 9)), "CustomChannel is code"),
        ("scenario", as_source("tiny"), "Sampler is code"),
        ("reward_fn", lambda outcome, role: outcome.rewards[role], "no code"),
        ("user", Fixed(), "no code"),  # which Gymnasium would write as a dict
    ],
    ids=["channel", "source", "reward", "policy"],
)
def test_code_still_plays_and_is_refused_when_it_is_stored(option, value, cause):
    env = gymnasium.make(NAME, **{"scenario": "tiny", option: value})
    env.reset(seed=0)
    with pytest.raises(TypeError, match=f"cannot store its {option}: .*{cause}"):
        env.spec.to_json()


def pickled_rates():
    file = io.BytesIO()
    np.savez(file, rates=np.array([[Fixed()]]), capacity=[1], format_version=1)
    return base64.b64encode(file.getvalue()).decode()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer than this ua-env"),
        ({"num_users": 4}, "make a Scenario of them"),
        ({"source": 3}, "holds no scenario or network"),
        ({"source": {"files": {}}}, "holds no scenario or network"),
        ({"source": {"files": {"scenario.toml": "users = 3"}}}, "unknown key 'users'"),
        ({"source": {"files": {"scenario.toml": "speed = 1", "../a.toml": ""}}}, "without a folder"),
        ({"source": {"files": {"network.npz": "?"}}}, "base64"),
        ({"source": {"files": {"network.npz": pickled_rates()}}}, "pickle|object"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_damaged_spec_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(NAME, scenario=stored(TINY) | change)
