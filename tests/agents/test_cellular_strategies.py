import numpy as np
import pytest
from cellular import Table, in_order, rates_of
from expected import PAPERS_INTERFERENCE

from ua_env import Network, agents, baselines, handover_v0


def path_of(make_policy, *pico_signals_db):
    """The stations of one user whose macro, station 0, stays at 20 dB."""
    rounds = [[rates_of(20, each)] for each in pico_signals_db]
    table = Table("handover", in_order(*rounds, capacity=[1, 1]), max_rounds=len(rounds))
    policy, path = make_policy(table.env), []
    for _ in rounds:
        table.step([policy(table.observation[0])])
        path += table.stations
    return path


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({}, [0, 0, 1, 1, 1, 1, 1, 0]),
        ({"hysteresis_db": 0}, [0, 1, 1, 0, 1, 1, 1, 0]),
        ({"time_to_trigger": 1}, [0, 0, 0, 0, 0, 1, 1, 1]),
        ({"time_to_trigger": 1.5}, [0, 0, 0, 0, 0, 0, 1, 1]),
        ({"bias_db": 6}, [1] * 8),
        ({"bias_db": -6}, [0] * 8),
    ],
    ids=str,
)
def test_a3_by_hand(settings, path):
    assert path_of(lambda env: agents.A3Handover(env, **settings), 15, 22, 24, 18, 24, 24, 24, 16) == path


def test_strongest_signal_stays_on_a_tie():
    assert path_of(agents.StrongestSignalHandover, 19.9, 20.1, 20, 19.9) == [0, 1, 1, 0]


@PAPERS_INTERFERENCE
def test_a3_with_memory_refuses_to_be_shared_call_by_call():
    table = Table("handover", "tiny")
    policy = agents.A3Handover(table.env, time_to_trigger=1)
    table.step([policy(row) for row in table.observation])
    with pytest.raises(ValueError, match="call it once in every round"):
        table.step([policy(row) for row in table.observation])


def test_load_aware_users_spread_out_and_settle():
    env = handover_v0.parallel_env(Network(np.full((40, 5), 4.0), [1] * 5))
    episode = agents.run_episode(env, agents.scripted(env), seed=0)
    assert episode.loads[-1].min() >= 7
    assert not episode.handovers[-10:].any()


@pytest.mark.parametrize(("bias_db", "prices"), [(0, [0, 0]), (6, [0, -6]), (20, [8, -12]), (-4, [0, 4])])
def test_a_fixed_bias_is_the_gap_between_the_tiers(bias_db, prices):
    table = Table("balancing", Network([[4, 4]], [1, 1]))
    table.step(agents.FixedBiasStation(table.env, bias_db=bias_db)(table.observation))
    assert table.outcome.station_prices[0].tolist() == prices


def test_the_load_pricer_settles_at_3_db_a_doubling():
    """No user has a choice. Loads of 7.5 and 0.5 against their mean, 4, are worth 2.7 and -9 dB."""
    table = Table("balancing", Network([[4, 0]] * 7, [1, 1]))
    policy, prices = agents.LoadPricer(table.env), []
    for _ in range(12):
        table.step(policy(table.observation))
        prices.append(table.outcome.station_prices[0].tolist())
    assert (prices[0], prices[-1]) == ([0, -2], [2, -8])


@pytest.mark.parametrize(
    ("game", "make", "message"),
    [
        ("handover", lambda env: agents.A3Handover(env, bias_db=28), "less than the 30 dB"),
        ("handover", lambda env: agents.LoadAwareHandover(env, payback_rounds=0), "payback_rounds"),
        ("balancing", lambda env: agents.FixedBiasStation(env, bias_db=5), "even, and from -24 to 24"),
        ("balancing", agents.A3Handover, "plays the handover game, not balancing"),
    ],
    ids=["bias", "payback", "odd bias", "game"],
)
@PAPERS_INTERFERENCE
def test_a_bad_setting_is_named(game, make, message):
    with pytest.raises(ValueError, match=message):
        make(Table(game, "tiny").env)


def test_watching_the_load_pays_among_crowds():
    def earned(game, strategy):
        table = Table(game, "hetnet-crowds", max_rounds=20)
        policy, total = strategy(table.env), 0.0
        for _ in range(20):
            table.step(policy(table.observation))
            total += table.outcome.utility.sum()
            networks.append(table.outcome.networks.network(0))
        return total

    networks = []
    plays = [
        ("handover", agents.LoadAwareHandover),
        ("balancing", agents.LoadPricer),
        ("balancing", agents.FixedBiasStation),
    ]
    totals = np.array([earned(*play) for play in plays])
    bound = baselines.episode_optimum(networks[:20], "throughput", handover_cost=1).bound
    aware, pricer, fixed = 2 ** ((totals - bound) / (20 * 210))
    assert 1 > aware > 0.9
    assert 1 > pricer > max(0.9, fixed + 0.06)


@pytest.mark.parametrize("lead", [0, 1, 2, 3, 6])
def test_a3_stays_on_a_lead_of_exactly_its_hysteresis(lead):
    levels = np.arange(-5, 40)[:, None]
    first, tied, ahead = (rates_of(*np.add(levels, [0, gap])) for gap in (-9, lead, lead + 0.001))
    table = Table("handover", in_order(first, tied, ahead, capacity=[1, 1]), max_rounds=3)
    policy = agents.A3Handover(table.game, hysteresis_db=lead)
    for station in (0, 0, 1):
        table.step(policy(table.observation))
        assert set(table.stations) == {station}
