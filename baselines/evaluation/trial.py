"""Play one batch of an evaluation's episodes, and measure every round."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.agents import Policy
from ua_env.agents.episode import settled_round
from ua_env.agents.policy import act
from ua_env.baselines.evaluation.exploitability import deviation_gains
from ua_env.baselines.evaluation.loading import NamedPolicy
from ua_env.baselines.evaluation.seeding import seeded
from ua_env.baselines.oracles.greedy import greedy_pairs
from ua_env.baselines.oracles.regret import RoundSolver
from ua_env.games import ActionError, Game, Match, Outcome
from ua_env.games.actions import real_array
from ua_env.games.roles import USER
from ua_env.games.utility import pick

SUBJECT = "policy"  # the line-up under test; any others are references
_BATCH_LINKS = 65_536  # keeps a batch's arrays in the processor's cache
_BATCH_EPISODES = 64

Measures = dict[str, dict[str, Array]]  # by line-up, then by metric; episodes come first in every array


class PolicyError(ValueError):
    """A policy raised or gave a bad action. The message names the agent, the seed and the round."""


@dataclass(frozen=True)
class Trial:
    """What to play: all that a worker needs. A line-up gives each role its policy."""

    game: Game[Any]
    lineups: dict[str, dict[str, Policy | NamedPolicy]]
    greedy: bool
    exploitability: bool

    def batches(self, seeds: range) -> list[range]:
        """The split depends on the game alone, so that no number depends on who plays which batch."""
        size = min(max(_BATCH_LINKS // (self.game.num_users * self.game.num_stations), 1), _BATCH_EPISODES)
        return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class Player:
    """A trial with its policies built, once in each process."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._lineups = {
            name: {
                role: policy.build(trial.game, role) if isinstance(policy, NamedPolicy) else policy
                for role, policy in lineup.items()
            }
            for name, lineup in trial.lineups.items()
        }

    def play(self, seeds: range) -> Measures:
        objective = self.trial.game.objective
        solvers = {"optimum": RoundSolver(objective)}
        if self.trial.greedy:
            solvers["greedy"] = RoundSolver(objective, greedy_pairs)
        measures = {
            name: self._play_lineup(policies, seeds, solvers if name == SUBJECT else {})
            for name, policies in self._lineups.items()
        }
        for measured in measures.values():  # no action changes the networks, so the optimum is shared
            measured["optimum"] = measures[SUBJECT]["optimum"]
        return measures

    def _play_lineup(
        self, policies: dict[str, Policy], seeds: range, solvers: dict[str, RoundSolver]
    ) -> dict[str, Array]:
        game = self.trial.game
        match = Match(game, len(seeds))
        match.reset(seeds)
        rounds, stations, payments = [], [], []
        with seeded(list(policies.values()), seeds.start):
            while not match.done:
                outcome = _move(match, policies[match.turn], seeds)
                if outcome is not None:
                    last = outcome
                    rounds.append(_measure(game, last) | {name: solve(last.valued) for name, solve in solvers.items()})
                    stations.append(last.station)
                    payments.append(last.payment)
        measured = {name: np.stack([each[name] for each in rounds], axis=1) for name in rounds[0]}
        measured["settled_round"] = settled_round(np.stack(stations), np.stack(payments))
        if self.trial.exploitability:
            gains = deviation_gains(match, last)
            measured["nash_conv"] = gains.nash_conv
            if "blocking_pairs" in game.spec.measures:
                measured["blocking_pairs"] = gains.blocking_pairs
        return measured


def _measure(game: Game[Any], outcome: Outcome) -> dict[str, Array]:
    utility, sum_rate = outcome.utility.sum(axis=-1), outcome.rate.sum(axis=-1)
    handovers = outcome.handover.sum(axis=-1)
    # Payments cancel out of welfare. Utility plus revenue would count twice where a bidder's utility ignores its bid.
    worth = pick(outcome.valued.values, outcome.station).sum(axis=-1) if game.objective == "revenue" else outcome.value
    squares = game.num_users * np.square(outcome.rate).sum(axis=-1)
    return {
        "value": outcome.value,
        "revenue": outcome.revenue,
        "user_utility": utility,
        "welfare": worth - game.handover_cost * handovers,
        "sum_rate": sum_rate,
        "served": outcome.loads.sum(axis=-1),
        "fairness": np.square(sum_rate) / np.where(squares > 0, squares, 1.0),
        "handovers": handovers,
    }


def _move(match: Match, policy: Policy, seeds: range) -> Outcome | None:
    """Let the role on turn act. Whatever goes wrong is traced to an agent and a seed."""
    role = match.turn
    observations = match.observe(role)
    shape = match.game.actions[role].shape
    answered = 0

    def one_by_one(observation: Array) -> Array:
        nonlocal answered
        action = real_array(policy(observation), shape, role)
        answered += 1
        return action

    def failure(env: int, agent: str | None, problem: object) -> PolicyError:
        who = agent or f"{role}_0"
        return PolicyError(f"the policy of {who} failed at seed {seeds[env]}, round {match.round + 1}: {problem}")

    batched = getattr(policy, "batched", False)
    try:
        actions = act(policy if batched else one_by_one, observations)
    except Exception as error:
        agents = match.game.num_users if role == USER else 1
        env, index = _culprit(policy, observations, error) if batched else divmod(answered, agents)
        raise failure(env, f"{role}_{index}", f"{type(error).__name__}: {error}") from error
    try:
        return match.step(actions)
    except ActionError as error:
        if error.env_index is None:
            raise failure(0, None, error) from error
        raise failure(error.env_index, error.agent, "its action holds NaN") from error


def _culprit(policy: Policy, observations: Array, error: Exception) -> tuple[int, int]:
    """The first env, and agent in it, on which a batched policy fails in the same way; else the first of all."""

    def fails(part: Array) -> bool:
        try:
            policy(part)
        except Exception as again:
            return type(again) is type(error)
        return False

    env = next((row for row in range(len(observations)) if fails(observations[row : row + 1])), 0)
    users = range(observations.shape[1] if observations.ndim == 3 else 0)
    return env, next((user for user in users if fails(observations[env : env + 1, user : user + 1])), 0)
