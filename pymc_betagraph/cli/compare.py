"""`betagraph compare`."""

from pathlib import Path
from typing import Any

import pymc_betagraph as bg
from pymc_betagraph.cli.app import Format, app
from pymc_betagraph.errors import InputError

_COLUMNS = ["elpd", "se", "elpd_diff", "dse", "p", "weight"]


@app.command(sort_key=3)
def compare(*fits: str, format: Format = "table", progress: bool = True) -> None:
    """Say which of several saved fits of one table predicts a left-out edge best.

    Parameters
    ----------
    fits
        Two or more of the fit.nc that `betagraph fit --out` wrote. NAME=FILE gives one a name.
    format
        How to print the ranking. The verdict goes to standard error.
    progress
        Show progress bars.
    """
    files = dict(map(_named, fits))
    if len(files) < max(len(fits), 2):
        raise InputError(
            "Give two or more fits with different names, as in betagraph compare "
            "paper=one/fit.nc gravity=two/fit.nc."
        )

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        ranking = bg.compare_models({name: bg.load(file) for name, file in files.items()})
        voice.print(_under_any_arviz(ranking), format)
        voice.say(*ranking.attrs["notes"], ranking.attrs["verdict"])


def _named(argument: str) -> tuple[str, str]:
    name, _, file = argument.partition("=")
    return (name, file) if name and file and not Path(argument).exists() else (argument, argument)


def _under_any_arviz(ranking: Any) -> Any:
    """The same columns and signs, whichever version made the table."""
    table = ranking.rename(columns={"elpd_loo": "elpd", "p_loo": "p"})[_COLUMNS].astype(float)
    return table.assign(elpd_diff=table["elpd"] - table["elpd"].max()).rename_axis("model")
