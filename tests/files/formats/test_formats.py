"""Every format reads back the same table, keeps its limits, and survives damage."""

import csv
import datetime
import gzip
import io
import json
import pickle
import struct
import zipfile
import zlib
from itertools import product

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from expected import GUESSED_TIER, POWER_WITHOUT_UNIT
from files.deployments import read_deployment
from scipy import sparse
from scipy.io import savemat

from ua_env import Network
from ua_env.files.formats import workbook
from ua_env.files.formats.arrays import read_arrays


def rows_of(table):
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def delimited(table, delimiter=",", decimal=".", encoding="utf-8"):
    text = io.StringIO()
    for row in rows_of(table):
        cells = [repr(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row]
        csv.writer(text, delimiter=delimiter).writerow(cells)
    return text.getvalue().encode(encoding)


def xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def records(table):
    return [dict(zip(table, row, strict=True)) for row in rows_of(table)[1:]]


def geojson(table):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in records(table)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def matlab(arrays, **options):
    file = io.BytesIO()
    savemat(file, arrays, **options)
    return file.getvalue()


def matlab_73(arrays, extend=lambda file: None):
    """As MATLAB lays it out: HDF5 behind a text header, with arrays transposed, and structs as groups."""

    def add(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                add(node, field, member)
        elif isinstance(value, list) and isinstance(value[0], dict):  # a struct array, whose fields have no class
            node, kind, refs = group.create_group(name), "struct", group.file.require_group("#refs#")
            for field in value[0]:
                entries = [[add(refs, f"{name}{field}{at}", each[field]).ref] for at, each in enumerate(value)]
                node.create_dataset(field, data=entries, dtype=h5py.ref_dtype)
        elif sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node["data"], node["ir"], node["jc"] = value.data, value.indices, value.indptr
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(each)] for each in value], "u2")), "char"
        elif isinstance(value, tuple):
            refs = [[add(group.file.require_group("#refs#"), f"{name}{at}", each).ref] for at, each in enumerate(value)]
            node, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            add(file, name, value)
        extend(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def numpy_file(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def table_forms(table):
    return {
        "a.csv": delimited(table),
        "semicolons.csv": delimited(table, ";", ",", "utf-8-sig"),
        "a.tsv": delimited(table, "\t", encoding="utf-16"),
        "a.csv.gz": gzip.compress(delimited(table, "|"), mtime=0),
        "a.xlsx": xlsx(one=rows_of(table)),
        "records.json": json.dumps(records(table)).encode(),
        "columns.json": json.dumps(table).encode(),
    }


NAMES = ["007", "1e5", "Café, north", '5" mast', "中央", "TRUE", "+cmd", "a;b"]


def random_sites(rng):
    count = int(rng.integers(2, len(NAMES)))
    return {
        "name": rng.permutation(NAMES)[:count].tolist(),
        "lon": rng.uniform(-70.1, -70, count).round(7).tolist(),
        "lat": rng.uniform(40, 40.1, count).round(7).tolist(),
        "tier": rng.choice(["macro", "pico"], count).tolist(),
        "power_dbm": [*rng.uniform(20, 46, count - 1).round(2).tolist(), None],
        "azimuth": rng.integers(0, 360, count).tolist(),
    }


def random_links(rng):
    rates = rng.uniform(0.5, 9, (int(rng.integers(2, 6)), int(rng.integers(2, 5)))).round(5)
    names = tuple(f"cell {name}" for name in NAMES[: rates.shape[1]])
    wide = {"user": [f"u{k}" for k in range(len(rates))]} | dict(zip(names, rates.T.tolist(), strict=True))
    links = [(k, names[j], float(rate)) for (k, j), rate in np.ndenumerate(rates)]
    long = dict(zip(("ue", "cell", "rate"), map(list, zip(*links, strict=True)), strict=True))
    cells = np.array(names, object)
    arrays = {
        "a.npz": numpy_file(np.savez_compressed, R=rates, station_names=names),
        "plain.mat": matlab({"R": sparse.csc_matrix(rates), "station_names": cells}),
        "struct.mat": matlab({"run": {"R": rates, "station_names": cells}}, do_compression=True),
        "plain73.mat": matlab_73({"R": sparse.csc_matrix(rates), "station_names": names}),
        "struct73.mat": matlab_73({"run": {"R": rates, "station_names": names, "remark": "mine"}}),
    }
    return Network(rates, [1] * len(names), station_names=names), wide, long, arrays


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_sites_read_back_the_same_from_every_form(write, seed):
    table = random_sites(np.random.default_rng(seed))
    sites = read_deployment(table).sites
    assert (sites.names, sites.power_dbm) == (tuple(table["name"]), tuple(table["power_dbm"]))
    files = [write(content, name) for name, content in (table_forms(table) | {"a.geojson": geojson(table)}).items()]
    for source in (*files, pd.DataFrame(table), pd.DataFrame(table).convert_dtypes().set_index("name")):
        assert read_deployment(source).sites == sites, source


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_links_read_back_the_same_from_every_form(write, seed):
    network, wide, long, arrays = random_links(np.random.default_rng(seed))
    for name, content in (*table_forms(wide).items(), *table_forms(long).items(), *arrays.items()):
        assert Network.load(write(content, name), 1) == network, name
    pivoted = pd.DataFrame(long).pivot(index="ue", columns="cell", values="rate")[list(network.station_names)]
    for frame in (wide, long, pd.DataFrame(long), pd.DataFrame(wide).set_index("user"), pivoted):
        assert Network.load(frame, 1) == network


def test_dates_in_frames_and_workbooks_are_times(write):
    times = [datetime.datetime(2026, 3, 1, 23, 59, 59), datetime.datetime(2026, 3, 2, 0, 0, 3)]
    table = {"time": times, "x": [0, 20], "y": [0, 0]}
    for source in (table, pd.DataFrame(table), write(xlsx(one=rows_of(table)), "a.xlsx")):
        assert read_deployment(None, trace=source).trace.times.tolist() == [0, 4]


@GUESSED_TIER
def test_a_workbook_has_a_choice_of_sheet(write):
    path = write(
        xlsx(Notes=[["Hi"]], Masts=[[], [None, "Ours"], [None, "x", "y"], [None, 0, 0]], People=[["x", "y"], [30, 40]]),
        "a.xlsx",
    )
    with pytest.warns(UserWarning, match="'Masts', not 'People'.*sheet="):
        assert read_deployment(path).sites.positions == ((0, 0),)
    assert read_deployment(path, sheet="people").sites.positions == ((30, 40),)
    assert read_deployment(path, path, sheet={"sites": 2, "users": "People"}).user_positions.tolist() == [[30, 40]]
    with pytest.raises(ValueError, match=r"no sheet 'Sites'.*'Masts'"):
        read_deployment(path, sheet="Sites")


def edited(book, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


@GUESSED_TIER
@POWER_WITHOUT_UNIT
def test_a_formula_gives_its_saved_value_and_is_never_run(write):
    book = xlsx(one=[["x", "y", "power"], [0, 0, "=40+3"]])
    with pytest.raises(ValueError, match=r"row 2: power is not a number: '=40\+3 \(never calculated"):
        read_deployment(write(book, "a.xlsx"))
    saved = edited(book, b"</f><v />", b"</f><v>17</v>")
    assert read_deployment(write(edited(saved, b"</f><v></v>", b"</f><v>17</v>"), "a.xlsx")).sites.power_dbm == (17,)


def test_a_zero_that_stands_in_for_a_formulas_value_is_refused(write):
    book = xlsx(one=[["x", "y", "power_dbm"], [0, 0, "=40+3"]])
    book = edited(edited(book, b"</f><v />", b"</f><v></v>"), b"</f><v></v>", b"</f><v>0</v>")
    with pytest.raises(ValueError, match="never calculated"):
        read_deployment(write(book, "a.xlsx"), tier="pico")
    calculated = edited(book, b'fullCalcOnLoad="1"', b"")
    assert read_deployment(write(calculated, "a.xlsx"), tier="pico").sites.power_dbm == (0,)


def test_a_struct_array_reads_alike_in_both_versions_of_matlab(write):
    runs = [{"rates": np.full((3, 2), rate), "capacity": np.array([rate, 1.0])} for rate in (2.0, 5.0)]
    older = np.array([tuple(run.values()) for run in runs], [("rates", object), ("capacity", object)])
    paths = [write(matlab({"runs": older}), "a.mat"), write(matlab_73({"runs": runs}), "b.mat")]
    assert read_arrays(paths[0]).keys() == read_arrays(paths[1]).keys()
    for path, variable in [*product(paths, ["runs(2).rates", "runs(2)"]), (paths[1], "runs.rates{2}")]:
        assert Network.load(path, variable=variable) == Network(runs[1]["rates"], [5, 1])


def nested(depth):
    return {"inner": nested(depth - 1)} if depth else np.ones((2, 2))


def huge_matlab_field():
    content = matlab({"s": {"rates": np.ones((3, 5))}})
    return content.replace(struct.pack("<ii", 3, 5), struct.pack("<ii", 10**6, 10**6))


def huge_matlab_archive():
    packed = zlib.compress(struct.pack("<II", 14, 2**31 + 8))
    return matlab({})[:128] + struct.pack("<II", 15, len(packed)) + packed


def link_to_itself(file):
    file["s/again"] = file["s"]


BOOK = xlsx(one=[["x", "y"], [0, 0]])
LINE = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}
REFUSED = {
    "entities.xml": (lambda: '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "row 2.*DOCTYPE"),
    "deep.xml": (lambda: "<fcd-export>" + "<a>" * 99, "levels of nesting"),
    "doctype.xlsx": (lambda: edited(BOOK, b"<worksheet", b"<!DOCTYPE a><worksheet"), "DOCTYPE"),
    "deep.xlsx": (lambda: edited(BOOK, b"<sheetData>", b"<sheetData>" + b"<a>" * 99), "levels of nesting"),
    "deep.json": (lambda: "[" * 100_000, "nested too deeply"),
    "line.geojson": (lambda: json.dumps(LINE), "row 1.*LineString, not Point"),
    "grid.geojson": (lambda: json.dumps(LINE | {"crs": {"properties": {"name": "EPSG:3857"}}}), "EPSG:3857.*WGS 84"),
    "deep.mat": (lambda: matlab({"s": nested(40)}), "levels of nesting"),
    "field.mat": (huge_matlab_field, "larger than the limit"),
    "archive.mat": (huge_matlab_archive, "larger than the limit"),
    "complex.mat": (lambda: matlab({"H": np.ones((2, 2)) * 1j}), r"abs\(h\)"),
    "loop73.mat": (lambda: matlab_73({"s": {}}, link_to_itself), "levels of nesting"),
    "huge73.mat": (
        lambda: matlab_73({}, lambda file: file.create_dataset("R", (10**6, 10**6), "f8", chunks=(9, 9))),
        "limit",
    ),
    "elsewhere73.mat": (
        lambda: matlab_73({}, lambda file: file.create_dataset("R", (2, 2), "f8", external="b")),
        "another file",
    ),
    "names.npz": (lambda: numpy_file(np.savez, R=[[2]], station_names=np.array([2**21], "u4").view("U1")), "damaged"),
    "a.xls": (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(.xls\)"),
    "a.parquet": (lambda: b"PAR1\x15\x04", "Parquet"),
    "a.pkl": (lambda: pickle.dumps([1]), "pickle"),
    "a.kml": (lambda: "<kml></kml>", "KML"),
    "a.shp": (lambda: b"\0\0\x27\x0a" + bytes(96), "shapefile"),
    "a.zip": (lambda: numpy_file(np.savez, a=[1]), "zip archive"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_limits_hold_and_other_formats_are_named(write, name):
    make, message = REFUSED[name]
    path = write(make(), name)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        Network.load(path, 1) if name.endswith((".mat", ".npz")) else read_deployment(path)


def test_a_workbook_is_not_unpacked_beyond_the_limit(write, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_TEXT_BYTES", 100_000)
    with pytest.raises(ValueError, match="larger than the limit"):
        read_deployment(write(edited(BOOK, b"<sheetData>", b"<sheetData>" + b" " * 200_000), "a.xlsx"))


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, span = int(rng.integers(len(data) + 1)), int(rng.integers(1, 9))
        choices = (
            rng.bytes(span),
            b"",
            data[at : at + span] * 2,
            bytes(rng.choice(list(b'",;\n-e9<[{'), span).tolist()),
        )
        data[at : at + span] = choices[rng.choice(4, p=[0.5, 0.1, 0.1, 0.3])]
    return bytes(data if rng.random() < 0.9 else data[: rng.integers(len(data) + 1)])


def damaged_inside(content, rng):
    """Damage to a packed file fails its checksum, and never reaches the parser. So damage a part, and pack it anew."""
    if not zipfile.is_zipfile(io.BytesIO(content)) or rng.random() < 0.3:
        return damaged(content, rng)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        part = archive.read(rng.choice([name for name in archive.namelist() if "sheet1" in name or ".npy" in name]))
    return edited(content, part, damaged(part, rng))


def damage_cases(rng):
    """Each file's name and content, and what reads it."""
    sites, (network, wide, long, arrays) = random_sites(rng), random_links(rng)
    arrays |= {"a.npy": numpy_file(np.save, network.rates), "old.mat": matlab({"R": network.rates}, format="4")}
    trace = {"time": [0.5, 1.5, 1.5], "id": ["a", "a", "b"], "x": [0.0, 9.5, 4.0], "y": [1.0, 2.0, 3.0]}
    steps = (
        '<timestep time="{time}"><vehicle id="{id}" x="{x}" y="{y}"/></timestep>'.format(**row)
        for row in records(trace)
    )
    groups = [
        (table_forms(sites) | {"a.geojson": geojson(sites)}, read_deployment),
        (table_forms(wide) | {"long.csv": delimited(long)} | arrays, lambda path: Network.load(path, 1)),
        (
            {"a.csv": delimited(trace), "a.xml": f"<fcd-export>{''.join(steps)}</fcd-export>".encode()},
            lambda path: read_deployment(None, trace=path),
        ),
    ]
    return [(name, content, read) for files, read in groups for name, content in files.items()]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_random_damage_gives_a_result_or_a_refusal_of_one_line(write):
    rng, refusals = np.random.default_rng(0), []
    for name, content, read in damage_cases(rng):
        for _ in range(12):
            try:
                read(write(damaged_inside(content, rng), name))
            except ValueError as error:
                refusals.append((name, str(error)))
    assert len(refusals) > 120
    assert [text for name, text in refusals if f"{name}: " not in text or not text.isprintable()] == []
