"""Safe output: a file is written whole or not at all, and a terminal gets only text."""

from __future__ import annotations

import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pymc_betagraph.errors import InputError, warn

_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) == "Cc" or unicodedata.bidirectional(c) in _REORDERING
        else c
        for c in text
    )


def say(notice: str) -> None:
    """Print a notice on standard error."""
    print(*map(printable, notice.split("\n")), sep="\n", file=sys.stderr)


@contextmanager
def whole_file(path: str | os.PathLike[str], overwrite: bool | None = None) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded."""
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        problem = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise InputError(f"Cannot write {str(target)!r}: {problem}. Choose another path.")
    existed = target.exists()
    if existed and overwrite is False:
        raise InputError(f"{str(target)!r} exists. Choose another name, or pass overwrite=True.")
    with TemporaryDirectory(dir=target.parent, prefix=".partial-") as folder:
        scratch = Path(folder) / target.name
        yield scratch
        os.replace(scratch, target)
    if existed and overwrite is None:
        warn(f"Replaced the existing file {str(target)!r}.")
