"""Each user asks for a station, and earns the utility of the rate it gets. See docs/association.md."""

from ua_env.envs.factory import Factory

__all__ = ["batch_env", "env", "parallel_env"]

_factory = Factory("association")
parallel_env = _factory.parallel_env
env = _factory.env
batch_env = _factory.batch_env
