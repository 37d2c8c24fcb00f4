"""Who plays: the policies that a caller gave, by role or agent, and the scripted ones for all the rest."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeGuard

from ua_env.agents import Policy, RandomPolicy
from ua_env.baselines.evaluation.loading import NamedPolicy
from ua_env.envs.seats import CONTROLLER
from ua_env.games import Game
from ua_env.games.roles import PROVIDER

PolicyLike = Policy | str | os.PathLike[str]
Given = PolicyLike | Mapping[str, PolicyLike] | None  # for a whole role, or by agent


@dataclass(frozen=True)
class Entry:
    """A policy as it was given."""

    policy: Policy | NamedPolicy

    @property
    def label(self) -> str:
        policy = self.policy
        return (
            policy.name if isinstance(policy, NamedPolicy) else str(getattr(policy, "__name__", type(policy).__name__))
        )

    def is_named(self, name: str) -> bool:
        return isinstance(self.policy, NamedPolicy) and self.policy.name == name

    def is_ours(self, game: Game[Any]) -> bool:
        """Whether this package's code plays it, so that it is known to repeat itself."""
        if isinstance(self.policy, NamedPolicy):
            return self.policy.built_in or self.policy.model is not None
        strategies = [make for named in game.spec.strategies.values() for make in named.values()]
        return type(self.policy) in (RandomPolicy, *strategies)

    def build(self, game: Game[Any], seat: str) -> Policy:
        return self.policy.build(game, seat) if isinstance(self.policy, NamedPolicy) else self.policy


Lineup = dict[str, Entry]  # by role, then by any agent that plays apart from its role; or the controller alone

SCRIPTED, RANDOM = Entry(NamedPolicy("scripted")), Entry(NamedPolicy("random"))


def make_lineup(
    game: Game[Any], given: Mapping[str, Given], vecnormalize: str | os.PathLike[str] | None = None
) -> Lineup:
    """`given` is keyed by role, or by "controller". A role left out, or given as None, is scripted."""
    entries: Lineup = {}
    for seat, policies in given.items():
        if policies is None:
            continue
        if seat not in (*game.roles, *game.spec.seats):
            raise ValueError(f"the {game.name} game has no {seat}, but got the {seat} policy {policies!r:.80}")
        for key, policy in (policies if _is_by_agent(policies) else {seat: policies}).items():
            _check_key(game, seat, key)
            entries[key] = Entry(_read(key, policy, vecnormalize))
    models = [entry for entry in entries.values() if isinstance(entry.policy, NamedPolicy) and entry.policy.model]
    if vecnormalize is not None and len({entry.label for entry in models}) != 1:
        raise ValueError(f"vecnormalize is for one Stable-Baselines3 .zip, and {len(models)} were given")
    if CONTROLLER not in entries:
        return dict.fromkeys(game.roles, SCRIPTED) | entries
    if len(entries) > 1:
        raise ValueError(f"a controller chooses for every agent, so give it alone; got {', '.join(entries)}")
    return entries


def tested(lineup: Lineup) -> list[str]:
    """The roles and agents that are not scripted."""
    return [key for key, entry in lineup.items() if not entry.is_named("scripted")]


def reference_lineups(game: Game[Any], lineup: Lineup) -> dict[str, Lineup]:
    """Random play in place of those under test, or of everyone if none is, and scripted play if it differs."""
    keys = tested(lineup)
    if not keys or keys == [CONTROLLER]:
        references = {"random": dict.fromkeys(game.roles, RANDOM)}
    else:
        references = {"random": lineup | dict.fromkeys(keys, RANDOM)}
    return references | ({"scripted": dict.fromkeys(game.roles, SCRIPTED)} if keys else {})


def named_agents(game: Game[Any], lineup: Lineup) -> list[str]:
    return [key for key in lineup if key not in (*game.roles, CONTROLLER)]


def _is_by_agent(policies: Given) -> TypeGuard[Mapping[str, PolicyLike]]:
    return isinstance(policies, Mapping) and not callable(policies)


def _check_key(game: Game[Any], seat: str, key: object) -> None:
    agents = game.agent_names(seat) if seat not in (PROVIDER, CONTROLLER) else []
    if key != seat and key not in agents:
        choices = f"{agents[0]!r} to {agents[-1]!r}, or {seat!r} for the others" if agents else f"only {seat!r}"
        raise ValueError(f"{key!r:.40} names no {seat} of this {game.name} game, which has {choices}")


def _read(key: str, policy: object, vecnormalize: str | os.PathLike[str] | None) -> Policy | NamedPolicy:
    if isinstance(policy, str | os.PathLike):
        return NamedPolicy.read(os.fspath(policy), vecnormalize)
    if not callable(policy):
        raise ValueError(f"the {key} policy must be a callable or a name, got {policy!r:.80}")
    return policy
