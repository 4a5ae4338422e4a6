"""`betagraph predict`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import pymc_betagraph as bg
from pymc_betagraph.cli.app import Format, Switch, app, check_seed
from pymc_betagraph.errors import InputError
from pymc_betagraph.output import writable_file

_BY_SUFFIX = {".json": "json", ".txt": "table"}


@app.command(sort_key=2)
def predict(
    fit: Path,
    /,
    *,
    pairs: str | None = None,
    every: Annotated[Switch, Parameter(name="--all")] = False,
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
    if out is not None:
        _check_out(out, [fit, *([Path(pairs)] if pairs else [])])
    chosen: Any = Path(pairs) if pairs == "all" else "all" if every else pairs

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        table = bg.predict(bg.load(fit), pairs=chosen, prob=prob, draws=draws, random_seed=seed)
        if out is None:
            voice.print(table, format or "table")
        else:
            voice.write(table, format or _BY_SUFFIX.get(out.suffix.lower(), "csv"), out)
            voice.say(f"Wrote {len(table):,} predictions to {str(out)!r}.")
        voice.say(*table.attrs["notes"])


def _check_out(out: Path, inputs: list[Path]) -> None:
    """Fail before the work, not after it."""
    if writable_file(out) in [path.expanduser().resolve() for path in inputs]:
        raise InputError(f"--out would replace the input {str(out)!r}. Choose another name.")
    if out.suffix.lower() in (".nc", ".parquet", ".xls", ".xlsx", ".ods", ".gz", ".zip"):
        raise InputError(f"--out writes text, not {out.suffix}. End the name in .csv or .json.")
