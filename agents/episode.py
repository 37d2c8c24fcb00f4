"""Play one episode and keep a record of every round."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ua_env._support import Array, Bools, Floats, Ints, check_choice
from ua_env.agents.policy import Policy, PolicyLike, RandomPolicy, as_policy, game_of
from ua_env.agents.rollout import group_agents, rollout, started
from ua_env.engine import PROVIDER, Game, Outcome, role_of
from ua_env.radio import Network

MAX_RECORDED_ROUNDS = 1_000_000
MAX_RECORDED_ENTRIES = 1_000_000_000  # rounds x users, and x stations where the network changes
_RECORDED = ("observations", "actions", "rewards")


@dataclass(frozen=True)
class Episode:
    """The record of an episode of R rounds, with K users and J stations. Row r of each array is round r + 1.

    The last three fields are None, unless `run_episode` was given `record=True`. They hold an array for each role
    that the env has. The provider's arrays have no axis of agents.

    Attributes:
        networks: Each round's network, as users value it.
        revenue: (R,) the sum of the payments.
        value: (R,) the game's objective, on which regret is measured.
        utilities: (R, K) each user's utility, net of any handover cost.
        stations: (R, K) the station that served each user, or -1.
        payments: (R, K) what each user paid.
        rates: (R, K) each user's rate in bit/s/Hz, after any sharing.
        handovers: (R, K) whether the user changed station.
        loads: (R, J) the number of users at each station.
        observations: (R + 1, agents, D) what the role saw on its turn. The extra row is what it saw at the end.
        actions: (R, agents, ...) what the policies returned, before the env clipped it.
        rewards: (R, agents) what the env paid, which counts any `reward_fn` and wrappers.
    """

    networks: tuple[Network, ...]
    revenue: Floats
    value: Floats
    utilities: Floats
    stations: Ints
    payments: Floats
    rates: Floats
    handovers: Bools
    loads: Ints
    observations: dict[str, Array] | None = None
    actions: dict[str, Array] | None = None
    rewards: dict[str, Array] | None = None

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


def check_recordable(game: Game, observed: int = 0) -> None:
    """Refuse an episode whose record could not be held, with `observed` more entries in each round."""
    each_round = game.num_users * (game.num_stations if game.source.dynamic else 1) + observed
    limit = min(MAX_RECORDED_ROUNDS, MAX_RECORDED_ENTRIES // each_round)
    if game.max_rounds > limit:
        raise ValueError(
            f"max_rounds is {game.max_rounds:,}, but at most {limit:,} rounds of this game can be recorded"
        )


def run_episode(
    env: Any, policies: Mapping[str, PolicyLike], *, seed: int | None = None, record: bool = False
) -> Episode:
    """Reset a parallel env, and play it to its end.

    Args:
        env: A parallel env of this package, wrapped or not.
        policies: A policy, or its name, for each role, such as "provider" or "user". An agent's name, such as "user_3",
            overrides its role.
        seed: The episode's seed. With None, the env's generator goes on.
        record: Whether to keep the observations, actions and rewards too, as offline RL needs.

    Returns:
        The record of every round.

    Raises:
        TypeError: If `env` is not a parallel env.
        ValueError: If an agent has no policy, a key names no agent or role, or the record would be too large.

    Example:
        ```python
        from ua_env import agents, association_v0

        env = association_v0.parallel_env("small")
        episode = agents.run_episode(env, agents.scripted(env), seed=0, record=True)
        print(episode.value[-1], episode.observations["user"].shape, episode.actions["user"].shape)
        ```
    """
    game = game_of(env)
    if not hasattr(env, "possible_agents") or hasattr(env, "agent_selection"):
        raise TypeError(f"run_episode needs a parallel env, such as {game.name}_v0.parallel_env(), got {env!r:.80}")
    check_choice("record", record, (True, False))
    check_recordable(game, record * sum(game.num_agents(role) * game.layouts[role].size for role in game.roles))
    for key in policies.keys() - set(env.possible_agents):
        check_choice("agent or role", key, game.roles)
    built = {key: as_policy(each, game, key if key in game.roles else role_of(key)) for key, each in policies.items()}
    groups = group_agents(game, _one_for_each_seed(built), list(dict.fromkeys(map(role_of, env.possible_agents))))
    played = _ThroughEnv(env, seed, list(groups) if record else [])
    outcomes = list(rollout(played, started(groups, env.unwrapped.match)))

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
        **(played.record() if record else {}),
    )


def _one_for_each_seed(policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """Random policies of one seed would all act alike, so the first of them draws for all their agents."""
    first: dict[tuple[str, int], Policy] = {}
    return {
        key: first.setdefault((policy.role, policy.seed), policy) if type(policy) is RandomPolicy else policy
        for key, policy in policies.items()
    }


class _ThroughEnv:
    """A parallel env's match, played through the env and any wrappers. Making one resets the env."""

    def __init__(self, env: Any, seed: int | None, recorded: list[str]) -> None:
        self._env, self._match, self.game = env, env.unwrapped.match, game_of(env)
        self._names = {role: self.game.agent_names(role) for role in self.game.roles}
        self._rows: dict[str, dict[str, list[Array]]] = {name: {role: [] for role in recorded} for name in _RECORDED}
        self._observations, _ = env.reset(seed=seed)

    @property
    def turn(self) -> str:
        return str(self._match.turn)

    @property
    def done(self) -> bool:
        return not self._env.agents

    def observe(self, role: str) -> Array:
        return np.stack([self._observations[name] for name in self._names[role]])

    def step(self, actions: Any) -> Outcome | None:
        role, finished = self.turn, self._match.round
        moves = dict(zip(self._names[role], actions, strict=True))
        self._keep("observations", self._observations, role)
        self._observations, rewards, *_ = self._env.step(moves)
        self._keep("actions", moves, role)
        if self._match.round == finished:
            return None
        self._keep("rewards", rewards, *self._names)
        return cast(Outcome, self._env.unwrapped.outcome)

    def record(self) -> dict[str, dict[str, Array]]:
        """The recorded fields of the `Episode`, once it is over."""
        self._keep("observations", self._observations, *self._names)
        return {name: {role: np.stack(rows) for role, rows in by_role.items()} for name, by_role in self._rows.items()}

    def _keep(self, name: str, by_agent: Mapping[str, Any], *roles: str) -> None:
        for role in self._rows[name].keys() & roles:
            row = np.array([by_agent[agent] for agent in self._names[role]])
            self._rows[name][role].append(row[0] if role == PROVIDER else row)
