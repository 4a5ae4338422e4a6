"""`betagraph scenario`."""

from pathlib import Path
from typing import Any, Literal

import pymc_betagraph as bg
from pymc_betagraph.cli.app import Format, app, check_seed
from pymc_betagraph.cli.destination import check_out, check_target, deliver
from pymc_betagraph.errors import InputError
from pymc_betagraph.output import whole_file


@app.command(sort_key=2.5)
def scenario(
    fit: Path,
    /,
    *,
    pairs: str,
    by: str | None = None,
    keep: Literal["sender", "receiver", "both"] | None = None,
    prob: float = 0.95,
    format: Format | None = None,
    out: Path | None = None,
    plot: Path | None = None,
    most: int = 24,
    seed: int | None = None,
    draws: int | None = None,
    progress: bool = True,
) -> None:
    """Say what the fitted table would hold, had some pairs had other covariates.

    Parameters
    ----------
    fit
        The fit.nc or ml.nc that `betagraph fit --out` wrote.
    pairs
        An edge list of the pairs that change, with their new covariates.
    by
        Add up the flows by sender, receiver, net (inflow less outflow), total, or a column.
    keep
        Hold the totals of these nodes as observed, so that a pair gains at others' expense.
    prob
        The level of the intervals.
    format
        The default is a table on the screen. With --out it is CSV, but for .json and .txt.
    out
        A file to write instead of printing.
    plot
        A PNG file to write, with a picture of who gains and who loses.
    most
        How many rows the picture shows.
    seed
        Makes the answer repeatable.
    draws
        How many tables to draw. The default is up to 2,000.
    progress
        Show progress bars.
    """
    check_seed(seed)
    check_out(out, fit, pairs)
    if plot is not None:
        check_target("--plot", plot, fit, pairs)
        if plot.suffix.lower() != ".png" or plot == out:
            raise InputError("--plot writes a PNG file of its own. End a new name in .png.")
    chosen = Path(pairs) if pairs in ("all", "missing") else pairs

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        table = bg.scenario(
            bg.load(fit), pairs=chosen, by=by, keep=keep, prob=prob, draws=draws, random_seed=seed
        )
        deliver(voice, table, format, out, "rows")
        if plot is not None:
            _draw(table, most, plot)
            voice.say(f"Wrote the picture to {str(plot)!r}.")


def _draw(table: Any, most: int, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    from pymc_betagraph.views.pictures import picture

    png = picture(bg.plot_scenario, table, most=most).png
    with whole_file(path) as scratch:
        scratch.write_bytes(png)
