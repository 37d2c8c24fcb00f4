"""What the world is: scenarios, channels and the networks drawn from them."""

from ua_env.files.limits import check_size
from ua_env.radio.antenna import SectorAntenna
from ua_env.radio.batch import NetworkBatch
from ua_env.radio.channel import CustomChannel, PaperChannel
from ua_env.radio.hetnet import HetNetChannel
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.indoors import Indoors
from ua_env.radio.network import Network
from ua_env.radio.replay import Replay
from ua_env.radio.resolve import ScenarioLike, as_source
from ua_env.radio.scenario import Scenario
from ua_env.radio.sites import Sites
from ua_env.radio.source import NetworkSource
from ua_env.radio.trace import Trace
from ua_env.radio.urban import UrbanChannel

__all__ = [
    "CustomChannel",
    "HetNetChannel",
    "HexGrid",
    "Indoors",
    "Network",
    "NetworkBatch",
    "NetworkSource",
    "PaperChannel",
    "Replay",
    "Scenario",
    "ScenarioLike",
    "SectorAntenna",
    "Sites",
    "Trace",
    "UrbanChannel",
    "as_source",
    "check_size",
]
