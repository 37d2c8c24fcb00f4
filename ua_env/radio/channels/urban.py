"""3GPP TR 38.901: urban macro (UMa) and street canyon (UMi), Tables 7.4.1-1 and 7.4.2-1, and indoor users, 7.4.3.1."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats, check_choice
from ua_env.radio.channels.base import LATER, LinkDraws, ThermalChannel, from_db
from ua_env.radio.checks import set_count, set_number
from ua_env.radio.draws import Generators, normals, uniforms

_FLOOR_HEIGHT = 3.0
_DEEPEST = 25.0
_LOSS_DB_A_METRE = 0.5
_LOW_LOSS_DEVIATION_DB = 4.4
_HIGH_LOSS_DEVIATION_DB = 6.5
UrbanModel = Literal["uma", "umi"]
LineOfSight = Literal["random", "always", "never"]
_SPEED_OF_LIGHT = 3e8  # as the report rounds it
_ENVIRONMENT_HEIGHT = 1.0  # the report draws it at random for UMa users above 13 m
_SHORTEST_DISTANCE = 10.0
_ALWAYS_IN_SIGHT = 18.0
_LOWEST, _HIGHEST_USER = 1.5, 22.5
_INDOOR_SHADOWING_DB = 7.0
_LINKS_AT_ONCE = 1 << 16


class Rooms(NamedTuple):
    """Where the users are, as (B, K, 1) arrays that are all 0 for a user outdoors."""

    inside: Floats
    floor_height: Floats
    depth: Floats
    loss_db: Floats


@dataclass(frozen=True, kw_only=True)
class Indoors:
    """Indoor users for an `UrbanChannel`, with the outdoor-to-indoor (O2I) loss of TR 38.901, clause 7.4.3.1.

    Each is on a random floor of a building of random height, at 3 m a floor, and stays indoors as it moves.

    At 6 GHz the low-loss and high-loss models lose 13.4 and 30.7 dB, with standard deviations of 4.4 and 6.5 dB. A user
    also loses 0.5 dB for every metre indoors, and that depth is the smaller of two uniform draws from 0 to 25 m. Its
    shadowing has a deviation of 7 dB. Its line-of-sight probability depends on the distance outdoors and, in UMa, on
    its height.

    This follows Release 17 (V17.0.0). Release 19 changed the loss of coated glass from 23 + 0.3 f to 25.4 + 0.11 f dB
    at f GHz. We keep the earlier formula, which the companies of 3GPP's calibration used.

    Attributes:
        share: Each user's probability of being indoors. Default 0.8.
        high_loss_share: The share of indoor users who have the high-loss model, of coated glass. The others have the
            low-loss model, of plain glass. Default 0.5.
        min_floors: The fewest floors of a building. Default 4.
        max_floors: The most floors of a building, up to 8. Default 8.

    Raises:
        ValueError: If a field is out of its range.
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
        """The height of the highest floor above the ground floor, in metres."""
        return _FLOOR_HEIGHT * (self.max_floors - 1)

    @staticmethod
    def wall_loss_db(carrier_ghz: float, *, high_loss: bool) -> float:
        """Return the mean loss through an outer wall of glass and concrete.

        Args:
            carrier_ghz: The carrier frequency, in GHz.
            high_loss: Whether to take the high-loss model, and not the low-loss one.

        Returns:
            The loss in dB.
        """
        glass_share, glass_db = (0.7, 23 + 0.3 * carrier_ghz) if high_loss else (0.3, 2 + 0.2 * carrier_ghz)
        concrete_db = 5 + 4 * carrier_ghz
        return 5 - 10 * math.log10(glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-concrete_db / 10))

    def draw(self, rngs: Generators, num_users: int, carrier_ghz: float) -> Rooms:
        """Draw where each user is.

        Args:
            rngs: One generator for each of B networks.
            num_users: K.
            carrier_ghz: The carrier frequency, in GHz.

        Returns:
            Four (B, K, 1) arrays, all 0 for a user outdoors: whether it is inside, its floor's height and its depth in
            metres, and its O2I loss in dB.
        """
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


@dataclass(frozen=True)
class _Coefficients:
    station_height: float
    sight_decay: float
    los_intercept: float
    los_slope: float
    nlos_intercept: float
    nlos_slope: float
    nlos_carrier_slope: float
    nlos_height_slope: float
    los_shadowing_db: float
    nlos_shadowing_db: float


_MODELS = {
    "uma": _Coefficients(25.0, 63.0, 28.0, 22.0, 13.54, 39.08, 20.0, 0.6, 4.0, 6.0),
    "umi": _Coefficients(10.0, 36.0, 32.4, 21.0, 22.4, 35.3, 21.3, 0.3, 4.0, 7.82),
}


@dataclass(frozen=True, kw_only=True)
class UrbanChannel(ThermalChannel):
    r"""The path loss of 3GPP TR 38.901, with line-of-sight (LOS) probability and log-normal shadowing.

    The models are "uma", for urban macro, and "umi", for a street canyon. A station that states no height stands at its
    model's: 25 m for "uma" and 10 m for "umi".

    Below, $d$ is the distance along the ground, $r$ the direct one, $H$ and $h$ the heights of station and user, and
    $f$ the carrier in GHz. The breakpoint is $b = 40 (H-1)(h-1) f / 3$, and $B = b^2 + (H-h)^2$. Losses are in dB, and
    $\lg$ is the logarithm to base 10. A link without a line of sight (NLOS) loses at least as much as one with it.

    | | UMa | UMi |
    | --- | --- | --- |
    | LOS, $d \le b$ | $28 + 22 \lg r + 20 \lg f$ | $32.4 + 21 \lg r + 20 \lg f$ |
    | LOS, $d > b$ | $28 + 40 \lg r + 20 \lg f - 9 \lg B$ | $32.4 + 40 \lg r + 20 \lg f - 9.5 \lg B$ |
    | NLOS | $13.54 + 39.08 \lg r + 20 \lg f - 0.6 (h - 1.5)$ | $22.4 + 35.3 \lg r + 21.3 \lg f - 0.3 (h - 1.5)$ |
    | LOS probability, past 18 m | $18/d + (1 - 18/d) e^{-d/63}$ | $18/d + (1 - 18/d) e^{-d/36}$ |
    | Deviation of shadowing: LOS, NLOS | 4, 6 | 4, 7.82 |

    A distance under 10 m counts as 10 m, and past 5 km the formulas are extrapolated. Each link draws one uniform
    number for the whole episode. It is LOS whenever the LOS probability at its current distance exceeds that number.
    So it changes state only as the user moves.

    These are Tables 7.4.1-1 and 7.4.2-1 of Release 17 (V17.0.0). We fix UMa's environment height at 1 m, where the
    report draws it at random for users above 13 m. We checked the formulas against [ns-3][1] and [Sionna][2], and not
    against the report's own text.

    [1]: https://github.com/nsnam/ns-3-dev-git/blob/898bf57daab5bbba280a027b58c38b37b23230dc/src/propagation/model/three-gpp-propagation-loss-model.cc
    [2]: https://github.com/NVlabs/sionna/tree/7b45c07158cf57fd9b4d190241a1db7dc4c6acb6/sionna/channel/tr38901

    Attributes:
        bandwidth_mhz: The bandwidth, in MHz, over which the thermal noise is -174 dBm/Hz. Default 20.
        noise_figure_db: The receiver's noise figure, in dB. Default 9.
        carrier_ghz: The carrier frequency, from 0.5 to 100 GHz. Default 3.5.
        macro_model: The model of links to macros. Default "uma".
        pico_model: The model of links to picos. Default "umi".
        user_height: A user's height above its floor, from 1.5 to 13 metres. Default 1.5.
        line_of_sight: Whether links are LOS: "random", with the model's probability, "always" or "never". Default
            "random".
        shadowing: Whether links have shadowing. Default True.
        indoors: An `Indoors`, which puts some users in buildings. Default None, for all outdoors.

    Raises:
        ValueError: If a field is out of its range.

    Example:
        ```python
        from ua_env import Scenario
        from ua_env.radio import Indoors, UrbanChannel

        channel = UrbanChannel(carrier_ghz=6, indoors=Indoors(share=0.5))
        print(channel.path_loss_db([50, 200], "uma", los=False))
        network = Scenario(channel=channel).sample(seed=0)
        ```
    """

    carrier_ghz: float = 3.5
    macro_model: UrbanModel = "uma"
    pico_model: UrbanModel = "umi"
    user_height: float = 1.5
    line_of_sight: LineOfSight = "random"
    shadowing: bool = True
    indoors: Indoors | None = field(default=None, metadata=LATER)

    def __post_init__(self) -> None:
        super().__post_init__()
        set_number(self, "carrier_ghz", at_least=0.5, at_most=100)
        set_number(self, "user_height", at_least=1.5, at_most=13)
        check_choice("macro_model", self.macro_model, _MODELS)
        check_choice("pico_model", self.pico_model, _MODELS)
        check_choice("line_of_sight", self.line_of_sight, get_args(LineOfSight))
        check_choice("shadowing", self.shadowing, (False, True))
        if self.indoors is not None:
            if not isinstance(self.indoors, Indoors):
                raise ValueError(f"indoors must be an Indoors, got {repr(self.indoors)[:80]}")
            if self.user_height + self.indoors.top_floor_height > _HIGHEST_USER:
                raise ValueError(
                    f"user_height={self.user_height:g} on the top of max_floors={self.indoors.max_floors} is above "
                    f"the model's {_HIGHEST_USER:g} m"
                )

    def los_probability(
        self, distance: ArrayLike, model: UrbanModel, *, user_height: ArrayLike | None = None
    ) -> Floats:
        """Return the probability of a line of sight, from Table 7.4.2-1.

        Args:
            distance: Ground distances outdoors, in metres.
            model: "uma" or "umi".
            user_height: The users' heights, in metres. They count only in "uma", above 13 m.

        Returns:
            The probabilities, in the arguments' broadcast shape.

        Raises:
            ValueError: If the model is unknown.
        """
        check_choice("model", model, _MODELS)
        ground = np.maximum(np.asarray(distance, dtype=np.float64), _ALWAYS_IN_SIGHT)
        near = _ALWAYS_IN_SIGHT / ground
        chance: Floats = near + np.exp(-ground / _MODELS[model].sight_decay) * (1 - near)
        if model == "uma" and user_height is not None:
            lift = (np.maximum(np.subtract(user_height, 13), 0) / 10) ** 1.5
            chance = np.minimum(chance * (1 + lift * 1.25 * (ground / 100) ** 3 * np.exp(-ground / 150)), 1)
        return chance

    def path_loss_db(
        self,
        distance: ArrayLike,
        model: UrbanModel,
        *,
        los: ArrayLike,
        user_height: ArrayLike | None = None,
        station_height: ArrayLike | None = None,
    ) -> Floats:
        """Return the path loss of Table 7.4.1-1, without O2I loss or shadowing.

        Args:
            distance: Ground distances, in metres. Less than 10 m counts as 10 m.
            model: "uma" or "umi".
            los: Whether each link has a line of sight.
            user_height: The users' heights, in metres. By default the channel's.
            station_height: The stations' heights, in metres. By default the model's.

        Returns:
            The losses in dB, in the arguments' broadcast shape.

        Raises:
            ValueError: If the model is unknown.
        """
        check_choice("model", model, _MODELS)
        fit = _MODELS[model]
        ground = np.maximum(np.asarray(distance, dtype=np.float64), _SHORTEST_DISTANCE)
        user = np.maximum(self.user_height if user_height is None else user_height, _LOWEST)
        station = np.maximum(fit.station_height if station_height is None else station_height, _LOWEST)
        rise = station - user
        log_distance, log_carrier = np.log10(ground**2 + rise**2) / 2, math.log10(self.carrier_ghz)
        heights = (station - _ENVIRONMENT_HEIGHT) * (user - _ENVIRONMENT_HEIGHT)
        bend = 4 * heights * self.carrier_ghz * 1e9 / _SPEED_OF_LIGHT
        # Past the breakpoint the slope is 40. This offset, the report's 9 or 9.5 times a logarithm, joins the pieces.
        offset = (40 - fit.los_slope) / 2 * np.log10(bend**2 + rise**2)
        slope_term = np.where(ground <= bend, fit.los_slope * log_distance, 40 * log_distance - offset)
        clear = fit.los_intercept + slope_term + 20 * log_carrier
        blocked = fit.nlos_intercept + fit.nlos_slope * log_distance + fit.nlos_carrier_slope * log_carrier
        blocked -= fit.nlos_height_slope * (user - 1.5)
        loss: Floats = np.where(los, clear, np.maximum(clear, blocked))
        return loss

    def draw_links(self, rngs: Generators, num_users: int, num_stations: int) -> LinkDraws:
        sight, shadow = uniforms(rngs, num_users, num_stations), normals(rngs, num_users, num_stations)
        rooms = () if self.indoors is None else self.indoors.draw(rngs, num_users, self.carrier_ghz)
        return (*rooms, sight, shadow)

    def station_heights(self, is_macro: Bools) -> Floats:
        return np.where(is_macro, _MODELS[self.macro_model].station_height, _MODELS[self.pico_model].station_height)

    def user_heights(self, links: LinkDraws) -> Floats | float:
        return self.user_height if self.indoors is None else self.user_height + Rooms(*links[:-2]).floor_height

    def user_depths(self, links: LinkDraws) -> Floats | float:
        return 0.0 if self.indoors is None else Rooms(*links[:-2]).depth[..., 0]

    def gains(
        self, squared_distance: Floats, is_macro: Bools, links: LinkDraws, heights: Floats | None = None
    ) -> Floats:
        tables = [table.reshape(-1, len(is_macro)) for table in (squared_distance, *links[-2:])]
        columns = [column.reshape(-1, 1) for column in links[:-2]]
        gains = np.empty_like(tables[0])
        rows_at_once = max(_LINKS_AT_ONCE // len(is_macro), 1)
        for start in range(0, len(gains), rows_at_once):
            rows = slice(start, start + rows_at_once)
            rooms = Rooms(*(column[rows] for column in columns)) if columns else None
            for model, tier in ((self.macro_model, is_macro), (self.pico_model, ~is_macro)):
                squared, sight, shadow = (table[rows, tier] for table in tables)
                stated = None if heights is None else heights[tier]
                gains[rows, tier] = self._tier_gains(model, np.sqrt(squared), sight, shadow, rooms, stated)
        return gains.reshape(squared_distance.shape)

    def _tier_gains(
        self,
        model: UrbanModel,
        distance: Floats,
        sight: Floats,
        shadow: Floats,
        rooms: Rooms | None,
        station_height: Floats | None,
    ) -> Floats:
        fit, user_height = _MODELS[model], None if rooms is None else self.user_height + rooms.floor_height
        if self.line_of_sight == "random":
            outdoors = distance if rooms is None else distance - rooms.depth
            los = sight < self.los_probability(outdoors, model, user_height=user_height)
        else:
            los = np.full(distance.shape, self.line_of_sight == "always")
        loss = self.path_loss_db(distance, model, los=los, user_height=user_height, station_height=station_height)
        deviation = np.where(los, fit.los_shadowing_db, fit.nlos_shadowing_db)
        if rooms is not None:
            loss += rooms.loss_db
            deviation = np.where(rooms.inside, _INDOOR_SHADOWING_DB, deviation)
        if self.shadowing:
            loss += shadow * deviation
        return from_db(-np.maximum(loss, 0))
