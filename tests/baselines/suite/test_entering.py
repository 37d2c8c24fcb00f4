"""Controllers and dicts of agents on the suite, and which runs pool as training seeds."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from ua_env import agents
from ua_env.agents.pretrained import MLPPolicy, weights_path
from ua_env.baselines import TASKS, BenchmarkResult, benchmark
from ua_env.baselines.suite import fingerprints
from ua_env.baselines.suite.submission import Submission
from ua_env.cli import app

TASK = "association-paper"
ALONE = {"quick": True, "references": False}
USERS = TASKS[TASK].test_game().agent_names("user")


def strongest_for_all(env):
    """A controller that sends each user to its strongest signal."""

    def control(state):
        signals = env.state_layout.read(state, "rates")
        stay_out = np.full((*signals.shape[:-1], 1), -1.0)
        scores = signals == signals.max(axis=-1, keepdims=True)
        return np.concatenate([stay_out, scores], axis=-1).reshape(*state.shape[:-1], *env.action_space.shape)

    control.batched = True
    return control


class Fixed:
    batched = True

    def __init__(self, choice=1, weights=(0.0,), seed=0):
        self.choice, self.weights, self.seed = choice, np.array(weights), seed

    def __call__(self, observation):
        return np.full(observation.shape[:-1], self.choice + int(self.weights.sum()))


def scored(policy, **settings):
    return benchmark(policy, TASK, **ALONE, **settings)


def seeds_of(*results):
    whole = BenchmarkResult.combine(results)
    return {name: len(whole.scores(TASK, name)) for name in whole.names}


def test_a_controller_that_copies_a_rule_gets_its_score_and_is_marked(tmp_path):
    rule = scored("strongest-signal").scores(TASK)
    result = benchmark(controller=strongest_for_all, tasks=TASK, name="copy", **ALONE)
    np.testing.assert_array_equal(result.scores(TASK), rule)
    command = f"benchmark --controller {__file__}:strongest_for_all --task {TASK} --quick --no-references --name copy"
    assert CliRunner().invoke(app, command.split()).stdout == f"{result}\n"
    result.save(tmp_path / "a.json")
    again = BenchmarkResult.load(tmp_path / "a.json")
    assert all("copy (centralized)" in text for text in (str(again), again.to_markdown(), again.to_latex()))


def test_any_policy_that_says_that_it_is_centralized_is_marked():
    policy = Fixed()
    policy.centralized = True
    assert "Fixed (centralized)" in str(scored(policy))


def test_a_dict_gives_each_agent_its_own_policy_and_skips_other_agents():
    by_agent = {user: Fixed(int(user != "user_0")) for user in USERS}
    result = benchmark(by_agent, "association", **ALONE)

    def all_but_the_first(observation):
        return np.broadcast_to(np.arange(len(USERS)) > 0, observation.shape[:-1]).astype(int)

    all_but_the_first.batched = True
    np.testing.assert_array_equal(result.scores(TASK), scored(all_but_the_first).scores(TASK))
    assert "its test scenario has other agents" in result.skipped["Fixed by agent"]["association-large"]


def test_the_command_takes_policies_by_agent():
    command = f"benchmark --user user_0=biased --user biased --task {TASK} --quick --no-references --name mine --json"
    entrants = json.loads(CliRunner().invoke(app, command.split()).stdout)["entrants"]
    np.testing.assert_array_equal(entrants[TASK]["mine"]["score"], scored("biased").scores(TASK))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policy": {"user_0": Fixed()}, "tasks": TASK}, "other agents .* user_1 has no policy"),
        ({"policy": {"user_0": Fixed(), "user": Fixed()}, "tasks": "association-large"}, "the 100 users of training"),
        ({"policy": {"account_0": Fixed()}, "tasks": "pricing-small"}, "takes no dict"),
        ({"policy": {}}, "the dict of policies is empty"),
        ({"controller": Fixed(), "tasks": "pricing"}, "that game has no controller"),
        ({"controller": "a3"}, "no controller is built in"),
        ({"controller": Fixed(), "policy": "a3"}, "not both"),
        ({"controller": Fixed(), "candidates": 2}, "cannot be set for .* a controller"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        benchmark(**settings, **ALONE)


def test_a_score_above_one_is_an_error(monkeypatch):
    solve = fingerprints.FrozenOptima.__call__
    monkeypatch.setattr(fingerprints.FrozenOptima, "__call__", lambda *given: {"optimum": solve(*given)["optimum"] / 2})
    with pytest.raises(ValueError, match="no policy can beat the optimum"):
        scored("biased")


def test_a_rule_with_other_parameters_stays_apart_however_it_is_given():
    rules = [agents.BiasedUser(TASKS[TASK].test_game(), bias_db=bias) for bias in (0, 6)]
    separate = BenchmarkResult.combine([scored(rule, view=False) for rule in rules])
    assert separate.names == ["BiasedUser (bias_db=0)", "BiasedUser (bias_db=6)"]
    assert scored(rules, view=False) == separate


def test_a_reference_that_sees_everything_is_marked_and_is_no_scripted_rule():
    result = benchmark("biased", TASK, quick=True)
    (central,) = (name for name, (run,) in result.records[TASK].items() if run["policies"]["user"]["centralized"])
    assert f"{central} (centralized)" in str(result)
    assert json.loads(result.to_json())["summary"][TASK]["biased"]["score"]["minus_best_rule"]["rule"] != central


def test_other_settings_stay_apart_and_other_weights_pool():
    first = scored(Fixed())
    assert seeds_of(first, scored(Fixed(2))) == {"Fixed (choice=1)": 1, "Fixed (choice=2)": 1}
    assert seeds_of(first, scored(Fixed(weights=[1.0], seed=1))) == {"Fixed": 2}
    assert seeds_of(first, scored(Fixed(weights=[0.5]))) == {"Fixed": 2}  # though they score alike
    whole_observation = scored(Fixed(), view=False)
    assert len(seeds_of(first, whole_observation)) == 2
    assert "Fixed (no view)" in str(whole_observation)


def test_functions_of_one_name_stay_apart_unless_the_caller_lists_them_together():
    def choosing(choice):
        def policy(observation):
            return np.full(observation.shape[:-1], choice)

        policy.batched = True
        return policy

    assert seeds_of(scored(choosing(1)), scored(choosing(2))) == {"policy (choice=1)": 1, "policy (choice=2)": 1}
    assert len(seeds_of(*(scored(choosing(choice), name="mine") for choice in (1, 2)))) == 2
    assert seeds_of(scored([choosing(1), choosing(2)], name="mine")) == {"mine": 2}


class Net(Fixed):
    def __init__(self, setting, weights):
        super().__init__(weights=weights)
        self.setting = setting


@pytest.mark.parametrize(
    "settings",
    [
        ([64, 64], [256, 256]),
        ("v4.1", "v3.5"),
        ({"pi": [8]}, {"pi": [16]}),
        (int, float),
        (None, 0),
        ([0] * 99, [1] * 99),
    ],
    ids=["list", "text", "dict", "class", "none", "long list"],
)
def test_any_setting_keeps_methods_apart(settings):
    first, other_seed, other_setting = (
        scored(Net(settings[which], [weight])) for which, weight in ((0, 0), (0, 1), (1, 1))
    )
    assert sorted(seeds_of(first, other_seed, other_setting).values()) == [1, 2]


def test_nets_of_different_sizes_stay_apart_though_they_keep_no_setting():
    sizes = seeds_of(scored(Fixed(weights=[0.0])), scored(Fixed(weights=[0.0, 0.0])))
    assert sizes == {"Fixed (num_weights=1)": 1, "Fixed (num_weights=2)": 1}


def test_a_repeat_counts_once_and_files_of_other_weights_pool(tmp_path, capsys):
    net = MLPPolicy.load(weights_path("association"))
    replace(net, mean=net.mean + 0.01).save(tmp_path / "other.npz")
    scored(weights_path("association"), name="net").save(tmp_path / "a.json")
    copies = [BenchmarkResult.load(tmp_path / "a.json") for _ in range(3)]
    assert seeds_of(*copies) == {"net": 1}
    assert "It counts once" in capsys.readouterr().err
    assert seeds_of(*copies, scored(tmp_path / "other.npz", name="net")) == {"net": 2}


def test_one_dict_twice_is_refused():
    by_agent = dict.fromkeys(USERS, Fixed())
    with pytest.raises(ValueError, match="listed twice"):
        Submission.of([by_agent, dict(by_agent)], None)
