"""The tasks are what they were when the suite was frozen, and a run that meets anything else says so."""

import copy
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ua_env import agents, baselines
from ua_env.baselines.evaluation.optima import OptimaOptions, solve_optima
from ua_env.baselines.suite import fingerprints
from ua_env.baselines.suite.scoring import benchmark
from ua_env.baselines.suite.tasks import TASKS, Preset
from ua_env.integrations import training_seed
from ua_env.radio.sampler import Sampler

SMALL = {"policy": "binary-search", "tasks": "pricing-small", "quick": True, "references": False}


@pytest.mark.parametrize("name", TASKS)
def test_a_task_is_as_it_was_frozen(name):
    task, frozen = TASKS[name], fingerprints.frozen_tasks()[name]
    assert fingerprints.definition(task) == frozen["definition"]
    assert {len(numbers) for numbers in frozen["prints"].values()} == {task.episodes}
    game, last = task.test_game(), task.seeds()[-1:]
    options = OptimaOptions(episode_optimum=True)
    assert ("episode_bound" in fingerprints.FrozenOptima(task)(game, last, options)) == (game.handover_cost > 0)
    assert np.diff(np.sort(frozen["prints"]["networks"])).mean() > 100 * fingerprints.TOLERANCE


@pytest.mark.parametrize(
    ("version", "added"), [(0, {"pricing-distracted", "pricing-wary", "handover-crowds"}), (1, set())]
)
def test_an_earlier_versions_tasks_are_unchanged(version, added):
    first, today = fingerprints.frozen_tasks(version), fingerprints.frozen_tasks()
    assert today.keys() - first.keys() == added | {"handover-city"}
    for name, task in first.items():
        assert today[name]["definition"].items() >= task["definition"].items()
        assert today[name]["prints"] == task["prints"]


def test_a_task_cannot_be_changed_at_any_depth():
    for task in TASKS.values():
        for each in (task, pickle.loads(pickle.dumps(task)), copy.deepcopy(task)):
            assert each == task
            for part in (
                each.options,
                each.view_options,
                each.opponents,
                each.trains_on.changes,
                each.tests_on.changes,
            ):
                with pytest.raises(TypeError, match="a task cannot be changed"):
                    part["handover_cost"] = 0
                with pytest.raises(TypeError, match="a task cannot be changed"):
                    part.update(handover_cost=0)
    options = TASKS["handover-fast"].options
    (options | {})["handover_cost"] = options.copy()["handover_cost"] = 0
    assert options["handover_cost"] == 1


def test_a_task_that_was_pickled_before_tasks_had_opponents_opens_whole():
    task = TASKS["pricing-small"]
    old = copy.copy(task)
    vars(old).update(options=dict(task.options))
    del vars(old)["opponents"]
    opened = pickle.loads(pickle.dumps(old))
    assert (opened, type(opened.options)) == (task, type(task.options))


@pytest.mark.parametrize(
    ("part", "value", "message"),
    [
        ("options", {"max_rounds": 16, "handover_cost": 1}, "options="),
        ("view_options", {"candidates": 2}, "view="),
        ("opponents", {}, "opponents={}, not {'user': {'strategy': 'wary', 'share': 0.5, 'rounds': 8}}"),
        ("quick_episodes", 2, "episodes="),
        ("by_welfare", True, "by_welfare=True"),
    ],
    ids=str,
)
def test_a_task_that_was_changed_by_force_is_not_scored(part, value, message, monkeypatch):
    monkeypatch.setitem(vars(TASKS["pricing-wary"]), part, value)
    with pytest.raises(ValueError, match=f"pricing-wary is not as it was frozen.* it has {message}"):
        benchmark("learning", "pricing-wary", quick=True, references=False)


@pytest.mark.parametrize(("name", "score"), [("pricing-distracted", 0.541031), ("pricing-wary", 0.484452)])
def test_a_training_env_has_the_users_that_the_test_has(name, score):
    task = TASKS[name]
    env, revenue = task.batch_env(2, view=False), 0
    provider, (observations, _) = agents.BinarySearchPricer(env), env.reset(seed=task.seeds()[0])
    best = np.array([baselines.optimal(env.match.networks.network(row), "revenue").value for row in range(2)])
    for _ in range(16):
        observations, rewards, *_ = env.step({"provider": provider(observations["provider"])})
        revenue += rewards["provider"]
    scores = benchmark("binary-search", name, quick=True, references=False).scores(name)[0]
    assert scores[:2] == pytest.approx(revenue / (16 * best))
    assert scores[0] == pytest.approx(score, abs=1e-6)  # the users' draws are part of the task


def test_the_recorded_bounds_are_tight_and_todays_solver_stays_within_them():
    for task in (task for task in TASKS.values() if task.options.get("handover_cost")):
        game, frozen = task.test_game(), fingerprints.recorded(task, task.seeds())
        gap = (frozen["episode_bound"] - frozen["episode_optimum"]) / (game.num_users * game.max_rounds)
        assert gap.min() >= 0
        assert gap.max() < 1e-4
    task = TASKS["balancing-crowds"]
    frozen, found = fingerprints.recorded(task, task.seeds()[:1]), fingerprints.take_prints(task, task.seeds()[:1])
    assert found["episode_optimum"] <= frozen["episode_bound"] + 1e-6
    assert found["episode_bound"] >= frozen["episode_optimum"] - 1e-6


def test_no_training_run_or_other_task_reaches_a_tasks_seeds():
    blocks = sorted((task.seeds() for task in TASKS.values()), key=lambda seeds: seeds.start)
    assert training_seed(2**32 - 1) + 2**48 < 2**100 <= blocks[0].start
    assert all(first.stop <= second.start for first, second in pairwise(blocks))


@pytest.mark.parametrize("name", ["association-large", "pricing-large", "bidding-fast", "balancing-umi"])
def test_a_training_env_has_the_training_networks_and_one_role(name):
    task = TASKS[name]
    batch, single = task.batch_env(2), task.parallel_env()
    (role,) = batch.roles
    assert batch.game.source.scenario == task.train_scenario != task.test_scenario
    assert batch.game.options.items() >= {**task.options, **task.view_options}.items()
    assert (batch.reset(seed=3)[0][role][0, 0] == single.reset(seed=3)[0][f"{role}_0"]).all()
    assert task.batch_env(1, view=False).roles == (task.role,)


def test_a_training_env_takes_options_of_the_view_and_of_the_game():
    game = TASKS["pricing-small"].batch_env(1, price_levels=4, max_rounds=3).game
    assert (game.actions["account"].count, game.max_rounds) == (1 + 3 * 4, 3)
    with pytest.raises(KeyError, match="unknown task 'pricing'; choose from 'association-paper'"):
        TASKS["pricing"]


@pytest.mark.parametrize("field", ["rates", "weights", "capacity"])
def test_other_networks_are_refused_even_with_cached_optima(field, monkeypatch):
    benchmark(**SMALL)
    draw = Sampler.draw_episode

    def reordered(*given):
        networks = draw(*given)
        return replace(networks, **{field: getattr(networks, field)[:, ::-1].copy()})

    monkeypatch.setattr(Sampler, "draw_episode", reordered)
    with pytest.raises(ValueError, match="pricing-small has other networks here than in version 2 of the suite"):
        benchmark(**SMALL)


def test_rounding_is_no_difference_but_a_hundredth_of_a_decibel_is():
    def optima(power):
        task = TASKS["pricing-small"]
        game = replace(task, tests_on=Preset("small", {"pico_power_dbm": power})).test_game()
        return fingerprints.FrozenOptima(task)(game, task.seeds(quick=True), OptimaOptions())

    assert optima(40 + 1e-9)["optimum"].shape == (20, 16)
    with pytest.raises(ValueError, match="other networks"):
        optima(40.01)


def test_other_optima_are_refused_and_not_kept(monkeypatch, cache):
    monkeypatch.setattr(
        fingerprints, "solve_optima", lambda *given: {"optimum": solve_optima(*given)["optimum"] * 0.9999}
    )
    with pytest.raises(ValueError, match="pricing-small has other optima"):
        benchmark(**SMALL)
    assert not list(cache.glob("*"))


def test_optima_are_solved_once_and_again_only_if_their_file_is_damaged(monkeypatch, cache):
    calls = []
    monkeypatch.setattr(fingerprints, "solve_optima", lambda *given: calls.append(1) or solve_optima(*given))
    first = benchmark(**SMALL)
    assert benchmark(**SMALL) == first
    assert len(calls) == 1
    (path,) = cache.iterdir()
    whole, optimum = path.read_bytes(), np.load(path)["optimum"]
    damages = [
        lambda kept=kept: path.write_bytes(kept) for kept in (b"", whole[:-40], whole[:900] + whole[:9] + whole[909:])
    ]
    damages += [lambda each=each: np.savez(path, version=1, optimum=each) for each in (optimum * 1.01, optimum[1:])]
    damages += [lambda: np.savez(path, version=2, optimum=optimum)]
    for count, damage in enumerate(damages, 2):
        damage()
        assert benchmark(**SMALL) == first == benchmark(**SMALL)
        assert len(calls) == count


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, capsys):
    (tmp_path / "cache").write_text("a file")
    assert benchmark(**SMALL).tasks == ["pricing-small"]
    assert "Cannot keep optima" in capsys.readouterr().err
