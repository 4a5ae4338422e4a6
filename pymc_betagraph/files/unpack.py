"""Open a file, undo any compression, and tell its format from its first bytes."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.files.signatures import HEAD_BYTES, format_of
from pymc_betagraph.graph import limits

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
_MOST_LAYERS = 3


@dataclass(frozen=True)
class OpenedFile:
    """An unpacked file. `path` is set if the bytes lie on disk just as `stream` gives them.

    `stack` closes things along with the file. `reopen` starts it again, unless it is a pipe.
    """

    stream: Any
    format: str = "text"
    path: Path | None = None
    decoded: bool = False
    stack: ExitStack = field(default_factory=ExitStack)
    reopen: Callable[[], OpenedFile] | None = None

    @cached_property
    def content(self) -> bytes:
        """All of the file, which is kept, since a stream can be read only once."""
        whole = self.whole()
        if not isinstance(whole, Path):
            return whole.getvalue()
        check_unpacked(whole.stat().st_size)
        return whole.read_bytes()

    def whole(self) -> Path | io.BytesIO:
        """The file in a form that can be read in any order."""
        if self.path:
            return self.path
        content = io.BytesIO()
        while part := self.stream.read(2**24):
            content.write(part)
            check_unpacked(content.tell())
        content.seek(0)
        return content


@contextmanager
def open_file(file: Any) -> Iterator[OpenedFile]:
    """Open a path, "-" or a file object. A failure to read it becomes an `InputError`."""
    name = "standard input" if isinstance(file, str) and file == "-" else None
    if name:
        file = getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(file, str | os.PathLike):
        name = repr(os.fspath(file))
        if "://" in name:
            raise InputError(f"{name} is not a local file. Download it first.")
    elif not hasattr(file, "read"):
        raise InputError(
            f"read_graph takes a path or an open file, not a {type(file).__name__}. For data that "
            "are in memory, use as_graph."
        )
    try:
        with ExitStack() as stack:
            if hasattr(file, "read") and not isinstance(file, os.PathLike):
                opened = OpenedFile(file, decoded=isinstance(file.read(0), str))
            else:
                path = Path(file).expanduser()
                stream = stack.enter_context(path.open("rb"))
                opened = OpenedFile(stream, path=path if path.is_file() else None)
            seekable = getattr(opened.stream, "seekable", lambda: False)()
            start = _position(opened.stream) if seekable else None

            def reopen() -> OpenedFile:
                opened.stream.seek(start)
                return _unpack(opened, stack)

            again = None if start is None else reopen
            yield replace(_unpack(opened, stack), stack=stack, reopen=again)
    except _DAMAGED as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise InputError(
            f"Cannot read {name or 'the file'}: {reason}. Check that it is the right file, and "
            "that it is complete."
        ) from None


def check_unpacked(size: int) -> None:
    """Raise if a file that has to be read at once is too large for that."""
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"Unpacked, the file has over {limits.UNPACKED_BYTES:,} bytes, which is too much to "
            "read at once. Save it as an edge list in CSV, or as a plain Parquet or .npy file: "
            "those are streamed."
        )


def _position(stream: Any) -> int | None:
    try:
        return stream.tell()
    except OSError:  # a text file that has been iterated over
        return None


def _unpack(opened: OpenedFile, stack: ExitStack) -> OpenedFile:
    for _ in range(_MOST_LAYERS + 1):
        stream = io.BufferedReader(_FullReads(opened.stream))
        head = stream.peek(HEAD_BYTES)[:HEAD_BYTES]
        if decompress := _look_up(head, _COMPRESSIONS):
            opened = OpenedFile(stack.enter_context(decompress(stream)))
            continue
        opened = replace(opened, stream=stream, format=format_of(head))
        if opened.format != "zip":
            return opened
        content = opened.whole()
        archive = stack.enter_context(zipfile.ZipFile(content))
        if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            if isinstance(content, io.BytesIO):
                opened = replace(opened, stream=io.BytesIO(content.getvalue()))
            return replace(opened, format="workbook")
        opened = OpenedFile(stack.enter_context(_only_member(archive)))
    raise InputError(f"The file is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def _look_up(head: bytes, table: dict[bytes, Any]) -> Any:
    return next((value for pattern, value in table.items() if re.match(pattern, head)), None)


def _only_member(archive: zipfile.ZipFile) -> Any:
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", n)]
    if len(names) != 1:
        raise InputError(
            f"The archive holds {len(names)} files ({name_some(names)}). Unpack it, and read the "
            "one with the table."
        )
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise InputError(f"Cannot open the archive: {error}. Unpack it first.") from None


class _FullReads(io.RawIOBase):
    """Gives full reads of bytes from a pipe or a text file, and leaves closing it to its owner."""

    def __init__(self, source: Any) -> None:
        self.source, self.rest = source, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        parts, size = [self.rest], len(self.rest)
        while size < len(buffer) and (part := self.source.read(len(buffer) - size)):
            parts.append(part.encode() if isinstance(part, str) else part)
            size += len(parts[-1])
        data, size = b"".join(parts), min(size, len(buffer))
        buffer[:size], self.rest = data[:size], data[size:]
        return size
