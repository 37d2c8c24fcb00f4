"""What is measured of episodes as they are played, and what operators measure: Mbit/s, outage, handovers and load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ua_env._support import Array, Bools, Floats, Ints, check_number
from ua_env.engine import USER, Game, Outcome, role_of
from ua_env.engine.state import is_handover
from ua_env.engine.utility import loads, pick
from ua_env.radio import NetworkBatch

THROUGHPUT = "throughput"  # the objective whose reports have these measures
PERCENTILES = np.arange(101)
OPTIMUM_PREFIX = "optimum_"  # before the name of a measure of the best schedule

# TR 36.839's minimum time of stay, its timer T310 and its threshold Qout.
_SHORT_STAY_SECONDS, _FAILURE_SECONDS, _FAILURE_DB = 1.0, 1.0, -8.0
_SLACK = 1e-9  # so that rounding does not decide a case that lies exactly on a threshold
#: A link's SINR is the one that its rate implies, so it counts just the interference that the rate counts.
_FAILING_RATE = math.log2(1 + 10 ** (_FAILURE_DB / 10)) - _SLACK


@dataclass(frozen=True)
class Thresholds:
    outage_mbps: float = 0.5  # a lower throughput is an outage
    ping_pong_seconds: float = 5.0  # a return to the last station within this time is a ping-pong

    @classmethod
    def of(cls, objective: str, **given: float | None) -> "Thresholds | None":
        """Those given and the defaults of the rest, or None under an objective that has no use for them."""
        stated = {name: check_number(name, value, at_least=0) for name, value in given.items() if value is not None}
        if objective == THROUGHPUT:
            return cls(**stated)
        if stated:
            raise ValueError(f"{next(iter(stated))} is for games whose objective is throughput, not {objective}")
        return None


class ServiceRecord:
    """Takes each round of B episodes in turn. A user that is idle or has no link is not served, and counts nowhere."""

    def __init__(self, thresholds: Thresholds, round_seconds: float) -> None:
        self._thresholds, self._round_seconds = thresholds, round_seconds
        self._stations: list[Ints] = []
        self._mbps: list[Floats] = []
        self._failing: list[Bools] = []
        self._tier_loads: list[list[Floats]] = []

    def add(self, networks: NetworkBatch, station: Ints, efficiency: Floats) -> None:
        """`efficiency` is each user's share of its link, in bit/s/Hz."""
        self._stations.append(station)
        self._mbps.append(efficiency * networks.bandwidths[:, None])
        self._failing.append((station >= 0) & (pick(networks.rates, station) < _FAILING_RATE))
        load, tiers = loads(station, networks.is_macro.shape[-1]), (networks.is_macro, ~networks.is_macro)
        self._tier_loads.append([(load * tier).sum(axis=-1) / np.maximum(tier.sum(axis=-1), 1) for tier in tiers])

    def measures(self) -> dict[str, Array]:
        """By metric, one entry for each episode. An episode with no active user has zeros."""
        stations, mbps = np.stack(self._stations, axis=1), np.stack(self._mbps, axis=1)
        active = stations >= 0
        user_rounds = active.sum(axis=(1, 2))

        def mean(figures: Array) -> Floats:
            means: Floats = figures.sum(axis=(1, 2), where=active) / np.maximum(user_rounds, 1)
            return means

        samples = [each[there] if there.any() else [0.0] for each, there in zip(mbps, active, strict=True)]
        percentiles = np.array([np.percentile(sample, PERCENTILES) for sample in samples])
        handovers, (ping_pongs, short_stays) = self._count_moves()
        user_seconds = np.maximum(user_rounds, 1) * self._round_seconds
        macro_load, pico_load = np.stack(self._tier_loads, axis=-1).mean(axis=-1)
        sees_short_stays = self._round_seconds < _SHORT_STAY_SECONDS - _SLACK  # a stay lasts at least a round
        return {
            "throughput_mean": mean(mbps),
            "throughput_geomean": np.exp2(mean(np.log2(np.where(active, mbps, 1.0)))) * (user_rounds > 0),
            "throughput_p5": percentiles[:, 5],
            "outage": mean(mbps < self._thresholds.outage_mbps),
            "handovers_per_minute": 60 * handovers / user_seconds,
            "ping_pongs": ping_pongs,
            **({"ping_pong_rate": short_stays / np.maximum(handovers, 1)} if sees_short_stays else {}),
            "link_failures_per_minute": 60 * self._count_failures() / user_seconds,
            "macro_load": macro_load,
            "pico_load": pico_load,
            "throughput_percentiles": percentiles,
        }

    def _count_moves(self) -> tuple[Ints, Ints]:
        """The handovers of each episode, and those that undo the last one: as `ping_pongs` and TR 36.839 count."""
        last = self._stations[0]
        came_from, came_at = np.full(last.shape, -1), np.zeros(last.shape, np.int64)
        handovers, ping_pongs = np.zeros(len(last), np.int64), np.zeros((2, len(last)), np.int64)
        seconds = np.reshape([self._thresholds.ping_pong_seconds, _SHORT_STAY_SECONDS], (2, 1, 1))
        longest_stay = seconds / self._round_seconds + [[[_SLACK]], [[-_SLACK]]]  # in rounds: at most, and less than
        for now, station in enumerate(self._stations):
            moved = is_handover(last, station)
            handovers += moved.sum(axis=-1)
            ping_pongs += (moved & (station == came_from) & (now - came_at <= longest_stay)).sum(axis=-1)
            came_from = np.where(moved, last, np.where(station < 0, -1, came_from))
            came_at, last = np.where(moved, now, came_at), station
        return handovers, ping_pongs

    def _count_failures(self) -> Ints:
        """Each unbroken stretch of low SINR counts once, in the round in which it has lasted long enough."""
        needed = max(math.ceil(_FAILURE_SECONDS / self._round_seconds - _SLACK), 1)
        lasted, failures = np.zeros_like(self._stations[0]), np.zeros(len(self._stations[0]), np.int64)
        for failing in self._failing:
            lasted = (lasted + 1) * failing
            failures += (lasted == needed).sum(axis=-1)
        return failures


def pooled_percentiles(percentiles: Floats, user_rounds: Ints) -> Floats:
    """The percentiles of several episodes together, to about one percent, from each one's own and its size."""
    order = np.argsort(percentiles, axis=None)
    below = np.repeat(user_rounds, len(PERCENTILES))[order].cumsum()
    places = np.searchsorted(below, np.maximum(below[-1] * PERCENTILES / 100, min(below[-1], 1)))
    pooled: Floats = percentiles.ravel()[order][places]
    return pooled


def welfare(game: Game, outcome: Outcome) -> Floats:
    """(B,) the worth of the served links, net of handover costs."""
    # Payments cancel out of welfare. Utility plus revenue would count twice where a bidder's utility ignores its bid.
    worth = pick(outcome.valued.values, outcome.station).sum(axis=-1) if game.objective == "revenue" else outcome.value
    net: Floats = worth - game.handover_cost * outcome.handover.sum(axis=-1) if game.handover_cost else worth
    return net


class PlayRecorder:
    """Takes each round's outcome in turn. `agents` are those whose own earnings are kept."""

    def __init__(self, game: Game, agents: Sequence[str] = (), thresholds: Thresholds | None = None) -> None:
        self._game = game
        self._agents = {agent: int(agent.rpartition("_")[2]) for agent in agents}
        self._service = None if thresholds is None else ServiceRecord(thresholds, game.source.round_seconds)
        self._rounds: list[dict[str, Array]] = []
        self._last: Outcome | None = None

    def add(self, outcome: Outcome) -> None:
        self._rounds.append(self._totals(outcome) | self._own_earnings(outcome))
        if self._service:
            self._service.add(outcome.valued, outcome.station, outcome.rate)
        if self._last is None:
            self._settled = np.ones(len(outcome.station), np.int64)
        else:
            changed = (outcome.station != self._last.station) | (outcome.payment != self._last.payment)
            self._settled[changed.any(axis=-1)] = len(self._rounds)
        self._last = outcome

    def measures(self) -> dict[str, Array]:
        """By metric; episodes come first in every array."""
        measured = {name: np.stack([each[name] for each in self._rounds], axis=1) for name in self._rounds[0]}
        return measured | {"settled_round": self._settled} | (self._service.measures() if self._service else {})

    def _totals(self, outcome: Outcome) -> dict[str, Array]:
        sum_rate = outcome.rate.sum(axis=-1)
        squares = self._game.num_users * np.square(outcome.rate).sum(axis=-1)
        return {
            "value": outcome.value,
            "revenue": outcome.revenue,
            "user_utility": outcome.utility.sum(axis=-1),
            "welfare": welfare(self._game, outcome),
            "sum_rate": sum_rate,
            "served": outcome.loads.sum(axis=-1),
            "fairness": np.square(sum_rate) / np.where(squares > 0, squares, 1.0),
            "handovers": outcome.handover.sum(axis=-1),
        }

    def _own_earnings(self, outcome: Outcome) -> dict[str, Array]:
        earned = {}
        for agent, index in self._agents.items():
            if role_of(agent) == USER:
                earned[f"{agent}_utility"] = outcome.utility[:, index].copy()
            earned[f"{agent}_reward"] = outcome.rewards[role_of(agent)][:, index].copy()
        return earned
