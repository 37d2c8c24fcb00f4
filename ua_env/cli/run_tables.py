"""The record of `ua-env run`, as tables."""

from itertools import groupby
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ua_env.baselines.evaluation.service import Thresholds
from ua_env.baselines.oracles.regret import regret_share
from ua_env.render.scene import VALUE_NAMES

_THROUGHPUT_HEADERS = {
    "users_served": "active",
    "handovers": "handovers",
    "throughput_geomean": "geomean Mbit/s",
    "optimum_throughput_geomean": "round's optimum",
}
_SERVICE_LABELS = {
    "throughput_mean": "mean Mbit/s",
    "throughput_geomean": "geometric-mean Mbit/s",
    "throughput_p5": "5th-percentile Mbit/s",
    "outage": f"share below {Thresholds.outage_mbps:g} Mbit/s",
    "handovers_per_minute": "handovers per user per minute",
    "ping_pongs": f"ping-pongs within {Thresholds.ping_pong_seconds:g} s",
    "macro_load": "users per macro",
    "pico_load": "users per pico",
}


def print_record(name: str, record: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False)
    rounds, settled = record["rounds"], record["settled_round"]
    size = f"{_count(record['num_users'], 'user')}, {_count(record['num_stations'], 'station')}"
    console.print(f"{name.capitalize()}: {size}, seed {record['seed']}", style="bold")
    console.print("; ".join(f"{role}: {policy}" for role, policy in record["policies"].items()))
    console.print(_rounds_table(record))
    if record["dynamic"]:
        console.print("The rates change each round, and the optimum with them.")
    elif settled < len(rounds):
        console.print(f"Play settled at round {settled} of {len(rounds)}.")
    else:
        console.print(f"Play had not settled before the last round, {len(rounds)}.")
    if "episode" not in record:
        console.print(_baselines_table(record))
        return
    console.print(_service_table(record["episode"]))
    console.print(f"Score: {record['episode']['score']:.3f}", style="bold")
    console.print("That is the geometric-mean throughput, net of handovers, as a share of the best schedule's.")


def _rounds_table(record: dict[str, Any]) -> Table:
    """Consecutive rounds that read the same share a line."""
    headers = {"value": VALUE_NAMES[record["objective"]], "user_utility": "user utility", "users_served": "served"}
    if record["dynamic"]:
        headers |= {"handovers": "handovers", "optimum": "optimum"}
    headers["regret"] = "regret"
    if "episode" in record:
        headers = _THROUGHPUT_HEADERS
    table = Table(*(Column(header, justify="right") for header in ("round", *headers.values())), box=box.SIMPLE)
    for cells, same in groupby(record["rounds"], key=lambda row: [_number(row[key]) for key in headers]):
        first, *rest = (row["round"] for row in same)
        table.add_row(f"{first}-{rest[-1]}" if rest else str(first), *cells)
    return table


def _baselines_table(record: dict[str, Any]) -> Table:
    figures = (Column(header, justify="right") for header in (VALUE_NAMES[record["objective"]], "of the optimum"))
    table = Table("last round", *figures, box=box.SIMPLE)
    optimum = record["baselines"]["optimal"]
    for name, value in ({"scripted play": record["rounds"][-1]["value"]} | record["baselines"]).items():
        table.add_row(name, _number(value), f"{1 - regret_share(value, optimum):z.1%}" if optimum > 0 else "-")
    return table


def _service_table(episode: dict[str, Any]) -> Table:
    figures = (Column(header, justify="right") for header in ("scripted play", "best schedule"))
    table = Table("whole episode", *figures, box=box.SIMPLE)
    table.add_row("utility, net of handovers", _number(episode["total_welfare"]), _number(episode["episode_optimum"]))
    for name, label in _SERVICE_LABELS.items():
        table.add_row(label, *(_number(episode[whose][name]) for whose in ("service", "optimum_service")))
    return table


def _number(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:z,.3f}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
