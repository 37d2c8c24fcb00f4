"""Exact and greedy oracles, and the evaluation of policies against them."""

from ua_env.baselines.greedy import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles import Solution, optimal

__all__ = ["Solution", "greedy_pairs", "greedy_stations", "optimal", "strongest_signal"]
