"""BenchMARL: a task over the native TorchRL env."""

# ruff: noqa: E402
from collections.abc import Callable
from typing import Any

from gymnasium.spaces import Discrete

from ua_env._support import check_count, import_extra
from ua_env.envs import BatchEnv
from ua_env.envs.batch import check_batch_env
from ua_env.radio import ScenarioLike

import_extra("benchmarl", "benchmarl")

from benchmarl.environments import TaskClass
from torchrl.data import Categorical, Composite

from ua_env.integrations.torchrl import TorchRLEnv

__all__ = ["BenchMARLTask"]


class BenchMARLTask(TaskClass):
    """A BenchMARL task of a game. Centralized critics get the global state.

    BenchMARL refuses by name any algorithm that is not listed here.

    | Actions | Games | Algorithms |
    | --- | --- | --- |
    | Mixed | Pricing with both roles | MAPPO, IPPO, MASAC, ISAC |
    | Continuous | Bidding | Those four, MADDPG, IDDPG |
    | Discrete | All others, and pricing's users, accounts or market | Those four, IQL, QMIX, VDN |

    Args:
        make_env: A function that makes a batched env, such as `pricing_v0.batch_env`.
        scenario: What that function is given as its scenario.
        seed_offset: Added to the experiment's seed; see `training_seed`.
        **options: The function's other arguments.

    Raises:
        TypeError: If `make_env` is no function, or makes no batched env.
    """

    _seed_offset = 0  # for a task that was pickled without one

    def __init__(
        self,
        make_env: Callable[..., BatchEnv],
        scenario: ScenarioLike = "paper",
        *,
        seed_offset: int = 0,
        **options: Any,
    ) -> None:
        if not callable(make_env):
            raise TypeError(f"expected a function such as pricing_v0.batch_env, got {make_env!r:.80}")
        env = make_env(scenario, num_envs=1, **options)
        check_batch_env(env)
        sides = "" if set(env.roles) == set(env.game.spec.strategies) else f"_{env.roles[0]}s"
        super().__init__(f"{env.game.name}{sides}_v0", {"scenario": scenario, **options})
        self._make_env = make_env
        self._seed_offset = check_count("seed_offset", seed_offset, minimum=0)
        self._discrete = [isinstance(env.action_space(role), Discrete) for role in env.roles]

    @staticmethod
    def env_name() -> str:
        """The name under which BenchMARL files the results."""
        return "ua_env"

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], TorchRLEnv]:
        """A function that makes `num_envs` seeded games, as one `TorchRLEnv` on `device`."""

        def make() -> TorchRLEnv:
            games = self._make_env(num_envs=num_envs, **self.config)
            env = TorchRLEnv(games, return_state=True, device=device, seed_offset=self._seed_offset)
            env.set_seed(seed)
            return env

        return make

    def supports_continuous_actions(self) -> bool:
        """Whether any role's action is continuous."""
        return not all(self._discrete)

    def supports_discrete_actions(self) -> bool:
        """Only if every role is discrete, so that BenchMARL refuses Q-learning on prices before it starts."""
        return all(self._discrete)

    def max_steps(self, env: Any) -> int:
        """The steps of an episode: one for each role in each round."""
        return int(env.game.max_rounds) * len(env.group_map)

    def has_render(self, env: Any) -> bool:
        """Whether the env gives pictures."""
        return bool(env.batch_env.render_mode == "rgb_array")

    def group_map(self, env: Any) -> dict[str, list[str]]:
        """The agents' names, by role."""
        return dict(env.group_map)

    def observation_spec(self, env: Any) -> Any:
        """Each role's observations, in one game."""
        return _group_spec(env, "observation")

    def info_spec(self, env: Any) -> Any:
        """Each role's infos, in one game."""
        return _group_spec(env, "info")

    def state_spec(self, env: Any) -> Any:
        """The global state of one game."""
        return Composite(state=env.full_observation_spec_unbatched["state"])

    def action_spec(self, env: Any) -> Any:
        """Discrete groups come first, since TorchRL's discrete SAC loss takes the first action to be its own."""
        spec = env.full_action_spec_unbatched
        roles = sorted(env.group_map, key=lambda role: not isinstance(spec[role, "action"], Categorical))
        return Composite({role: spec[role] for role in roles}, device=spec.device)

    def action_mask_spec(self, env: Any) -> Any:
        """The masks of the roles that have them, or None."""
        spec = _group_spec(env, "action_mask")
        return None if spec.is_empty() else spec


def _group_spec(env: Any, key: str) -> Any:
    """One entry of the observation spec, in each group that has it, for a single game."""
    spec = env.full_observation_spec_unbatched
    roles = [role for role in env.group_map if key in spec[role]]
    return Composite({role: Composite({key: spec[role, key]}, shape=spec[role].shape) for role in roles})
