"""One network: who can reach which station at what rate, and what each user will pay for it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats, Ints, check_number
from ua_env.files.limits import check_size
from ua_env.files.text import FilePath
from ua_env.radio.checks import as_numbers, count_array, finite_array, flag_array, refuse_where, sorted_levels
from ua_env.radio.matrix_text import Labels

ARRAY_FIELDS = (
    "rates",
    "capacity",
    "weights",
    "weight_levels",
    "is_macro",
    "user_positions",
    "station_positions",
    "gains",
)
FIELDS = (*ARRAY_FIELDS, "station_azimuths", "station_power", "station_names", "bandwidth_mhz")


def unit_values_of(rates: Floats) -> Floats:
    """What each link is worth to a user of weight 1: max(log2 rate, 0)."""
    values: Floats = np.maximum(rates, 1.0)
    np.log2(values, out=values)
    return values


class Network:
    """An immutable network of K users and J stations.

    Args:
        rates: (K, J) rates in bit/s/Hz; 0 where there is no link.
        capacity: (J,) how many users each station can serve.
        weights: (K,) each user's private weight; 1 by default.
        weight_levels: the public set that weights come from; by default the distinct weights.
        is_macro: (J,) which stations are macros; by default station 0.
        user_positions: (K, 2) in metres.
        station_positions: (J, 2) in metres.
        gains: (K, J) linear path gains, without fading.
        station_names: a label for each station.
        bandwidth_mhz: of the band that the stations share.
        station_azimuths: (J,) where each antenna points, in degrees counter-clockwise from the x axis; NaN for an
            omnidirectional one.
        station_power: (J,) transmit power over noise, linear.
    """

    rates: Floats
    capacity: Ints
    weights: Floats
    weight_levels: Floats
    is_macro: Bools
    user_positions: Floats | None
    station_positions: Floats | None
    gains: Floats | None
    station_names: tuple[str, ...] | None
    bandwidth_mhz: float | None
    station_azimuths: Floats | None
    station_power: Floats | None

    def __init__(
        self,
        rates: ArrayLike,
        capacity: ArrayLike,
        weights: ArrayLike | None = None,
        weight_levels: ArrayLike | None = None,
        *,
        is_macro: ArrayLike | None = None,
        user_positions: ArrayLike | None = None,
        station_positions: ArrayLike | None = None,
        gains: ArrayLike | None = None,
        station_names: Sequence[str] | None = None,
        bandwidth_mhz: float | None = None,
        station_azimuths: ArrayLike | None = None,
        station_power: ArrayLike | None = None,
    ) -> None:
        table = as_numbers("rates", rates)
        if table.ndim != 2 or not table.size:
            raise ValueError(f"rates must be a user-by-station matrix with at least one entry, got shape {table.shape}")
        users, stations = table.shape
        check_size(users, stations)
        fields: dict[str, Any] = {}
        fields["rates"] = finite_array("rates", table, table.shape)
        fields["capacity"] = count_array("capacity", capacity, (stations,))
        fields["weights"], fields["weight_levels"] = _weights_and_levels(weights, weight_levels, users)
        fields["is_macro"] = flag_array(
            "is_macro", np.arange(stations) == 0 if is_macro is None else is_macro, (stations,)
        )
        if user_positions is not None:
            fields["user_positions"] = finite_array("user_positions", user_positions, (users, 2), signed=True)
        if station_positions is not None:
            fields["station_positions"] = finite_array(
                "station_positions", station_positions, (stations, 2), signed=True
            )
        if gains is not None:
            fields["gains"] = finite_array("gains", gains, table.shape)
        if station_names is not None:
            if len(station_names) != stations:
                raise ValueError(f"station_names must hold {stations} names, got {len(station_names)}")
            fields["station_names"] = tuple(map(str, station_names))
        if bandwidth_mhz is not None:
            fields["bandwidth_mhz"] = check_number("bandwidth_mhz", bandwidth_mhz, above=0)
        if station_azimuths is not None:
            fields["station_azimuths"] = _azimuths(station_azimuths, stations)
        if station_power is not None:
            fields["station_power"] = finite_array("station_power", station_power, (stations,))
        self.__setstate__(fields)

    @property
    def num_users(self) -> int:
        return int(self.rates.shape[0])

    @property
    def num_stations(self) -> int:
        return int(self.rates.shape[1])

    @cached_property
    def values(self) -> Floats:
        """(K, J) what each link is worth to its user: weight * max(log2 rate, 0)."""
        values = unit_values_of(self.rates)
        values *= self.weights[:, None]
        values.flags.writeable = False
        return values

    @classmethod
    def load(
        cls,
        path: FilePath,
        capacity: ArrayLike | FilePath | None = None,
        *,
        weights: ArrayLike | FilePath | None = None,
        weight_levels: ArrayLike | None = None,
        is_macro: ArrayLike | None = None,
        path_loss: bool = False,
        power_dbm: ArrayLike | None = None,
        noise_dbm: float | None = None,
        variable: str | None = None,
        labels: Labels | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "Network":
        """Read a user-by-station matrix from delimited text, .npy, .npz or .mat.

        Args:
            capacity: one number for all stations, a list, or a file. It replaces any capacities in the file.
            weights: a list or a file; likewise.
            path_loss: the matrix holds losses in dB, and a rate is log2(1 + SNR).
            power_dbm: for path losses, of all stations or of each; 40 by default.
            noise_dbm: for path losses; by default that of 20 MHz at a noise figure of 9 dB, about -92.
            variable: the matrix's name in a .npz or .mat file, where that is not clear.
            labels: which of a text file's "rows" and "columns" are labelled, or "both" or "none", where not clear.
            encoding: of a text file that is not Unicode or Windows-1252.
            decimal: "." or ",", where a text file leaves it in doubt.
        """
        from ua_env.radio.network_files import load_network

        given = {"capacity": capacity, "weights": weights, "weight_levels": weight_levels, "is_macro": is_macro}
        return load_network(
            path,
            given,
            path_loss=path_loss,
            power_dbm=power_dbm,
            noise_dbm=noise_dbm,
            variable=variable,
            labels=labels,
            encoding=encoding,
            decimal=decimal,
        )

    def save(self, path: FilePath) -> None:
        """Write every field to a .npz or .mat file, which `load` reads back equal."""
        from ua_env.radio.network_files import save_network

        save_network(self, path)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FIELDS}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name in FIELDS:
            value = fields.get(name)  # an older pickle lacks the later fields
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            self.__dict__[name] = value

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Network is immutable; build a new one to change {name}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return all(_same(getattr(self, name), getattr(other, name)) for name in FIELDS)

    def __hash__(self) -> int:
        return hash((self.rates.shape, self.capacity.tobytes(), self.weights.tobytes()))

    def __repr__(self) -> str:
        return f"Network(num_users={self.num_users}, num_stations={self.num_stations}, slots={self.capacity.sum()})"


def _same(ours: Any, theirs: Any) -> bool:
    both_arrays = isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray)
    return np.array_equal(ours, theirs, equal_nan=both_arrays)


def _azimuths(azimuths: ArrayLike, num_stations: int) -> Floats:
    given = as_numbers("station_azimuths", azimuths)
    checked = finite_array("station_azimuths", np.where(np.isnan(given), 0, given), (num_stations,), signed=True)
    return np.where(np.isnan(given), np.nan, checked)


def _weights_and_levels(weights: ArrayLike | None, levels: ArrayLike | None, num_users: int) -> tuple[Floats, Floats]:
    given = np.ones(num_users) if weights is None else finite_array("weights", weights, (num_users,))
    refuse_where("weights", given, given == 0, "above 0")
    ladder = sorted_levels(given if levels is None else levels)
    # A weight that misses its level by rounding alone, as 0.1 * 3 misses 0.3, is that level.
    nearest = ladder[np.searchsorted((ladder[:-1] + ladder[1:]) / 2, given)]
    listed = np.array2string(ladder, threshold=8, separator=", ")
    refuse_where("weights", given, np.abs(nearest - given) > 1e-12 * given, f"one of weight_levels {listed}")
    return nearest, ladder
