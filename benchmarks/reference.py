"""Train the reference learners with examples/train_ppo.py, and measure them against their rivals.

    python benchmarks/reference.py

Weights already in --runs are kept, so an interrupted run resumes. Rewrites the table in docs/reference-results.md,
and its figure.
"""

import argparse
import runpy
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ua_env import agents, baselines
from ua_env._support import atomic_path

ROOT = Path(__file__).resolve().parents[1]
ppo = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "train_ppo.py")))

TRAINING_SEEDS = (0, 1, 2)  # their envs have seeds below 1,000
TUNING_SEED = 500_000  # picks the best constant price
TUNING_EPISODES = 200
TEST_SEED = 1_000_000
TABLE_MARK = "<!-- table written by benchmarks/reference.py -->\n"


@dataclass(frozen=True)
class Contest:
    title: str
    metric: str  # "value" is shown as a share of the optimum
    rivals: dict[str, Callable[[Any], Any]]  # each builds a policy for a game


@dataclass(frozen=True)
class Scores:
    by_round: np.ndarray  # (training seeds, episodes, rounds)
    nash_conv: np.ndarray  # (training seeds, episodes), in the last round


class ConstantPrice:
    """One price per unit of log rate, for every link and round."""

    batched = True

    def __init__(self, game: Any, unit_price: float) -> None:
        self.action = game.encode_unit_prices(np.full((game.num_users, game.num_stations), unit_price))

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.action, observation.shape[:-1] + self.action.shape)


def best_constant_price(game: Any) -> ConstantPrice:
    def revenue(price: float) -> float:
        # Nothing changes between rounds at a constant price, so one round is enough.
        policy = ConstantPrice(game, price)
        report = baselines.evaluate(
            "pricing", game.source, policy, episodes=TUNING_EPISODES, seed=TUNING_SEED, max_rounds=1
        )
        return report["revenue"].mean()

    price = max(np.linspace(0.02, 1, 50) * game.max_weight, key=revenue)
    print(f"best constant price: {price:.2f}")
    return ConstantPrice(game, price)


class LowBidder(agents.DeferredAcceptanceBidder):
    """Deferred acceptance with bids of an eighth of the value, the least that the learner can bid."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        action = super().__call__(observation)
        action[..., -1] = (action[..., -1] + 1) / ppo.TASKS["bidding-users"].levels - 1
        return action


CONTESTS = {
    "association-users": Contest(
        "Association users",
        "value",
        {"Strongest signal": agents.StrongestSignalUser, "Load-aware users": agents.LoadAwareUser},
    ),
    "pricing-provider": Contest(
        "Pricing provider",
        "value",
        {"Best constant price": best_constant_price, "Binary-search pricer": agents.BinarySearchPricer},
    ),
    "pricing-users": Contest(
        "Pricing users",
        "user_utility",
        {
            "Truthful users": agents.BestResponseUser,
            "All feign the lowest weight": lambda game: agents.FeigningUser(game, game.weight_levels[0]),
        },
    ),
    "bidding-users": Contest(
        "Bidders", "user_utility", {"Full-value bidders": agents.DeferredAcceptanceBidder, "All bid 1/8": LowBidder}
    ),
}


def trained(name: str, seed: int, args: argparse.Namespace) -> Path:
    path = args.runs / f"{name}-{seed}.pt"
    if not path.exists():
        started = time.process_time()
        length = ["--iterations", str(args.iterations)] if args.iterations else []
        ppo.train(ppo.parse_args([name, "--seed", str(seed), "--out", str(path), *length]))
        print(f"trained {path.name} in {time.process_time() - started:.0f} s of CPU")
    return path


def measure(name: str, args: argparse.Namespace) -> dict[str, Scores]:
    """The scores of PPO, of each rival and of random play, all on the same test networks."""
    task, contest = ppo.TASKS[name], CONTESTS[name]
    env = ppo.GAMES[task.game].batch_env(task.scenario, num_envs=1, **task.options)
    setting = {"episodes": args.episodes, "seed": TEST_SEED, "exploitability": True, **task.options}

    def scores(*policies: Any) -> Scores:
        reports = [baselines.evaluate(task.game, task.scenario, **{task.role: each}, **setting) for each in policies]
        by_round = np.stack([report[contest.metric] for report in reports])
        if contest.metric == "value":
            by_round = 100 * by_round / reports[0]["optimum"]
        return Scores(by_round, np.stack([report["nash_conv"] for report in reports]))

    results = {"PPO": scores(*(ppo.Learner.load(trained(name, seed, args), env) for seed in TRAINING_SEEDS))}
    results |= {label: scores(build(env.game)) for label, build in contest.rivals.items()}
    return results | {"Random": scores("random")}


def unit(contest: Contest) -> str:
    return "% of the optimum" if contest.metric == "value" else "users' total utility"


def table(results: dict[str, dict[str, Scores]]) -> str:
    header = ["Side", "Policy", "Mean round", "Last round", "NashConv", "PPO's lead", "PPO wins on"]
    rows = [header, ["---"] * len(header)]
    for name, policies in results.items():
        contest, learned = CONTESTS[name], policies["PPO"].by_round.mean(axis=-1)
        for label, scores in policies.items():
            mean_round = scores.by_round.mean(axis=-1)
            columns = (mean_round, scores.by_round[..., -1], scores.nash_conv)
            cells = [f"{baselines.mean_interval(each):.2f}" for each in columns]
            if label == "PPO":
                side = f"{contest.title} on `{ppo.TASKS[name].scenario}`, {unit(contest)}"
                by_seed = ", ".join(f"{mean:.2f}" for mean in learned.mean(axis=-1))
                rows.append([side, f"**PPO** ({by_seed})", *cells, "", ""])
            else:
                versus = baselines.paired_comparison(learned, mean_round)
                rows.append(["", label, *cells, f"{versus.difference:.2f}", f"{versus.probability_of_improvement:.1%}"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def figure(results: dict[str, dict[str, Scores]]) -> Figure:
    fig = Figure(figsize=(10, 7), layout="constrained")
    for axes, (name, scores) in zip(fig.subplots(2, 2).flat, results.items(), strict=True):
        contest = CONTESTS[name]
        for label in ("PPO", *contest.rivals):
            estimates = [baselines.mean_interval(each) for each in np.moveaxis(scores[label].by_round, -1, 0)]
            rounds = np.arange(1, len(estimates) + 1)
            mean, low, high = np.array([(each.mean, each.low, each.high) for each in estimates]).T
            (line,) = axes.plot(rounds, mean, label=label, marker=".")
            axes.fill_between(rounds, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.set(title=f"{contest.title} ({ppo.TASKS[name].scenario})", xlabel="round", ylabel=unit(contest))
        axes.set_xticks(rounds[1::2])
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, fontsize="small", frameon=False)
    return fig


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=Path, default=ROOT / "results" / "reference", help="the folder of weights")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder with reference-results.md")
    parser.add_argument("--episodes", type=int, default=200, help="test networks")
    parser.add_argument("--iterations", type=int, help="training length (default: each task's)")
    args = parser.parse_args(argv)
    page = args.docs / "reference-results.md"
    if args.episodes < 2:
        parser.error(f"--episodes must be at least 2, got {args.episodes}")
    if not page.is_file() or page.read_text(encoding="utf-8").count(TABLE_MARK) != 2:
        parser.error(f"{page} must hold the line {TABLE_MARK.strip()} twice")
    args.runs.mkdir(parents=True, exist_ok=True)
    (args.docs / "images").mkdir(exist_ok=True)

    results = {name: measure(name, args) for name in CONTESTS}
    markdown = table(results)
    print(markdown)
    before, _, after = page.read_text(encoding="utf-8").split(TABLE_MARK)
    with atomic_path(page) as scratch:
        scratch.write_text(TABLE_MARK.join([before, f"\n{markdown}\n", after]), encoding="utf-8")
    with atomic_path(args.docs / "images" / "reference-results.png") as scratch:
        figure(results).savefig(scratch, dpi=100)


if __name__ == "__main__":
    main()
