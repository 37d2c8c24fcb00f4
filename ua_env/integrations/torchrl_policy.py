"""Plays a TorchRL module as TorchRL's own rollout does: with its recurrent state and its masks."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from torchrl.envs import Compose, ExplorationType, TensorDictPrimer, TransformedEnv, set_exploration_type

from ua_env._support import Array, check_choice
from ua_env.agents.memory import Stateful
from ua_env.agents.policy import Spaces
from ua_env.engine import PROVIDER, Choice

Key = tuple[str, ...]


class TorchRLPolicy(Stateful):
    """A module from (role, "observation") to (role, "action") as a policy of this package.

    A policy is called only on its turn. So train a recurrent module on two roles with `off_turn_observations=False`, or
    it is refused. A module with shared weights plays any number of agents.

    Args:
        module: The trained module, such as BenchMARL's `experiment.group_policies[role]`.
        role: The group that it plays.
        deterministic: Whether to take the likeliest action. Otherwise it samples one.
        env: The `TorchRLEnv` that it trained on, with any transforms, such as BenchMARL's `experiment.test_env`.
            A module that is recurrent or takes masks needs it.

    Raises:
        ValueError: If the module does not read that role, needs `env`, or trained behind a transform that changes play.
    """

    batched = True

    def __init__(self, module: Any, role: str, *, deterministic: bool = True, env: Any = None) -> None:
        self._module, self._role, self.deterministic = module, role, deterministic
        self._exploration = ExplorationType.DETERMINISTIC if deterministic else ExplorationType.RANDOM
        inputs, outputs = _keys(module, "in_keys"), _keys(module, "out_keys")
        if inputs and not any(key[0] == role for key in inputs):
            raise ValueError(f"unknown role {role!r}: the module reads {', '.join(map(str, inputs))}")
        self._masked = (role, "action_mask") in inputs
        self._flags = [key for key in inputs if key[-1] == "is_init"]
        self._carried = [key for key in inputs if key not in (*self._flags, (role, "observation"), (role, "action"))]
        self._recurrent = bool(self._flags) or any(key in outputs or ("next", *key) in outputs for key in self._carried)
        self._blank_state: dict[Key, Any] = {}
        self._turns: list[str] = [role]
        self._game: Any = None
        if env is not None:
            self._learn_from(env, inputs)
        elif self._recurrent or self._masked:
            raise ValueError(
                "this module is recurrent or takes masks, so its play depends on the env that it trained on: pass that"
                " as env=, such as BenchMARL's experiment.test_env"
            )

    def _learn_from(self, env: Any, inputs: list[Key]) -> None:
        games = getattr(env, "batch_env", None)
        if games is None:
            raise TypeError(f"env must be a TorchRLEnv, with any transforms, got {env!r:.80}")
        check_choice("role", self._role, games.roles)
        _check_transforms(env, [*inputs, (self._role, "action")])
        self._game = games.game
        if not self._recurrent:
            return
        if len(games.roles) > 1 and games.off_turn_observations:
            raise ValueError(
                "this recurrent module was shown its observations off turn too, and a policy sees only those on its"
                " turn: train it on an env made with off_turn_observations=False, or with one role"
            )
        self._turns = [role for role in games.game.turns if role in games.roles]
        specs = env.full_observation_spec_unbatched
        self._blank_state = {key: specs[key].zero() for key in self._carried if specs.get(key, None) is not None}

    def _spaces(self) -> Spaces:
        """Those of its env, or else what its one multi-agent network takes and gives, if it gives a choice's logits."""
        if self._game is not None:
            return self._game.layouts[self._role].size, self._game.actions[self._role]
        nets = [part for part in getattr(self._module, "modules", list)() if getattr(part, "n_agent_inputs", None)]
        return (nets[0].n_agent_inputs, Choice(nets[0].n_agent_outputs)) if len(nets) == 1 else (None, None)

    def __call__(self, observation: Array) -> Any:
        observation = np.asarray(observation)
        rows = self._grouped(observation)
        if self._recurrent:
            first = (before := self._memory.recall(observation)) is None
            self._memory.kept = self._first_memory(rows.shape[:2]) if first else before
            # In training, it was shown zeros at the other roles' turns.
            for _ in range(self._turns.index(self._role) if first else len(self._turns) - 1):
                self._step(np.zeros_like(rows))
        actions = self._step(rows)
        kept = actions.reshape(-1, *actions.shape[2:])[: observation.size // observation.shape[-1]]
        return kept.reshape(observation.shape[:-1] + actions.shape[2:])[()]

    def _grouped(self, observation: Array) -> Array:
        """Observations as (batch, agents, D). A module built for a number of agents gets that many, padded."""
        size = observation.shape[-1]
        if self._role == PROVIDER:
            return observation.reshape(-1, 1, size)
        agents = observation.shape[-2] if observation.ndim > 1 else 1
        sized = [part for part in self._module.modules() if getattr(part, "n_agents", None) not in (None, agents)]
        if not sized:
            return observation.reshape(-1, agents, size)
        if not all(map(_treats_agents_alike, sized)):
            raise ValueError(
                f"the module plays {sized[0].n_agents} agents together, but got the observations of {agents}"
            )
        rows, group = observation.reshape(-1, size), sized[0].n_agents
        return np.pad(rows, [(0, -len(rows) % group), (0, 0)], "edge").reshape(-1, group, size)

    def _first_memory(self, group: tuple[int, ...]) -> dict[Key, Any]:
        def leading(key: Key) -> tuple[int, ...]:
            return group if key[0] == self._role else group[:1]

        memory = {key: torch.ones((*leading(key), 1), dtype=torch.bool) for key in self._flags}
        for key, blank in self._blank_state.items():
            memory[key] = blank.new_zeros((*leading(key), *blank.shape[len(leading(key)) - 1 :]))
        return memory

    def _step(self, rows: Array) -> Array:
        role = self._role
        device = next((parameter.device for parameter in self._module.parameters()), None)
        own = TensorDict({"observation": torch.tensor(rows)}, rows.shape[:2])
        inputs = TensorDict({role: own}, rows.shape[:1], device=device).update(self._memory.kept or {})
        if self._masked:
            inputs[role, "action_mask"] = torch.tensor(self._game.action_mask(role, rows))
        with torch.no_grad(), set_exploration_type(self._exploration):
            result = self._module(inputs)
        if self._recurrent:
            after = {key: result.get(("next", *key), result.get(key, None)) for key in self._carried}
            carried = {key: value for key, value in after.items() if value is not None}
            self._memory.kept = carried | {key: torch.zeros_like(inputs[key]) for key in self._flags}
        actions: Array = result[role, "action"].numpy(force=True)
        return actions


def _keys(holder: Any, name: str) -> list[Key]:
    return [key if isinstance(key, tuple) else (key,) for key in getattr(holder, name, None) or ()]


def _treats_agents_alike(part: Any) -> bool:
    """Whether a multi-agent network has one set of weights, and shows no agent another's input."""
    joint = getattr(part, "centralized", False) or getattr(part, "centralised", False) or hasattr(part, "topology")
    return bool(getattr(part, "share_params", False)) and not joint


def _check_transforms(env: Any, used: list[Key]) -> None:
    """Refuse a transform that writes what the module reads, or rewrites its action."""
    pending = []
    while isinstance(env, TransformedEnv):
        pending.append(env.transform)
        env = env.base_env
    while pending:
        transform = pending.pop()
        if isinstance(transform, Compose):
            pending += list(transform)
            continue
        if isinstance(transform, TensorDictPrimer):
            values = transform.default_value
            changes = transform.random or any(values.values() if isinstance(values, dict) else [values])
        else:
            written = [key for name in ("out_keys", "in_keys_inv", "out_keys_inv") for key in _keys(transform, name)]
            changes = any(key in used and key[-1] != "is_init" for key in written)
        if changes:
            raise ValueError(
                f"the env's {type(transform).__name__} changes what the module sees or does, and a policy cannot repeat"
                " it: make it a part of the module"
            )
