"""Exact and greedy oracles, and the evaluation of policies against them."""

from ua_env.baselines.evaluation.comparison import compare
from ua_env.baselines.evaluation.evaluate import evaluate
from ua_env.baselines.evaluation.expected_gains import ExpectedGains, Gain, expected_gains
from ua_env.baselines.evaluation.exploitability import (
    DeviationGains,
    FeigningSearch,
    best_feigned_weight,
    deviation_gains,
)
from ua_env.baselines.evaluation.failures import PolicyError
from ua_env.baselines.evaluation.policies import load_policy
from ua_env.baselines.evaluation.regret_wrapper import with_regret
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import (
    Comparison,
    Estimate,
    interquartile_mean,
    mean_interval,
    paired_comparison,
)
from ua_env.baselines.oracles.dual import dual_decomposition
from ua_env.baselines.oracles.episode import EpisodeOptimum, episode_optimum
from ua_env.baselines.oracles.exact import Solution, assign, optimal
from ua_env.baselines.oracles.fairness import alpha_fair, log_rate_bound, max_min
from ua_env.baselines.oracles.greedy import greedy_pairs, greedy_stations, strongest_signal
from ua_env.baselines.oracles.market import CompetitivePrices, competitive_prices, revenue_ceiling
from ua_env.baselines.paper.experiment import Reproduction
from ua_env.baselines.paper.reproduction import reproduce
from ua_env.baselines.suite.result import BenchmarkResult
from ua_env.baselines.suite.scoring import benchmark
from ua_env.baselines.suite.tasks import TASKS
from ua_env.radio.channels.precoding import precoded_rates

__all__ = [
    "TASKS",
    "BenchmarkResult",
    "Comparison",
    "CompetitivePrices",
    "DeviationGains",
    "EpisodeOptimum",
    "Estimate",
    "ExpectedGains",
    "FeigningSearch",
    "Gain",
    "PolicyError",
    "Report",
    "Reproduction",
    "Solution",
    "alpha_fair",
    "assign",
    "benchmark",
    "best_feigned_weight",
    "compare",
    "competitive_prices",
    "deviation_gains",
    "dual_decomposition",
    "episode_optimum",
    "evaluate",
    "expected_gains",
    "greedy_pairs",
    "greedy_stations",
    "interquartile_mean",
    "load_policy",
    "log_rate_bound",
    "max_min",
    "mean_interval",
    "optimal",
    "paired_comparison",
    "precoded_rates",
    "reproduce",
    "revenue_ceiling",
    "strongest_signal",
    "with_regret",
]
