"""Play one episode and keep a record of every round."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ua_env._support import Array, Bools, Floats, Ints, check_choice
from ua_env.agents.policy import Policy, act, game_of, start_episode
from ua_env.games import Game, Outcome
from ua_env.games.roles import role_of
from ua_env.radio import Network

MAX_RECORDED_ROUNDS = 1_000_000
MAX_RECORDED_ENTRIES = 1_000_000_000  # rounds x users, and x stations where the network changes


@dataclass(frozen=True)
class Episode:
    """Row r of each array is round r + 1."""

    networks: tuple[Network, ...]  # each round's network, as users value it
    revenue: Floats  # (R,)
    value: Floats  # (R,): the game's objective, which regret is measured on
    utilities: Floats  # (R, K)
    stations: Ints  # (R, K)
    payments: Floats  # (R, K)
    rates: Floats  # (R, K)
    handovers: Bools  # (R, K)
    loads: Ints  # (R, J)

    @property
    def settled_round(self) -> int:
        """The first round, from 1, after which no station or payment changes."""
        return int(settled_round(self.stations, self.payments))


def settled_round(stations: Ints, payments: Floats) -> Ints:
    """The first round, from 1, after which no station or payment changes, given (R, ..., K) records."""
    changed = ((stations[1:] != stations[:-1]) | (payments[1:] != payments[:-1])).any(axis=-1)
    rounds = np.arange(2, len(stations) + 1).reshape(-1, *[1] * (changed.ndim - 1))
    settled: Ints = (changed * rounds).max(axis=0, initial=1)
    return settled


def check_recordable(game: Game[Any]) -> None:
    """Refuse an episode whose record could not be held. An env that keeps no record has no such limit."""
    each_round = game.num_users * (game.num_stations if game.source.dynamic else 1)
    limit = min(MAX_RECORDED_ROUNDS, MAX_RECORDED_ENTRIES // each_round)
    if game.max_rounds > limit:
        raise ValueError(
            f"max_rounds is {game.max_rounds:,}, but at most {limit:,} rounds of this game can be recorded"
        )


def run_episode(env: Any, policies: Mapping[str, Policy], *, seed: int | None = None) -> Episode:
    """Play a parallel env to its end.

    `policies` maps each role ("provider", "user") to a policy. An agent's name ("user_3") overrides its role's.
    """
    game = game_of(env)
    if not hasattr(env, "possible_agents") or hasattr(env, "agent_selection"):
        raise TypeError(f"run_episode needs a parallel env, such as {game.name}_v0.parallel_env(), got {env!r:.80}")
    check_recordable(game)
    sides = _sides(env.possible_agents, game.roles, policies)
    observations, _ = env.reset(seed=seed)
    for policy in {id(policy): policy for side in sides.values() for policy, _ in side}.values():
        start_episode(policy, env.unwrapped.match.episode_seed(0))
    outcomes: list[Outcome] = []
    while env.agents:
        actions: dict[str, Any] = {}
        for policy, names in sides[env.unwrapped.match.turn]:
            actions.update(zip(names, act(policy, np.stack([observations[name] for name in names])), strict=True))
        observations, *_ = env.step(actions)
        if env.unwrapped.match.round > len(outcomes):
            outcomes.append(env.unwrapped.outcome)

    def rows(name: str) -> Array:
        return np.concatenate([getattr(outcome, name) for outcome in outcomes])

    if game.source.dynamic:
        networks = tuple(outcome.valued.network(0) for outcome in outcomes)
    else:
        networks = (outcomes[0].valued.network(0),) * len(outcomes)
    return Episode(
        networks=networks,
        revenue=rows("revenue"),
        value=rows("value"),
        utilities=rows("utility"),
        stations=rows("station"),
        payments=rows("payment"),
        rates=rows("rate"),
        handovers=rows("handover"),
        loads=rows("loads"),
    )


def _sides(
    agents: list[str], roles: tuple[str, ...], policies: Mapping[str, Policy]
) -> dict[str, list[tuple[Policy, list[str]]]]:
    """For each role, its policies and the agents that each of them plays."""
    for key in policies.keys() - set(agents):
        check_choice("agent or role", key, roles)
    groups: dict[str, dict[int, tuple[Policy, list[str]]]] = {role: {} for role in roles}
    for agent in agents:
        role = role_of(agent)
        if agent not in policies and role not in policies:
            raise ValueError(f"no policy for {agent}: add {role!r} to policies")
        policy = policies[agent if agent in policies else role]
        groups[role].setdefault(id(policy), (policy, []))[1].append(agent)
    return {role: list(group.values()) for role, group in groups.items()}
