import inspect
import runpy
from pathlib import Path

import pytest

from ua_env.baselines.suite import references
from ua_env.baselines.suite.scoring import benchmark
from ua_env.baselines.suite.tasks import TASKS, trained_together
from ua_env.engine import Match

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "tune_references.py"))


@pytest.mark.parametrize("name", TASKS)
def test_every_rule_with_settings_is_tuned_and_keeps_them(name):
    task, tuned = TASKS[name], references.tuned_settings()[name]
    game = task.test_game()
    strategies = game.spec.strategies[task.role]
    expected = {f"{rule}-tuned" for rule, make in strategies.items() if len(inspect.signature(make).parameters) > 1}
    assert set(tuned) == expected | {"constant"} | ({"central"} if "controller" in game.spec.learners else set())
    for rule, settings in tuned.items():
        assert vars(references.built_in_spec(task, rule).given).items() >= settings.items()
    rules = set(filter(references.is_scripted_rule, references.built_in_names(task)))
    assert rules == {*strategies, *expected, "constant"} - {"pretrained"}


def test_tasks_that_train_alike_share_their_settings():
    groups = trained_together()
    assert groups["pricing-small"] == ["pricing-small", "pricing-large"]
    assert groups["pricing-wary"] == ["pricing-wary"]
    for first, names in groups.items():
        assert all(references.tuned_settings()[name] == references.tuned_settings()[first] for name in names)


def test_the_tuning_repeats_and_meets_no_test_seed(monkeypatch):
    seeds, reset = set(), Match.reset
    monkeypatch.setattr(Match, "reset", lambda match, seed=None: (seeds.add(seed), reset(match, seed)))
    assert SCRIPT["tune"](TASKS["association-paper"]) == references.tuned_settings()["association-paper"]
    assert seeds - {None} == {2**48}


def test_a_large_grid_is_searched_from_the_defaults_until_no_one_setting_gains(monkeypatch):
    def earned(task, name, settings):
        tried.append(settings)
        return -abs(settings["macro_price"] - settings["pico_price"] - 1) - 2 * abs(settings["pico_price"] - 7)

    search, tried, grid = SCRIPT["search"], [], {"macro_price": range(20), "pico_price": range(20)}
    monkeypatch.setitem(search.__globals__, "earned", earned)
    assert search(TASKS["association-paper"], "station-prices-tuned", grid) == ({"macro_price": 8, "pico_price": 7}, 0)
    assert tried[0] == {"macro_price": 2.5, "pico_price": 3}
    assert len(tried) < 100


def test_tuned_a3_nearly_solves_hetnet():
    assert (
        benchmark("a3-tuned", "handover-hetnet", quick=True, references=False).scores("handover-hetnet").mean() > 0.95
    )


def test_every_strategy_keeps_its_keywords():
    for game in {task.game: task.test_game() for task in TASKS.values()}.values():
        for make in (make for named in game.spec.strategies.values() for make in named.values()):
            _, *keywords = inspect.signature(make).parameters.values()
            assert all(getattr(make(game), each.name) == each.default for each in keywords)
