"""What every command prints: its table on standard output, and all else on standard error."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path

import pandas as pd

from pymc_betagraph.errors import BetaGraphWarning, name_some
from pymc_betagraph.numerics.jit import is_first_run, when_compiling
from pymc_betagraph.output import say, until_the_reader_leaves, whole_file
from pymc_betagraph.progress import showing
from pymc_betagraph.views import tables

_FORMATS = {"table": tables.as_text, "csv": tables.as_csv, "json": tables.as_json}


class Voice:
    """Says each notice once, and prints or writes tables."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, *notices: str) -> None:
        """Print the notices that are new."""
        for notice in notices:
            if notice not in self._said:
                self._said.add(notice)
                say(notice)

    def print(self, table: pd.DataFrame, format: str) -> None:
        """Print a table, in UTF-8 unless it goes to a terminal."""
        terminal = sys.stdout.isatty()
        if format == "csv" and terminal:
            table = table.rename(index=tables.label_text)
        if isinstance(sys.stdout, TextIOWrapper):
            portable = {} if terminal else {"encoding": "utf-8", "newline": ""}
            sys.stdout.reconfigure(errors="backslashreplace", **portable)  # type: ignore[arg-type]
        with until_the_reader_leaves():  # the files of --out are still wanted after that
            sys.stdout.write(self._text(table, format))

    def write(self, table: pd.DataFrame, format: str, path: Path) -> None:
        """Write a table to a file."""
        text = self._text(table, format)
        # Without the mark, Excel reads accented labels in a legacy encoding.
        encoding = "utf-8-sig" if format == "csv" and not text.isascii() else "utf-8"
        with whole_file(path) as scratch:
            scratch.write_bytes(text.encode(encoding, "backslashreplace"))

    def _text(self, table: pd.DataFrame, format: str) -> str:
        if format == "csv" and (labels := tables.formula_like(table)):
            self.say(
                f"In CSV an apostrophe precedes {name_some(labels)}, so that spreadsheets keep "
                "them as text. --format json has the labels as typed."
            )
        return _FORMATS[format](table)


@contextmanager
def speaking(progress: bool = True) -> Iterator[Voice]:
    """Within this context, each warning is said once, as a plain sentence."""
    voice = Voice()

    def explain_the_wait() -> None:
        # A further model adds a kernel or two, which its progress bar covers.
        if is_first_run():
            voice.say("Compiling the kernels, on the first run only.")

    with warnings.catch_warnings(), when_compiling(explain_the_wait), showing(progress):
        warnings.simplefilter("always", BetaGraphWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.showwarning = lambda message, *_, **__: voice.say(str(message))
        yield voice
