"""What every file reader shares: size limits, text decoding, format versions, and errors that name the file."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ua_env._support import check_count
from ua_env.files.limits import MAX_TEXT_BYTES

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def naming(place: FilePath) -> Iterator[None]:
    """Put a file's name, or a row's, before any `ValueError` raised inside."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(place)}: {error}") from None


def check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"the data is larger than the limit of {limit // 10**6:,} MB")


def check_version(version: object, newest: int) -> None:
    if check_count("format_version", version) > newest:
        raise ValueError(f"format_version {version} is newer than this ua-env reads ({newest}); upgrade ua-env")


class TextFile:
    """A text file, gzipped or not. Without `encoding`: its byte-order mark, else UTF-8, else Windows-1252."""

    def __init__(self, path: FilePath, encoding: str | None = None) -> None:
        self._data = _read_bytes(Path(path))
        if self._data.startswith(_WORKBOOK_MARKS):
            raise ValueError("this is a workbook or an archive, not text; save it as CSV")
        marked = [name for mark, name in _MARKS if self._data.startswith(mark)]
        candidates = marked[:1] or ([encoding] if encoding else _likely_encodings(self._data))
        readable = next((name for name in candidates if self._decodes_as(name)), None)
        if readable is None:
            raise ValueError(f"this is not {candidates[0]} text, or it holds NUL bytes")
        self._encoding = readable

    def lines(self) -> Iterator[str]:
        """The lines with their endings, decoded as they are read."""
        return io.TextIOWrapper(io.BytesIO(self._data), self._encoding, newline="")

    def _decodes_as(self, encoding: str) -> bool:
        try:
            return "\0" not in self._data.decode(encoding)
        except UnicodeError:
            return False
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None


def _read_bytes(path: Path) -> bytes:
    check_bytes(path.stat().st_size, MAX_TEXT_BYTES)
    with path.open("rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip data is damaged ({error})") from None
    check_bytes(len(data), MAX_TEXT_BYTES)
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS tools


def _likely_encodings(data: bytes) -> list[str]:
    head = data[:1024]
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]
