"""What the world is: scenarios, channels and the networks drawn from them."""

from ua_env.files.limits import check_size
from ua_env.radio.batch import NetworkBatch
from ua_env.radio.channel import CustomChannel, PaperChannel
from ua_env.radio.network import Network
from ua_env.radio.resolve import ScenarioLike, as_source
from ua_env.radio.scenario import Scenario
from ua_env.radio.sites import Sites
from ua_env.radio.source import NetworkSource
from ua_env.radio.urban import UrbanChannel

__all__ = [
    "CustomChannel",
    "Network",
    "NetworkBatch",
    "NetworkSource",
    "PaperChannel",
    "Scenario",
    "ScenarioLike",
    "Sites",
    "UrbanChannel",
    "as_source",
    "check_size",
]
