"""Who plays: the policies that a caller gave, by role or agent, and the scripted ones for all the rest."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

from ua_env.agents import Policy, RandomPolicy
from ua_env.agents.sb3_model import SavedModel
from ua_env.agents.views import through
from ua_env.baselines.evaluation.loading import NamedPolicy, view_played
from ua_env.envs.seats import CONTROLLER
from ua_env.games import Game
from ua_env.games.roles import PROVIDER, role_of
from ua_env.games.views import Lens

PolicyLike = Policy | str | os.PathLike[str]
Given = PolicyLike | Mapping[str, PolicyLike] | None  # for a whole role, or by agent


@dataclass(frozen=True)
class Entry:
    """A policy as it was given, and the view that it plays, if any. A zip with no `view_options` finds its own."""

    policy: Policy | NamedPolicy
    view: type[Lens] | None = None
    view_options: Mapping[str, int] = field(default_factory=dict)
    is_peer: bool = False  # scripted by default, beside an agent that was named

    @property
    def label(self) -> str:
        policy = self.policy
        name = policy.name if isinstance(policy, NamedPolicy) else getattr(policy, "__name__", type(policy).__name__)
        if self.view is None:
            return str(name)
        return f"{name} ({', '.join([self.view.role, *(f'{key}={n}' for key, n in self.view_options.items())])})"

    @property
    def model(self) -> SavedModel | None:
        return self.policy.model if isinstance(self.policy, NamedPolicy) else None

    def is_ours(self, game: Game[Any]) -> bool:
        """Whether this package's code plays it, so that it is known to repeat itself."""
        if isinstance(self.policy, NamedPolicy):
            return self.policy.built_in or self.model is not None
        strategies = [make for named in game.spec.strategies.values() for make in named.values()]
        return type(self.policy) in (RandomPolicy, *strategies)

    def build(self, game: Game[Any], seat: str) -> Policy:
        if self.view is None or (self.model and not self.view_options):
            return self._build(game, seat)
        view = self.view(game, **self.view_options)
        return through(view, self._build(view, view.role))

    def in_its_view(self, game: Game[Any], key: str, name: str) -> "Entry":
        """The built-in policy of this name, seeing what this entry's policy sees."""
        if self.model and not self.view_options:
            view = view_played(self.model, game, key if key in game.roles else role_of(key))
            return Entry(NamedPolicy(name), *((type(view), view.view_options) if view else ()))
        return Entry(NamedPolicy(name), self.view, self.view_options)

    def _build(self, game: Game[Any], seat: str) -> Policy:
        return self.policy.build(game, seat) if isinstance(self.policy, NamedPolicy) else self.policy


Lineup = dict[str, Entry]  # by role, then by any agent that plays apart from its role; or the controller alone

SCRIPTED, RANDOM = Entry(NamedPolicy("scripted")), Entry(NamedPolicy("random"))


def make_lineup(
    game: Game[Any],
    given: Mapping[str, Given],
    vecnormalize: str | os.PathLike[str] | None = None,
    **view_options: int,
) -> Lineup:
    """`given` is keyed by role, by the role of a view, or by "controller". A role left out, or None, is scripted."""
    stated = {seat: policies for seat, policies in given.items() if policies is not None}
    view = _view_of(game, stated, view_options)
    entries: Lineup = {}
    for seat, policies in stated.items():
        viewing = (view, view_options) if view and seat == view.role else ()
        role = view.replaces if view and viewing else seat
        if role not in (*game.roles, *game.spec.seats):
            raise ValueError(f"the {game.name} game has no {seat}, but got the {seat} policy {policies!r:.80}")
        for key, policy in (policies if role == seat and _is_by_agent(policies) else {role: policies}).items():
            _check_key(game, role, key)
            entries[key] = Entry(_read(seat, policy, vecnormalize), *viewing)
    models = {entry.label for entry in entries.values() if entry.model}
    if vecnormalize is not None and len(models) != 1:
        raise ValueError(f"vecnormalize is for one Stable-Baselines3 .zip, and {len(models)} were given")
    if CONTROLLER not in entries:
        return dict.fromkeys(game.roles, SCRIPTED) | _peers(game, entries) | entries
    if len(entries) > 1:
        raise ValueError(f"a controller chooses for every agent, so give it alone; got {', '.join(entries)}")
    return entries


def _peers(game: Game[Any], entries: Lineup) -> Lineup:
    """An agent on a view trains among scripted peers on that view, as in a Gymnasium id, so it meets those here."""
    peers = {role_of(key): entries[key].in_its_view(game, key, "scripted") for key in named_agents(game, entries)}
    return {role: replace(entry, is_peer=True) for role, entry in peers.items() if entry.view}


def tested(lineup: Lineup) -> list[str]:
    """The roles and agents that are not scripted."""
    scripted = [key for key, entry in lineup.items() if isinstance(entry.policy, NamedPolicy) and entry == SCRIPTED]
    return [key for key, entry in lineup.items() if key not in scripted and not entry.is_peer]


def reference_lineups(game: Game[Any], lineup: Lineup) -> dict[str, Lineup]:
    """Random play in the place and view of those under test, or of everyone, and scripted play if it differs."""
    keys = tested(lineup)
    if not keys or keys == [CONTROLLER]:
        references = {"random": dict.fromkeys(game.roles, RANDOM)}
    else:
        references = {"random": lineup | {key: lineup[key].in_its_view(game, key, "random") for key in keys}}
    return references | ({"scripted": dict.fromkeys(game.roles, SCRIPTED)} if keys else {})


def named_agents(game: Game[Any], lineup: Lineup) -> list[str]:
    return [key for key in lineup if key not in (*game.roles, CONTROLLER)]


def _view_of(game: Game[Any], seats: Collection[str], options: Mapping[str, int]) -> type[Lens] | None:
    """The view that a policy was given for: one with a role of its own, or else one whose options are given."""
    views: list[type[Lens]] = [view for view in game.spec.views.values() if view.role in seats]
    own_role = [view for view in views if view.role != view.replaces]
    view = next(iter(own_role or (views if options else [])), None)
    if own_role and own_role[0].replaces in seats:
        raise ValueError(f"give the {own_role[0].role} policy or the {own_role[0].replaces} policy, not both")
    for name in options:
        if view is None or name not in view.option_names():
            roles = [each.role for each in game.spec.views.values() if name in each.option_names()]
            need = f"needs a policy for the {' or the '.join(roles)}" if roles else f"is no option of {game.name}"
            raise ValueError(f"{name} {need}")
    return view


def _is_by_agent(policies: Given) -> TypeGuard[Mapping[str, PolicyLike]]:
    return isinstance(policies, Mapping) and not callable(policies)


def _check_key(game: Game[Any], seat: str, key: object) -> None:
    agents = game.agent_names(seat) if seat not in (PROVIDER, CONTROLLER) else []
    if key != seat and key not in agents:
        choices = f"{agents[0]!r} to {agents[-1]!r}, or {seat!r} for the others" if agents else f"only {seat!r}"
        raise ValueError(f"{key!r:.40} names no {seat} of this {game.name} game, which has {choices}")


def _read(seat: str, policy: object, vecnormalize: str | os.PathLike[str] | None) -> Policy | NamedPolicy:
    if isinstance(policy, str | os.PathLike):
        return NamedPolicy.read(os.fspath(policy), vecnormalize)
    if not callable(policy):
        raise ValueError(f"the {seat} policy must be a callable or a name, got {policy!r:.80}")
    return policy
