"""Read and write named arrays in NumPy and MATLAB files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, atomic_path
from ua_env.files.limits import MAX_ARRAY_BYTES
from ua_env.files.text import check_bytes

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def read_arrays(path: Path) -> dict[str, Array]:
    """A file's arrays by name. The one array of a .npy file is named ""."""
    check_bytes(path.stat().st_size, MAX_ARRAY_BYTES)
    return _read_matlab(path) if path.suffix.lower() == ".mat" else _read_numpy(path)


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


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """These parsers raise errors of a dozen types for a damaged file."""
    try:
        yield
    except Exception as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise ValueError(f"not a {kind} file of plain arrays; pickled objects are never loaded") from None
        raise ValueError(f"cannot be read as a {kind} file ({error})") from None


def _read_numpy(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if not zipped:
        with _parsing("NumPy"):  # mapping the file checks its claimed shape without allocating it
            return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
    with _parsing("NumPy"), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, MAX_ARRAY_BYTES)
    with _parsing("NumPy"), np.load(path, allow_pickle=False) as arrays:
        return {name: np.asarray(arrays[name]) for name in arrays.files}


def _read_matlab(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise ValueError("MATLAB v7.3 files are not read; save it again with save(..., '-v7')")
    with _parsing("MATLAB"):
        listing = whosmat(str(path))
    check_bytes(sum(8 * math.prod(map(int, shape)) for _, shape, _ in listing), MAX_ARRAY_BYTES)
    with _parsing("MATLAB"):
        loaded: dict[str, Any] = dict(loadmat(str(path)))
        return {name: loaded[name].toarray() if issparse(loaded[name]) else loaded[name] for name, _, _ in listing}
