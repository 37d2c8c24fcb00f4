"""Follow an env's games, and keep their regret up to date."""

from typing import Any

import numpy as np

from ua_env._support import Array, Floats
from ua_env.agents.policy import game_of
from ua_env.baselines.evaluation.measures import welfare
from ua_env.baselines.evaluation.metrics import episode_figures, lost_share
from ua_env.baselines.evaluation.optima import best_schedules
from ua_env.baselines.evaluation.service import THROUGHPUT
from ua_env.baselines.oracles.regret import RoundSolver, regret_of
from ua_env.games import Outcome
from ua_env.radio import NetworkBatch

_OF_A_ROUND = ("optimum", "regret", "regret_share", "total_regret")
_OF_AN_EPISODE = ("episode_optimum", "episode_gap", "net_regret", "score")


class RegretMeter:
    """The figures of the last finished round in each of an env's B games, and on request those of their episodes."""

    def __init__(self, env: Any, episode_optimum: bool) -> None:
        self._env, self._game, self._whole = env.unwrapped, game_of(env), episode_optimum
        self._solve = RoundSolver(self._game.objective)
        self.restart()

    def restart(self) -> dict[str, Floats]:
        zeros = np.zeros(self._env.match.num_envs)
        self._outcome: Outcome | None = self._env.outcome
        self._rounds: list[NetworkBatch] = []
        self._totals: dict[str, Array] = {}
        self._figures = dict.fromkeys(_OF_A_ROUND + _OF_AN_EPISODE * self._whole, zeros)
        return self._figures

    def read(self) -> dict[str, Floats]:
        outcome = self._env.outcome
        if outcome is None:
            return self.restart()
        if outcome is not self._outcome:
            self._outcome = outcome
            self._figures = self._figures | self._measure(outcome)
        return self._figures

    def _measure(self, outcome: Outcome) -> dict[str, Floats]:
        objective, optimum = self._game.objective, self._solve(outcome.valued)
        regret = regret_of(outcome.value, optimum)
        active = (self._solve.stations >= 0).sum(axis=-1) if objective == THROUGHPUT else np.zeros(len(optimum))
        figures = {
            "optimum": optimum,
            "regret": regret,
            "regret_share": lost_share(objective, outcome.value, optimum, active),
            "total_regret": self._figures["total_regret"] + regret,
        }
        if not self._whole:
            return figures
        now = {"value": outcome.value, "optimum": optimum, "welfare": welfare(self._game, outcome), "active": active}
        self._totals = {f"total_{name}": self._totals.get(f"total_{name}", 0) + each for name, each in now.items()}
        self._rounds.append(outcome.valued)
        if len(self._rounds) < self._game.max_rounds:
            return figures
        best = best_schedules(self._game, self._rounds)
        solved = {"episode_optimum": best.values, "episode_bound": best.bounds}
        return figures | {"episode_optimum": best.values} | episode_figures(objective, self._totals | solved)
