import copy

import numpy as np
import pytest
from cellular import MODULES, RESTLESS, Table, in_order, patchy, rates_of
from expected import PAPERS_INTERFERENCE

from ua_env import Network, baselines
from ua_env.engine.observations import LogField, LogObservationSpec, count_field
from ua_env.engine.ranking import highest

NO_PRICE = 6


def total_utility(network, stations, last, cost=1.0):
    """The throughput rule, user by user."""
    total = 0.0
    for user, station in enumerate(stations):
        if station >= 0:
            share = min(1, network.capacity[station] / stations.count(station))
            total += np.log2(network.bandwidth_mhz * network.rates[user, station] * share)
            total -= cost * (last[user] not in (-1, station))
    return total


def test_throughput_by_hand():
    """Three users share two streams of 10 MHz, and then the last moves to a station of its own."""
    table = Table("handover", Network([[6, 1], [3, 1], [1.5, 0.8]], [2, 1], bandwidth_mhz=10), reward="own")
    assert table.read("throughput") == pytest.approx([40, 20, 10], rel=1e-5)
    assert table.read("gain")[:, 1] == pytest.approx([0.25, 0.5, 0.8], rel=1e-5)
    assert table.step([0, 0, 0]) == pytest.approx(np.log2([40, 20, 10]))
    assert table.step([0, 0, 1]) == pytest.approx([np.log2(60), np.log2(30), 3 - 1])
    assert table.outcome.value == pytest.approx(np.log2(60 * 30 * 8))
    assert table.read("dwell").tolist() == [2, 2, 1]
    assert table.read("load")[:, :2].tolist() == [[2, 1], [2, 1], [1, 2]]


def test_candidate_0_stays_and_the_others_fall_in_strength():
    rounds = [rates_of(10, 20, 5, 0)], [rates_of(10, 14, 17, 0)]
    table = Table("handover", in_order(*rounds, capacity=[1] * 4), candidates=3, max_rounds=2)
    assert table.read("signal_db")[0] == pytest.approx([20, 10, 5], abs=1e-4)
    assert not table.read("attached")
    table.step([1])
    assert table.stations == [0]
    assert table.read("margin_db")[0] == pytest.approx([0, 7, 4], abs=1e-4)
    assert table.read("change_db")[0] == pytest.approx([0, 12, -6], abs=1e-4)
    assert table.read("is_macro")[0].tolist() == [1, 0, 0]
    assert table.game.state_layout.read(table.env.state(), "station_numbers").tolist() == [[[1, 3, 2]]]


def test_a_missing_candidate_is_masked_and_means_staying():
    table = Table("handover", Network([[4, 2, 0, 9], [0, 0, 0, 0]], [1, 1, 1, 0]))
    assert table.game.action_mask("user", table.observation).sum(axis=1).tolist() == [2, 1]
    table.step([2, 1])
    assert table.stations == [0, -1]


@pytest.mark.parametrize("name", MODULES)
def test_a_lost_link_costs_a_handover_and_an_idle_round_forgives_it(name):
    table = Table(
        name, in_order([[4, 0]], [[0, 2]], [[0, 0]], [[4, 0]], capacity=[1, 1], bandwidth_mhz=1), max_rounds=4
    )
    played = []
    for _ in range(4):
        table.step([0] * len(table.observation))
        played.append((*table.stations, table.outcome.utility.item()))
    assert played == [(0, 2), (1, 1 - 1), (-1, 0), (0, 2)]


def test_rewards_equal_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(20):
        scenario = patchy(rng)
        tables = [Table("handover", scenario, reward=reward, max_rounds=4) for reward in ("marginal", "team", "own")]
        last = [-1] * 4
        for network in scenario.networks:
            actions = tables[0].random_actions(rng)
            marginal, team, own = (table.step(actions) for table in tables)
            stations = tables[0].stations
            total = total_utility(network, stations, last)
            without = [total_utility(network, [*stations[:k], -1, *stations[k + 1 :]], last) for k in range(4)]
            assert marginal == pytest.approx(total - np.array(without))
            assert [*team, own.sum()] == pytest.approx([total] * 5)
            last = stations


def test_users_take_the_best_signal_less_price_with_hysteresis():
    table = Table("balancing", Network([rates_of(20, 19.5), rates_of(20, 15.5), rates_of(20, -5)], [1, 1]))
    seen = []
    for macro_level in (6, 7, 8, 10, 6, 12):
        rewards = table.step([macro_level, NO_PRICE])
        seen.append(table.stations)
    # The second user leaves only at 8 dB, past 4.5 + 3. The first does not come back for 0.5 dB.
    assert seen == [[0, 0, 0], [0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 0, 0], [1, 1, 0]]
    utility = table.outcome.utility[0]
    assert rewards == pytest.approx([utility.mean(), utility[:2].mean()])  # no prices make up for 25 dB
    assert table.read("price_db")[:, :2] == pytest.approx(np.array([[12, 0], [0, 12]]), abs=1e-4)


def test_a_stations_neighbours_are_those_that_share_its_users():
    users = [rates_of(20, 0, 17), rates_of(20, 0, 10), rates_of(18, 0, 20), rates_of(0, 20, -9)]
    table = Table("balancing", Network(users, [1, 2, 3]))
    assert table.read("streams").tolist() == [[1, 3, 2, 0, 0], [2, 1, 3, 0, 0], [3, 1, 2, 0, 0]]
    assert table.read("load")[0].tolist() == [2, 1, 1, 0, 0]
    assert table.read("near_inside")[0].tolist() == table.read("near_outside")[0].tolist() == [1, 0, 0, 0]
    assert table.read("throughput")[0, 0] == pytest.approx(20 * rates_of(20)[0] / 2, rel=1e-5)


def test_demand_is_the_load_that_each_price_would_bring():
    table, rng = Table("balancing", RESTLESS, seed=3), np.random.default_rng(0)
    for _ in range(3):
        table.step(levels := table.random_actions(rng))
    assert np.ptp(table.read("demand"), axis=1).max() >= 2
    for station in range(6):
        loads = []
        for level in range(13):
            trial, actions = copy.deepcopy(table), levels.copy()
            actions[station] = level
            trial.step(actions)
            loads.append(trial.outcome.loads[0, station])
        assert table.read("demand")[station].tolist() == loads


def test_demand_counts_a_user_whose_signals_tie():
    table = Table("balancing", Network([[2, 2]], [1, 1]))
    assert table.read("demand")[:, NO_PRICE].tolist() == table.read("load")[:, 0].tolist() == [1, 0]


def test_whole_decibels_play_as_in_exact_arithmetic():
    def choices(signals, levels, last):
        held = np.arange(4) == last[:, None]
        return (2 * (signals - 2 * levels + 3 * held) + held).argmax(axis=1)  # whole numbers: no rounding

    rng = np.random.default_rng(0)
    signals = rng.integers(0, 9, (60, 4)) + rng.integers(-10, 50, (60, 1)) - 20 * (rng.random((60, 4)) < 0.2)
    table = Table("balancing", Network([rates_of(*row) for row in signals], [1] * 4))
    levels, last = np.full(4, NO_PRICE), np.full(60, -1)
    in_reach = signals >= signals.max(axis=1, keepdims=True) - 24
    for _ in range(10):
        for station, level in np.ndindex(4, 13):
            trial = np.where(np.arange(4) == station, level, levels)
            assert table.read("demand")[station, level] == (choices(signals, trial, last) == station).sum()
        rewards = table.step(levels := rng.integers(4, 9, 4))
        last = choices(signals, levels, last)
        assert table.stations == last.tolist()
        assert rewards == pytest.approx(table.outcome.utility[0] @ in_reach / in_reach.sum(axis=0))


@pytest.mark.parametrize("name", MODULES)
def test_no_play_beats_the_bound_and_every_active_user_is_served(name):
    rng = np.random.default_rng(1)
    for _ in range(25):
        scenario, earned = patchy(rng), 0.0
        table = Table(name, scenario, max_rounds=4)
        for network in scenario.networks:
            table.step(table.random_actions(rng))
            earned += table.outcome.utility.sum()
            assert [station >= 0 for station in table.stations] == (network.rates @ network.capacity > 0).tolist()
        assert earned <= baselines.episode_optimum(scenario.networks, "throughput", handover_cost=1).bound + 1e-9


def test_highest_equals_a_stable_sort():
    rng = np.random.default_rng(0)
    table = rng.integers(0, 4, (2, 50, 9)) * 10.0 ** rng.choice([-200, 0, 200], (2, 50, 9))
    first = rng.integers(-1, 9, (2, 50))
    favoured = np.where((np.arange(9) == first[..., None]) & (table > 0), np.inf, table)
    order = np.argsort(-favoured, axis=-1, kind="stable")
    expected = np.where(np.take_along_axis(table, order, -1) > 0, order, -1)
    assert np.array_equal(highest(table, 11, first), np.pad(expected, [(0, 0), (0, 0), (0, 2)], constant_values=-1))


def test_log_fields_read_back_and_clip():
    layout = LogObservationSpec(count=count_field((1030,)), ratio=LogField((5,), low=-30, high=30, decibels=True))
    packed = layout.finish(np.array([*range(1030), 0, 0.5, 1, 100, np.inf], np.float32))
    assert layout.read(packed, "count").tolist() == np.minimum(range(1030), 1024).tolist()
    assert layout.read(packed, "ratio") == pytest.approx([-30, -3.0103, 0, 20, 30], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("handover", {"candidates": 1}, "candidates must be a whole number of at least 2"),
        ("handover", {"candidates": 10**9}, "candidates must be at most"),
        ("handover", {"reward": "local"}, "unknown reward 'local'"),
        ("balancing", {"reward": "own"}, "unknown reward 'own'"),
        ("balancing", {"handover_cost": -1}, "handover_cost must be at least 0"),
    ],
)
@PAPERS_INTERFERENCE
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        MODULES[name].parallel_env("tiny", **options)


def test_too_many_borders_are_refused_before_memory_is_spent():
    with pytest.raises(ValueError, match="20,000 stations squared"):
        Table("balancing", Network(np.ones((1, 20_000)), [1] * 20_000))
