"""User association in massive MIMO HetNets, as multi-agent RL environments with exact optima."""

from ua_env import _startup  # noqa: F401  # isort: skip
from ua_env import agents, association_v0, balancing_v0, baselines, bidding_v0, handover_v0, pricing_v0
from ua_env._moved import find_moved_modules
from ua_env._version import __version__ as __version__
from ua_env.radio import Network, Scenario

find_moved_modules()

__all__ = [
    "Network",
    "Scenario",
    "agents",
    "association_v0",
    "balancing_v0",
    "baselines",
    "bidding_v0",
    "handover_v0",
    "pricing_v0",
]
