"""Each user bids at one station, then the provider keeps or rejects each bid. See docs/bidding.md."""

from ua_env.envs.factory import Factory

__all__ = ["batch_env", "batch_users_env", "env", "parallel_env", "users_env"]

_factory = Factory("bidding")
parallel_env = _factory.parallel_env
env = _factory.env
batch_env = _factory.batch_env
users_env = _factory.users_env
batch_users_env = _factory.batch_users_env
