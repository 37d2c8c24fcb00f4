"""The market's known answers, against VCG payments and a linear program over all truthful mechanisms."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from ua_env import Network, Scenario, baselines


def welfare(values, capacity):
    slots = values.repeat(np.minimum(capacity, len(values)), axis=1)
    return slots[linear_sum_assignment(slots, maximize=True)].sum()


def awkward(seed):
    """Ties, links and users of no worth, and stations that are closed or have slots to spare."""
    rng = np.random.default_rng(seed)
    users, stations = rng.integers(1, 14), rng.integers(1, 6)
    logs = rng.integers(-1, 5, (users, stations)) if seed % 2 else rng.uniform(-1, 5, (users, stations))
    rates = 2.0**logs * (rng.random((users, stations)) < 0.8) * (rng.random((users, 1)) < 0.9)
    return Network(rates, rng.integers(0, 4, stations), weights=rng.choice([0.5, 1], users))


def test_each_user_pays_its_vcg_payment_at_the_lowest_prices_that_clear_the_market():
    for network in (*map(awkward, range(400)), Scenario.preset("paper").sample(seed=0)):
        market, values, capacity = baselines.competitive_prices(network), network.values, network.capacity
        served, total = np.flatnonzero(market.station >= 0), welfare(values, capacity)
        kept = np.array([total - welfare(np.delete(values, user, 0), capacity) for user in range(len(values))])
        paid = values[served, market.station[served]] - kept[served]
        assert market.prices[market.station[served]] == pytest.approx(paid, abs=1e-9)
        assert (market.revenue, market.welfare) == pytest.approx((paid.sum(), total), abs=1e-9)
        assert market.prices == pytest.approx((values - kept[:, None]).max(axis=0).clip(0), abs=1e-9)


def best_mechanism(unit_values, capacity, levels):
    """The most revenue of any random mechanism under which each user expects no gain from a lie, and no loss."""
    (users, stations), count = unit_values.shape, len(levels)
    profiles = np.array(list(product(range(count), repeat=users)))
    served = np.arange(len(profiles) * users * stations).reshape(len(profiles), users, stations)
    paid = served.size + np.arange(users * count).reshape(users, count)  # in expectation over the others
    rows, limits = [], []

    def at_most(limit, *terms):
        rows.append(np.zeros(served.size + paid.size))
        limits.append(limit)
        for variables, factor in terms:
            rows[-1][variables] += factor

    def utility(user, level, stated, sign):
        worth = levels[level] * unit_values[user] / count ** (users - 1)
        return (served[profiles[:, user] == stated, user], sign * worth), (paid[user, stated], -sign)

    for each in served:
        for links, limit in (*zip(each, np.ones(users), strict=True), *zip(each.T, capacity, strict=True)):
            at_most(limit, (links, 1))
    for user, level, stated in product(range(users), range(count), range(count)):
        at_most(0, *utility(user, level, level, -1), *(utility(user, level, stated, 1) if stated != level else ()))
    cost = np.append(np.zeros(served.size), np.full(paid.size, -1 / count))
    return -linprog(cost, rows, limits, bounds=[(0, 1)] * served.size + [(None, None)] * paid.size).fun


@pytest.mark.parametrize("levels", [(1,), (0.5, 1), (0.25, 0.5, 0.75, 1), (0.5, 0.52, 0.8, 1)], ids=str)
@pytest.mark.parametrize(("users", "capacity"), [(2, [1]), (3, [2]), (3, [1, 1]), (2, [0, 1, 2])], ids=str)
def test_the_mean_ceiling_is_the_revenue_of_the_best_truthful_mechanism(users, capacity, levels):
    """The last levels need ironing."""
    rates = 2 ** np.random.default_rng(users).uniform(0.2, 4, (users, len(capacity)))
    networks = [Network(rates, capacity, each, weight_levels=levels) for each in product(levels, repeat=users)]
    mean = np.mean([baselines.revenue_ceiling(each) for each in networks])
    assert mean == pytest.approx(best_mechanism(np.log2(rates), capacity, levels), rel=1e-7)


@pytest.mark.parametrize("game", ["pricing", "bidding"])
def test_a_report_with_references_has_both_answers_for_each_round(game):
    scenario = Scenario.preset("small")
    report = baselines.evaluate(game, scenario, episodes=3, max_rounds=2, references=True)
    for row, network in enumerate(scenario.sample(seed=seed) for seed in range(3)):
        assert report["competitive_revenue"][row] == pytest.approx(baselines.competitive_prices(network).revenue)
        assert report["ceiling"][row] == pytest.approx(baselines.revenue_ceiling(network))
    assert (report["ceiling"] <= report["ceiling_welfare"]).all()
    assert "ceiling" not in baselines.evaluate(game, scenario, episodes=3, max_rounds=2).by_round


@pytest.mark.parametrize(
    ("scenario", "options", "reason"),
    [
        ("tiny", {"handover_cost": 1}, "handovers are free"),
        ("tiny", {"overload": "allow"}, "turns users away"),
        (awkward(0), {}, "weights are fixed"),
        ([Scenario.preset("tiny"), Scenario.preset("tiny", weight_levels=(1,))], {}, "different levels"),
    ],
    ids=["cost", "overload", "fixed", "mixed"],
)
def test_there_is_no_ceiling_where_its_assumptions_fail(scenario, options, reason):
    report = baselines.evaluate("pricing", scenario, episodes=1, max_rounds=2, references=True, **options)
    assert "competitive_revenue" in report.by_round
    for ask in (lambda: report["ceiling"], lambda: report.estimate("total_ceiling")):
        with pytest.raises(ValueError, match=f"no ceiling: .*{reason}"):
            ask()


@pytest.mark.parametrize("answer", [baselines.competitive_prices, baselines.revenue_ceiling])
def test_only_a_network_is_taken(answer):
    with pytest.raises(TypeError, match="expected a Network"):
        answer(Scenario.preset("tiny"))
