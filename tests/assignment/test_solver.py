"""The solver, against brute force, SciPy's assignment and HiGHS, and by the proof that its prices give."""

import numpy as np
import pytest
from brute_force import associations
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ua_env import Network, baselines
from ua_env.assignment import Charges, Links, assign, most_served, serve_everyone, solve
from ua_env.assignment.relaxation import solve_relaxation

DRAWS = {
    "ties": lambda rng, shape: rng.integers(-2, 4, shape).astype(float),
    "signed": lambda rng, shape: rng.normal(1, 2, shape),
    "wide": lambda rng, shape: 10 ** rng.uniform(-7.5, 7.5, shape),
    "wide-losses": lambda rng, shape: -(10 ** rng.uniform(-7.5, 7.5, shape)),
    "two-scales": lambda rng, shape: rng.uniform(1, 1.01, shape) * rng.choice([1, 1, 1e15], shape),
    "any-scale": lambda rng, shape: 10 ** rng.uniform(-150, 150, shape),
}


def problems(draw, count, most_users=5, most_stations=3):
    """With dead links and closed stations, and every other one with charges."""
    rng = np.random.default_rng(0)
    for index in range(count):
        users, stations = shape = rng.integers(1, most_users + 1), rng.integers(1, most_stations + 1)
        values = np.where(rng.random(shape) < 0.2, -np.inf, DRAWS[draw](rng, shape))
        table = (rng.integers(0, 3, (2, users)) * (np.arange(users) > 0)).cumsum(axis=1) / 2
        charges = Charges(table, rng.integers(0, 2, stations)) if index % 2 else Charges.none(users, (stations,))
        yield values, rng.choice([0, 1, 1, 2, 3, 10**9], stations), charges


def worth(values, capacity, charges, station, serve_all):
    """Of (N, K) associations."""
    load = (station[..., None] == np.arange(len(capacity))).sum(axis=1)
    fees = np.pad(charges.table, ((0, 0), (1, 0))).cumsum(axis=1)[charges.tariffs, load].sum(axis=1)
    total = np.where(station >= 0, values[np.arange(len(values)), station], -np.inf if serve_all else 0).sum(axis=1)
    return np.where((load <= capacity).all(axis=1), total - fees, -np.inf)


def check_prices(values, capacity, charges, found, serve_all):
    """Every user likes its own station best, and no station would add or drop a slot."""
    slack = 1e-12 * max(np.abs(values[np.isfinite(values)]).max(initial=0), found.prices.max())
    offers = np.column_stack([values - found.prices, np.full(len(values), -np.inf if serve_all else 0)])
    assert (offers[np.arange(len(values)), found.station] >= offers.max(axis=1) - slack).all()
    ladder = np.pad(charges.table, ((0, 0), (1, 1)), constant_values=(0, np.inf))
    assert (found.prices >= ladder[charges.tariffs, found.loads] - slack).all()
    assert ((found.prices <= ladder[charges.tariffs, found.loads + 1] + slack) | (found.loads == capacity)).all()


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("serve_all", [False, True])
def test_both_solvers_equal_brute_force(draw, serve_all):
    for index, (values, capacity, charges) in enumerate(problems(draw, 300)):
        best = worth(values, capacity, charges, associations(*values.shape), serve_all).max()
        links = Links.of_table(values)
        if best == -np.inf:
            with pytest.raises(ValueError, match=r"serve_all (needs|cannot be met:)"):
                serve_everyone(links, capacity, charges)
            continue
        answers = [(serve_everyone if serve_all else solve)(links, capacity, charges)]
        check_prices(values, capacity, charges, answers[0], serve_all)
        if index < 10:
            answers.append(solve_relaxation(links, capacity, charges, must_serve=serve_all))
        for found in answers:
            real = worth(values, capacity, charges, found.station[None], serve_all)[0]
            assert [real, found.value] == pytest.approx([best] * 2, rel=1e-12, abs=0)


@pytest.mark.parametrize("draw", ["ties", "signed", "wide", "two-scales"])
def test_it_equals_highs_on_larger_problems(draw):
    for values, capacity, charges in problems(draw, 6, 120, 25):
        links = Links.of_table(values)
        found, check = solve(links, capacity, charges), solve_relaxation(links, capacity, charges, must_serve=False)
        assert found.value == pytest.approx(check.value, rel=1e-13)
        check_prices(values, capacity, charges, found, False)
        check_prices(values, capacity, charges, check, False)


def test_a_batch_equals_scipys_assignment_of_each_problem():
    rng = np.random.default_rng(0)
    row, column = rng.uniform(1, 9, (90, 1)), rng.uniform(1, 9, 30)
    tables = [row * column, row + column, row + 0 * column, 0 * row + column, *DRAWS["ties"](rng, (2, 90, 30))]
    values, capacity = np.reshape(tables, (2, 3, 90, 30)), rng.integers(0, 6, (2, 3, 30))
    stations = assign(values, capacity)
    for index in np.ndindex(2, 3):
        slots, station = values[index].clip(0).repeat(capacity[index], axis=1), stations[index]
        expected = slots[linear_sum_assignment(slots, maximize=True)].sum()
        assert values[index][station >= 0, station[station >= 0]].sum() == pytest.approx(expected, rel=1e-13)
        assert (station == assign(values[index], capacity[index])).all()
    with pytest.raises(ValueError, match="6 rows of 30 capacities"):
        assign(values, capacity[0, 0])


def test_most_served_is_a_maximum_matching():
    rng = np.random.default_rng(0)
    for _ in range(100):
        linked, capacity = rng.random((30, 12)) < 0.1, rng.integers(0, 4, 12)
        slots = linked.repeat(capacity, axis=1)
        assert most_served(linked, capacity) == slots[linear_sum_assignment(slots, maximize=True)].sum()


@pytest.mark.parametrize("method", ["assignment", "lp"])
def test_a_huge_rate_does_not_hide_a_small_one(method):
    assert baselines.optimal(Network([[1e9, 0.01]], [0, 1]), "sum_rate", method=method).value == 0.01
    apart = Network([[1e300, 0, 0], [0, 1e-300, 2e-300], [0, 1e-300, 4e-300]], [1, 1, 1])
    assert baselines.optimal(apart, "sum_rate", method=method).station.tolist() == [0, 1, 2]
    ruled_out = Network([[1e18, 1, 1.01], [1, 0, 0]], [1, 1, 1])
    assert baselines.optimal(ruled_out, "sum_rate", serve_all=True, method=method).station.tolist() == [2, 0]


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.csc_array, sparse.lil_array])
def test_a_sparse_table_equals_the_dense_one(form):
    rng = np.random.default_rng(0)
    values = rng.normal(1, 2, (400, 200)) * (rng.random((400, 200)) < 0.01)
    for capacity in (1, rng.integers(0, 3, 200), 10**9):
        dense, found = baselines.assign(values, capacity), baselines.assign(form(values), capacity)
        assert found.station.tolist() == dense.station.tolist()
        assert (found.value, found.prices.tolist()) == (dense.value, dense.prices.tolist())


def test_a_sparse_table_has_only_the_links_it_stores():
    table = sparse.csr_array(([0, -1, -1, 5], [0, 1, 1, 1], [0, 3, 4]), (2, 3))
    assert baselines.assign(table, 1).station.tolist() == [-1, 1]
    assert baselines.assign(table, 1, serve_all=True).station.tolist() == [0, 1]
    assert baselines.assign(table, [0, 2, 1], serve_all=True).value == 3
    assert table.nnz == 4
    assert baselines.assign(sparse.csr_array((2, 2)), 1).value == 0


@pytest.mark.parametrize(
    ("values", "capacity", "message"),
    [
        ([[1, np.nan]], 1, r"values\[0, 1\] must be finite, got nan"),
        ([[-np.inf]], 1, r"values\[0, 0\] must be finite"),
        (sparse.csr_array([[0, 0], [1, np.inf]]), 1, r"values\[1, 1\] must be finite, got inf"),
        (sparse.csr_array([[1j]]), 1, "real numbers"),
        ([[1, 2]], [1, -1], r"capacity\[1\] must be at least 0"),
        ([[1, 2]], 1.5, "a whole number"),
        ([[1, 2]], [1], r"capacity must have shape \(2,\)"),
        ([1, 2], 1, "user-by-station table"),
        ([[1e308], [1e308]], 2, "too large"),
    ],
)
def test_bad_tables_are_named(values, capacity, message):
    with pytest.raises(ValueError, match=message):
        baselines.assign(values, capacity)
