"""Check a MATLAB file (-v6, -v7) before SciPy reads it.

SciPy trusts the file: it allocates any size that a struct's field claims, and an unknown type of element ends the
process. A file is a row of elements, each a type, a length and data; an array is an element made of elements.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from ua_env.files.limits import MAX_ARRAY_BYTES, MAX_VARIABLES, check_amount, check_bytes, check_depth

_ARRAY, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
#: How many plain elements an array of each class starts with. A numeric one has flags, shape, name and data.
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: 6, _FUNCTION: 3} | dict.fromkeys(
    [_CHAR, *range(6, 16), _OPAQUE], 4
)
_COMPLEX_FLAG = 0x800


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
