"""RLlib: the games as turn-based multi-agent envs, registered by name."""

# ruff: noqa: E402
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ua_env import association_v0, bidding_v0, pricing_v0
from ua_env._support import Array, import_extra
from ua_env.envs import GameEnv

import_extra("ray.rllib", "rllib")
import_extra("torch", "rllib")

import torch
from ray.rllib.core import Columns
from ray.rllib.env.multi_agent_env import MultiAgentEnv
from ray.tune.registry import register_env

__all__ = ["RLlibPolicy", "register", "role_of"]

ByAgent = dict[Any, Any]

_ENVS: dict[str, Callable[..., GameEnv]] = {
    "ua_env/pricing_v0": pricing_v0.parallel_env,
    "ua_env/pricing_users_v0": pricing_v0.users_env,
    "ua_env/bidding_v0": bidding_v0.parallel_env,
    "ua_env/bidding_users_v0": bidding_v0.users_env,
    "ua_env/association_v0": association_v0.parallel_env,
}


def register() -> list[str]:
    """Register every game with RLlib and return the names. `env_config` holds `scenario` and the game's options."""
    for name, make_env in _ENVS.items():
        register_env(name, partial(_TurnBasedEnv, make_env))
    return list(_ENVS)


def role_of(agent: Any, episode: Any = None, **kwargs: Any) -> str:
    """A `policy_mapping_fn` that gives each role one policy: "provider" or "user"."""
    return str(agent).rpartition("_")[0]


class RLlibPolicy:
    """A trained, stateless `RLModule`, such as `algorithm.get_module("user")`, as a policy of this package."""

    batched = True

    def __init__(self, module: Any, *, deterministic: bool = True) -> None:
        self._module = module
        self._deterministic = deterministic

    def __call__(self, observation: Array) -> Any:
        rows = torch.tensor(observation).reshape(-1, observation.shape[-1])
        with torch.no_grad():
            output = self._module.forward_inference({Columns.OBS: rows})
        actions = output.get(Columns.ACTIONS)
        if actions is None:
            choice = self._module.get_inference_action_dist_cls().from_logits(output[Columns.ACTION_DIST_INPUTS])
            actions = (choice.to_deterministic() if self._deterministic else choice).sample()
        return actions.numpy(force=True).reshape(observation.shape[:-1] + self._module.action_space.shape)[()]


class _TurnBasedEnv(MultiAgentEnv):
    """RLlib asks for an action from whoever gets an observation, so only the role on turn gets one."""

    def __init__(self, make_env: Callable[..., GameEnv], config: Mapping[str, Any]) -> None:
        super().__init__()
        self.env = make_env(**config)
        # RLlib seeds env i of runner r with seed + r + i, so the runners would replay each other's networks.
        self._seed_offset = (getattr(config, "worker_index", None) or 0) * 2**32
        self.possible_agents = list(self.env.possible_agents)
        self.agents = list(self.possible_agents)
        self.observation_spaces = dict(self.env.observation_spaces)
        self.action_spaces = dict(self.env.action_spaces)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        observations, infos = self.env.reset(seed=None if seed is None else seed + self._seed_offset, options=options)
        return self._on_turn(observations), self._on_turn(infos)

    def step(self, action_dict: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        finished = self.env.match.round
        observations, rewards, terminations, truncations, infos = self.env.step(action_dict)
        return (
            self._on_turn(observations),
            rewards if self.env.match.round > finished else {},
            self._on_turn(terminations) | {"__all__": False},
            self._on_turn(truncations) | {"__all__": self.env.match.done},
            self._on_turn(infos),
        )

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _on_turn(self, values: ByAgent) -> ByAgent:
        """The entries of the role on turn, or everyone's once the episode is over."""
        if self.env.match.done:
            return values
        turn = self.env.match.turn
        return {agent: value for agent, value in values.items() if self.env.role(agent) == turn}
