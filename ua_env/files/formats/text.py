"""Text files in any common encoding, read as a stream."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ua_env._messages import note, warn
from ua_env._support import FilePath, check_count
from ua_env.files.formats.limits import MAX_PIECE_BYTES, MAX_TEXT_BYTES, check_bytes

_CHUNK = 1 << 16
_DOS_END = "\x1a"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_TABLE = "export it as CSV, .xlsx or GeoJSON"
_UNPACK = "unpack it; only gzip is read"
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected workbook", "save it as .xlsx or CSV"),
    (rb"(?s)PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument workbook", "save it as .xlsx or CSV"),
    (rb"PK[\x03\x05]", "a zip archive", "unpack it; a workbook must be .xlsx, and NumPy arrays named .npz"),
    (rb"PAR1\x15", "a Parquet file", "export it as CSV, or pass a DataFrame"),
    (rb"ARROW1\0", "a Feather file", "export it as CSV, or pass a DataFrame"),
    (rb"\x80[\x02-\x05]", "a pickle", "pickled objects are never loaded, so save plain arrays or CSV"),
    (rb"\x89HDF\r\n", "an HDF5 file", "save its arrays as .npz, or from MATLAB as .mat"),
    (rb"\x93NUMPY", "a NumPy array", "it can hold a link matrix, under a name that ends in .npy"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "it can hold a link matrix, under a name that ends in .mat"),
    (rb"# Created by Octave", "Octave's own text", "save it with -v7"),
    (rb"SQLite format 3\0", "an SQLite database or GeoPackage", _SAVE_AS_TABLE),
    (rb"\0\0\x27\x0a", "a shapefile", _SAVE_AS_TABLE),
    (rb"%PDF-", "a PDF document", _SAVE_AS_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "give a table"),
    (rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "a bzip2, xz, zstd, 7z or RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)


def check_version(version: object, newest: int) -> None:
    if check_count("format_version", version) > newest:
        raise ValueError(f"format_version {version} is newer than this ua-env reads ({newest}); upgrade ua-env")


class TextFile:
    """A text file, gzipped or not. Without `encoding`: its byte-order mark, else UTF-8, else Windows-1252."""

    def __init__(self, path: FilePath, encoding: str | None = None, max_bytes: int | None = None) -> None:
        self._path, self._limit = Path(path), max_bytes or MAX_TEXT_BYTES
        check_bytes(self._path.stat().st_size, self._limit)
        self._piped: bytes | None = None
        if not self._path.is_file():  # a pipe can be read only once
            with self._path.open("rb") as pipe:
                self._piped = pipe.read(MAX_TEXT_BYTES + 1)
            check_bytes(len(self._piped), MAX_TEXT_BYTES)
        with self._open() as file:
            head = file.read(1024)
        refuse_foreign(head)
        marked = [name for mark, name in _MARKS if head.startswith(mark)]
        candidates = marked[:1] or ([encoding] if encoding else _likely_encodings(head))
        readable = next((name for name in candidates if self._decodes_as(name)), None)
        if readable is None:
            raise ValueError(f"this is not {candidates[0]} text, or it holds NUL bytes")
        if readable != candidates[0]:
            text = f"not Unicode, so read as {readable}; encoding= (--encoding) names another code page"
            with self._open() as file, io.TextIOWrapper(file, "utf-8", "ignore") as lines:
                if all(line.isascii() for line in lines):
                    note(text)
                else:
                    warn(f"{text}. Part of it looks like UTF-8, so one name may be read as two: save all as UTF-8")
        self._encoding = readable

    @contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        """The text, with its own line endings."""
        with self._open() as file, io.TextIOWrapper(file, self._encoding, newline="") as text:
            yield text

    def chunks(self) -> Iterator[str]:
        """The text in pieces of a bounded size."""
        with self.open() as text:
            while chunk := text.read(_CHUNK):
                yield chunk.removesuffix(_DOS_END)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self._path.open("rb") if self._piped is None else io.BytesIO(self._piped) as file:
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            try:
                yield gzip.GzipFile(fileobj=file) if zipped else file
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise ValueError(f"the gzip data is damaged ({error})") from None

    def _decodes_as(self, encoding: str) -> bool:
        """Pass over the whole file, and check its size on the way."""
        try:
            with self._open() as file, io.TextIOWrapper(file, encoding) as text:
                line_length = 0
                while chunk := text.read(_CHUNK):
                    if "\0" in chunk:
                        return False
                    check_bytes(file.tell(), self._limit)
                    line_length = 0 if "\n" in chunk else line_length + len(chunk)
                    if line_length > MAX_PIECE_BYTES:
                        raise ValueError(f"a line is longer than the limit of {MAX_PIECE_BYTES // 10**6} MB")
                self.size: int = file.tell()
        except UnicodeError:
            return False
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
        return True


def _likely_encodings(head: bytes) -> list[str]:
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def refuse_foreign(head: bytes) -> None:
    """Refuse a file that starts as some format other than text does."""
    for mark, name, advice in _FOREIGN:
        if re.match(mark, head):
            raise ValueError(f"this is {name}, which is not read as a table; {advice}")
