"""Write a file whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pymc_betagraph.errors import InputError, warn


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
