"""MATLAB files as named arrays. A struct's field is named "results.rates", and a cell's entry "runs{2}"."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array
from ua_env.files.limits import MAX_ARRAY_BYTES, check_bytes
from ua_env.files.matlab_hdf5 import read_hdf5
from ua_env.files.matlab_layout import check_layout
from ua_env.files.notes import parsing

_KIND = "MATLAB file"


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
