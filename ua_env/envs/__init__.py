"""PettingZoo, Gymnasium and batched adapters over the games. Build them with `pricing_v0` and its siblings."""

from ua_env.envs.batch import BatchEnv
from ua_env.envs.parallel import GameEnv

__all__ = ["BatchEnv", "GameEnv"]
