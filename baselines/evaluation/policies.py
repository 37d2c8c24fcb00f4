"""Who plays: the policies that a caller gave, as objects or by name, and the scripted ones for all the rest.

A name is a built-in's, `module:attribute`, `file.py:attribute`, or the path of a Stable-Baselines3 zip or of weights.
"""

import importlib
import os
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any, TypeGuard

from ua_env._messages import warn
from ua_env._support import FilePath, check_choice
from ua_env.agents import Policy, RandomPolicy
from ua_env.agents.memory import BuiltIn
from ua_env.agents.names import named_policies, parse_name, with_settings
from ua_env.agents.policy import EnvLike, PolicyLike as PolicyLike, game_of
from ua_env.agents.pretrained import MLPPolicy, policy_for
from ua_env.agents.views import fits, stated_spaces, stated_view, through_view
from ua_env.baselines.evaluation.factories import instance
from ua_env.baselines.evaluation.records import Record, describe, short_hash
from ua_env.baselines.suite.tuned import tuned_choices
from ua_env.engine import CONTROLLER, PROVIDER, USER, Game, role_of
from ua_env.games.views.base import FixedSizeView, without_view
from ua_env.integrations.sb3_models import SavedModel

RolePolicies = PolicyLike | Mapping[str, PolicyLike] | None  # for a whole role, or by agent
OWN_POLICIES = "module:attribute, file.py:attribute, a Stable-Baselines3 .zip or an .npz of weights"
MODEL_SUFFIXES = (".zip", ".npz")
SCRIPTED_SELF = "scripted self"  # the name of a reference, where it differs from "scripted"


def load_policy(name: str, env: EnvLike, role: str, *, vecnormalize: FilePath | None = None) -> Policy:
    """Build the policy that a name stands for. Loading a Python file or a zip runs its code.

    Args:
        name: A built-in name, such as `"scripted"` or `"a3(bias_db=6)"`; `module:attribute` or `file.py:attribute`; or
            the path of a Stable-Baselines3 `.zip` or of an `.npz` of weights. An attribute may be a policy, a class
            with no arguments, or a class or function whose first parameter is `env` or `game`.
        env: Any env of the game that the policy is to play.
        role: A role of that game, or `"controller"`.
        vecnormalize: The file of a zip's `VecNormalize` statistics, if they do not lie beside it.

    Returns:
        A policy for the role's ordinary observations. A model that was trained on a view plays through that view.

    Raises:
        ValueError: If the name or role is unknown, or the policy cannot be loaded or does not fit the role.

    Example:
        ```python
        from ua_env import baselines, pricing_v0

        policy = baselines.load_policy("posted-price(price=0.6)", pricing_v0.parallel_env("small"), "provider")
        print(policy.price)  # 0.6
        ```
    """
    game, spec = game_of(env), PolicySpec.read(os.fspath(name), vecnormalize)
    check_choice("role", role, dict.fromkeys((*game.roles, *game.spec.learners)))
    if vecnormalize is not None and not isinstance(spec.model, SavedModel):
        raise ValueError(f"vecnormalize is for a Stable-Baselines3 .zip, not for {name}")
    return spec.build(game, role)


@dataclass(frozen=True, eq=False)
class SavedWeights:
    """An .npz of a net's weights. Like a `SavedModel`, it knows what it plays."""

    content: bytes
    net: MLPPolicy
    statistics = b""  # the net holds its own

    def policy_for(self, game: Game, role: str) -> Policy:
        policy, view = policy_for(game, self.net), self.view_played(game, role)
        if role not in (self.net.record["role"], view and view.replaces):
            raise ValueError(f"it plays the {self.net.record['role']}, not the {role}")
        return policy

    def view_played(self, game: Game, role: str) -> FixedSizeView | None:
        record = self.net.record
        kind = game.spec.views.get(record["view"]) if record["game"] == game.name else None
        return kind(without_view(game), **record["view_options"]) if kind else None


@dataclass(frozen=True, eq=False)
class PolicySpec:
    """A policy as it was given, from which every process builds the same one. Its files are read once."""

    given: Policy | str  # the policy itself, or its name
    path: Path | None = None
    source: bytes = b""
    model: SavedModel | SavedWeights | None = None
    view: type[FixedSizeView] | None = None  # that it plays; a zip with no `view_options` finds its own
    view_options: Mapping[str, int] = field(default_factory=dict)
    is_peer: bool = False  # scripted by default, beside an agent that was named
    factory: str = ""  # the name of what made it, if that was called before
    _described: dict[str, Record] = field(default_factory=dict, init=False)  # by role, as it was first built

    @classmethod
    def checked(cls, policy: Any, whose: str, vecnormalize: FilePath | None = None) -> "PolicySpec":
        if not (callable(policy) or isinstance(policy, str | os.PathLike)):
            raise ValueError(f"the {whose} policy must be a callable or a name, got {policy!r:.80}")
        return cls.read(policy, vecnormalize)

    @classmethod
    def read(cls, policy: PolicyLike, vecnormalize: FilePath | None = None) -> "PolicySpec":
        if not isinstance(policy, str | os.PathLike):
            return cls(policy)
        name = os.fspath(policy)
        location = name if name.endswith((*MODEL_SUFFIXES, ".py")) else name.rpartition(":")[0]
        if not location.endswith((*MODEL_SUFFIXES, ".py")):
            return cls(name)
        path = Path(location).expanduser().absolute()
        if not path.is_file():
            raise ValueError(f"the policy file {location} does not exist")
        if name.endswith(".py"):
            raise ValueError(f"say which attribute of {name} is the policy, as in {name}:policy")
        if name.endswith(".zip"):
            return cls(name, path, model=SavedModel.read(path, vecnormalize))
        if name.endswith(".npz"):
            return cls(name, path, model=SavedWeights(path.read_bytes(), MLPPolicy.load(path)))
        return cls(name, path, path.read_bytes())

    @property
    def name(self) -> str:
        given = self.given
        return given if isinstance(given, str) else str(getattr(given, "__name__", type(given).__name__))

    @property
    def label(self) -> str:
        """Its name, with its view."""
        if self.view is None:
            return self.name
        return f"{self.name} ({', '.join([self.view.role, *(f'{key}={n}' for key, n in self.view_options.items())])})"

    @property
    def built_in(self) -> bool:
        return isinstance(self.given, str) and self.path is None and ":" not in self.given.partition("(")[0]

    @property
    def is_default(self) -> bool:
        """Whether it is the scripted policy that plays where the caller gave none."""
        return self.is_peer or (self.built_in and self.name == "scripted" and self.view is None)

    def is_ours(self, game: Game) -> bool:
        """Whether this package's code plays it, so that it is known to repeat itself."""
        strategies = [make for named in game.spec.strategies.values() for make in named.values()]
        return self.built_in or self.model is not None or type(self.given) in (RandomPolicy, *strategies)

    def digest(self) -> str | None:
        """A hash of a named policy's file, or of its module's once it is built."""
        if not isinstance(self.given, str):
            return None
        module_file = getattr(sys.modules.get(self.name.rpartition(":")[0]), "__file__", None)
        if self.path is None and module_file is not None and Path(module_file).is_file():
            return short_hash(Path(module_file).read_bytes())
        return short_hash(self.model.content if self.model else self.source)

    def in_view(self, view: type[FixedSizeView] | None, options: Mapping[str, int]) -> "PolicySpec":
        return replace(self, view=view, view_options=options)

    def built_in_twin(self, name: str, game: Game, key: str) -> "PolicySpec":
        """The built-in policy of this name, seeing what this policy sees when it plays the role or agent `key`."""
        role = _role(game, key)
        if not self.view_options:
            view = self.model.view_played(game, role) if self.model else self._found_view(game, role)
            if view or self.model:
                return PolicySpec(name, view=type(view), view_options=view.view_options) if view else PolicySpec(name)
        return PolicySpec(name, view=self.view, view_options=self.view_options)

    def build(self, game: Game, role: str) -> Policy:
        """The policy, for the role's ordinary observations."""
        if self.view is None or (self.model and not self.view_options):
            policy = self._load(game, role)
            policy = through_view(view, policy) if (view := stated_view(policy, game, role)) else policy
        else:
            view = (None if self.view_options else self._found_view(game, role)) or self.view(game, **self.view_options)
            policy = through_view(view, self._load(view, view.role))
        if role not in self._described:
            self._described[role] = describe(policy)
        return policy

    def record(self, game: Game, key: str) -> Record:
        """What a result keeps of it, as the policy of the role or agent `key`."""
        role = _role(game, key)
        if role not in self._described:
            self.build(game, role)
        record = {"name": self.factory or self.name, "file_hash": None if self.built_in else self.digest()}
        record |= self._described[role]
        if self.model and self.model.statistics:
            record["statistics_hash"] = short_hash(self.model.statistics)
        return record | ({"centralized": True} if role == CONTROLLER else {})

    def _found_view(self, game: Game, role: str) -> FixedSizeView | None:
        """The view that its spaces give, unless it is a caller's that may be stacking frames of the default one."""
        may_stack = not isinstance(self.given, BuiltIn)
        if self.view and may_stack and fits(self.view(game, **self.view_options), *stated_spaces(self.given)):
            return None
        return stated_view(self.given, game, role)

    def _load(self, game: Game, role: str) -> Policy:
        if not isinstance(self.given, str):
            return self.given
        if self.built_in:
            return _built_in(self.name, game, role)
        try:
            if self.model:
                return self.model.policy_for(game, role)
            policy = instance(attrgetter(self.name.rpartition(":")[2])(self._module()), game, role)
        except (Exception, SystemExit) as error:
            raise ValueError(f"cannot load the {role} policy {self.name}: {type(error).__name__}: {error}") from error
        if not callable(policy):
            raise ValueError(f"the {role} policy {self.name} must be callable, got {policy!r:.80}")
        return policy  # type: ignore[no-any-return]

    def _module(self) -> ModuleType:
        folder = str(Path.cwd() if self.path is None else self.path.parent)
        if folder not in sys.path:
            sys.path.append(folder)  # last, so that a neighbouring file never hides an installed package
        if self.path is None:
            return importlib.import_module(self.name.rpartition(":")[0])
        module = ModuleType(f"_ua_env_policy_{self.digest()}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(self.source, self.path, "exec"), vars(module))
        return module


#: By role, and then by any agent that plays apart from its role; or the controller alone.
Policies = dict[str, PolicySpec]


def everyone(game: Game, name: str) -> Policies:
    """A built-in policy for every role."""
    return dict.fromkeys(game.roles, PolicySpec(name))


def choose_policies(
    game: Game,
    given: Mapping[str, RolePolicies],
    vecnormalize: FilePath | None = None,
    user_candidates: int | None = None,
    **view_options: int,
) -> Policies:
    """`given` is keyed by role, by the role of a view, or by "controller". A role left out, or None, is scripted."""
    stated = {keyword: each for keyword, each in given.items() if each is not None}
    view = _view_of(game, stated, view_options)
    views = {view.role: (view, view_options)} if view else {}
    if user_candidates is not None:
        if USER in views:
            raise ValueError("without an account policy, candidates is already the users' own: drop user_candidates")
        if USER not in stated or "candidates" not in game.spec.views:
            raise ValueError("user_candidates needs a policy for the user, in a game that has the candidates view")
        if user_candidates != 0:
            views[USER] = game.spec.views["candidates"], {"candidates": user_candidates}
    policies: Policies = {}
    for keyword, each in stated.items():
        own_view, options = views.get(keyword, (None, {}))
        role = own_view.replaces if own_view else keyword
        if role not in (*game.roles, *game.spec.learners):
            raise ValueError(f"the {game.name} game has no {keyword}, but got the {keyword} policy {each!r:.80}")
        by_key: Mapping[str, Any] = each if role == keyword and is_by_agent(each) else {role: each}
        for key, policy in by_key.items():
            _check_key(game, role, key)
            policies[key] = PolicySpec.checked(policy, keyword, vecnormalize).in_view(own_view, options)
    if view and view.role != USER and user_candidates is None:
        _ask_what_users_see(spec for key, spec in policies.items() if _role(game, key) == USER)
    models = {spec.label for spec in policies.values() if isinstance(spec.model, SavedModel)}
    if vecnormalize is not None and len(models) != 1:
        raise ValueError(f"vecnormalize is for one Stable-Baselines3 .zip, and {len(models)} were given")
    if CONTROLLER not in policies:
        return everyone(game, "scripted") | _peers(game, policies) | policies
    if len(policies) > 1:
        raise ValueError(f"a controller chooses for every agent, so give it alone; got {', '.join(policies)}")
    return policies


def _ask_what_users_see(users: Iterable[PolicySpec]) -> None:
    """Beside an account, `candidates` is the account's alone, and a plain function cannot say what it was made for."""
    for spec in users:
        ours = spec.built_in or isinstance(spec.given, BuiltIn | RandomPolicy)
        if not (ours or spec.model or stated_spaces(spec.given)[0]):
            warn(
                f"the user policy {spec.name} gets its whole observation, and not the view of market_env. For that"
                " view, say user_candidates=N (--user-candidates N). For the whole one, 0 ends this warning"
            )


def reference_policies(game: Game, policies: Policies) -> dict[str, Policies]:
    """Random play in the place and view of those under test, or of everyone, and scripted play if it differs."""
    keys = under_test(policies)
    if not keys or keys == [CONTROLLER]:
        references = {"random": everyone(game, "random")}
    else:
        references = {"random": policies | {key: policies[key].built_in_twin("random", game, key) for key in keys}}
    return references | ({"scripted": everyone(game, "scripted")} if keys else {})


def scripted_selves(game: Game, policies: Policies) -> dict[str, Policies]:
    """Where named agents play among scripted peers, whose score hides theirs: the same play with them scripted too."""
    agents = named_agents(game, policies)
    among_peers = [role for role in game.roles if policies.get(role) and policies[role].is_default]
    if not any(0 < sum(role_of(each) == role for each in agents) < game.num_agents(role) for role in among_peers):
        return {}
    others = {key: spec for key, spec in policies.items() if key not in agents}
    return {SCRIPTED_SELF if under_test(others) or any(each.view for each in others.values()) else "scripted": others}


def under_test(policies: Policies) -> list[str]:
    """The roles and agents that are not left to the scripted policies."""
    return [key for key, spec in policies.items() if not spec.is_default]


def named_agents(game: Game, policies: Policies) -> list[str]:
    return [key for key in policies if key not in (*game.roles, CONTROLLER)]


def _role(game: Game, key: str) -> str:
    return key if key in (*game.roles, CONTROLLER) else role_of(key)


def _peers(game: Game, policies: Policies) -> Policies:
    """An agent on a view trains among scripted peers on that view, as in a Gymnasium id, so it meets those here."""
    peers = {role_of(key): policies[key].built_in_twin("scripted", game, key) for key in named_agents(game, policies)}
    return {role: replace(spec, is_peer=True) for role, spec in peers.items() if spec.view}


def _view_of(game: Game, keywords: Collection[str], options: Mapping[str, int]) -> type[FixedSizeView] | None:
    """The view that a policy was given for: one with a role of its own, or else one whose options are given."""
    views: list[type[FixedSizeView]] = [view for view in game.spec.views.values() if view.role in keywords]
    own_role = [view for view in views if view.role != view.replaces]
    view = next(iter(own_role or (views if options else [])), None)
    if own_role and own_role[0].replaces in keywords:
        raise ValueError(f"give the {own_role[0].role} policy or the {own_role[0].replaces} policy, not both")
    for name in options:
        if view is None or name not in view.option_names():
            roles = [each.role for each in game.spec.views.values() if name in each.option_names()]
            need = f"needs a policy for the {' or the '.join(roles)}" if roles else f"is no option of {game.name}"
            raise ValueError(f"{name} {need}")
    return view


def is_by_agent(policies: object) -> TypeGuard[Mapping[str, PolicyLike]]:
    return isinstance(policies, Mapping) and not callable(policies)


def _check_key(game: Game, role: str, key: object) -> None:
    agents = game.agent_names(role) if role not in (PROVIDER, CONTROLLER) else []
    if key != role and key not in agents:
        choices = f"{agents[0]!r} to {agents[-1]!r}, or {role!r} for the others" if agents else f"only {role!r}"
        raise ValueError(f"{key!r:.40} names no {role} of this {game.name} game, which has {choices}")


def _built_in(name: str, game: Game, role: str) -> Policy:
    if role == CONTROLLER:
        raise ValueError(f"no controller is built in, so {name!r} is none; give {OWN_POLICIES}")
    (name, settings), makers = parse_name(name), named_policies(game.spec, role)
    if choices := tuned_choices(game.name, name):
        raise ValueError(f"{name} has its settings only on a benchmark task. Here, give them: {'; '.join(choices)}")
    if name not in makers:
        raise ValueError(
            f"unknown {game.name} {role} policy {name!r}; choose from {', '.join(makers)}, or give {OWN_POLICIES}"
        )
    return with_settings(name, makers[name], game, settings)
