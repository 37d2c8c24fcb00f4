"""MATLAB's -v7.3 files, which are HDF5, as the values that SciPy gives for older ones."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import import_extra
from ua_env.files.limits import MAX_ARRAY_BYTES, MAX_VARIABLES, check_amount, check_bytes, check_depth
from ua_env.files.notes import parsing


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
