"""What is measured of a batch of episodes as they are played."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ua_env._support import Array, Floats
from ua_env.baselines.evaluation.service import ServiceRecord, Thresholds
from ua_env.games import Game, Outcome
from ua_env.games.roles import USER, role_of
from ua_env.games.utility import pick


def welfare(game: Game[Any], outcome: Outcome) -> Floats:
    """(B,) the worth of the served links, net of handover costs."""
    # Payments cancel out of welfare. Utility plus revenue would count twice where a bidder's utility ignores its bid.
    worth = pick(outcome.valued.values, outcome.station).sum(axis=-1) if game.objective == "revenue" else outcome.value
    net: Floats = worth - game.handover_cost * outcome.handover.sum(axis=-1) if game.handover_cost else worth
    return net


class Recorder:
    """Takes each round's outcome in turn. `agents` are those whose own earnings are kept."""

    def __init__(self, game: Game[Any], agents: Sequence[str], thresholds: Thresholds | None) -> None:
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
