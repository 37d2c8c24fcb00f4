"""Time `optimal` against the LP and, at city scale, against the dense slot assignment. Prints Markdown."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from ua_env import Network, Scenario, baselines
from ua_env.games.objectives import OBJECTIVES, link_values, slot_charges

CITY = Scenario(num_users=10_000, num_stations=1000, side=1000 * (1000 / 11) ** 0.5)  # the paper's station density


def timed(solve: Callable[[], float]) -> tuple[float, float]:
    """CPU seconds, and the value found."""
    start = time.process_time()
    value = solve()
    return time.process_time() - start, value


def optimum(network: Network, objective: str, method: str = "assignment") -> float:
    return baselines.optimal(network, objective, method=method).value


def dense_optimum(network: Network, objective: str) -> float:
    """The textbook reduction: a row for every user and a column for every slot."""
    gains = link_values(network, objective).repeat(network.capacity, axis=1)
    charges = slot_charges(network, objective)
    if charges is not None:
        gains -= np.concatenate([charges[:slots] for slots in network.capacity])
    np.maximum(gains, 0, out=gains)
    return float(gains[linear_sum_assignment(gains, maximize=True)].sum())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def city_row(objective: str) -> str:
    """Run in a process of its own, so that the peak memory is this row's."""
    network = CITY.sample(seed=0)
    seconds, values = zip(*(timed(partial(optimum, network, objective)) for _ in range(3)), strict=True)
    ours, peak = np.median(seconds), peak_megabytes()
    dense, expected = timed(partial(dense_optimum, network, objective))
    return (
        f"| `{objective}` | {ours:.2f} | {dense:.2f} | {dense / ours:.1f} | {peak:.0f} | {peak_megabytes():.0f} "
        f"| {abs(values[0] / expected - 1):.0e} |"
    )


def lp_row(preset: str) -> str:
    networks = [Scenario.preset(preset).sample(seed=seed) for seed in range(21)]
    ours, lp = (
        np.median([timed(partial(optimum, network, "revenue", method))[0] for network in networks])
        for method in ("assignment", "lp")
    )
    return f"| `{preset}` | {ours * 1e3:.2f} | {lp * 1e3:.1f} | {lp / ours:.0f} |"


def dual_row(num_users: int) -> str:
    networks = [Scenario(num_users=num_users).sample(seed=seed) for seed in range(20)]
    exact = np.array([optimum(network, "joint") for network in networks])
    found = np.array([(dual.value, dual.bound) for dual in map(baselines.dual_decomposition, networks)])
    short, over = (np.abs(column / exact - 1) for column in found.T)
    return f"| {num_users} | {short.mean():.3%} | {short.max():.3%} | {over.mean():.2%} |"


def print_header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")


def main() -> None:
    print_header("Preset", "Assignment (ms)", "LP (ms)", "Ratio")
    print(*map(lp_row, ("paper", "large")), sep="\n")
    print_header("Objective", "`optimal` (s)", "Dense (s)", "Ratio", "Peak (MB)", "Dense peak (MB)", "Difference")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in pool.imap(city_row, OBJECTIVES):
            print(row, flush=True)
    print_header("Users", "Mean shortfall", "Worst shortfall", "Mean excess of the bound")
    print(*map(dual_row, (50, 250)), sep="\n")


if __name__ == "__main__":
    main()
