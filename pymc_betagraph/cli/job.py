"""What `betagraph fit` does: read, fit, print, check and write."""

from __future__ import annotations

import os
import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from io import TextIOWrapper
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

import pymc_betagraph as bg
from pymc_betagraph.errors import BetaGraphWarning, InputError, name_some
from pymc_betagraph.graph.graph import describe_size
from pymc_betagraph.inference.ml import check_prob
from pymc_betagraph.numerics.jit import when_compiling
from pymc_betagraph.output import printable, say, whole_file
from pymc_betagraph.views import tables

# Beyond this the checks would take far longer than the fit, so they are left to `check_fit`.
MOST_CHECKED_EDGES = 100_000
_FORMATS = {"table": tables.as_text, "csv": tables.as_csv, "json": tables.as_json}


@dataclass
class Job:
    """One run of the command."""

    ml_only: bool
    format: str
    out: Path | None
    seed: int | None
    prob: float
    check: bool
    progress: bool
    _said: set[str] = field(default_factory=set)

    def run(
        self, file: str | None, example: str | None, reading: dict[str, Any], fitting: Any
    ) -> None:
        """Do the whole job. Each notice is printed once, as a plain sentence."""
        check_prob(self.prob)
        self._check_folder()
        wait = "Compiling the kernels. That takes up to a minute, on the first run only."
        with warnings.catch_warnings(), when_compiling(lambda: self._say(wait)):
            warnings.simplefilter("always", BetaGraphWarning)
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            warnings.showwarning = lambda message, *_, **__: self._say(str(message))
            graph = bg.load_example(example) if example else bg.read_graph(file, **reading)
            self._say(f"Read {describe_size(graph)}.", *graph.notes)
            result, table = self._fit(graph, fitting)
            self._print(table)
            if not self.ml_only:
                self._say(*result.notices)
            checks = self._checks(result) if self.check else False
            if self.out:
                self._write(self.out.expanduser(), result, table, checks)

    def _say(self, *notices: str) -> None:
        for notice in notices:
            if notice not in self._said:
                self._said.add(notice)
                say(notice)

    def _check_folder(self) -> None:
        """Fail before the fit, not after it."""
        if self.out is not None:
            out = self.out.expanduser().absolute()
            nearest = next(path for path in (out, *out.parents) if path.exists())
            if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
                raise InputError(f"{str(nearest)!r} is not a writable folder. Change --out.")

    def _fit(self, graph: bg.Graph, options: dict[str, Any]) -> tuple[Any, pd.DataFrame]:
        if self.ml_only:
            ml = bg.fit_ml(graph, **options)
            return ml, ml.summary(prob=self.prob)
        self._say("Compiling the model and sampling.")
        with redirect_stdout(sys.stderr):  # PyMC draws its progress bars on standard output
            result = bg.fit(graph, random_seed=self.seed, progressbar=self.progress, **options)
        return result, result.compare(prob=self.prob)

    def _print(self, table: pd.DataFrame) -> None:
        terminal = sys.stdout.isatty()
        if self.format == "csv" and terminal:
            table = table.rename(index=printable, level="node")
        if self.format == "csv" or self.out:
            self._mention_formulas(table)
        if isinstance(sys.stdout, TextIOWrapper):
            portable = {} if terminal else {"encoding": "utf-8", "newline": ""}
            sys.stdout.reconfigure(errors="backslashreplace", **portable)  # type: ignore[arg-type]
        sys.stdout.write(_FORMATS[self.format](table))
        sys.stdout.flush()

    def _mention_formulas(self, table: pd.DataFrame) -> None:
        if labels := tables.formula_like(table):
            self._say(
                f"In CSV an apostrophe precedes {name_some(labels)}, so that spreadsheets keep "
                "them as text. --format json has the labels as typed."
            )

    def _checks(self, result: Any) -> pd.DataFrame | Literal[False]:
        if result.graph.n_edges > MOST_CHECKED_EDGES:
            self._say(f"The fit is not checked above {MOST_CHECKED_EDGES:,} edges; see check_fit.")
            return False
        try:
            checks = bg.check_fit(result, prob=self.prob, random_seed=self.seed)
        except InputError as error:
            self._say(f"The fit was not checked. {error}")
            return False
        self._say(*checks.attrs["notes"], checks.attrs["verdict"])
        return checks

    def _write(self, folder: Path, result: Any, table: pd.DataFrame, checks: Any) -> None:
        import matplotlib

        matplotlib.use("agg")
        import matplotlib.pyplot as plt

        folder.mkdir(parents=True, exist_ok=True)
        names = ["comparison.csv", "comparison.png", "report.html"]
        if not self.ml_only:
            result.save(folder / "fit.nc")
            names.insert(2, "fit.nc")
        elif (folder / "fit.nc").exists():
            self._say("The fit.nc in this folder is from an earlier run: --ml-only writes none.")
        with whole_file(folder / "comparison.csv") as path:
            text = tables.as_csv(table)
            # Without the mark, Excel reads accented labels in a legacy encoding.
            path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        figure = np.ravel(bg.plot_comparison(result, prob=self.prob))[0].figure
        with whole_file(folder / "comparison.png") as path:
            figure.savefig(path, dpi=120)
        plt.close(figure)
        bg.write_report(result, folder / "report.html", checks=checks, prob=self.prob)
        self._say(f"Wrote {', '.join(names)} to {str(folder)!r}.")
