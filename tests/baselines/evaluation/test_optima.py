"""Optima are solved once, on few links, and never taken for those of other episodes."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from expected import GUESSED_TIER, PAPERS_INTERFERENCE

from ua_env import Network, Scenario, handover_v0
from ua_env.baselines import evaluate, with_regret
from ua_env.baselines.evaluation import batches
from ua_env.baselines.evaluation.optima import OptimaOptions, OptimaRecorder
from ua_env.baselines.evaluation.optima_cache import OptimaCache, optima_key
from ua_env.games import make_game
from ua_env.radio import CustomChannel, NetworkBatch, Replay
from ua_env.radio.presets import PRESETS
from ua_env.radio.sampler import Sampler

MOVING = Scenario.preset("tiny", speed=20, interference="macro")
RUN = {"game": "handover", "scenario": MOVING, "episodes": 2, "max_rounds": 3}


@pytest.fixture
def solved(monkeypatch):
    """Starts with an empty cache, and lists the batches that are then solved."""
    calls, measures = [], OptimaRecorder.measures
    monkeypatch.setattr(batches, "CACHE", OptimaCache(2**20))
    monkeypatch.setattr(OptimaRecorder, "measures", lambda self: calls.append(1) or measures(self))
    return calls


def key(game="handover", scenario=MOVING, **options):
    return optima_key(make_game(game, scenario, **options), OptimaOptions())


def test_another_policy_reuses_the_optima_to_the_last_bit(solved, monkeypatch):
    first = evaluate(**RUN, user=lambda _: 0, references=True)
    for name in ("optimum", "episode_bound", "optimum_outage"):
        first.measured[name].setflags(write=True)
        first.measured[name][:] = -1
    cached = evaluate(**RUN, user="a3")
    assert len(solved) == 1
    monkeypatch.setattr(batches, "CACHE", OptimaCache(0))
    fresh = evaluate(**RUN, user="a3")
    assert len(solved) == 2
    assert {name: array.tobytes() for name, array in cached.measured.items()} == {
        name: array.tobytes() for name, array in fresh.measured.items()
    }


def test_other_seeds_thresholds_or_solvers_are_solved_anew(solved):
    changes = [{}, {"seed": 1}, {"episodes": 1}, {"outage_mbps": 9}, {"ping_pong_seconds": 1}]
    changes += [{"episode_optimum": False}, {"references": True}]
    for count, change in enumerate(changes, 1):
        evaluate(**RUN | change)
        assert len(solved) == count


@GUESSED_TIER
def test_the_key_tells_apart_all_that_the_optima_depend_on():
    drawn = [MOVING.sample(seed=seed) for seed in (0, 1)]
    pair = [Network([rates], [1, 1]) for rates in ([8, 2], [4, 8])]
    bands = [[Network([[8, 2]], [1, 1], bandwidth_mhz=band) for band in order] for order in ((5, 10), (10, 5))]
    scenarios = [MOVING, replace(MOVING, speed=21), replace(MOVING, pico_power_dbm=MOVING.pico_power_dbm + 1e-9)]
    scenarios += [*drawn, pair, pair[::-1], Replay(pair), Replay(pair, round_seconds=2), *bands]
    scenarios += [[MOVING, "tiny"], ["tiny", MOVING], [MOVING, MOVING, "tiny"]]
    for east in (90, 91):
        sites, paths = {"x": [0, 200], "y": [0, 0]}, {"user": [1, 1], "time": [0, 30], "x": [5, east], "y": [9, 9]}
        scenarios += [Scenario.from_sites(sites | {"y": [0, east]}), Scenario.from_sites(sites, trace=paths)]
    keys = [key("pricing", scenario) for scenario in scenarios]
    keys += [key("pricing", **option) for option in ({"overload": "allow"}, {"max_rounds": 2}, {"handover_cost": 1})]
    keys += [
        key("bidding"),
        key("bidding", rate_bias=0.5),
        key("association"),
        key("association", objective="log_rate"),
    ]
    assert None not in keys
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_has_one_key_before_and_after_play(preset):
    game = make_game("association", preset)
    before, rngs = optima_key(game, OptimaOptions()), [np.random.default_rng(0)]
    game.source.advance(game.source.draw(rngs), rngs)
    assert before is not None
    assert before == optima_key(game, OptimaOptions()) == key("association", preset)


@PAPERS_INTERFERENCE
def test_the_callers_own_code_is_never_cached(solved):
    class OwnSource(Sampler):
        pass

    class OwnScenario(Scenario):
        pass

    class OwnGame(type(make_game("handover", MOVING))):
        pass

    patched, custom = Sampler(MOVING), replace(MOVING, channel=CustomChannel(lambda distance, _: 30 + distance / 9))
    patched.advance = lambda batch, rngs: batch
    assert [key(scenario=each) for each in (OwnSource(MOVING), OwnScenario(), patched, custom)] == [None] * 4
    assert optima_key(OwnGame(MOVING), OptimaOptions()) is None
    assert evaluate(**RUN | {"scenario": custom}) == evaluate(**RUN | {"scenario": custom})
    assert len(solved) == 2


def test_the_cache_forgets_the_least_recently_used_and_gives_copies():
    cache, optima = OptimaCache(20_000), {"optimum": np.zeros(1000)}

    def get(seed):
        return cache.get(b"key", range(seed, seed + 1), greedy=False)

    for seed in (0, 1, 1):
        cache.put(b"key", range(seed, seed + 1), optima)
    get(0)["optimum"][:] = 1
    cache.put(b"key", range(2, 3), optima)
    cache.put(b"key", range(3, 4), {"optimum": np.zeros(3000)})
    optima["optimum"][:] = 1
    assert [get(seed) is not None for seed in range(4)] == [True, False, True, False]
    assert not get(0)["optimum"].any()
    assert cache.size <= cache.max_bytes


def test_one_long_episode_is_not_counted_as_a_full_batch(monkeypatch, capsys):
    """A batch of this size holds 64 episodes, which would pass the limit; the one that is asked for does not."""
    monkeypatch.setattr(batches, "MAX_HELD_LINKS", 2 * 6 * 3 * 3)
    assert "episode_bound" in evaluate(**RUN | {"episodes": 1}).measured
    assert "Leaving out" not in capsys.readouterr().err
    assert "episode_bound" not in evaluate(**RUN | {"episodes": 3}).measured


def test_long_episodes_and_wide_grids_are_within_the_limit():
    assert batches.can_hold_episodes(make_game("handover", max_rounds=1620), 1)
    layout = replace(Scenario.preset("hetnet").layout, rings=4)
    assert batches.can_hold_episodes(make_game("handover", Scenario.preset("hetnet", layout=layout), max_rounds=400), 9)


def test_no_full_table_of_an_earlier_round_is_held():
    def tables():
        gc.collect()
        return sum(type(each) is NetworkBatch and each.rates.shape == (1, 7, 3) for each in gc.get_objects())

    scenario = replace(MOVING, num_users=7)
    env = with_regret(handover_v0.batch_env(scenario, 1, max_rounds=12), episode_optimum=True)
    env.reset(seed=0)
    for _ in range(10):
        env.step({"user": np.zeros((1, 7), int)})
    assert 1 <= tables() <= 3


def test_the_papers_games_count_active_users_too_so_that_empty_episodes_are_left_out():
    scenario = replace(MOVING, num_users=1, mean_active_seconds=30, mean_idle_seconds=30)
    report = evaluate("association", scenario, user="random", episodes=12, max_rounds=1)
    active = np.array([scenario.sample(seed=seed).rates.any() for seed in range(12)])
    assert 0 < active.sum() < 12
    assert report["total_active"].tolist() == active.tolist()
    assert report.estimate("score").mean == pytest.approx(report["score"][active].mean())
