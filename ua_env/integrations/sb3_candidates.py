"""A Stable-Baselines3 policy that scores every candidate link with one shared network. Import it from `sb3`."""

from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from ua_env import association_v0, bidding_v0, handover_v0, pricing_v0
from ua_env._support import Ints, check_count
from ua_env.agents.memory import TURN

# Entries lie in [0, 1]. These factors bring them, and their differences between links, to a spread of about 1.
_ENTRY_GAIN, _DIFFERENCE_GAIN = 2.0, 8.0
_STACK_ADVICE = "Behind VecFrameStack, pass policy_kwargs={'frames': n_stack}"


class CandidatePolicy(ActorCriticPolicy):
    """An actor-critic policy for PPO or A2C, whose actor applies one small network to each candidate link.

    `"MlpPolicy"` has to learn anew for every slot what a good link is. Here all slots share their weights. The network
    reads the agent's own fields, one link's fields, and their differences from the first link's, which in handover is
    the serving station. It scores each action on that link. The critic is an ordinary network.

    It plays the handover game, and the accounts and candidates views, and tells them apart by their spaces. It scales
    its own inputs, so pass `norm_obs=False` to any `VecNormalize`. The keywords below go in `policy_kwargs`.

    Args:
        *args: The spaces and the learning rate's schedule, which the algorithm supplies.
        frames: The number of observations in each input, if the env is behind a `VecFrameStack`.
        net_arch: The widths of the hidden layers, as a list or by `"pi"` and `"vf"`. By default the actor has two
            layers of 32, and the critic two of 64. As in Stable-Baselines3, a key that is left out means none.
        **kwargs: The other keywords of Stable-Baselines3's `ActorCriticPolicy`.

    Raises:
        ValueError: If the spaces are not those of an agent that chooses among candidate links. Or, at the first step
            of training, if the observations are not stacked as `frames` says.

    Example:
        ```python
        from stable_baselines3 import PPO
        from ua_env import handover_v0
        from ua_env.integrations.sb3 import CandidatePolicy, SB3VecEnv

        env = SB3VecEnv(handover_v0.batch_env("hetnet-small", 2), infos=False)
        model = PPO(CandidatePolicy, env, n_steps=16, batch_size=840, n_epochs=4, learning_rate=3e-3, gamma=0.7)
        model.learn(10_000)
        ```
    """

    action_net: Any
    optimizer: Any

    def __init__(self, *args: Any, frames: int = 1, net_arch: Any = None, **kwargs: Any) -> None:
        self.frames = check_count("frames", frames)
        super().__init__(*args, net_arch={"pi": [32, 32], "vf": [64, 64]} if net_arch is None else net_arch, **kwargs)

    def forward(self, obs: Tensor, deterministic: bool = False) -> Any:
        """The actions, values and log-probabilities of a step of training."""
        # A stack can have the very spaces of one frame with more links, so only the observations tell them apart.
        # A frame starts with a turn of 1, and an episode's first stack is blank up to its newest frame.
        oldest, newest = obs[:, TURN], obs[:, TURN - obs.shape[1] // self.frames]
        if (obs.any() and not newest.any()) or ((oldest == 1).all() and (newest != 1).any()):
            raise ValueError(f"CandidatePolicy has frames={self.frames}, but its observations do not. {_STACK_ADVICE}")
        return super().forward(obs, deterministic)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "frames": self.frames}

    def _build(self, lr_schedule: Any) -> None:
        own, links = _columns(self.features_dim, self.frames, self.action_space)
        super()._build(lr_schedule)
        widths = self.net_arch.get("pi", []) if isinstance(self.net_arch, dict) else self.net_arch
        self.mlp_extractor.policy_net = nn.Sequential()
        self.action_net = _LinkScorer(own, links, int(self.action_net.out_features), widths, self.activation_fn)
        if self.ortho_init:
            self.action_net.hidden.apply(partial(self.init_weights, gain=1.0))
            self.action_net.heads.apply(partial(self.init_weights, gain=0.01))
        self.optimizer = type(self.optimizer)(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)


class _LinkScorer(nn.Module):
    """From observations to the logits of all actions. Any action 0 that takes no link is scored on the first one."""

    def __init__(self, own: Ints, links: Ints, choices: int, widths: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        self._own, self._links = torch.as_tensor(own), torch.as_tensor(links)
        count, fields = links.shape
        self._stays_out = choices > count
        inputs = len(own) + 2 * fields + 1
        self.hidden = nn.Sequential(*create_mlp(inputs, 0, widths, activation))
        self.heads = nn.Linear([inputs, *widths][-1], 1 + (choices - self._stays_out) // count)

    def forward(self, observations: Tensor) -> Tensor:
        centred = 2 * observations - 1
        links, own = centred[:, self._links], centred[:, None, self._own].expand(-1, len(self._links), -1)
        is_first = torch.zeros_like(links[..., :1])
        is_first[:, 0] = 1
        differences = (links - links[:, :1]) * (_DIFFERENCE_GAIN / 2)
        scores = self.heads(self.hidden(torch.cat([own * _ENTRY_GAIN, links * _ENTRY_GAIN, differences, is_first], -1)))
        on_links: Tensor = scores[..., 1:].flatten(1)
        return torch.cat([scores[:, 0, :1], on_links], -1) if self._stays_out else on_links


def _columns(width: int, frames: int, action_space: Any) -> tuple[Ints, Ints]:
    """Where an input holds the agent's own fields, (fields,), and each link's, (links, fields), over all its frames."""
    size, choices = width // frames, int(action_space.n) if isinstance(action_space, Discrete) else 0
    # Those with the fewest fields for each link come first. In that order, no two have the same spaces.
    for env in (
        pricing_v0.batch_accounts_env(num_envs=1),
        bidding_v0.batch_users_env(num_envs=1, candidates=1),
        pricing_v0.batch_users_env(num_envs=1, candidates=1),
        association_v0.batch_env(num_envs=1, candidates=1),
        handover_v0.batch_env(num_envs=1),
    ):
        of_links = np.array([bool(field.shape) for field in env.game.layouts[env.roles[0]].fields.values()])
        count, left = divmod(size - np.sum(~of_links), np.sum(of_links))
        if 0 < count <= choices and not (left or width % frames) and (choices == count or (choices - 1) % count == 0):
            is_link = np.tile(of_links.repeat(np.where(of_links, count, 1)), frames)
            return np.flatnonzero(~is_link), np.flatnonzero(is_link).reshape(-1, count).T
    raise ValueError(
        f"CandidatePolicy needs an agent that chooses among candidate links, but got {frames} frame(s) of {width}"
        f" entries in all, and the actions {action_space}. Use handover, accounts, or an env made with candidates=N and"
        f" discrete actions. {_STACK_ADVICE}"
    )
