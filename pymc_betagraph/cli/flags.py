"""The flags of `betagraph fit`. Nothing heavy is imported, so `--help` is quick."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from pymc_betagraph.cli.app import Format, Switch, app, check_seed
from pymc_betagraph.cli.reading import Reading, reading_keywords
from pymc_betagraph.errors import InputError
from pymc_betagraph.output import say
from pymc_betagraph.tables.options import flag


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The options of `fit`.

    Parameters
    ----------
    prior
        Without a formula: wide ("weak", the default), or pooled over the nodes ("hierarchical").
    priors
        A prior in place of a default, as in "log(distance)=Normal(-1, 0.3)". It may be repeated.
    draws
        Draws per chain.
    tune
        Tuning steps per chain.
    chains
        The number of chains.
    cores
        How many chains run at once. The default is one per core.
    nuts_sampler
        Whose NUTS to use. "numpyro" needs the extra "jax".
    target_accept
        The sampler's acceptance rate. By default it is raised until no draw diverges.
    max_treedepth
        A draw takes at most 2 to this power of steps. The samplers' default is 10.
    nuts
        A further option of the chosen sampler, by its own name, as NAME=VALUE. It may be repeated.
    """

    prior: Literal["weak", "hierarchical"] | None = None
    priors: Annotated[list[str] | None, Parameter(negative=(), json_list=False)] = None
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    cores: int | None = None
    nuts_sampler: Literal["nutpie", "pymc", "numpyro"] = "nutpie"
    target_accept: float | None = None
    max_treedepth: int | None = None
    nuts: Annotated[list[str] | None, Parameter(negative=())] = None


@dataclass(frozen=True, kw_only=True)
class Solving:
    """The options of `fit_ml`.

    Parameters
    ----------
    method
        Newton steps ("accelerated"), or the paper's iteration ("plain").
    tol
        The largest estimated relative error of any parameter.
    max_iter
        The most steps to take.
    """

    method: Literal["accelerated", "plain"] = "accelerated"
    tol: float = 1e-8
    max_iter: int = 10_000


@app.command(sort_key=1)
def fit(
    file: str | None = None,
    /,
    *more: str,
    example: Literal["austria", "migration2011", "cycling", "trade"] | None = None,
    formula: str | None = None,
    family: Literal["beta", "counts", "poisson"] = "beta",
    reciprocity: Switch = False,
    latent: int | None = None,
    pair_effects: bool | None = None,
    errors: Literal["model", "robust"] | None = None,
    ml_only: Switch = False,
    format: Format = "table",
    out: Path | None = None,
    seed: int | None = None,
    prob: float = 0.95,
    correct_bias: Switch = False,
    check: bool = True,
    reading: Reading = None,
    sampling: Annotated[Sampling | None, Parameter(name="*", group="Sampling")] = None,
    solving: Annotated[Solving | None, Parameter(name="*", group="With --ml-only")] = None,
) -> None:
    """Print the ML estimate, the MAP and the posterior side by side.

    Parameters
    ----------
    file
        A matrix or an edge list: CSV or similar text, a workbook, Parquet or .npy. "-" is
        standard input.
    more
        With --period, further files: one for each period.
    example
        Fit a graph that ships with the package instead. All but "austria" are simulated.
    formula
        Fit the gravity model with these terms, such as "log(distance) + border", or "1" for none.
        They are columns of the edge list, of --pairs or of --nodes.
    family
        How a flow varies: "beta" for shares, "counts" for whole numbers with zeros, or "poisson"
        for the Poisson pseudo-likelihood, which needs --ml-only.
    reciprocity
        With a formula, let the two directions of a pair correlate.
    latent
        Give each node a position in this many dimensions, for what no covariate explains.
    pair_effects
        With --period, give each pair an effect of its own. That is the default.
    errors
        ML's standard errors. Robust ones are clustered by pair, and the default with a formula.
    ml_only
        Stop at the ML estimate and its intervals.
    format
        How to print the result. Notices and progress go to standard error.
    out
        A folder for comparison.csv, comparison.png, report.html and the saved fit: fit.nc, or
        ml.nc with --ml-only.
    seed
        Makes the draws and the checks repeatable.
    prob
        The level of all intervals.
    correct_bias
        Remove the first-order bias of the ML estimate.
    check
        Test whether the model fits the data.
    """
    if (file is None) == (example is None):
        raise InputError("Give either a FILE or --example NAME. See betagraph fit --help.")
    check_seed(seed)
    read, used, unused = reading_keywords(reading), _given(sampling), _given(solving)
    if ml_only:
        used, unused = unused, used
        for name, value in unused.items():
            say(f"{flag(name, value)} has no effect with --ml-only.")
    else:
        _refuse(unused, "needs --ml-only")
        if "nuts" in used:
            used["nuts"] = dict(map(_setting, used["nuts"]))
    if example:
        _refuse({k: v for k, v in read.items() if k != "progress"}, "does not apply to an example")

    from pymc_betagraph.cli.job import Job

    job = Job(ml_only, format, out, seed, prob, check, read.get("progress", True))
    model = {"formula": formula, "family": family, "reciprocity": reciprocity, "errors": errors}
    terms = {"latent": latent, "pair_effects": pair_effects}
    used |= {name: value for name, value in terms.items() if value is not None}
    job.run(
        [file, *more] if more else file,
        example,
        read,
        used | model | {"correct_bias": correct_bias},
    )


def _given(options: Any) -> dict[str, Any]:
    """The fields that are not at their defaults."""
    values = {f: getattr(options, f.name) for f in fields(options)} if options else {}
    return {f.name: value for f, value in values.items() if value != f.default}


def _setting(item: str) -> tuple[str, Any]:
    """A value is a number, true or false if it reads as one, and else text."""
    name, equals, text = item.partition("=")
    if not (name and equals):
        raise InputError(f"--nuts {item!r} needs a name and a value, as in mindepth=2.")
    try:
        return name, json.loads(text.lower())
    except ValueError:
        return name, text


def _refuse(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        raise InputError(f"{flag(name, value)} {reason}. Leave it out.")
