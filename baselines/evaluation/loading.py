"""Policies by name: a built-in, `module:attribute`, `file.py:attribute` or a Stable-Baselines3 zip."""

import hashlib
import importlib
import inspect
import io
import sys
import zipfile
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from ua_env import agents
from ua_env._support import Array, check_choice, import_extra
from ua_env.agents import Policy
from ua_env.agents.policy import game_of
from ua_env.envs import spaces
from ua_env.games import Game


def load_policy(name: str, env: Any, role: str) -> Policy:
    """The policy that `name` stands for, for a role of the env's game. Loading a policy runs its code."""
    game = game_of(env)
    check_choice("role", role, game.roles)
    return NamedPolicy.read(name).build(game, role)


@dataclass(frozen=True)
class NamedPolicy:
    """A policy's name and its file's bytes, read once, so that every worker builds the same policy."""

    name: str
    path: Path | None = None
    content: bytes = b""

    @classmethod
    def read(cls, name: str) -> "NamedPolicy":
        location = name if name.endswith((".zip", ".py")) else name.rpartition(":")[0]
        if not location.endswith((".zip", ".py")):
            return cls(name)
        path = Path(location).expanduser().absolute()
        if not path.is_file():
            raise ValueError(f"the policy file {location} does not exist")
        if name.endswith(".py"):
            raise ValueError(f"say which attribute of {name} is the policy, as in {name}:policy")
        return cls(name, path, path.read_bytes())

    def digest(self) -> str:
        """A hash of the policy's file, or of its module's once it is built."""
        module_file = getattr(sys.modules.get(self.name.rpartition(":")[0]), "__file__", None)
        from_module = self.path is None and module_file is not None and Path(module_file).is_file()
        return hashlib.sha256(Path(str(module_file)).read_bytes() if from_module else self.content).hexdigest()[:16]

    def build(self, game: Game[Any], role: str) -> Policy:
        if self.path is None and ":" not in self.name:
            return _built_in(self.name, game, role)
        try:
            if self.name.endswith(".zip"):
                return _StableBaselinesPolicy(self.content, game, role)
            policy = _instance(attrgetter(self.name.rpartition(":")[2])(self._module()), game)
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
        exec(compile(self.content, self.path, "exec"), vars(module))
        return module


def _built_in(name: str, game: Game[Any], role: str) -> Policy:
    strategies = game.spec.strategies[role]
    if name == "scripted":
        return agents.scripted(game)[role]
    if name == "random":
        return agents.RandomPolicy(game, role)
    if name not in strategies:
        raise ValueError(
            f"unknown {game.name} {role} policy {name!r}; choose from {', '.join(['scripted', 'random', *strategies])},"
            " or give module:attribute, file.py:attribute or a Stable-Baselines3 .zip"
        )
    return strategies[name](game)


def _instance(target: Any, game: Game[Any]) -> Any:
    """Call a class, or a function whose first parameter is `env` or `game`. Anything else is the policy itself."""
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        return target
    first = next(iter(inspect.signature(target).parameters), None)
    make: Any = target
    if first in ("env", "game"):
        return make(game)
    return make() if inspect.isclass(target) else target


class _StableBaselinesPolicy:
    """The deterministic actions of a saved model, whichever algorithm trained it."""

    batched = True

    def __init__(self, content: bytes, game: Game[Any], role: str) -> None:
        if not zipfile.is_zipfile(io.BytesIO(content)):
            raise ValueError("it is not a zip file")
        files = import_extra("stable_baselines3.common.save_util", "sb3")
        data, parameters, _ = files.load_from_zip_file(io.BytesIO(content), device="cpu")
        if not data or "policy_class" not in data:
            raise ValueError("it holds no Stable-Baselines3 model")
        if "_last_lstm_states" in data:
            raise ValueError("it is recurrent, and a policy here keeps no memory")
        trained = data["observation_space"], data["action_space"]
        needed = spaces.observation_space(game.layouts[role]), spaces.action_space(game.actions[role])
        if trained[0].shape != needed[0].shape or trained[1] != needed[1]:
            raise ValueError(
                f"it maps observations of shape {trained[0].shape} to {trained[1]}, but the {role} of this"
                f" {game.name} game maps {needed[0].shape} to {needed[1]}"
            )
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        self._network = data["policy_class"](*trained, lambda _: 0.0, **options)
        self._network.load_state_dict(parameters["policy"])

    def __call__(self, observation: Array) -> Any:
        actions, _ = self._network.predict(observation.reshape(-1, observation.shape[-1]), deterministic=True)
        return actions.reshape(observation.shape[:-1] + actions.shape[1:])
