"""Scripted and pretrained policies. All but `CentralOptimizer` see only an observation and the game's constants."""

from ua_env.agents.anticipating import AnticipatingHandover, DemandPricer
from ua_env.agents.association import BiasedUser, LoadAwareUser, StrongestSignalUser
from ua_env.agents.balancing import FixedBiasStation, LoadPricer, NoPriceStation
from ua_env.agents.beliefs import BeliefPricer
from ua_env.agents.bidding import DeferredAcceptanceBidder, TopBidsProvider
from ua_env.agents.central import CentralOptimizer
from ua_env.agents.episode import Episode, run_episode
from ua_env.agents.equilibria import AscendingBidder, FinalOfferPricer
from ua_env.agents.handover import A3Handover, LoadAwareHandover, StrongestSignalHandover
from ua_env.agents.learning import LearningPricer
from ua_env.agents.policy import Policy, RandomPolicy, scripted
from ua_env.agents.pricing import BestResponseUser, BinarySearchPricer, FeigningUser, PostedPricer
from ua_env.agents.rejections import FadingRejectionBidder
from ua_env.agents.station_prices import StationPriceUser
from ua_env.agents.untruthful import DistractedUser, WaryUser
from ua_env.agents.views import from_accounts, from_candidates

__all__ = [
    "A3Handover",
    "AnticipatingHandover",
    "AscendingBidder",
    "BeliefPricer",
    "BestResponseUser",
    "BiasedUser",
    "BinarySearchPricer",
    "CentralOptimizer",
    "DeferredAcceptanceBidder",
    "DemandPricer",
    "DistractedUser",
    "Episode",
    "FadingRejectionBidder",
    "FeigningUser",
    "FinalOfferPricer",
    "FixedBiasStation",
    "LearningPricer",
    "LoadAwareHandover",
    "LoadAwareUser",
    "LoadPricer",
    "NoPriceStation",
    "Policy",
    "PostedPricer",
    "RandomPolicy",
    "StationPriceUser",
    "StrongestSignalHandover",
    "StrongestSignalUser",
    "TopBidsProvider",
    "WaryUser",
    "from_accounts",
    "from_candidates",
    "run_episode",
    "scripted",
]
