"""What the world is: scenarios, channels and the networks drawn from them."""

from ua_env.radio.channels.antenna import SectorAntenna
from ua_env.radio.channels.base import CustomChannel, MapChannel, PaperChannel
from ua_env.radio.channels.hetnet import HetNetChannel
from ua_env.radio.channels.urban import Indoors, UrbanChannel
from ua_env.radio.checks import check_size
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.network import Network, NetworkBatch
from ua_env.radio.radio_map import RadioMap
from ua_env.radio.resolve import ScenarioLike, as_source
from ua_env.radio.scenario import Scenario
from ua_env.radio.sites import Sites
from ua_env.radio.source import NetworkSource, Replay
from ua_env.radio.trace import Trace

__all__ = [
    "CustomChannel",
    "HetNetChannel",
    "HexGrid",
    "Indoors",
    "MapChannel",
    "Network",
    "NetworkBatch",
    "NetworkSource",
    "PaperChannel",
    "RadioMap",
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
