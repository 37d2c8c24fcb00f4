"""One network, or a batch of them: who can reach which station at what rate, and what each user will pay for it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ua_env._messages import naming
from ua_env._support import Array, Bools, FilePath, Floats, Ints, check_number
from ua_env.radio.checks import (
    as_numbers,
    check_size,
    count_array,
    finite_array,
    flag_array,
    refuse_where,
    sorted_levels,
)
from ua_env.radio.labels import Labels, aligned, pandas_labels

if TYPE_CHECKING:
    from ua_env.files.formats.table import TableLike
    from ua_env.files.links import Labelled, NoLink
    from ua_env.files.tables import Columns
    from ua_env.files.vocabulary import Quantity

    PerOwner = ArrayLike | Mapping[Any, Any] | FilePath | None

DEFAULT_BANDWIDTH_MHZ = 20.0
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
FIELDS = (*ARRAY_FIELDS, "station_names", "station_azimuths", "station_power", "bandwidth_mhz")
_STACKED = tuple(name for name in FIELDS if name not in ("weight_levels", "station_names", "bandwidth_mhz"))
# Two to a higher rate than this would overflow.
_HIGHEST_RATE = 1000.0


def unit_values_of(rates: Floats) -> Floats:
    """What each link is worth to a user of weight 1: max(log2 rate, 0)."""
    values: Floats = np.maximum(rates, 1.0)
    np.log2(values, out=values)
    return values


class Origin(TypedDict, total=False):
    """What is known of where a network came from. It plays no part in equality, and `save` leaves it out."""

    user_names: Labels
    #: Of a snapshot, in seconds.
    time: float | None
    #: What a cellular game has yet to say about it, by topic.
    warnings: dict[str, str]


def origin_of(network: Network) -> Origin:
    origin: Origin = network.__dict__.setdefault("_origin", {})
    return origin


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

    A pandas Series of capacities, weights or tiers is matched by label with a DataFrame of rates. Two networks are
    equal if they have the same fields with the same values; a bandwidth that is not given counts as 20 MHz.

    Raises:
        ValueError: if an array has the wrong shape, or holds a value that cannot be right.

    Example:
        ```python
        from ua_env import Network

        network = Network([[16, 8], [8, 2]], capacity=[1, 1], weights=[0.5, 1])
        print(network.values)
        ```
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
        names = pandas_labels(rates, 1) if station_names is None else list(map(str, station_names))
        weights = aligned("weights", weights, pandas_labels(rates, 0))
        is_macro = np.arange(stations) == 0 if is_macro is None else aligned("is_macro", is_macro, names)
        fields: dict[str, Any] = {"rates": finite_array("rates", table, table.shape)}
        fields["capacity"] = count_array("capacity", aligned("capacity", capacity, names), (stations,))
        fields["weights"], fields["weight_levels"] = _weights_and_levels(weights, weight_levels, users)
        fields["is_macro"] = flag_array("is_macro", is_macro, (stations,))
        for name, value, shape in (
            ("user_positions", user_positions, (users, 2)),
            ("station_positions", station_positions, (stations, 2)),
            ("gains", gains, table.shape),
            ("station_power", station_power, (stations,)),
        ):
            fields[name] = None if value is None else finite_array(name, value, shape, signed="positions" in name)
        if station_names is not None:
            if len(station_names) != stations:
                raise ValueError(f"station_names must hold {stations} names, got {len(station_names)}")
            fields["station_names"] = tuple(map(str, station_names))
        if bandwidth_mhz is not None:
            fields["bandwidth_mhz"] = check_number("bandwidth_mhz", bandwidth_mhz, above=0)
        if station_azimuths is not None:
            fields["station_azimuths"] = _azimuths(station_azimuths, stations)
        self.__setstate__(fields)

    @property
    def num_users(self) -> int:
        """K, the number of users."""
        return int(self.rates.shape[0])

    @property
    def num_stations(self) -> int:
        """J, the number of stations."""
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
        path: TableLike | Array,
        capacity: PerOwner = None,
        *,
        weights: PerOwner = None,
        weight_levels: ArrayLike | None = None,
        is_macro: PerOwner = None,
        quantity: Quantity | None = None,
        path_loss: bool = False,
        no_link: NoLink | None = None,
        interference: Literal["none", "all"] | None = None,
        power_dbm: PerOwner = None,
        noise_dbm: float | None = None,
        bandwidth_mhz: float | None = None,
        max_efficiency: float | None = None,
        columns: Columns | Sequence[str | int] | None = None,
        where: Mapping[str, Any] | None = None,
        transpose: bool | None = None,
        labels: Labelled | None = None,
        variable: str | None = None,
        time_axis: int | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Network | list[Network]:
        """Read a user-by-station matrix, or a long table with a row for each link.

        A guess that can change a number gives a `UserWarning`, which names the argument that settles it. What was
        read goes to the logger `ua_env.files`, at the level INFO.

        Args:
            path: delimited text, .xlsx, JSON, .npy, .npz or .mat; or a DataFrame, a dict of columns or an array.
            capacity: one number for all stations, a list, a file, or a dict or Series by the stations' labels. It
                replaces any capacities in the file.
            weights: of the users, in the same forms; 1 by default.
            weight_levels: the public set that weights come from; by default the distinct weights.
            is_macro: which stations are macros, in the same forms; by default station 0.
            quantity: what the numbers are: "rate" (bit/s/Hz), "path_loss" (dB), "gain", "gain_db", "rsrp_dbm",
                "sinr_db" or "sinr_linear". By default what their column or array is named, or else rates.
            path_loss: the same as quantity="path_loss".
            no_link: what marks a missing link: "blank", a word, a number, or a list of these.
            interference: for losses, gains and RSRP, "all" rates a link by its SINR, and "none" by its SNR. The
                default is "none", with a warning if a handover or balancing game then plays the network.
            power_dbm: for losses and gains, of all stations or of each; by default the file's, or 40.
            noise_dbm: by default that of the band, or for RSRP of 15 kHz, at a noise figure of 9 dB.
            bandwidth_mhz: for the default noise, 20 unless given; it also turns rates into throughputs.
            max_efficiency: caps the rates, in bit/s/Hz.
            columns: a matrix's stations, as a list; or the header for each role, such as {"value": "RSRP"}.
            where: keeps the rows that hold a value, or one of a list, in each column, such as {"earfcn": 1300}.
            transpose: True if the rows of a matrix are the stations. False ends the warning that they may be.
            labels: which of a table's "rows" and "columns" are labelled, or "both" or "none", where not clear.
            variable: the matrix's name in a .npz or .mat file, where that is not clear.
            time_axis: of a 3-D array; by default the first, or in a .mat file the last.
            sheet: of a workbook, by name or by number from 1.
            encoding: of a text file that is not Unicode or Windows-1252.
            decimal: "." or ",", where a text file leaves it in doubt.

        Returns:
            One network; or for a 3-D array or a table with a time column, a list of them, which `Replay` can play.

        Raises:
            ValueError: if the data cannot be right, or can be read in two ways. It names the file, row and remedy.
            OSError: if a file cannot be opened.

        Example:
            ```python
            from ua_env import Network

            losses = {"user": ["ann", "bob"], "north": [92.5, 110.0], "south": [104.0, 88.5]}
            network = Network.load(losses, {"south": 1, "north": 2}, quantity="path_loss", interference="all")
            ```
        """
        options = {name: value for name, value in locals().items() if name not in ("cls", "path")}
        from ua_env.files.links import LinkOptions
        from ua_env.files.networks import read_networks

        return read_networks([path], LinkOptions(**options))

    def save(self, path: FilePath) -> None:
        """Write every field to a file, which `load` reads back equal.

        Args:
            path: ends in .npz or .mat.

        Raises:
            ValueError: for any other suffix.
        """
        from ua_env.files.formats.arrays import write_arrays
        from ua_env.files.link_arrays import FORMAT_VERSION

        fields = {name: getattr(self, name) for name in FIELDS if getattr(self, name) is not None}
        with naming(path):
            write_arrays(Path(path), {"format_version": FORMAT_VERSION, **fields})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name in (*FIELDS, "_origin")}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name in FIELDS:
            value = fields.get(name)  # an older pickle lacks the later fields
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            self.__dict__[name] = value
        if "_origin" in fields:
            self.__dict__["_origin"] = fields["_origin"]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Network is immutable; build a new one to change {name}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return all(_same(name, getattr(self, name), getattr(other, name)) for name in FIELDS)

    def __hash__(self) -> int:
        return hash((self.rates.shape, self.capacity.tobytes(), self.weights.tobytes()))

    def __repr__(self) -> str:
        return f"Network(num_users={self.num_users}, num_stations={self.num_stations}, slots={self.capacity.sum()})"


def _same(name: str, ours: Any, theirs: Any) -> bool:
    if name == "bandwidth_mhz":
        return bool((ours or DEFAULT_BANDWIDTH_MHZ) == (theirs or DEFAULT_BANDWIDTH_MHZ))
    if ours is None or theirs is None:
        return ours is theirs
    return np.array_equal(ours, theirs, equal_nan=name == "station_azimuths")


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


@dataclass(frozen=True, eq=False)
class NetworkBatch:
    """B networks, with the fields of `Network` behind a batch axis. Nothing is checked.

    Attributes:
        rates: (B, K, J) in bit/s/Hz.
        capacity: (B, J) how many users each station can serve.
        weights: (B, K) each user's private weight.
        weight_levels: the public set of weights, which all networks share.
        is_macro: (B, J) which stations are macros.
        user_positions: (B, K, 2) in metres.
        station_positions: (B, J, 2) in metres.
        gains: (B, K, J) linear path gains.
        station_names: each network's labels for its stations.
        carry: what the source that drew the batch needs to advance it.
        bandwidth_mhz: of each network.
        station_azimuths: (B, J) in degrees counter-clockwise from the x axis.
        station_power: (B, J) transmit power over noise, linear.
        active: (B, K) who wants service, or None for everyone. An idle user's rates are 0. An active user whose rates
            are all 0 is in a coverage hole.
    """

    rates: Floats
    capacity: Ints
    weights: Floats
    weight_levels: Floats
    is_macro: Bools
    user_positions: Floats | None = None
    station_positions: Floats | None = None
    gains: Floats | None = None
    station_names: Sequence[tuple[str, ...] | None] | None = None
    carry: Any = None
    bandwidth_mhz: Sequence[float | None] | None = None
    station_azimuths: Floats | None = None
    station_power: Floats | None = None
    active: Bools | None = None

    @classmethod
    def of(cls, networks: Sequence[Network]) -> NetworkBatch:
        """Stack networks of one shape. An optional array is kept if all of them have it.

        Args:
            networks: B networks.

        Returns:
            The batch, with the weight levels of all of them.
        """
        fields: dict[str, Any] = {}
        for name in _STACKED:
            rows = [getattr(network, name) for network in networks]
            fields[name] = None if any(row is None for row in rows) else np.array(rows)
        return cls(
            weight_levels=np.unique(np.concatenate([network.weight_levels for network in networks])),
            station_names=[network.station_names for network in networks],
            bandwidth_mhz=[network.bandwidth_mhz for network in networks],
            **fields,
        )

    @cached_property
    def unit_values(self) -> Floats:
        """(B, K, J) what each link is worth at weight 1."""
        return unit_values_of(self.rates)

    @cached_property
    def values(self) -> Floats:
        """(B, K, J) what each link is worth to its user."""
        return self.unit_values * self.weights[:, :, None]

    @cached_property
    def bandwidths(self) -> Floats:
        """(B,) each network's bandwidth in MHz; 20 for one that states none."""
        stated = self.bandwidth_mhz or [None] * len(self.rates)
        return np.array([DEFAULT_BANDWIDTH_MHZ if each is None else each for each in stated])

    @cached_property
    def signals(self) -> Floats:
        """(B, K, J) linear received power over noise, or else the SINR that the rate implies. 0 where no link is."""
        if self.gains is None or self.station_power is None:
            return np.expm1(np.minimum(self.rates, _HIGHEST_RATE) * math.log(2))
        signals = self.gains * self.station_power[:, None, :]
        if self.rates.min() == 0:
            signals[self.rates == 0] = 0
        return signals

    def network(self, index: int) -> Network:
        """One row of the batch.

        Args:
            index: from 0 to B - 1.

        Returns:
            A `Network` that shares the batch's memory.
        """
        fields: dict[str, Any] = {"weight_levels": self.weight_levels}
        for name in (*_STACKED, "station_names", "bandwidth_mhz"):
            stacked = getattr(self, name)
            fields[name] = None if stacked is None else stacked[index]
        network = Network.__new__(Network)
        network.__setstate__(fields)
        return network
