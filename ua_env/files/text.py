"""Text files in any common encoding, read as a stream."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ua_env._support import check_count
from ua_env.files.kinds import refuse_foreign
from ua_env.files.limits import MAX_PIECE_BYTES, MAX_TEXT_BYTES, check_bytes
from ua_env.files.notes import note

FilePath = str | os.PathLike[str]

_CHUNK = 1 << 16
_DOS_END = "\x1a"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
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
            note(f"not Unicode, so read as {readable}; encoding= (--encoding) names another code page")
        self._encoding = readable

    def lines(self) -> Iterator[str]:
        """The lines with their endings."""
        with self._open() as file, io.TextIOWrapper(file, self._encoding, newline="") as text:
            for line in text:
                yield line.removesuffix(_DOS_END)

    def chunks(self) -> Iterator[str]:
        """The text in pieces of a bounded size."""
        with self._open() as file, io.TextIOWrapper(file, self._encoding, newline="") as text:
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
