"""What every command prints: text and tables that fit the terminal, in whatever encoding it has."""

import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr
from typing import Any, TextIO, cast

import typer

from ua_env.baselines import tables
from ua_env.baselines.tables import Rows

Block = str | Rows  # a paragraph or a table


def show(*blocks: Block) -> None:
    """Print the blocks that are not empty, with a blank line between them."""
    texts = (tables.wrapped(each) if isinstance(each, str) else tables.text(each) for each in blocks if each)
    typer.echo("\n\n".join(texts))


class _Wrapping:
    """Standard error, on which notices, warnings and errors are wrapped, whichever module writes them."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.encoding = stream.encoding or "utf-8"  # without one, Typer would write past it, to its buffer

    def write(self, text: str) -> int:
        is_drawn = "\x1b" in text or "\r" in text  # as a progress bar is
        self._stream.write(text if is_drawn else tables.wrapped(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def wrapping_messages() -> AbstractContextManager[TextIO]:
    return redirect_stderr(cast(TextIO, _Wrapping(sys.stderr)))


@contextmanager
def fitted_streams() -> Iterator[None]:
    """Spell out any character that a stream cannot encode, and wrap messages."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with wrapping_messages():
        yield
