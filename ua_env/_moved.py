"""Keeps the import paths of earlier releases working, for the programs and pickles that name them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each module that held a public name, and the module that holds it now.
_MODULES = {
    "agents.defaults": "agents.policy",
    "agents.feigning": "agents.pricing",
    "assignment.links": "assignment.solver",
    "baselines.dual": "baselines.oracles.dual",
    "baselines.evaluation.feigning": "baselines.evaluation.exploitability",
    "baselines.evaluation.loading": "baselines.evaluation.policies",
    "baselines.evaluation.playing": "baselines.evaluation.failures",
    "baselines.evaluation.suite": "baselines.suite",
    "baselines.evaluation.suite.result": "baselines.suite.result",
    "baselines.evaluation.suite.scoring": "baselines.suite.scoring",
    "baselines.evaluation.suite.tasks": "baselines.suite.tasks",
    "baselines.experiment": "baselines.paper.experiment",
    "baselines.exploitability": "games.deviations",
    "baselines.feigning": "baselines.evaluation.exploitability",
    "baselines.oracles.tables": "baselines.oracles.exact",
    "baselines.report": "baselines.evaluation.report",
    "baselines.statistics": "baselines.evaluation.statistics",
    "files.limits": "radio.checks",
    "games.actions": "engine.actions",
    "games.admission": "engine.admission",
    "games.base": "engine.game",
    "games.catalog": "engine.game",
    "games.gains": "games.deviations",
    "games.layout": "engine.observations",
    "games.match": "engine.match",
    "games.spec": "engine.game",
    "games.state": "engine.state",
    "games.utility": "engine.utility",
    "games.views.lens": "games.views.base",
    "integrations._seeds": "integrations.training_seeds",
    "integrations._torchrl_policy": "integrations.torchrl_policy",
    "integrations.memory": "agents.memory",
    "radio.antenna": "radio.channels.antenna",
    "radio.batch": "radio.network",
    "radio.channel": "radio.channels.base",
    "radio.hetnet": "radio.channels.hetnet",
    "radio.indoors": "radio.channels.urban",
    "radio.precoding": "radio.channels.precoding",
    "radio.replay": "radio.source",
    "radio.urban": "radio.channels.urban",
}
_NAMES = {"Layout": "ObservationSpec", "Lens": "FixedSizeView", "RoundClock": "Memory", "seat": "attach"}


class _MovedModules(MetaPathFinder, Loader):
    """Asked only for a module that no file provides."""

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, inside = name.partition(".")
        return ModuleSpec(name, self, is_package=True) if package == __package__ and inside in _MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        today = vars(importlib.import_module(f".{_MODULES[module.__name__.partition('.')[2]]}", __package__))
        public = {name: value for name, value in today.items() if not name.startswith("_")}
        vars(module).update(public | {old: today[new] for old, new in _NAMES.items() if new in today})


def find_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())
