"""The urban macro (UMa) and street canyon (UMi) models of 3GPP TR 38.901, Tables 7.4.1-1 and 7.4.2-1, outdoors."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats, check_choice
from ua_env.radio.channel import ThermalChannel, from_db, set_number
from ua_env.radio.randomness import Generators, normals, uniforms

UrbanModel = Literal["uma", "umi"]
LineOfSight = Literal["random", "always", "never"]

_SPEED_OF_LIGHT = 3e8  # as the report rounds it
_ENVIRONMENT_HEIGHT = 1.0  # fixed for users up to 13 m
_SHORTEST_DISTANCE = 10.0
_ALWAYS_IN_SIGHT = 18.0
_LINKS_AT_ONCE = 1 << 16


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
    """3GPP TR 38.901 path loss, with line-of-sight probability and log-normal shadowing.

    A station stands at its model's height: 25 m for "uma" and 10 m for "umi".
    """

    carrier_ghz: float = 3.5
    macro_model: UrbanModel = "uma"
    pico_model: UrbanModel = "umi"
    user_height: float = 1.5
    line_of_sight: LineOfSight = "random"
    shadowing: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        set_number(self, "carrier_ghz", at_least=0.5, at_most=100)
        set_number(self, "user_height", at_least=1.5, at_most=13)
        check_choice("macro_model", self.macro_model, _MODELS)
        check_choice("pico_model", self.pico_model, _MODELS)
        check_choice("line_of_sight", self.line_of_sight, get_args(LineOfSight))
        check_choice("shadowing", self.shadowing, (False, True))

    def los_probability(self, distance: ArrayLike, model: UrbanModel) -> Floats:
        """The chance of a line of sight over this ground distance, in metres."""
        check_choice("model", model, _MODELS)
        ground = np.maximum(np.asarray(distance, dtype=np.float64), _ALWAYS_IN_SIGHT)
        near = _ALWAYS_IN_SIGHT / ground
        chance: Floats = near + np.exp(-ground / _MODELS[model].sight_decay) * (1 - near)
        return chance

    def path_loss_db(self, distance: ArrayLike, model: UrbanModel, *, los: ArrayLike) -> Floats:
        """The loss before shadowing over this ground distance, in metres. Under 10 m counts as 10 m."""
        check_choice("model", model, _MODELS)
        fit = _MODELS[model]
        ground = np.maximum(np.asarray(distance, dtype=np.float64), _SHORTEST_DISTANCE)
        rise = fit.station_height - self.user_height
        log_distance, log_carrier = np.log10(ground**2 + rise**2) / 2, math.log10(self.carrier_ghz)
        heights = (fit.station_height - _ENVIRONMENT_HEIGHT) * (self.user_height - _ENVIRONMENT_HEIGHT)
        bend = 4 * heights * self.carrier_ghz * 1e9 / _SPEED_OF_LIGHT
        # Past the breakpoint the slope is 40. This offset, the report's 9 or 9.5 times a logarithm, joins the pieces.
        offset = (40 - fit.los_slope) / 2 * math.log10(bend**2 + rise**2)
        slope_term = np.where(ground <= bend, fit.los_slope * log_distance, 40 * log_distance - offset)
        clear = fit.los_intercept + slope_term + 20 * log_carrier
        blocked = fit.nlos_intercept + fit.nlos_slope * log_distance + fit.nlos_carrier_slope * log_carrier
        blocked -= fit.nlos_height_slope * (self.user_height - 1.5)
        return np.where(los, clear, np.maximum(clear, blocked))

    def draw_links(self, rngs: Generators, num_users: int, num_stations: int) -> tuple[Floats, ...]:
        return uniforms(rngs, num_users, num_stations), normals(rngs, num_users, num_stations)

    def gains(self, squared_distance: Floats, is_macro: Bools, links: tuple[Floats, ...]) -> Floats:
        tables = [table.reshape(-1, len(is_macro)) for table in (squared_distance, *links)]
        gains = np.empty_like(tables[0])
        rows_at_once = max(_LINKS_AT_ONCE // len(is_macro), 1)
        for start in range(0, len(gains), rows_at_once):
            rows = slice(start, start + rows_at_once)
            for model, tier in ((self.macro_model, is_macro), (self.pico_model, ~is_macro)):
                gains[rows, tier] = self._tier_gains(model, *(table[rows, tier] for table in tables))
        return gains.reshape(squared_distance.shape)

    def _tier_gains(self, model: UrbanModel, squared_distance: Floats, sight: Floats, shadow: Floats) -> Floats:
        distance, fit = np.sqrt(squared_distance), _MODELS[model]
        if self.line_of_sight == "random":
            los = sight < self.los_probability(distance, model)
        else:
            los = np.full(distance.shape, self.line_of_sight == "always")
        loss = self.path_loss_db(distance, model, los=los)
        if self.shadowing:
            loss += shadow * np.where(los, fit.los_shadowing_db, fit.nlos_shadowing_db)
        return from_db(-np.maximum(loss, 0))
