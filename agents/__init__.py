"""Scripted strategies. Each sees only its observation and the game's public constants."""

from ua_env.agents.association import BiasedUser, LoadAwareUser, StrongestSignalUser
from ua_env.agents.bidding import DeferredAcceptanceBidder, TopBidsProvider
from ua_env.agents.defaults import scripted
from ua_env.agents.episode import Episode, run_episode
from ua_env.agents.feigning import FeigningUser
from ua_env.agents.policy import Policy, RandomPolicy
from ua_env.agents.pricing import BestResponseUser, BinarySearchPricer

__all__ = [
    "BestResponseUser",
    "BiasedUser",
    "BinarySearchPricer",
    "DeferredAcceptanceBidder",
    "Episode",
    "FeigningUser",
    "LoadAwareUser",
    "Policy",
    "RandomPolicy",
    "StrongestSignalUser",
    "TopBidsProvider",
    "run_episode",
    "scripted",
]
