"""Play one episode and keep a record of every round."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ua_env._support import Array, Bools, Floats, Ints, check_choice
from ua_env.agents.policy import Policy, act, game_of
from ua_env.games import Outcome
from ua_env.radio import Network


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


def run_episode(env: Any, policies: Mapping[str, Policy], *, seed: int | None = None) -> Episode:
    """Play a parallel env to its end.

    `policies` maps each role ("provider", "user") to a policy. An agent's name ("user_3") overrides its role's.
    """
    game = game_of(env)
    if not hasattr(env, "possible_agents") or hasattr(env, "agent_selection"):
        raise TypeError(f"run_episode needs a parallel env, such as {game.name}_v0.parallel_env(), got {env!r:.80}")
    sides = _sides(env.possible_agents, game.roles, policies)
    observations, _ = env.reset(seed=seed)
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
    groups: dict[str, dict[str, list[str]]] = {role: {} for role in roles}
    for agent in agents:
        role = agent.rpartition("_")[0]
        key = agent if agent in policies else role
        if key not in policies:
            raise ValueError(f"no policy for {agent}: add {role!r} to policies")
        groups[role].setdefault(key, []).append(agent)
    return {role: [(policies[key], names) for key, names in group.items()] for role, group in groups.items()}
