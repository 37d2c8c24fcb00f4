"""DataFrames, dicts of columns, JSON and GeoJSON as tables."""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ua_env.files.formats.limits import MAX_CELLS, MAX_PIECE_BYTES, check_amount, check_bytes
from ua_env.files.formats.table import Row, Table, as_text, typed_rows
from ua_env.files.formats.text import TextFile

#: WGS 84, and the national datums that lie within a metre or two of it.
DEGREE_SYSTEMS = ("CRS84", ":4326", ":4258", ":4269", ":4283", ":7844")


def frame_table(frame: Any, decimal: str | None) -> Table:
    """A DataFrame or a dict of columns. Rows count from 1. An index that is more than a count is a column."""
    if hasattr(frame, "reset_index") and hasattr(frame, "columns"):
        if any(frame.index.names) or frame.index.dtype.kind not in "iu":
            frame = frame.reset_index(allow_duplicates=True)
        pairs = list(frame.items())
    elif isinstance(frame, Mapping):
        pairs = list(frame.items())
    elif hasattr(frame, "columns"):
        pairs = [(name, frame[name]) for name in frame.columns]
    else:
        raise ValueError(f"expected a file's path, a DataFrame or a dict of columns, got {repr(frame)[:80]}")
    for name, column in pairs:
        if not isinstance(column, list | tuple | range) and np.ndim(column) != 1:
            raise ValueError(f"the column {name!r} must be a list of values, got a {type(column).__name__}")
        if len(column) != len(pairs[0][1]):
            raise ValueError(f"the column {name!r} has {len(column)} rows, but {pairs[0][0]!r} has {len(pairs[0][1])}")
    header = Row(0, [as_text(name, decimal) for name, _ in pairs])

    def rows(delimiter: str) -> Iterator[Row]:
        if pairs:
            yield header
        for line, values in enumerate(zip(*(column for _, column in pairs), strict=True), 1):
            yield Row(line, [as_text(value, decimal) for value in values])

    return Table(rows, headed=True)


def json_table(text: TextFile, decimal: str | None) -> Table:
    """GeoJSON points, a list of objects or of rows, or an object of columns."""
    check_bytes(text.size, MAX_PIECE_BYTES)
    try:
        data = json.loads("".join(text.chunks()))
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"row {error.lineno}, column {error.colno}: the JSON is damaged ({error.msg})") from None
    if isinstance(data, dict) and isinstance(data.get("type"), str):
        return _geojson_table(data, decimal)
    if isinstance(data, dict):
        return frame_table(data, decimal)
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        return frame_table(_as_columns(data), decimal)
    if isinstance(data, list) and all(isinstance(row, list) for row in data):
        return Table(lambda delimiter: typed_rows(data, decimal, 1))
    raise ValueError("this JSON is no table: give GeoJSON points, a list of objects or rows, or an object of columns")


def _as_columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(chain.from_iterable(records))
    check_amount(len(names) * len(records), MAX_CELLS, "cells")
    return {name: [record.get(name) for record in records] for name in names}


def _geojson_table(data: dict[str, Any], decimal: str | None) -> Table:
    """A row for each feature: its longitude, latitude and properties."""
    system = _member(_member(_member(data, "crs"), "properties"), "name")
    if system is not None and not str(system).endswith(DEGREE_SYSTEMS):
        raise ValueError(f"the GeoJSON's coordinates are in {str(system)[:60]}; export it in WGS 84 (EPSG:4326)")
    features = [data] if data["type"] == "Feature" else data.get("features")
    if not isinstance(features, list):
        raise ValueError(f"GeoJSON must be a FeatureCollection with a list of features, got a {data['type'][:40]}")
    records = [own if isinstance(own := _member(feature, "properties"), dict) else {} for feature in features]
    columns = _as_columns(records)
    if "id" not in columns and any(_member(feature, "id") is not None for feature in features):
        columns["id"] = [_member(feature, "id") for feature in features]

    def rows(delimiter: str) -> Iterator[Row]:
        yield Row(0, ["the point's longitude", "the point's latitude", *columns])
        for index, feature in enumerate(features):
            point, fault = _point(_member(feature, "geometry"))
            values = (*point, *(column[index] for column in columns.values()))
            yield Row(index + 1, [as_text(value, decimal) for value in values], fault)

    return Table(rows, headed=True, roles={"lon": 0, "lat": 1})


def _point(geometry: Any) -> tuple[list[Any], str]:
    kind, point = _member(geometry, "type"), _member(geometry, "coordinates")
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point":
        return [None, None], f"the feature's geometry is {as_text(kind, None)[:40] or 'missing'}, not Point"
    if not isinstance(point, list) or len(point) < 2:
        return [None, None], "the point lacks its two coordinates"
    return point[:2], ""


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None
