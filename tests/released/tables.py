"""Small tables of each kind from a seed, each with the truth that it was made from.

As a script, it prints the verdicts of the ua_env that Python finds. It draws only with `random.random`, whose sequence
no version of Python changes. tables.json pins these tables, so add new kinds and leave these as they are.
"""

import csv
import hashlib
import io
import json
import random
import tempfile
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from ua_env import Network, Scenario

COUNT = 200
PEOPLE = ["ann", "Max", "Zoë", "li", "omar", "Dean", "eve"]
PLACES = ["Town hall", "North", "King's Cross", "Bus station", "Hill S", "Long Street", "Quay", "Radio tower", "East"]
STATION_NAMES = ["BS{}", "cell_{}", "AP {}", "gNB-{}", "X{}", "Cell ID {}", "eNodeB {}", "Site {}"]
USERS = ["user", "User ID", "ue", "UE_ID", "imsi", "device", "vehicle", "id", "name", "person", "taxi", "uid", "node"]
STATIONS = ["cell", "Cell ID", "station", "bs", "PCI", "gNB id", "site", "ap", "tx"]
#: Each header, with the cell for a number of seconds.
TIMES = {
    "time": str,
    "Time (s)": str,
    "time_ms": lambda seconds: str(1000 * seconds),
    "timestamp": lambda seconds: str(1_800_000_000 + seconds),
    "Timestamp": lambda seconds: f"2027-03-25 10:{seconds // 60:02}:{seconds % 60:02}",
    "TIME": lambda seconds: f"10:{seconds // 60:02}:{seconds % 60:02}",
    "datetime": lambda seconds: f"25/03/2027 10:{seconds // 60:02}:{seconds % 60:02}",
}
#: Each quantity, with its headers and its value at an SNR in dB, for 40 dBm over noise of -90 dBm.
QUANTITIES = {
    "rate": (["rate", "Rate (bit/s/Hz)", "spectral_efficiency"], lambda snr: np.log2(1 + 10 ** (snr / 10))),
    "path_loss": (["path_loss", "PathLoss (dB)", "coupling_loss_db"], lambda snr: 130 - snr),
    "gain_db": (["gain_db", "Path gain (dB)"], lambda snr: snr - 130),
    "rsrp_dbm": (["rsrp", "RSRP (dBm)", "ss_rsrp"], lambda snr: snr - 90),
    "sinr_db": (["sinr_db", "SINR (dB)", "snr_db"], lambda snr: snr),
}
#: The headers of each pair of coordinates, and the metres in one of its units. Degrees are those at 48.1 N, 11.5 E.
PLANES = {("x", "y"): 1, ("X (m)", "Y (m)"): 1, ("easting", "northing"): 1, ("x_km", "y_km"): 1000, ("posX", "posY"): 1}
DEGREES = [("lon", "lat"), ("Longitude", "Latitude"), ("lng", "lat"), ("LON", "LAT"), ("gps_lon", "gps_lat")]


@dataclass
class Table:
    """A table is `clean` if it leaves no doubt. `roles` is what its owner would answer, when asked for a HEADER."""

    kind: str
    text: str
    truth: list
    options: dict = field(default_factory=dict)
    clean: bool = True
    roles: dict = field(default_factory=dict)
    sites: str = ""


class Draw(random.Random):
    def below(self, count):
        return int(self.random() * count)

    def pick(self, choices):
        return list(choices)[self.below(len(choices))]

    def mixed(self, items):
        return sorted(items, key=lambda _: self.random())

    def numbers(self, low, high, *shape):
        """With two decimals, of which the last is never 0."""
        tenths = [self.below(10 * (high - low)) / 10 + (1 + self.below(9)) / 100 for _ in range(np.prod(shape))]
        return np.round(low + np.reshape(tenths, shape), 2)

    def ids(self, count, names):
        """Names, a count, or rising numbers."""
        rising = np.cumsum([3 + self.below(40) for _ in range(count)]).tolist()
        return [str(each) for each in self.pick([self.mixed(names)[:count], range(count), range(1, count + 1), rising])]

    def text(self, rows):
        """As scripts and spreadsheets save it."""
        (delimiter, mark), file = self.pick([",.", ",.", ",.", ";,", "\t."]), io.StringIO()
        cells = (
            [f"{each:.9g}".replace(".", mark) if isinstance(each, float) else each for each in row] for row in rows
        )
        csv.writer(file, delimiter=delimiter, lineterminator=self.pick(["\n", "\r\n"])).writerows(cells)
        return self.pick(["", "", "\ufeff"]) + file.getvalue()


def rows_of(columns):
    return [[header for header, _ in columns], *map(list, zip(*(cells for _, cells in columns), strict=True))]


def links(draw, quantities):
    """A quantity, its (T, K, J) values and their rates, and the options that give the link budget."""
    quantity, snr = (
        draw.pick(quantities),
        draw.numbers(-4, 24, draw.pick([1, 1, 3]), 3 + draw.below(4), 2 + draw.below(3)),
    )
    options = {"noise_dbm": -90} if quantity in ("path_loss", "gain_db", "rsrp_dbm") else {}
    return quantity, np.round(QUANTITIES[quantity][1](snr), 5), QUANTITIES["rate"][1](snr), options


def matrix(draw):
    quantity, values, rates, options = links(draw, ["rate", "rate", "path_loss", "sinr_db"])
    rounds, users, stations = values.shape
    names = [draw.pick(STATION_NAMES)] * stations
    names = draw.pick([draw.mixed(PLACES)[:stations], [name.format(j + 1) for j, name in enumerate(names)], "ABCD"])
    names = [f"SINR {name} (dB)" if quantity == "sinr_db" else name for name in names[:stations]]
    options |= {"path_loss": True} if quantity == "path_loss" else {}
    columns = list(zip(names, values.reshape(-1, stations).T.tolist(), strict=True))
    labelled, extra, clean = rounds > 1 or draw.random() < 0.8, draw.below(8), True
    if extra < 2:  # a column that is no station
        header = draw.pick(["ue_x", "posY", "Speed (km/h)", "distance_m", "best_sinr", "Altitude", "load", "ue_height"])
        columns.insert(draw.pick([0, stations]), (header, draw.numbers(1, 20, rounds * users).tolist()))
        clean = False
    if labelled:
        columns.insert(0, (draw.pick([*USERS, *[""] * (rounds == 1)]), draw.ids(users, PEOPLE) * rounds))
    if rounds > 1:
        time, place = draw.pick(TIMES), draw.pick([0, 1] + [len(columns)] * (extra == 2))
        time = draw.pick(["time", "time_s", "elapsed (s)"]) if place > 1 else time
        columns.insert(place, (time, [TIMES.get(time, str)(10 * t) for t in range(rounds) for _ in range(users)]))
        clean = clean and place < 2 and columns[1][0] != "name"  # above numbers, that may be a station
    rows, capacity = rows_of(columns), [1] * stations
    if labelled and rounds == 1 and extra in (3, 4):
        capacity = [1 + draw.below(4) for _ in names]
        rows.append([draw.pick(["capacity", "Capacity"]), *capacity])
    else:
        options["capacity"] = 1
    if not labelled and clean and quantity != "sinr_db" and draw.random() < 0.5:
        rows, names = rows[1:], None
    return Table("network", draw.text(rows), [rates, names, capacity], options, clean)


def long(draw):
    quantity, values, rates, options = links(draw, QUANTITIES)
    rounds, users, stations = values.shape
    people, cells = draw.ids(users, PEOPLE), draw.ids(stations, PLACES)
    t, k, j = np.indices(values.shape).reshape(3, -1).tolist()
    value, user, extra = draw.pick(QUANTITIES[quantity][0]), draw.pick(USERS), draw.below(10)
    value = draw.pick(["dl_{}", "{} avg", "mean {}"]).format(value) if extra == 0 else value
    user = draw.pick(["subscriber", "Teilnehmer"]) if extra == 1 else user
    columns = [(user, [people[each] for each in k]), (draw.pick(STATIONS), [cells[each] for each in j])]
    columns.append((value, values.ravel().tolist()))
    capacity = [1 + draw.below(4) if extra == 2 else 1 for _ in cells]
    options |= {} if extra == 2 else {"capacity": 1}
    others = {2: ("capacity", [capacity[each] for each in j]), 3: ("remark", [draw.pick(["ok", "redo"]) for _ in t])}
    if quantity == "path_loss":
        others |= {4: ("tx_power_dbm", [40] * len(t)), 5: ("power_dbm", (40 - values).ravel().tolist())}
    columns += [others[extra]] if extra in others else []
    if rounds > 1:
        time = draw.pick(TIMES)
        columns.append((time, [TIMES[time](10 * each) for each in t]))
    rows = rows_of(draw.mixed(columns) if draw.random() < 0.5 else columns)
    if extra == 6:  # one link does not exist
        del rows[-1]
        rates[-1, -1, -1] = 0
    clean = extra > 1 and not (extra == 5 and extra in others)
    return Table("network", draw.text(rows), [rates, cells, capacity], options, clean, {"user": user, "value": value})


def placed(draw, *groups):
    """For each group of points in metres, its two columns in one kind of coordinates."""
    headers = draw.pick([*PLANES, *DEGREES])
    scale, origin = (PLANES[headers], 0) if headers in PLANES else ([74480, 111190], [11.5, 48.1])
    return [list(zip(headers, (origin + points / scale).T.tolist(), strict=True)) for points in groups]


def sites(draw):
    count = 2 + draw.below(5)
    points = draw.numbers(0, 900, count, 2) + np.outer(range(count), [40, 0])
    macros, dbm = [True] + [draw.random() < 0.3 for _ in points[1:]], draw.numbers(20, 46, count)
    [columns], extra = placed(draw, points), draw.below(10)
    header, *words = draw.pick([("tier", "pico", "macro"), ("Type", "Small cell", "Macro"), ("is_macro", 0, 1)])
    powers = {"power_dbm": dbm, "Tx Power (dBm)": dbm, "power_w": 10 ** (dbm / 10 - 3), "ptx_dbw": dbm - 30, "": dbm}
    power = "power" if extra == 0 else draw.pick(powers)
    columns += [(header, [words[each] for each in macros])]
    columns += [(power, powers.get(power, dbm).tolist())] * bool(power)
    columns += [(draw.pick(["name", "site_id", "Site", "id"]), draw.ids(count, PLACES))] * (extra < 7)
    columns += [(draw.pick(["owner", "postcode", "built"]), [2000 + draw.below(25) for _ in points])] * (extra % 2)
    rows = [["Our sites"]] * (extra == 5) + rows_of(draw.mixed(columns))
    return Table("sites", draw.text(rows), [points - points[0], macros, dbm if power else None], clean=extra > 0)


def beside_sites(draw, points):
    """The text of two sites, of which the first is at the origin, and the columns of these points."""
    masts, columns = placed(draw, np.array([[0.0, 0], [800.25, 600.25]]), points)
    return draw.text(rows_of([*masts, ("tier", ["macro", "pico"])])), columns


def users(draw):
    points = draw.numbers(0, 900, 2 + draw.below(6), 2)
    masts, columns = beside_sites(draw, points)
    columns += [(draw.pick(USERS), draw.ids(len(points), PEOPLE))] * draw.below(2)
    columns += [(draw.pick(["floor", "demand"]), [draw.below(9) for _ in points])] * draw.below(2)
    return Table("users", draw.text(rows_of(draw.mixed(columns))), [points], sites=masts)


def trace(draw):
    count, steps, extra = 1 + draw.below(4), 3 + draw.below(3), draw.below(10)
    paths = draw.numbers(0, 600, count, 1, 2) + draw.numbers(20, 90, count, steps, 2).cumsum(axis=1)
    order = [(k, t) for k in range(count) for t in range(steps)]
    order = draw.pick([order, sorted(order, key=lambda pair: pair[1])])
    masts, columns = beside_sites(draw, np.array([paths[pair] for pair in order]))
    times = {"Time (minutes)": lambda seconds: seconds / 60, "elapsed_ms": TIMES["time_ms"]} if extra == 0 else TIMES
    time, user, names = draw.pick(times), "walker" if extra == 1 else draw.pick(USERS), draw.ids(count, PEOPLE)
    columns.append((time, [times[time](30 * t) for _, t in order]))
    if count > 1 or extra > 5:
        columns.append((user, [names[k] for k, _ in order]))
    elif extra == 2:  # a counter of bytes
        columns.append(("rx", [1500 * t for _, t in order]))
    columns += [("speed", draw.numbers(0, 3, len(order)).tolist())] * draw.below(2)
    clean = extra > 2 or (extra == 2 and count > 1)
    truth = [np.tile(30.0 * np.arange(steps), (count, 1)), paths]
    return Table("trace", draw.text(rows_of(draw.mixed(columns))), truth, {}, clean, {"id": user, "time": time}, masts)


KINDS = {make.__name__: make for make in (matrix, long, sites, users, trace)}


@cache
def tables(kind):
    return [KINDS[kind](Draw(f"{kind} {seed}")) for seed in range(COUNT)]


def digest(kind):
    return hashlib.sha256("".join(table.sites + table.text for table in tables(kind)).encode()).hexdigest()[:16]


def _found(table, path, masts, options):
    """What a table gives, in the form of its truth."""
    if table.kind == "network":
        networks = Network.load(path, **options)
        networks = networks if isinstance(networks, list) else [networks]
        return [[each.rates for each in networks], networks[0].station_names, networks[0].capacity]
    if table.kind == "sites":
        found = Scenario.from_sites(path, **options).sites
        return [np.subtract(found.positions, found.positions[0]), found.is_macro, found.power_dbm]
    scenario = Scenario.from_sites(masts, **{table.kind: path}, **options)
    if table.kind == "users":
        return [np.subtract(scenario.user_positions, scenario.sites.positions[0])]
    times, paths = zip(*scenario.trace.paths(), strict=True)
    return [times, [np.subtract(each, scenario.sites.positions[0]) for each in paths]]


def _same(found, truth, slack):
    if truth is None or found is None:
        return found is truth
    if isinstance(truth[0], str):
        return list(found) == truth
    try:
        return np.shape(found) == np.shape(truth) and np.allclose(np.array(found, float), truth, rtol=0, atol=slack)
    except ValueError:  # ragged
        return False


def read(table, folder, **more):
    """The verdict, + for read right, - for read wrong or x for refused, and all that was said of the table."""
    path, masts = folder / "table.csv", folder / "sites.csv"
    path.write_bytes(table.text.encode())
    masts.write_bytes(table.sites.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = _found(table, path, masts, table.options | more)
        except (ValueError, TypeError) as error:  # a release may lack an argument
            return "x", str(error)
    # Degrees are made on a flat Earth, so positions agree to half a metre.
    slacks = {"network": [1e-4] * 3, "sites": [0.5, 0, 1e-4], "users": [0.5], "trace": [1e-6, 0.5]}[table.kind]
    right = all(map(_same, found, table.truth, slacks))
    return "+" if right else "-", " ".join(str(each.message) for each in caught)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(json.dumps({kind: "".join(read(each, Path(name))[0] for each in tables(kind)) for kind in KINDS}))
