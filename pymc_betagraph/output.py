"""Safe output: a file is written whole or not at all, and a terminal gets only text."""

from __future__ import annotations

import os
import shutil
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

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
def until_the_reader_leaves() -> Iterator[None]:
    """Print on standard output. If a reader such as `head` has seen enough, drop the rest."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def whole_file(path: str | os.PathLike[str], overwrite: bool | None = None) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded.

    A symbolic link stays, and its target is replaced. An existing file keeps its permissions.
    """
    given, target = Path(path).expanduser(), writable_file(path)
    existed = target.exists()
    if existed and overwrite is False:
        raise InputError(f"{str(given)!r} exists. Choose another name, or pass overwrite=True.")
    with _scratch_folder(target.parent) as folder:
        scratch = folder / given.name
        yield scratch
        if existed:
            _copy_permissions(target, scratch)
        os.replace(scratch, target)
    if existed and overwrite is None:
        warn(f"Replaced the existing file {str(given)!r}.")


def writable_file(path: str | os.PathLike[str]) -> Path:
    """The file that `whole_file` would write, or an error that says why it cannot."""
    given = Path(path).expanduser()
    target = Path(os.path.realpath(given))
    if target.is_dir():
        problem = "it is a folder"
    elif os.path.lexists(target) and not target.is_file():
        problem = "it is not a regular file"
    elif not target.parent.is_dir():
        problem = "its folder does not exist"
    elif not is_writable(target.parent):
        problem = "its folder is not writable"
    else:
        return target
    raise InputError(f"Cannot write {str(given)!r}: {problem}. Choose another path.")


def is_writable(folder: Path) -> bool:
    """Whether a folder takes new entries. Only trying tells: on Windows `os.access` says yes."""
    try:
        with _scratch_folder(folder):
            return True
    except OSError:
        return False


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder in `parent`, which is removed afterwards.

    `tempfile` would make it private, and on Windows a file made there stays private when it is
    moved out. There `tempfile` also retries without end in a folder that is read-only.
    """
    folder = parent / f".partial-{token_hex(6)}"
    # Elsewhere a file does not take its folder's permissions, so the draft can stay private.
    folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy_permissions(old: Path, new: Path) -> None:
    if hasattr(os, "chown"):
        status = old.stat()
        # Most users may give a file to a group of theirs, but not to another owner.
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, *owner)
    shutil.copymode(old, new)
