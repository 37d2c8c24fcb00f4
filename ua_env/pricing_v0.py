"""The provider prices every link, then each user picks one or stays out. See docs/pricing.md."""

from ua_env.envs.factory import Factory

__all__ = ["batch_env", "batch_users_env", "env", "parallel_env", "users_env"]

_factory = Factory("pricing")
parallel_env = _factory.parallel_env
env = _factory.env
batch_env = _factory.batch_env
users_env = _factory.users_env
batch_users_env = _factory.batch_users_env
