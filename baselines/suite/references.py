"""The built-in policies beside which every submission is shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.agents.names import named_policies
from ua_env.baselines.evaluation.policies import PolicySpec
from ua_env.baselines.suite.tasks import Task
from ua_env.baselines.suite.tuned import SUFFIX, tuned_settings as tuned_settings
from ua_env.engine import Game
from ua_env.engine.game import spec_of


class ConstantAction:
    """Every agent takes the same discrete action in every round."""

    batched = True

    def __init__(self, action: int) -> None:
        self.action = action

    def __call__(self, observation: Array) -> Any:
        return np.full(np.shape(observation)[:-1], self.action)[()]


def built_in_names(task: Task) -> list[str]:
    """Random play, the scripted rules as they come and as tuned for the task, and then the others."""
    names = [*spec_of(task.game).strategies[task.role], *tuned_settings()[task.name]]
    return ["random", *sorted(names, key=is_scripted_rule, reverse=True)]


def built_in_spec(task: Task, name: str) -> PolicySpec:
    """A game's strategy sees the whole observation. Random play is in the task's view, where a learner starts."""
    if name in tuned_settings()[task.name]:
        return tuned_spec(task, task.test_game(), name, tuned_settings()[task.name][name])
    return PolicySpec(name).in_view(task.view_class, task.view_options) if name == "random" else PolicySpec(name)


def tuned_spec(task: Task, game: Game, name: str, settings: Mapping[str, Any]) -> PolicySpec:
    """The reference "constant", "central" or "STRATEGY-tuned" with these settings, for one of the task's games."""
    if name == "constant":
        return PolicySpec(ConstantAction(**settings)).in_view(task.view_class, task.view_options)
    return PolicySpec(named_policies(game.spec, task.role)[name.removesuffix(SUFFIX)](game, **settings))


def is_scripted_rule(name: str) -> bool:
    """Whether a reference is a rule on its agent's own observation. A submission is set against the best of these."""
    return name not in ("random", "pretrained", "central")
