"""A link table's numbers, whatever its format, and how they become rates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from ua_env._messages import counted, listing, note, warn
from ua_env._support import Array, Bools, Floats, Ints, check_choice, check_number
from ua_env.files.tables import TableOptions
from ua_env.files.vocabulary import Quantity, header_key, hinted_quantity, hints, named_quantity
from ua_env.radio.channels.base import from_db
from ua_env.radio.channels.rates import sinr_rates
from ua_env.radio.channels.urban import UrbanChannel
from ua_env.radio.checks import as_vector, finite_array

Labelled = Literal["none", "rows", "columns", "both"]
NoLink = str | float | Sequence[str | float]

#: The field that holds each meaning that describes a station or a user.
FIELDS = {"capacity": "capacity", "tier": "is_macro", "power": "power_dbm", "weight": "weights"}
#: The quantities that give a received power, so that noise and interference play a part.
FROM_POWER = ("path_loss", "gain", "gain_db", "rsrp_dbm")
DEFAULT_POWER_DBM = 40.0

#: RSRP is the power in one subcarrier, so it stands against the noise in one.
_SUBCARRIER_MHZ = 0.015
_WORDS = {
    "rate": "rates in bit/s/Hz",
    "path_loss": "path losses in dB",
    "gain": "linear gains",
    "gain_db": "gains in dB",
    "rsrp_dbm": "RSRP in dBm",
    "sinr_db": "SINR in dB",
    "sinr_linear": "linear SINR",
}
#: The value that stands for no link in each quantity in dB.
_NO_SIGNAL = {"path_loss": math.inf} | dict.fromkeys(("gain_db", "rsrp_dbm", "sinr_db"), -math.inf)
#: No real link is this weak, so such a value may be a tool's mark for none.
_TOO_WEAK = {"path_loss": 200.0, "gain": 1e-20, "gain_db": -200.0, "rsrp_dbm": -180.0, "sinr_db": -99.0}
RADIO_MAP_ADVICE = "give a radio map with Scenario.from_radio_map (--radio-map)"


@dataclass(frozen=True, kw_only=True)
class LinkOptions(TableOptions):
    """See `Network.load`. `default_interference` applies where the quantity allows it and `interference` is None."""

    capacity: Any = None
    weights: Any = None
    weight_levels: Any = None
    is_macro: Any = None
    quantity: Quantity | None = None
    path_loss: bool = False
    no_link: NoLink | None = None
    interference: str | None = None
    default_interference: str | None = None
    power_dbm: Any = None
    noise_dbm: float | None = None
    bandwidth_mhz: float | None = None
    max_efficiency: float | None = None
    variable: str | None = None
    time_axis: int | None = None
    labels: Labelled | None = None
    transpose: bool | None = None

    def __post_init__(self) -> None:
        choices = {"quantity": get_args(Quantity), "labels": get_args(Labelled), "time_axis": (0, 1, 2, -1)}
        choices |= dict.fromkeys(("interference", "default_interference"), ("none", "all"))
        for name, allowed in (choices | {"transpose": (False, True)}).items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), allowed)
        if self.path_loss and self.quantity not in (None, "path_loss"):
            raise ValueError(f"path_loss=True (--path-loss) contradicts quantity={self.quantity!r}")

    @property
    def roles(self) -> dict[str, list[str]]:
        return {} if self.stations is not None else super().roles

    @property
    def stations(self) -> Sequence[Any] | None:
        """The columns of a matrix, where `columns` is a list of them."""
        picked = [self.columns] if isinstance(self.columns, str) else self.columns
        return None if hasattr(picked, "keys") or not np.iterable(picked) else list(picked)

    @property
    def stated_quantity(self) -> Quantity | None:
        return "path_loss" if self.path_loss else self.quantity

    def quantity_of(self, name: str) -> Quantity:
        return self.stated_quantity or named_quantity(name) or "rate"

    def needs(self, field: str, name: str) -> bool:
        """Whether a file's own field plays a part beside values of this name. Otherwise it is not even read."""
        for_power = field in ("power_dbm", "noise_dbm")
        return getattr(self, field, None) is None and (not for_power or self.quantity_of(name) in FROM_POWER)

    @cached_property
    def no_link_marks(self) -> tuple[set[str], list[float]]:
        """The words and the numbers that mean no link. A blank is the word "", and in an array any word is NaN."""
        given: Any = [] if self.no_link is None else self.no_link
        words, numbers = set(), []
        for mark in given if isinstance(given, list | tuple) else [given]:
            try:
                number = float(mark)
            except (TypeError, ValueError):
                number = math.nan
            if math.isnan(number):
                words.add(str(mark).casefold().replace("blank", ""))
                words |= {""} if "nan" in words else set()  # as a DataFrame's NaN arrives
            else:
                numbers.append(number)
        return words, numbers


@dataclass(frozen=True, eq=False)
class LinkTable:
    """A file's numbers, before they mean anything.

    Attributes:
        values: (T, K, J), a matrix for each of T snapshots. The links that the file leaves out are masked.
        stacked: whether the file is a list of networks, even of one.
        fields: what else it holds, by the names of `Network`'s and `Network.load`'s parameters.
        name: the header or array name of the values.
        lines: (T, K, J) each value's row in a table.
        times: (T,) in seconds.
        users: a table's label for each user, or "" where it has none.
        oriented: whether the file itself shows which are the users.
        doubt: the words about any column that may be no station, which is the likeliest cause of a bad value.
    """

    values: Array
    stacked: bool = False
    fields: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    lines: Ints | None = None
    times: Floats | None = None
    users: list[str] | None = None
    oriented: bool = False
    doubt: str = ""

    def arranged(self, users: list[int], stations: list[int]) -> "LinkTable":
        """A table's links, with its users and stations in another order."""
        if self.lines is None or self.users is None:  # an array has no labels
            return self
        fields = {key: np.asarray(each)[users if key == "weights" else stations] for key, each in self.fields.items()}
        values, lines = (table[:, users][:, :, stations] for table in (self.values, self.lines))
        return replace(self, values=values, fields=fields, lines=lines, users=[self.users[user] for user in users])

    def refuse(self, bad: Bools, rule: str, advice: str) -> None:
        """Refuse the first value that `bad` marks."""
        if bad.any():
            snapshot, user, station = at = np.unravel_index(bad.argmax(), bad.shape)
            place = f"snapshot {snapshot}, user {user}" if self.stacked else f"user {user}"
            place = place if self.lines is None else f"row {self.lines[at]}"
            advice = f"{self.doubt}. Otherwise, {advice}" if self.doubt else advice
            raise ValueError(f"{place}, station {station}: {rule}, got {self.values[at]:g}; {advice}")


def rate_fields(links: LinkTable, options: LinkOptions, fields: dict[str, Any]) -> dict[str, Any]:
    """The (T, K, J) rates and, where known, the gains and each station's power."""
    quantity, saved = options.quantity_of(links.name), "format_version" in fields
    reason = f"from the name {links.name!r}" if named_quantity(links.name) else "by default"
    guess = "" if options.stated_quantity or saved else f" {reason}; quantity= (--quantity) says otherwise"
    note(f"values read as {_WORDS[quantity]}{guess}")
    values = np.ma.getdata(links.values).astype(np.float64)
    words, numbers = options.no_link_marks
    absent = np.ma.getmaskarray(links.values) | (np.isnan(values) & bool(words))
    for number in numbers:
        absent |= np.isclose(values, number, rtol=1e-7, atol=0)  # the file may hold single precision
    if absent.any():
        note(f"{counted(int(absent.sum()), 'value')} of {absent.size:,} absent or marked, and read as no link")
    values[absent] = no_signal = _NO_SIGNAL.get(quantity, 0.0)
    _refuse_impossible(links, values, quantity)
    if quantity in FROM_POWER:
        found = _from_power(values, quantity, options, fields)
    elif options.power_dbm is not None or options.noise_dbm is not None or options.interference == "all":
        raise ValueError(
            f"power_dbm, noise_dbm and interference apply only to path losses, gains and RSRP, not to "
            f"{_WORDS[quantity]}; add path_loss=True (--path-loss) or quantity= (--quantity)"
        )
    else:
        ratios = from_db(values) if quantity == "sinr_db" else values
        found = {"rates": values if quantity == "rate" else np.log2(1 + ratios)}
    if (values != no_signal).any() and not saved and options.quantity != "rate":
        best = found["rates"].max(axis=2)[(values != no_signal).any(axis=2)]
        _check_result(links, values[values != no_signal], best, options)
    return found


def _check_result(links: LinkTable, linked: Floats, best: Floats, options: LinkOptions) -> None:
    """Doubt the values of the links, or the `best` rates that they give the users."""
    quantity, near_zero = options.quantity_of(links.name), np.mean(best < 0.01) >= 0.9
    text = f"the values, {linked.min():.3g} to {linked.max():.3g}, are read as {_WORDS[quantity]}, but"
    if near_zero and quantity == "rate" and links.stacked and links.lines is None:
        raise ValueError(f"{text} nearly all are near 0; {RADIO_MAP_ADVICE}, or snapshots of gains with {_say('gain')}")
    sign = -1 if quantity == "path_loss" else 1
    weakest = sign * (sign * linked).min()
    is_set = re.fullmatch(r"-?(\d+|9+\.9+|1e.\d+)", f"{weakest:.7g}") or np.sum(linked == weakest) > 1  # not measured
    is_mark = is_set and sign * weakest <= sign * _TOO_WEAK.get(quantity, -math.inf)
    real = linked[linked != weakest] if is_mark else linked
    if real.size and (suspicion := _suspicion(real, quantity, links.name, options)):
        warn(f"{text} {suspicion}")
    elif is_mark:
        warn(f"{text} no link is as weak as {weakest:g}; if that marks none, say no_link={weakest:.9g} (--no-link)")
    elif near_zero:
        warn(f"{text} nearly all rates are near 0; check quantity= (--quantity), and power_dbm= and noise_dbm= in dBm")


def _say(quantity: str) -> str:
    return f"quantity={quantity!r} (--quantity {quantity})"


def _refuse_impossible(links: LinkTable, values: Floats, quantity: Quantity) -> None:
    mark = "if that means no link, say no_link={} (--no-link)".format
    links.refuse(np.isnan(values), "a link must be a number", mark("'nan'"))
    likely = "gain_db" if re.search("(?i)gain|loss", quantity + links.name) else hinted_quantity(links.name)
    levels = sorted(("rsrp_dbm", "gain_db", "sinr_db"), key=lambda each: each != likely)
    in_db = ", ".join(f"for {_WORDS[each]} say {_say(each)}" for each in levels)
    if quantity == "path_loss":
        links.refuse(values < 0, "a path loss must be above 0 dB", f"{in_db}, and for no link inf or no_link=")
        advice = _say("gain") + " reads linear gains" if values.max() < 1 else "no path is inf; " + mark(0)
        links.refuse(values == 0, "a path loss must be above 0 dB", advice)
    elif quantity in _NO_SIGNAL:
        linear = f"for a linear ratio say {_say('sinr_linear')}; " if quantity == "sinr_db" else ""
        links.refuse(values > 300, "a level must be at most 300 dB", linear + mark(f"{values.max():g}"))
        links.refuse((values == 0) & (quantity == "rsrp_dbm"), "no RSRP is exactly 0 dBm", mark(0))
    else:
        rule = f"{_WORDS[quantity]} must be finite and at least 0"
        links.refuse(values < 0, rule, f"{in_db}, and for a mark of no link no_link=")
        links.refuse(np.isinf(values), rule, f"for path losses say {_say('path_loss')}, or else no_link='inf'")


def _suspicion(linked: Floats, quantity: Quantity, name: str, options: LinkOptions) -> str | None:
    """What the values look like, if not like their quantity."""
    low, median, high = linked.min(), np.median(linked), linked.max()
    unitless = header_key(name) in ("sinr", "snr") and options.quantity is None
    like_gains = f"look like linear gains; if so, say {_say('gain')}"
    like_losses = f"look like path losses; if so, say {_say('path_loss')}"
    like_powers = f"look like received powers; if so, say {_say('rsrp_dbm')}"
    like_watts = (
        f"look like watts; if so, say {_say('gain')} with power_dbm=30 and noise_dbm=-123.2, that of one subcarrier"
    )
    sure = f". If they are rates, {_say('rate')} ends this warning"
    doubts_name = not named_quantity(name) and bool(hints(name))
    hinted = hinted_quantity(name) or "rate"
    signs = {
        "rate": [
            (doubts_name and hinted != "rate", f"are called {name!r}; for {_WORDS[hinted]}, say {_say(hinted)}{sure}"),
            (high < 0.1, like_gains + sure),
            (high > 400, f"look like throughputs or ids; divide by the bandwidth, or pick columns= (--columns){sure}"),
            (median > 50, like_losses + sure),
            (median > 25, f"look like dB; for an SINR, say {_say('sinr_db')}{sure}"),
            (doubts_name, f"are called {name!r}; see quantity=, and divide a throughput by the bandwidth{sure}"),
        ],
        "path_loss": [
            (median < 1, like_gains),
            (median < 25, "are too low for that; see quantity= (--quantity)"),
            (median > 1e4 and low > 400, f"look like linear losses; give their inverses with {_say('gain')}"),
            (low < 5, "the lowest would be the best link; if it marks no link, say no_link= (--no-link)"),
        ],
        "gain": [
            (high > 1, f"a path gain is at most 1; for dB say {_say('path_loss')}, or else {_say('sinr_linear')}")
        ],
        "gain_db": [(median > 0, like_losses), (high >= 0, "one of 0 dB is no path gain; see no_link= (--no-link)")],
        "rsrp_dbm": [(low > 0 and high < 1e-3, like_watts), (high > 0, "RSRP lies below 0 dBm; see quantity=")],
        "sinr_db": [
            (median > 60 and low > 30, like_losses),
            (median < -50, like_powers),
            (low >= 0 and (high > 80 or unitless), f"may be linear; if so, say {_say('sinr_linear')}"),
            (
                np.sum(linked == 0) > 1 + linked.size / 5,
                "many are exactly 0; if that means no link, say no_link=0 (--no-link)",
            ),
        ],
    }
    return next((text for shown, text in signs.get(quantity, []) if shown), None)


def _from_power(values: Floats, quantity: Quantity, options: LinkOptions, fields: dict[str, Any]) -> dict[str, Any]:
    is_rsrp = quantity == "rsrp_dbm"
    if is_rsrp and options.power_dbm is not None:
        raise ValueError("power_dbm has no effect on RSRP, which includes it")
    band = _SUBCARRIER_MHZ if is_rsrp else fields.get("bandwidth_mhz", UrbanChannel.bandwidth_mhz)
    power = as_vector("power_dbm", fields.get("power_dbm", DEFAULT_POWER_DBM))
    power = finite_array("power_dbm", power, (1,) if len(power) == 1 else values.shape[2:], signed=True)
    noise = check_number("noise_dbm", fields.get("noise_dbm", UrbanChannel(bandwidth_mhz=band).noise_dbm))
    if np.abs(power - noise).max() > 1000:
        raise ValueError("power_dbm and noise_dbm are over 1,000 dB apart; both must be in dBm")
    decibels = -values if quantity == "path_loss" else values - power if is_rsrp else values
    gains, station_power = values if quantity == "gain" else from_db(decibels), from_db(power - noise)
    shared = (options.interference or options.default_interference) == "all"
    rates = sinr_rates(gains * station_power) if shared else np.log2(1 + gains * station_power)
    assumed = {name: "" if f"{name}_dbm" in fields else f" (assumed; --{name}-dbm)" for name in ("power", "noise")}
    note(
        ("" if is_rsrp else f"power {listing(f'{each:g}' for each in power)} dBm{assumed['power']}, ")
        + f"noise {noise:.4g} dBm{' a subcarrier' if is_rsrp else ''}{assumed['noise']}, "
        + ("all stations interfere" if shared else "no interference (--interference all adds it)")
    )
    return {"rates": rates, "gains": gains, "station_power": np.broadcast_to(station_power, values.shape[2:])}
