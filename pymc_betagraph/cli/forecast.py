"""`betagraph forecast` and `betagraph backtest`."""

from pathlib import Path
from typing import Any

import pymc_betagraph as bg
from pymc_betagraph.cli.app import Format, app, check_seed
from pymc_betagraph.cli.destination import check_out, deliver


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
    check_seed(seed)
    check_out(out, fit, pairs)
    chosen = None if pairs is None else Path(pairs) if pairs in ("all", "missing") else pairs

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        options: dict[str, Any] = {"prob": prob, "draws": draws, "random_seed": seed}
        table = bg.forecast(bg.load(fit), steps=steps, by=by, pairs=chosen, **options)
        deliver(voice, table, format, out, "forecasts")


@app.command(sort_key=3.5)
def backtest(
    fit: Path,
    /,
    *,
    origins: int = 3,
    steps: int = 1,
    window: int | None = None,
    prob: float = 0.95,
    format: Format | None = None,
    out: Path | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> None:
    """Score forecasts from a panel's earlier periods against "the same as last period".

    Parameters
    ----------
    fit
        The fit.nc or ml.nc that `betagraph fit --period --out` wrote. Its model is fitted again.
    origins
        How many forecasts to make: one for each of the last periods.
    steps
        How many periods ahead each forecast looks.
    window
        Fit only so many periods up to each origin.
    prob
        The level of the intervals.
    format
        The default is a table on the screen. With --out it is CSV, but for .json and .txt.
    out
        A file to write instead of printing.
    seed
        Makes the scores repeatable.
    draws
        For a posterior, each chain's draws. The default is 250.
    tune
        For a posterior, each chain's steps of tuning. The default is 250.
    chains
        For a posterior, the number of chains. The default is 2.
    cores
        For a posterior, how many chains run at once.
    progress
        Show progress bars.
    """
    check_seed(seed)
    check_out(out, fit, None)
    sampler = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
    options: dict[str, Any] = {name: x for name, x in sampler.items() if x is not None}
    options |= {"origins": origins, "steps": steps, "window": window, "prob": prob}

    from pymc_betagraph.cli.console import speaking

    with speaking(progress) as voice:
        table = bg.backtest(bg.load(fit), random_seed=seed, progressbar=progress, **options)
        deliver(voice, table, format, out, "rows")
        voice.say(table.attrs["verdict"])
