"""`betagraph forecast` and `betagraph backtest`."""

from pathlib import Path

from pymc_betagraph.cli.app import Format, app


@app.command(sort_key=3)
def forecast(
    fit: Path,
    /,
    *,
    steps: int = 1,
    by: str | None = None,
    pairs: str | None = None,
    prob: float = 0.95,
    format: Format | None = None,
    out: Path | None = None,
    seed: int | None = None,
    draws: int | None = None,
    progress: bool = True,
) -> None:
    """Forecast a panel's next periods from a saved fit.

    Parameters
    ----------
    fit
        The fit.nc or ml.nc that `betagraph fit --period --out` wrote.
    steps
        How many periods ahead to go.
    by
        Add up the pairs in each period: by sender, receiver, net, total, or a column.
    pairs
        An edge list of the pairs to forecast, with their future covariates and perhaps their
        periods. By default the covariates keep their last values.
    prob
        The level of the intervals.
    format
        The default is a table on the screen. With --out it is CSV, but for .json and .txt.
    out
        A file to write instead of printing.
    seed
        Makes the forecast repeatable.
    draws
        How many draws of the parameters to average over. The default is up to 2,000.
    progress
        Show progress bars.
    """
