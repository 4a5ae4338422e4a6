"""One self-contained HTML page on a fit."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pymc_betagraph import __version__
from pymc_betagraph.checks.covariates import own_end
from pymc_betagraph.checks.distributions import central
from pymc_betagraph.checks.edges import surprises
from pymc_betagraph.checks.predictive import check_fit
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import describe_size
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.notices import Kind, kind_of
from pymc_betagraph.output import printable, whole_file
from pymc_betagraph.progress import step
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.positions import positions_of
from pymc_betagraph.results.protocol import Fitted, fitted
from pymc_betagraph.views import diagnostics
from pymc_betagraph.views.coefficients import plot_coefficients
from pymc_betagraph.views.contrasts import Contrasts
from pymc_betagraph.views.effect import MOST_LEVELS, draw_effect
from pymc_betagraph.views.estimates import plot_comparison, plot_nodes
from pymc_betagraph.views.over_time import over_time
from pymc_betagraph.views.pictures import Picture, picture
from pymc_betagraph.views.positions import draw_positions
from pymc_betagraph.views.results import Result, estimates, ml_name, percent, shared_rows
from pymc_betagraph.views.words import in_words

# A browser sorts this many rows without a long pause.
MOST_NODES, MOST_EDGES, MOST_EFFECTS = 2000, 10, 2
_SEED = 0

Checks: TypeAlias = pd.DataFrame | Literal[False] | None


class Report(NamedTuple):
    """The page's text, its `plot_comparison`, and its `plot_positions` if it has one."""

    html: str
    comparison: Picture
    positions: Picture | None


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    checks: Checks = None,
    prob: float = 0.95,
    overwrite: bool | None = None,
) -> None:
    """Write one HTML file that needs no other file and no network.

    With a formula it opens with the coefficients in plain words. It holds the verdicts on fit and
    sampling, what to try next, what was read and left out, the plots, the most surprising edges
    and a sortable table. Where the graph allows no such part, it says why.

    Parameters
    ----------
    result : FitResult or MLResult
    path : str or path-like
    checks : pandas.DataFrame or False, optional
        What `check_fit` returned for this result. By default it is run with a fixed seed, and
        False leaves it out.
    prob : float
        The level of all intervals, except that a table given as `checks` keeps its own.
    overwrite : bool, optional
        An existing file is replaced with a warning; True does so without one, and False refuses.
        If writing fails, the old file stays as it was.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> bg.write_report(ml, "report.html", checks=False)
    """
    fitted(result, "write_report")
    check_prob(prob)
    if checks is not None and checks is not False:
        diagnostics.require_checks(checks)
    with whole_file(path, overwrite) as scratch:
        scratch.write_text(render(result, checks, prob).html, encoding="utf-8")


def render(result: Result, checks: Checks, prob: float) -> Report:
    """The page, and the picture that the command line also keeps as a file."""
    with step("Writing the report"):
        fit, table, notices = (
            fitted(result, "write_report"),
            estimates(result, prob),
            result.notices,
        )
        ml = fit.ml
        nodes = _nodes(result, table, prob)
        has_residuals = ml.graph.has_weights and fit.estimate.model.family.has_distribution
        positions = _positions(result, prob) if fit.model.has("latent") else None
        page = _template().render(
            version=__version__,
            size=describe_size(ml.graph),
            notes=ml.graph.notes,
            sampled=fit.sampled,
            own=fit.own,
            family=fit.estimate.model.family,
            ml=ml,
            ml_name=ml_name(result),
            sampling=fit.sampling(),
            notices=[notice for notice in notices if kind_of(notice) is not Kind.NARROW],
            narrow=[notice for notice in notices if kind_of(notice) is Kind.NARROW],
            prob=prob,
            terms=_terms(result, table, prob),
            nodes=nodes,
            panel=over_time(result, prob) if fit.model.has("periods") else None,
            positions=positions,
            checks=_checks(result, checks, prob),
            edges=_edges(fit, prob) if has_residuals else None,
        )
    return Report(page, nodes["comparison"], positions["picture"] if positions else None)


def _terms(result: Result, table: pd.DataFrame, prob: float) -> dict[str, Any] | None:
    rows = shared_rows(table)
    if rows.empty:
        return None
    return {
        "words": in_words(result, prob),
        "rows": rows.reset_index().to_dict("records"),
        "picture": picture(plot_coefficients, result, prob=prob) if len(rows) > 1 else None,
        "effects": _effects(Contrasts(result, prob, "write_report")),
    }


def _effects(effects: Contrasts) -> dict[str, Picture]:
    """Of the formula's first covariates of pairs that have a curve to get wrong."""
    graph, pictures = effects.graph, dict[str, Picture]()
    for name in effects.model.covariates:
        values = effects.column(name)
        many = values.dtype != object and len(pd.unique(values)) > MOST_LEVELS
        if many and own_end(graph, values) is None and len(pictures) < MOST_EFFECTS:
            with suppress(InputError):  # the formula ties it to another covariate
                pictures[name] = picture(draw_effect, effects, name)
    return pictures


def _nodes(result: Result, table: pd.DataFrame, prob: float) -> dict[str, Any]:
    fit = fitted(result, "write_report")
    estimate, rows = fit.estimate, table.iloc[len(shared_rows(table)) :]
    by_node = rows.index.get_level_values("parameter").isin(estimate.node_rows)
    shapes = []
    if not fit.sampled:  # ML may have one a and one b for all nodes
        shapes = rows[~by_node].groupby(level="parameter").head(1).reset_index().to_dict("records")
        rows = rows[by_node]
    listed = rows.groupby(level="parameter").head(MOST_NODES)
    return {
        "comparison": picture(plot_comparison, result, prob=prob),
        "scatter": None if estimate.graph.bipartite else picture(plot_nodes, result, prob=prob),
        "rows": listed.reset_index().to_dict("records"),
        "shapes": shapes,
        "unlisted": len(rows) - len(listed),
        "most": MOST_NODES,
    }


def _positions(result: Result, prob: float) -> dict[str, Any]:
    found = positions_of(result, "write_report")
    return {
        "sentence": found.sentence,
        "rows": found.dimensions(prob).reset_index().to_dict("records"),
        "picture": picture(draw_positions, found, None, None, prob),
    }


def _checks(result: Result, checks: Checks, prob: float) -> dict[str, Any]:
    if checks is False:
        return {"verdict": "The fit was not checked.", "advice": [], "picture": None}
    try:
        table = check_fit(result, prob=prob, random_seed=_SEED) if checks is None else checks
    except InputError as error:  # no weights, too many of them, or too few
        return {"verdict": f"The fit was not checked. {error}", "advice": [], "picture": None}
    return {
        "verdict": table.attrs["verdict"],
        "advice": table.attrs.get("advice", []),
        "notes": table.attrs.get("notes", []),
        "prob": table.attrs["prob"],
        "rows": table.rename_axis("statistic").reset_index().to_dict("records"),
        "picture": picture(diagnostics.plot_checks, table),
    }


def _edges(fit: Fitted, prob: float) -> dict[str, Any]:
    graph, edges = fit.graph, surprises(fit, "write_report")
    known = int(edges["residual"].count())
    # P-values underflow to 0 far out, where the residuals still differ.
    top = np.lexsort((-edges["residual"].abs(), edges["p_value"]))[: min(MOST_EDGES, known)]
    # Where the upper tail is heavy, the mean can exceed even a surprisingly large flow.
    medians = central(fit).at(top).at_residual(np.zeros(1))[0]
    rows = edges.iloc[top].assign(median=fit.model.family.flows(medians, graph))
    rows["censored"] = fit.model.seen("write_report").censored[top]
    rows["weight"] *= graph.divisor
    if graph.periods is not None:
        rows["when"] = list(map(period_text, rows.index.get_level_values("period")))
    return {
        "rows": rows.reset_index().to_dict("records"),
        "tested": known,
        "flagged": int((edges["q_value"] < 0.05).sum()),
        "reciprocal": "given_back" in edges,
        "residuals": picture(diagnostics.draw_residuals, graph, edges),
        "qq": picture(diagnostics.draw_qq, graph, edges, prob),
    }


def _number(value: float, spec: str | None = None) -> str:
    if np.isnan(value):
        return "–"
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    return format(value, spec or (",.0f" if 100 <= abs(value) < 1e7 else "#.3g"))


@cache
def _template() -> Any:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, percent=percent, printable=printable)
    return environment.get_template("report.html")
