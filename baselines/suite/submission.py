"""A policy that is submitted to the suite, and which of the tasks it can play."""

import os
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any

from ua_env._support import check_choice, check_count
from ua_env.agents.names import named_policies, parse_name
from ua_env.baselines.evaluation.factories import actions_of, instance, observations_of
from ua_env.baselines.evaluation.policies import OWN_POLICIES, Policies, PolicyLike, PolicySpec, is_by_agent
from ua_env.baselines.suite.references import built_in_names, built_in_spec
from ua_env.baselines.suite.tasks import TASKS, Task, select_tasks
from ua_env.engine import CONTROLLER, PROVIDER, Game, make_game


class _UnfitError(Exception):
    """Why a policy cannot play a task."""


Entry = PolicyLike | Mapping[str, PolicyLike]  # one training seed: for the whole role, or by agent
_WHOLE_ROLE = ""  # the key of a policy that plays whichever role a task has


@dataclass(frozen=True)
class Submission:
    """The policies of each training seed. A callable sees what `Task.batch_env(view=view, **view_options)` shows."""

    name: str
    seeds: Sequence[Policies]
    view: bool = True
    view_options: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        given: Entry | Sequence[Entry],
        name: str | None,
        view: bool = True,
        *,
        controller: bool = False,
        **view_options: int | None,
    ) -> "Submission":
        check_choice("view", view, (True, False))
        options = {key: check_count(key, value) for key, value in view_options.items() if value is not None}
        seeds = [_read_seed(each, controller) for each in (given if isinstance(given, list | tuple) else [given])]
        if not seeds:
            raise ValueError("the list of policies is empty; it needs one for each training seed")
        if len({frozenset(map(_identity, seed.items())) for seed in seeds}) < len(seeds):
            raise ValueError("a policy is listed twice, which would count it as two training seeds")
        built_in = any(_WHOLE_ROLE in seed and seed[_WHOLE_ROLE].built_in for seed in seeds)
        if built_in and len(seeds) > 1:
            raise ValueError("a built-in policy has no training seeds to pool: give it alone")
        if options and (built_in or controller or not view):
            whose = "a built-in policy or a controller, or without a view"
            raise ValueError(f"{' and '.join(options)} cannot be set for {whose}")
        own_name = ",".join(dict.fromkeys(map(_label, seeds)))
        if not (built_in and name in (None, own_name)):
            check_name(own_name if name is None else name)
        return cls(name or own_name, seeds, view, options)

    def for_tasks(self, names: Collection[str]) -> tuple[dict[str, list[Policies]], dict[str, str]]:
        """Of the named tasks and games: the policies for each task that it can play, and why it skips each other."""
        if not names and not all(_states_what_it_plays(policy) for seed in self.seeds for policy in seed.values()):
            raise ValueError(
                f"{self.name} does not say what it plays, as a Stable-Baselines3 zip would: name its game or its tasks,"
                ' as in tasks="pricing" or --task pricing'
            )
        fitted, skipped = {}, {}
        for task in select_tasks(names):
            game = task.test_game()
            try:
                fitted[task.name] = [self._seed_for_task(seed, task, game) for seed in self.seeds]
            except _UnfitError as reason:
                skipped[task.name] = str(reason)
        refused = {task: reason for task, reason in skipped.items() if task in names or not fitted}
        if refused:
            what = "a task that was asked for" if fitted or names else "any task"
            raise ValueError("\n  ".join([f"{self.name} cannot play {what}.", *by_reason(refused)]))
        return fitted, skipped

    def _seed_for_task(self, seed: Policies, task: Task, game: Game) -> Policies:
        policies = {key or task.role: policy for key, policy in seed.items()}
        if CONTROLLER not in policies:
            _check_agents(policies.keys(), task, game)
        elif CONTROLLER not in game.spec.learners:
            raise _UnfitError("that game has no controller")
        role = CONTROLLER if CONTROLLER in policies else task.role
        return {key: self._for_task(policy, task, game, role) for key, policy in policies.items()}

    def _for_task(self, policy: PolicySpec, task: Task, game: Game, role: str) -> PolicySpec:
        if policy.built_in:
            rule, settings = parse_name(policy.name)
            if rule not in (named_policies(game.spec, role) if settings else ("scripted", *built_in_names(task))):
                raise _UnfitError("it is no strategy of that game")
            return built_in_spec(task, policy.name)
        kind = task.view_class if self.view and role != CONTROLLER else None
        if unknown := [name for name in self.view_options if kind is None or name not in kind.option_names()]:
            raise _UnfitError(f"no view with {unknown[0]} is offered")
        options = {**task.view_options, **self.view_options} if kind else {}
        if policy.model is not None:
            policy = policy.in_view(kind, options) if self.view_options else replace(policy)  # its record is by task
            try:
                policy.build(game, role)
            except ValueError as error:
                if isinstance(error.__cause__, ImportError):
                    raise
                raise _UnfitError(error.__cause__ or error) from error
            return policy
        if isinstance(policy.given, str):
            return policy.in_view(kind, options)
        shown, role = (kind(game, **options), kind.role) if kind else (game, role)
        if _states_what_it_plays(policy):
            _check_spaces(policy.given, shown, role)
        return PolicySpec(instance(policy.given, shown, role), factory=policy.name).in_view(kind, options)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"name must be some text, got {name!r:.80}")
    if name in _every_built_in():
        raise ValueError(f"{name!r} is the name of a built-in policy: give yours another")


def by_reason(skipped: Mapping[str, str]) -> list[str]:
    """A line for each reason, with the tasks to which it applies."""
    return [
        f"{', '.join(task for task in skipped if skipped[task] == reason)}: {reason}"
        for reason in dict.fromkeys(skipped.values())
    ]


def _every_built_in() -> list[str]:
    return list(dict.fromkeys(["scripted", *(name for task in TASKS.values() for name in built_in_names(task))]))


def _read_seed(given: Any, controller: bool) -> Policies:
    if is_by_agent(given) and not controller:
        if not given:
            raise ValueError("the dict of policies is empty; it needs one for each agent")
        return {str(agent): _read(policy) for agent, policy in given.items()}
    spec = _read(given)
    if controller and spec.built_in:
        raise ValueError(f"no controller is built in, so {spec.name!r} is none; give {OWN_POLICIES}")
    return {CONTROLLER if controller else _WHOLE_ROLE: spec}


def _identity(item: tuple[str, PolicySpec]) -> tuple[str, object]:
    key, policy = item
    return key, policy.given if isinstance(policy.given, str) else id(policy.given)


def _label(seed: Policies) -> str:
    labels = list(dict.fromkeys(policy.label for policy in seed.values()))
    first = labels[0] if len(labels) == 1 else f"{labels[0]} and others"
    return first if seed.keys() <= {_WHOLE_ROLE, CONTROLLER} else f"{first} by agent"


def _check_agents(keys: Set[str], task: Task, game: Game) -> None:
    """A score is that of the whole role, so a dict must play all of it, and no scripted peer may earn part of it."""
    role, agents = task.role, game.agent_names(task.role)
    named, span = keys - {role}, f"{agents[0]} to {agents[-1]}"
    if not named:
        return
    if role == PROVIDER:
        raise _UnfitError("its provider is one agent, whose accounts share one policy, so it takes no dict")
    if role in keys and named <= set(agents):
        trained = make_game(task.game, task.train_scenario, **task.options).num_agents(role)
        if trained != len(agents):
            raise _UnfitError(f"its test scenario has other agents ({span}) than the {trained} {role}s of training")
    elif named != set(agents):
        extra, missing = sorted(named - set(agents)), [agent for agent in agents if agent not in named]
        fault = f"{extra[0]!r:.40} is none of them" if extra else f"{missing[0]} has no policy"
        raise _UnfitError(f"its test scenario has other agents ({span}) than the dict: {fault}")


def _read(policy: Any) -> PolicySpec:
    if not (callable(policy) or isinstance(policy, str | os.PathLike)):
        advice = ". Save a Stable-Baselines3 model, and give its .zip" if hasattr(policy, "predict") else ""
        raise ValueError(f"a policy must be a callable or a name, got {policy!r:.80}{advice}")
    spec = PolicySpec.read(policy)
    if spec.built_in and parse_name(spec.name)[0] not in _every_built_in():
        choices = ", ".join(_every_built_in())
        raise ValueError(f"unknown policy {spec.name!r}; choose from {choices}, or give {OWN_POLICIES}")
    return spec


def _states_what_it_plays(policy: PolicySpec) -> bool:
    """Trying a function on every game would pass its faults off as skips, or score it on a game that it misreads."""
    has_spaces = hasattr(policy.given, "action_space") and not isinstance(policy.given, type)
    return policy.built_in or policy.model is not None or has_spaces


def _check_spaces(policy: Any, shown: Game, role: str) -> None:
    needed, size = actions_of(shown, role), observations_of(shown, role).shape
    if policy.action_space != needed:
        raise _UnfitError(f"its actions are {policy.action_space}, and the {role}'s are {needed}")
    if (seen := getattr(policy, "observation_space", None)) is not None and seen.shape != size:
        raise _UnfitError(f"its observations have shape {seen.shape}, and the {role}'s have {size}")
