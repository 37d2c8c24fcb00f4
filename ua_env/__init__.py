"""User association in massive MIMO HetNets, as multi-agent RL environments with exact optima."""

from ua_env import agents, association_v0, baselines, bidding_v0, pricing_v0
from ua_env.envs.registration import register_envs as _register_envs
from ua_env.radio import Network, Scenario

__all__ = ["Network", "Scenario", "agents", "association_v0", "baselines", "bidding_v0", "pricing_v0"]

_register_envs()
