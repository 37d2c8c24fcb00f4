"""RLlib: the games as turn-based multi-agent envs, and the Gymnasium ids, registered by name."""

# ruff: noqa: E402
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from ua_env._support import Array, import_extra
from ua_env.agents.memory import Stateful
from ua_env.agents.policy import Spaces, spaces_of
from ua_env.engine import roles
from ua_env.engine.game import GAMES
from ua_env.envs import GameEnv
from ua_env.envs.factory import Factory, gymnasium_id
from ua_env.games.views.accounts import Accounts, Market

import_extra("ray.rllib", "rllib")
import_extra("torch", "rllib")
tree = import_extra("tree", "rllib")

import torch
from ray.rllib.core import Columns
from ray.tune.registry import register_env

from ua_env.integrations.rllib_envs import TurnBasedEnv, learner_env

__all__ = ["RLlibPolicy", "register", "role_of"]


def register() -> list[str]:
    """Register every game, and every Gymnasium id, with RLlib.

    An `env_config` holds `scenario`, the env's options, and a `seed_offset`; see `training_seed`. Only the role on turn
    observes and acts. RLlib's own seeds overlap between runners, so runner r adds 2^32 r to its seeds.

    Returns:
        The names of the multi-agent envs: "ua_env/GAME_v0" for each game, and its other forms, such as
        "ua_env/pricing_users_v0", "ua_env/pricing_accounts_v0" and "ua_env/pricing_market_v0".
    """
    names = []
    for game, rules in GAMES.items():
        for suffix, make_env in _forms(game).items():
            names.append(f"ua_env/{game}{suffix}_v0")
            register_env(names[-1], partial(TurnBasedEnv, make_env))
        for name in (gymnasium_id(game, learner) for learner in rules.spec.learners):
            register_env(name, partial(learner_env, name))  # a remote runner imports this package as it unpickles that
    return names


def _forms(game: str) -> dict[str, Callable[..., GameEnv]]:
    """A game's parallel envs, by the suffix of their names."""
    forms: dict[str, Callable[..., GameEnv]] = {"": Factory(game).parallel_env}
    if roles.PROVIDER in GAMES[game].turns:
        forms["_users"] = Factory(game, roles.USER).parallel_env
    for name, view in GAMES[game].spec.views.items():
        if view.role != view.replaces:  # any other is an option of the game's envs
            forms[f"_{name}"] = Factory(game, view.replaces, view).parallel_env
        if view is Accounts:
            forms["_market"] = Factory(game, view=Market).parallel_env
    return forms


def role_of(agent: Any, episode: Any = None, **kwargs: Any) -> str:
    """A `policy_mapping_fn` that gives each role, such as "provider" or "user", one policy.

    Args:
        agent: The agent's name, such as "user_3".
        episode: Ignored.
        **kwargs: Ignored.

    Returns:
        The agent's role.
    """
    return roles.role_of(str(agent))


class RLlibPolicy(Stateful):
    """A trained `RLModule`, such as `algorithm.get_module("user")`, as a policy of this package, with its state.

    Args:
        module: The trained module.
        deterministic: Whether to take the likeliest action. Otherwise it samples one.

    Raises:
        ValueError: If the module trained behind a connector that changes the observation space.
    """

    batched = True

    def __init__(self, module: Any, *, deterministic: bool = True) -> None:
        space = module.observation_space
        if space is not None and not (isinstance(space, gymnasium.spaces.Box) and _is_a_games(space)):
            raise ValueError(
                f"the module takes {space}, not a game's observations, so it was trained behind a connector such as"
                " MeanStdFilter: write a policy that does the same, and then calls the module"
            )
        self._module = module
        self._deterministic = deterministic

    def _spaces(self) -> Spaces:
        return spaces_of(self._module)

    def __call__(self, observation: Array) -> Any:
        module, observation = self._module, np.asarray(observation)
        if module.observation_space is not None and module.observation_space.shape != observation.shape[-1:]:
            raise ValueError(
                f"the module takes observations of shape {module.observation_space.shape}, not"
                f" {observation.shape[-1:]}: it was trained on another scenario, or behind a connector"
            )
        device = next((parameter.device for parameter in module.parameters()), None)
        rows = torch.tensor(observation, device=device).reshape(-1, observation.shape[-1])
        inputs = {Columns.OBS: rows}
        if module.is_stateful():
            if (state := self._memory.recall(observation)) is None:
                first = tree.map_structure(partial(torch.as_tensor, device=device), module.get_initial_state())
                state = tree.map_structure(lambda part: part.expand(len(rows), *part.shape).clone(), first)
            inputs = {Columns.OBS: rows[:, None], Columns.STATE_IN: state}  # a sequence of one step
        with torch.no_grad():
            output = module.forward_inference(inputs)
        self._memory.kept = output.get(Columns.STATE_OUT)
        actions = output.get(Columns.ACTIONS)
        if actions is None:
            logits = output[Columns.ACTION_DIST_INPUTS].reshape(len(rows), -1)
            choice = module.get_inference_action_dist_cls().from_logits(logits)
            actions = (choice.to_deterministic() if self._deterministic else choice).sample()
        return actions.numpy(force=True).reshape(observation.shape[:-1] + module.action_space.shape)[()]


def _is_a_games(space: gymnasium.spaces.Box) -> bool:
    return len(space.shape) == 1 and bool((space.low == 0).all() and (space.high == 1).all())
