"""What the market's env and its known answers cost, each against what it builds on."""

import argparse
import time
from functools import partial

from copies import batch
from timing import seconds_per_call

import ua_env
from ua_env import Scenario, baselines

NETWORKS = {
    "`large`": Scenario.preset("large"),
    "10,000 users": Scenario.preset("large", num_users=10_000, num_stations=401),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="for each figure")
    seconds = parser.parse_args().seconds
    envs = {
        "accounts": batch("pricing", "batch_accounts_env"),
        "`batch_market_env`": batch("pricing", "batch_market_env"),
        "The same, with `off_turn_observations=False`": batch(
            "pricing", "batch_market_env", off_turn_observations=False
        ),
    }
    times = seconds_per_call({name: make(ua_env) for name, make in envs.items()}, seconds, time.process_time)
    for name in list(envs)[1:]:
        print(f"{name}: {times['accounts'] / times[name]:.2f} times the rounds a second of `batch_accounts_env`")
    for name, scenario in NETWORKS.items():
        network = scenario.sample(seed=0)
        answers = {"optimal": partial(baselines.optimal, network, "revenue")}
        answers |= {
            each.__name__: partial(each, network) for each in (baselines.competitive_prices, baselines.revenue_ceiling)
        }
        times = seconds_per_call(answers, seconds, time.process_time)
        for answer in list(answers)[1:]:
            print(f"`{answer}` on {name}: {times[answer] / times['optimal']:.2f} times the time of `optimal`")
    started = time.process_time()
    baselines.expected_gains("pricing", "paper")
    print(f"`expected_gains` at its defaults: {time.process_time() - started:.0f} s")


if __name__ == "__main__":
    main()
