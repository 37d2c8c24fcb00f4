"""The trained policies that ship with the package: small neural nets, run in NumPy and stored without pickle."""

import json
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, Bools, FilePath, atomic_path
from ua_env.agents.policy import EnvLike, Policy, game_of
from ua_env.agents.views import through_view
from ua_env.engine import Game
from ua_env.games.views.base import FixedSizeView, view_of, without_view

FORMAT_VERSION = 1
WEIGHTS = Path(__file__).with_name("weights")


@dataclass(frozen=True, eq=False)
class MLPPolicy:
    """Standardizes an observation, passes it through tanh layers, and plays the choice with the highest score.

    `record` says what the net plays and how it was trained. `mask` keeps it to the choices that are open.
    """

    mean: Array
    deviation: Array
    limit: float  # of a standardized entry, either way
    layers: tuple[tuple[Array, Array], ...]  # weights, (inputs, outputs), and biases
    record: dict[str, Any]
    mask: Callable[[Array], Bools] | None = None

    batched = True

    def __call__(self, observation: Array) -> Any:
        shape = np.shape(observation)
        if shape[-1:] != self.mean.shape:
            raise ValueError(f"the network takes observations of length {len(self.mean)}, got shape {shape}")
        # Float64, so that a choice does not depend on how a batch's sums happen to be rounded.
        hidden = ((np.reshape(observation, (-1, shape[-1])) - self.mean) / self.deviation).clip(-self.limit, self.limit)
        for weights, biases in self.layers[:-1]:
            hidden = np.tanh(hidden @ weights + biases)
        weights, biases = self.layers[-1]
        scores = (hidden @ weights + biases).reshape(*shape[:-1], len(biases))
        return (scores if self.mask is None else np.where(self.mask(observation), scores, -np.inf)).argmax(axis=-1)

    def masked(self, mask: Callable[[Array], Bools]) -> "MLPPolicy":
        return replace(self, mask=mask)

    def save(self, path: FilePath) -> None:
        arrays: dict[str, Any] = {"mean": self.mean, "deviation": self.deviation, "limit": self.limit}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, version=FORMAT_VERSION, record=json.dumps(self.record), **arrays)

    @classmethod
    def load(cls, path: FilePath) -> "MLPPolicy":
        try:
            with np.load(path, allow_pickle=False) as stored:
                if (version := int(stored["version"])) == FORMAT_VERSION:
                    count = sum(key.startswith("weights_") for key in stored)
                    layers = tuple((stored[f"weights_{index}"], stored[f"biases_{index}"]) for index in range(count))
                    record = json.loads(str(stored["record"]))
                    return cls(stored["mean"], stored["deviation"], float(stored["limit"]), layers, record)
        except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{path} holds no policy network: {error}") from error
        raise ValueError(f"{path} has version {version}, and this release reads version {FORMAT_VERSION}")


def record_of(game: Game, role: str, needs: Iterable[str] = ()) -> dict[str, Any]:
    """What `policy_for` needs to know of a net for this role. `needs` are the options that it must always have."""
    view = view_of(game, role)
    return {
        "game": game.name,
        "role": role,
        "view": next((name for name, kind in game.spec.views.items() if isinstance(view, kind)), None),
        "view_options": view.view_options if view else {},
        "needs": {name: game.options[name] for name in needs},
        "fields": list(game.layouts[role].fields),
    }


def weights_path(game: str) -> Path:
    return WEIGHTS / f"{game}_v0.npz"


def pretrained(env: EnvLike) -> Policy:
    """The trained policy for the env's game: the provider's in pricing, and otherwise the only role's.

    On the view that it was trained on, it plays that view.
    """
    game = game_of(env)
    if not weights_path(game.name).is_file():
        raise ValueError(f"the {game.name} game has no pretrained policy")
    return policy_for(game, MLPPolicy.load(weights_path(game.name)))


def policy_for(env: EnvLike, net: MLPPolicy) -> Policy:
    """A net as a policy of the env's game, behind the view and within the options that its record names."""
    game, record = game_of(env), net.record
    title = f"the pretrained {record['game']} policy"
    if game.name != record["game"]:
        raise ValueError(f"{title} cannot play the {game.name} game")
    rules = played = without_view(game)
    _check_options(title, record["needs"], rules.options)
    if record["view"] is not None:
        played = rules.spec.views[record["view"]](rules, **record["view_options"])
    role, layout = record["role"], played.layouts[record["role"]]
    if (list(layout.fields), layout.size) != (record["fields"], len(net.mean)):
        raise ValueError(f"{title} was trained on other observations: {len(net.mean)} of {record['fields']}")
    policy = net.masked(partial(played.action_mask, role))
    if (view_of(game, role) is None) == (played is rules):
        _check_options(title, record["view_options"], game.options)
        return policy
    if isinstance(played, FixedSizeView):
        return through_view(played, policy)
    raise ValueError(f"{title} was trained on the whole game, and cannot play a view of it")


def _check_options(title: str, needed: dict[str, Any], options: dict[str, Any]) -> None:
    for name, value in needed.items():
        if options[name] != value:
            raise ValueError(f"{title} was trained with {name}={value!r}, and cannot play {name}={options[name]!r}")
