"""Policies by name: a built-in, `module:attribute`, `file.py:attribute` or a Stable-Baselines3 zip."""

import functools
import hashlib
import importlib
import inspect
import os
import sys
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from ua_env import agents
from ua_env._support import check_choice
from ua_env.agents import Policy
from ua_env.agents.policy import game_of
from ua_env.agents.sb3_model import SavedModel
from ua_env.agents.views import through
from ua_env.envs.seats import CONTROLLER, controller_action
from ua_env.games import Game
from ua_env.games.actions import Choice
from ua_env.games.views import Lens, fitting_view

_OWN = "module:attribute, file.py:attribute or a Stable-Baselines3 .zip"


def load_policy(name: str, env: Any, role: str, *, vecnormalize: str | os.PathLike[str] | None = None) -> Policy:
    """The policy that `name` stands for, for a role or the controller of the env's game. Loading it runs its code.

    `vecnormalize` is the file of a zip's `VecNormalize` statistics, if they do not lie beside it.
    """
    game, named = game_of(env), NamedPolicy.read(os.fspath(name), vecnormalize)
    check_choice("role", role, dict.fromkeys((*game.roles, *game.spec.seats)))
    if vecnormalize is not None and named.model is None:
        raise ValueError(f"vecnormalize is for a Stable-Baselines3 .zip, not for {name}")
    return named.build(game, role)


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class NamedPolicy:
    """A policy's name and its files' bytes, read once, so that every worker builds the same policy."""

    name: str
    path: Path | None = None
    source: bytes = b""
    model: SavedModel | None = None

    @classmethod
    def read(cls, name: str, vecnormalize: str | os.PathLike[str] | None = None) -> "NamedPolicy":
        location = name if name.endswith((".zip", ".py")) else name.rpartition(":")[0]
        if not location.endswith((".zip", ".py")):
            return cls(name)
        path = Path(location).expanduser().absolute()
        if not path.is_file():
            raise ValueError(f"the policy file {location} does not exist")
        if name.endswith(".py"):
            raise ValueError(f"say which attribute of {name} is the policy, as in {name}:policy")
        if name.endswith(".zip"):
            return cls(name, path, model=SavedModel.read(path, vecnormalize))
        return cls(name, path, path.read_bytes())

    @property
    def built_in(self) -> bool:
        return self.path is None and ":" not in self.name

    def digest(self) -> str:
        """A hash of the policy's file, or of its module's once it is built."""
        module_file = getattr(sys.modules.get(self.name.rpartition(":")[0]), "__file__", None)
        if self.path is None and module_file is not None and Path(module_file).is_file():
            return short_hash(Path(module_file).read_bytes())
        return short_hash(self.model.content if self.model else self.source)

    def build(self, game: Game[Any], role: str) -> Policy:
        if self.built_in:
            return _built_in(self.name, game, role)
        try:
            if self.model:
                return _model_policy(self.model, game, role)
            policy = instance(attrgetter(self.name.rpartition(":")[2])(self._module()), game)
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


def _built_in(name: str, game: Game[Any], role: str) -> Policy:
    if role == CONTROLLER:
        raise ValueError(f"no controller is built in, so {name!r} is none; give {_OWN}")
    strategies = game.spec.strategies.get(role, {})
    if name == "scripted":
        return agents.scripted(game)[role]
    if name == "random":
        return agents.RandomPolicy(game, role)
    if name not in strategies:
        raise ValueError(
            f"unknown {game.name} {role} policy {name!r}; choose from {', '.join(['scripted', 'random', *strategies])},"
            f" or give {_OWN}"
        )
    return strategies[name](game)


def instance(target: Any, game: Game[Any]) -> Any:
    """Call a class, or a function whose first parameter is `env` or `game`. Anything else is the policy itself."""
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        return target
    first = next(iter(inspect.signature(target).parameters), None)
    make: Any = target
    if first in ("env", "game"):
        return make(game)
    return make() if inspect.isclass(target) else target


def _model_policy(model: SavedModel, game: Game[Any], role: str) -> Policy:
    player = f"the {role} of this {game.name} game"
    if "candidates" in game.options:  # which sets the spaces, and which a zip does not record
        player += f", with candidates={game.options['candidates']},"
    if role == CONTROLLER:
        return model.policy(game.state_layout, controller_action(game), player=player)
    if view := view_played(model, game, role):
        return through(view, _model_policy(model, view, view.role))
    layout, action = game.layouts[role], game.actions[role]
    mask = functools.partial(game.action_mask, role) if isinstance(action, Choice) else None
    return model.policy(layout, action, mask, player=player)


def view_played(model: SavedModel, game: Game[Any], role: str) -> Lens | None:
    """The view of this role that the model was trained on, if any."""
    if isinstance(game, Lens):
        return None
    ordinary = game.layouts[role].size, game.actions[role]
    if (model.observation_size, model.action) == ordinary:
        return None
    for frame in model.frame_sizes:
        if (frame, model.action) == ordinary:
            return None
        if view := fitting_view(game, role, frame, model.action):
            return view
    return None
