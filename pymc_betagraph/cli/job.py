"""What `betagraph fit` does: read, fit, print, check and write."""

from __future__ import annotations

import os
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

import pymc_betagraph as bg
from pymc_betagraph.cli.console import Voice, speaking
from pymc_betagraph.cli.priors import priors_from
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import describe_size
from pymc_betagraph.ml.fitting import checked_formula, reading_options
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.output import is_writable, whole_file, writable_file
from pymc_betagraph.progress import step
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.views.words import in_words

# Beyond this the checks would take far longer than the fit, so they are left to `check_fit`.
MOST_CHECKED_EDGES = 100_000
# By `ml_only`. They differ so that a quick look never replaces a long run.
_SAVED = {False: "fit.nc", True: "ml.nc"}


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
    has_positions: bool = False

    def run(self, file: Any, example: str | None, reading: dict[str, Any], fitting: Any) -> None:
        """Do the whole job."""
        check_prob(self.prob)
        self.has_positions = fitting.get("latent") is not None
        self._check_folder()
        asked = reading | fitting
        formula = checked_formula(file, fitting["formula"], asked, sampled=not self.ml_only)
        reading = reading_options(file, formula, reading, fitting["family"])
        with speaking(self.progress) as voice:
            graph = bg.load_example(example) if example else bg.read_graph(file, **reading)
            graph = family_named(fitting["family"]).prepared(graph)  # an example comes in shares
            voice.say(f"Read {describe_size(graph)}.", *graph.notes)
            result, table = self._fit(voice, graph, fitting)
            voice.print(table, self.format)
            if self.format != "table":  # whose header says it
                voice.say(f"The column ml_se holds {table.attrs['errors']} standard errors.")
            voice.say(*table.attrs["notes"][1:])  # the first is in the header
            voice.say(*result.notices, *in_words(result, self.prob))
            if self.out:  # at once, so that an interrupted check does not lose the fit
                self._save(voice, self.out.expanduser(), result, table)
            checks = self._checks(voice, result) if self.check else False
            if self.out:
                self._draw(self.out.expanduser(), result, checks)
                voice.say(f"Wrote {', '.join(self._files)} to {str(self.out.expanduser())!r}.")

    @property
    def _files(self) -> list[str]:
        positions = ["positions.csv", "positions.png"] * self.has_positions
        return ["comparison.csv", "comparison.png", *positions, _SAVED[self.ml_only], "report.html"]

    def _check_folder(self) -> None:
        """Fail before the fit, not after it."""
        if self.out is not None:
            out = self.out.expanduser().absolute()
            nearest = next(path for path in (out, *out.parents) if os.path.lexists(path))
            if not (nearest.is_dir() and is_writable(nearest)):
                raise InputError(f"{str(nearest)!r} is not a writable folder. Change --out.")
            for name in self._files if nearest == out else ():
                writable_file(out / name)

    def _fit(self, voice: Voice, graph: bg.Graph, options: Any) -> tuple[Any, pd.DataFrame]:
        if self.ml_only:
            with step("Fitting by ML"):
                ml = bg.fit_ml(graph, **options)
                return ml, ml.summary(prob=self.prob)
        voice.say("Sampling.")
        with step("Loading PyMC"):
            fit = bg.fit
            options = options | {"priors": priors_from(options.get("priors", []))}
        with redirect_stdout(sys.stderr):  # PyMC draws its progress bars on standard output
            result = fit(graph, random_seed=self.seed, progressbar=self.progress, **options)
        with step("Summarising the draws"):
            return result, result.compare(prob=self.prob)

    def _checks(self, voice: Voice, result: Any) -> pd.DataFrame | Literal[False]:
        if result.graph.n_edges > MOST_CHECKED_EDGES:
            voice.say(f"The fit is not checked above {MOST_CHECKED_EDGES:,} edges; see check_fit.")
            return False
        try:
            checks = bg.check_fit(result, prob=self.prob, random_seed=self.seed)
        except InputError as error:
            voice.say(f"The fit was not checked. {error}")
            return False
        voice.say(*checks.attrs["notes"], checks.attrs["verdict"], *checks.attrs.get("advice", ()))
        return checks

    def _save(self, voice: Voice, folder: Path, result: Any, table: pd.DataFrame) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with step("Saving the fit"):
            result.save(folder / _SAVED[self.ml_only])
        if (folder / _SAVED[not self.ml_only]).exists():
            voice.say(f"The {_SAVED[not self.ml_only]} in this folder is from an earlier run.")
        voice.write(table, "csv", folder / "comparison.csv")
        if self.has_positions:
            voice.write(result.positions(), "csv", folder / "positions.csv")

    def _draw(self, folder: Path, result: Any, checks: Any) -> None:
        with step("Loading Matplotlib"):
            import matplotlib

            matplotlib.use("agg")
            from pymc_betagraph.views.report import render

        report = render(result, checks, self.prob)
        files = {"comparison.png": report.comparison.png, "report.html": report.html.encode()}
        files |= {"positions.png": report.positions.png} if report.positions else {}
        for name, content in files.items():
            with whole_file(folder / name) as scratch:
                scratch.write_bytes(content)
