"""Where a command's table goes: to the screen, or to the file that --out names."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymc_betagraph.errors import InputError
from pymc_betagraph.output import writable_file

if TYPE_CHECKING:
    from pymc_betagraph.cli.console import Voice

_BY_SUFFIX = {".json": "json", ".txt": "table"}


def check_out(out: Path | None, *inputs: Path | str | None) -> None:
    """Fail before the work, not after it."""
    if out is None:
        return
    check_target("--out", out, *inputs)
    if out.suffix.lower() in (".nc", ".parquet", ".xls", ".xlsx", ".ods", ".gz", ".zip"):
        raise InputError(f"--out writes text, not {out.suffix}. End the name in .csv or .json.")


def check_target(flag: str, target: Path, *inputs: Path | str | None) -> None:
    """Refuse a file that cannot be written, or that the command needs."""
    if writable_file(target) in [Path(path).expanduser().resolve() for path in inputs if path]:
        raise InputError(f"{flag} would replace the input {str(target)!r}. Choose another name.")


def deliver(voice: Voice, table: Any, format: str | None, out: Path | None, noun: str) -> None:
    """Print or write the table, whose rows are so many of `noun`, and then say its notes."""
    if out is None:
        voice.print(table, format or "table")
    else:
        voice.write(table, format or _BY_SUFFIX.get(out.suffix.lower(), "csv"), out)
        voice.say(f"Wrote {len(table):,} {noun} to {str(out)!r}.")
    voice.say(*table.attrs["notes"])
