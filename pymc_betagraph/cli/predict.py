"""`betagraph predict`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import pymc_betagraph as bg
from pymc_betagraph.cli.app import Format, Switch, app, check_seed
from pymc_betagraph.cli.destination import check_out, deliver
from pymc_betagraph.errors import InputError


@app.command(sort_key=2)
def predict(
    fit: Path,
    /,
    *,
    pairs: str | None = None,
    every: Annotated[Switch, Parameter(name="--all")] = False,
    by: str | None = None,
    prob: float = 0.95,
    format: Format | None = None,
    out: Path | None = None,
    seed: int | None = None,
    draws: int | None = None,
    progress: bool = True,
) -> None:
    """Predict flows from a saved fit: by default, every pair without a weight.

    Parameters
    ----------
    fit
        The fit.nc or ml.nc that `betagraph fit --out` wrote.
    pairs
        An edge list of the pairs to predict. Its covariates replace the stored ones, and its
        weights, if it has any, are scored.
    every
        Predict all pairs, with or without a weight.
    by
        Add up the pairs by sender, receiver, net (inflow less outflow), total, or a column.
    prob
        The level of the intervals.
    format
        The default is a table on the screen. With --out it is CSV, but for .json and .txt.
    out
        A file to write instead of printing.
    seed
        Makes the prediction repeatable.
    draws
        How many draws of the parameters to average over. The default is up to 2,000.
    progress
        Show progress bars.
    """
    if pairs is not None and every:
        raise InputError("--pairs and --all both choose the pairs. Leave one of them out.")
    check_seed(seed)
    check_out(out, fit, pairs)
    chosen: Any = Path(pairs) if pairs in ("all", "missing") else "all" if every else pairs

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        table = bg.predict(
            bg.load(fit), pairs=chosen, by=by, prob=prob, draws=draws, random_seed=seed
        )
        deliver(voice, table, format, out, "predictions")
