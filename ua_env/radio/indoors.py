"""Users inside buildings, after 3GPP TR 38.901, clause 7.4.3.1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ua_env._support import Floats
from ua_env.radio.channel import set_count, set_number
from ua_env.radio.randomness import Generators, normals, uniforms

_FLOOR_HEIGHT = 3.0
_DEEPEST = 25.0
_LOSS_DB_A_METRE = 0.5
_LOW_LOSS_DEVIATION_DB = 4.4
_HIGH_LOSS_DEVIATION_DB = 6.5


class Rooms(NamedTuple):
    """Where the users are, as (B, K, 1) arrays that are all 0 for a user outdoors."""

    inside: Floats
    floor_height: Floats
    depth: Floats
    loss_db: Floats


@dataclass(frozen=True, kw_only=True)
class Indoors:
    """A `share` of the users is on a random floor of a building of `min_floors` to `max_floors`, 3 m a floor.

    `high_loss_share` of those are behind coated glass, and the others behind plain glass.
    """

    share: float = 0.8
    high_loss_share: float = 0.5
    min_floors: int = 4
    max_floors: int = 8

    def __post_init__(self) -> None:
        set_number(self, "share", at_least=0, at_most=1)
        set_number(self, "high_loss_share", at_least=0, at_most=1)
        set_count(self, "min_floors", at_most=8)
        set_count(self, "max_floors", self.min_floors, at_most=8)

    @property
    def top_floor_height(self) -> float:
        return _FLOOR_HEIGHT * (self.max_floors - 1)

    @staticmethod
    def wall_loss_db(carrier_ghz: float, *, high_loss: bool) -> float:
        """The mean loss through an outer wall of glass and concrete."""
        glass_share, glass_db = (0.7, 23 + 0.3 * carrier_ghz) if high_loss else (0.3, 2 + 0.2 * carrier_ghz)
        concrete_db = 5 + 4 * carrier_ghz
        return 5 - 10 * math.log10(glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-concrete_db / 10))

    def draw(self, rngs: Generators, num_users: int, carrier_ghz: float) -> Rooms:
        enters, building, storey, wall, *depths = uniforms(rngs, 6, num_users, 1).swapaxes(0, 1)
        floors = self.min_floors + np.floor(building * (self.max_floors - self.min_floors + 1))
        depth, spread = _DEEPEST * np.minimum(*depths), normals(rngs, num_users, 1)
        wall_db = np.where(
            wall < self.high_loss_share,
            self.wall_loss_db(carrier_ghz, high_loss=True) + _HIGH_LOSS_DEVIATION_DB * spread,
            self.wall_loss_db(carrier_ghz, high_loss=False) + _LOW_LOSS_DEVIATION_DB * spread,
        )
        inside = (enters < self.share).astype(np.float64)
        floor_height = _FLOOR_HEIGHT * np.floor(storey * floors)
        return Rooms(inside, inside * floor_height, inside * depth, inside * (wall_db + _LOSS_DB_A_METRE * depth))
