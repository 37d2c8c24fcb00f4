"""MATLAB files as named arrays. A struct's field is named "results.rates", and a cell's entry "runs{2}".

SciPy trusts a -v6 or -v7 file: it allocates any size that a struct's field claims, and an unknown type of element ends
the process. So the file's elements are checked first. Each is a type, a length and data; an array is made of elements.
A -v7.3 file is HDF5, and is read into the values that SciPy gives for the older ones.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import parsing
from ua_env._support import Array, import_extra
from ua_env.files.formats.limits import MAX_ARRAY_BYTES, MAX_VARIABLES, check_amount, check_bytes, check_depth

_KIND = "MATLAB file"
_ARRAY, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
#: How many plain elements an array of each class starts with. A numeric one has flags, shape, name and data.
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: 6, _FUNCTION: 3} | dict.fromkeys(
    [_CHAR, *range(6, 16), _OPAQUE], 4
)
_COMPLEX_FLAG = 0x800


def read_matlab(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"# Created by Octave"):
        raise ValueError("this is Octave's own text, which is not read; save it with -v7")
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[124:] == b"\0\2IM":
        variables = read_hdf5(path)
    else:
        if 0 in head[:4]:  # version 4, which holds only plain matrices
            with parsing(_KIND):
                listing = whosmat(str(path), appendmat=False)
            check_bytes(sum(8 * math.prod(map(int, shape)) for _, shape, _ in listing), MAX_ARRAY_BYTES)
        else:
            check_layout(path.read_bytes())
        with parsing(_KIND):
            loaded = loadmat(str(path), appendmat=False)
        variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    with parsing(_KIND):
        return dict(pair for name, value in variables.items() for pair in _flatten(name, value))


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, dict):
        for field, member in value.items():
            yield from _flatten(f"{name}.{field}", member)
    elif value is None or isinstance(value, MatlabOpaque | MatlabFunction):
        yield name, np.array("a MATLAB object, such as a table; save plain arrays, or use writetable")
    elif hasattr(value, "tocsc"):
        sparse = value.tocsc()
        sparse.check_format(full_check=True)  # damaged indices would write outside the array
        yield name, np.ma.masked_equal(sparse.toarray(), 0)
    elif value.dtype.names:
        for index, entry in enumerate(value.ravel(order="F"), 1):
            fields = {field: entry[field] for field in value.dtype.names}
            yield from _flatten(name if value.size == 1 else f"{name}({index})", fields)
    elif value.dtype != object:
        yield name, value
    elif all(isinstance(entry, np.ndarray) and entry.dtype.kind == "U" for entry in value.flat):
        yield name, np.array(["".join(entry.flat) for entry in value.ravel(order="F")], dtype=str)
    else:
        for index, entry in enumerate(value.ravel(order="F"), 1):
            yield from _flatten(f"{name}{{{index}}}", entry)


def read_hdf5(path: Path) -> dict[str, Any]:
    h5py = import_extra("h5py", "files")
    with parsing("MATLAB -v7.3 file"), h5py.File(path, "r") as file:
        return _Reader(h5py).group(file, 0)


class _Reader:
    """Counts what each array will take before reading it. Links to other files are never followed."""

    def __init__(self, h5py: Any) -> None:
        self._h5py = h5py
        self._bytes = self._arrays = 0

    def group(self, group: Any, depth: int) -> dict[str, Any]:
        own = (name for name in group if isinstance(group.get(name, getlink=True), self._h5py.HardLink))
        return {name: self._value(group[name], depth + 1) for name in own if not name.startswith("#")}

    def _value(self, node: Any, depth: int) -> Any:
        self._arrays += 1
        check_amount(self._arrays, MAX_VARIABLES, "arrays")
        check_depth(depth)
        if "MATLAB_object_decode" in node.attrs:
            return None
        if isinstance(node, self._h5py.Group):
            members = self.group(node, depth)
            # The fields of a struct array are lists of references that, unlike cell arrays, have no class.
            lists = [name for name, each in members.items() if isinstance(each, np.ndarray) and each.dtype.hasobject]
            if lists and len(lists) == len(members) and "MATLAB_class" not in node[lists[0]].attrs:
                return np.rec.fromarrays(list(members.values()), [(name, object) for name in members]).view(np.ndarray)
            return self._sparse(members, int(node.attrs["MATLAB_sparse"])) if "MATLAB_sparse" in node.attrs else members
        if node.external or node.is_virtual:
            raise ValueError(f"{node.name} keeps its data in another file")
        self._spend(max(node.size, math.prod(node.chunks or ())) * max(node.dtype.itemsize, 8))
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0), str if is_text else float)
        if self._h5py.check_ref_dtype(node.dtype):
            cells = np.empty(node.size, object)
            for index, reference in enumerate(node[()].flat):
                cells[index] = self._value(node.file[reference], depth + 1)
            return cells
        if node.dtype.kind not in "biuf":
            return np.array("not real numbers")
        array = np.atleast_2d(node[()]).T  # MATLAB stores by column
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array]) if is_text else array

    def _sparse(self, parts: dict[str, Any], rows: int) -> Any:
        from scipy.sparse import csc_array

        data, indices, starts = (np.ravel(parts.get(name, [])) for name in ("data", "ir", "jc"))
        self._spend(8 * rows * len(starts))
        return csc_array((data, indices.astype(np.int64), starts.astype(np.int64)), shape=(rows, len(starts) - 1))

    def _spend(self, size: int) -> None:
        self._bytes += size
        check_bytes(self._bytes, MAX_ARRAY_BYTES)


def check_layout(data: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    if order is None:
        raise ValueError("cannot be read as a MATLAB file (it lacks the header of one)")
    try:
        _Layout(order).check_file(memoryview(data)[128:])
    except (struct.error, zlib.error, IndexError, KeyError, ZeroDivisionError):
        raise ValueError("cannot be read as a MATLAB file (it is damaged or cut short)") from None


class _Layout:
    def __init__(self, order: str) -> None:
        self._order = order
        self._unpacked = self._entries = self._arrays = 0

    def check_file(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            if kind == _COMPRESSED:
                size = 8 + struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(body, 8))[1]
                self._unpacked += size
                check_bytes(self._unpacked, MAX_ARRAY_BYTES)
                kind, body = next(self._elements(memoryview(zlib.decompressobj().decompress(body, size))))
            self._check_array(kind, body, 1)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            start, end = at + 8, at + 8 + size + (-size % 8 if padded else 0)
            if kind >> 16:  # a small element packs its length beside its type
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            _require(start + size <= min(end, len(data)))
            yield kind, data[start : start + size]
            at = end

    def _check_array(self, kind: int, body: memoryview, depth: int) -> None:
        _require(kind == _ARRAY)
        self._arrays += 1
        check_amount(self._arrays, MAX_VARIABLES, "arrays")
        check_depth(depth)
        if not body:
            return
        parts = self._elements(body)
        head = next(parts)[1]
        flags, _ = struct.unpack(f"{self._order}II", head)
        group = flags & 0xFF
        imaginary = bool(flags & _COMPLEX_FLAG) and _SPARSE <= group < _FUNCTION
        plain = [next(parts, (0, head)) for _ in range(_PLAIN_PARTS[group] + imaginary - 1)]
        _require(all(kind in _PLAIN_TYPES for kind, _ in plain))
        shape = (1, 1) if group == _OPAQUE else struct.unpack(f"{self._order}{len(plain[0][1]) // 4}i", plain[0][1])
        _require(len(shape) >= 2 and min(shape) >= 0)
        entries = math.prod(shape)
        self._entries += max(entries, *shape)
        check_bytes(8 * self._entries, MAX_ARRAY_BYTES)
        members = entries if group == _CELL else int(group in (_FUNCTION, _OPAQUE))
        if group in (_STRUCT, _OBJECT):
            check_amount(entries, MAX_VARIABLES, "arrays")
            members = entries * (len(plain[-1][1]) // struct.unpack(f"{self._order}i", plain[-2][1])[0])
        for member in parts:
            self._check_array(*member, depth + 1)
            members -= 1
        _require(members == 0)


def _require(holds: bool) -> None:
    if not holds:
        raise struct.error
