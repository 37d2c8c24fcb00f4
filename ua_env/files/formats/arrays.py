"""Read and write named arrays in NumPy and MATLAB files. Nothing is ever unpickled."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import parsing
from ua_env._support import Array, atomic_path
from ua_env.files.formats.limits import MAX_ARRAY_BYTES, check_bytes
from ua_env.files.formats.matlab import read_matlab


def is_array_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".npy", ".npz", ".mat")


def read_arrays(path: Path) -> dict[str, Array]:
    """A file's arrays by name. The one array of a .npy file is named "". A sparse one masks what is absent."""
    check_bytes(path.stat().st_size, MAX_ARRAY_BYTES)
    arrays = read_matlab(path) if path.suffix.lower() == ".mat" else _read_numpy(path)
    for name, array in arrays.items():
        if array.dtype.kind == "U" and (np.frombuffer(array.tobytes(), f"{array.dtype.str[0]}u4") > 0x10FFFF).any():
            raise ValueError(f"the text of the array {name!r} is damaged: it is not Unicode")
    return arrays


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise ValueError("a network is saved as .npz or .mat, which keep every field")
    with atomic_path(path) as scratch:
        if suffix == ".npz":
            with scratch.open("wb") as file:
                np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            # A cell array keeps each name whole, where a character matrix pads them.
            cells = {key: np.array(value, object) for key, value in arrays.items() if isinstance(value, tuple)}
            savemat(str(scratch), arrays | cells, appendmat=False)


def _read_numpy(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if not zipped:
        with parsing("NumPy file"):  # mapping the file checks its claimed shape without allocating it
            return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
    with parsing("NumPy file"), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, MAX_ARRAY_BYTES)
    with parsing("NumPy file"), np.load(path, allow_pickle=False) as arrays:
        return {name: np.asarray(arrays[name]) for name in arrays.files}
