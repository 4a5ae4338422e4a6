"""One self-contained HTML page on a fit."""

from __future__ import annotations

import os
from base64 import b64encode
from collections.abc import Callable
from io import BytesIO
from typing import Any, Literal, NamedTuple, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pymc_betagraph import __version__
from pymc_betagraph.checks.edges import edge_table
from pymc_betagraph.checks.predictive import check_fit
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import describe_size
from pymc_betagraph.inference.draws import ml_of
from pymc_betagraph.inference.ml import MLResult, check_prob
from pymc_betagraph.output import printable, whole_file
from pymc_betagraph.views import diagnostics
from pymc_betagraph.views.estimates import plot_comparison, plot_nodes
from pymc_betagraph.views.results import Result, estimates, ml_name, percent

# A browser sorts this many rows without a long pause.
MOST_NODES, MOST_EDGES = 2000, 10
_DPI, _SEED = 130, 0

Checks: TypeAlias = pd.DataFrame | Literal[False] | None


class Picture(NamedTuple):
    """A PNG file in base 64, and its width in CSS pixels."""

    data: str
    width: int


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    checks: Checks = None,
    prob: float = 0.95,
    overwrite: bool | None = None,
) -> None:
    """Write one HTML file that needs no other file and no network.

    It holds what was read and left out, the verdicts on sampling and fit, the plots, the most
    surprising edges and a sortable table. Where the graph allows no such part, it says why.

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
    """
    ml = ml_of(result, "write_report")
    check_prob(prob)
    if checks is not None and checks is not False:
        diagnostics.require_checks(checks)
    sampled = not isinstance(result, MLResult)
    with whole_file(path, overwrite) as scratch:
        table = estimates(result, prob)
        listed = table.groupby(level="parameter").head(MOST_NODES)
        page = _template().render(
            version=__version__,
            size=describe_size(ml.graph),
            notes=ml.graph.notes,
            sampled=sampled,
            ml=ml,
            ml_name=ml_name(result),
            prior=getattr(result, "prior", None),
            sizes=None if isinstance(result, MLResult) else result.idata["posterior"].sizes,
            notices=ml.notices if isinstance(result, MLResult) else result.notices,
            prob=prob,
            comparison=_picture(plot_comparison, result, prob=prob),
            nodes=None if ml.graph.bipartite else _picture(plot_nodes, result, prob=prob),
            rows=listed.reset_index().to_dict("records"),
            unlisted=len(table) - len(listed),
            most_nodes=MOST_NODES,
            checks=_checks(result, checks, prob),
            edges=_edges(result, prob) if ml.graph.has_weights else None,
        )
        scratch.write_text(page, encoding="utf-8")


def _checks(result: Result, checks: Checks, prob: float) -> dict[str, Any]:
    if checks is False:
        return {"verdict": "The fit was not checked.", "picture": None}
    try:
        table = check_fit(result, prob=prob, random_seed=_SEED) if checks is None else checks
    except InputError as error:  # no weights, too many of them, or too few
        return {"verdict": f"The fit was not checked. {error}", "picture": None}
    return {
        "verdict": table.attrs["verdict"],
        "notes": table.attrs.get("notes", []),
        "prob": table.attrs["prob"],
        "rows": table.rename_axis("statistic").reset_index().to_dict("records"),
        "picture": _picture(diagnostics.plot_checks, table),
    }


def _edges(result: Result, prob: float) -> dict[str, Any]:
    graph, edges = ml_of(result, "write_report").graph, edge_table(result)
    known = edges[edges["residual"].notna()]
    # P-values underflow to 0 far out, where the residuals still differ.
    order = np.lexsort((-known["residual"].abs(), known["p_value"]))
    return {
        "rows": known.iloc[order[:MOST_EDGES]].reset_index().to_dict("records"),
        "tested": len(known),
        "flagged": int((known["q_value"] < 0.05).sum()),
        "residuals": _picture(diagnostics.draw_residuals, graph, edges),
        "qq": _picture(diagnostics.draw_qq, graph, edges, prob),
    }


def _picture(plot: Callable[..., Any], *arguments: Any, **options: Any) -> Picture:
    # The page looks the same whatever the user's style, and no window opens.
    with plt.ioff(), plt.style.context("default"):
        figure, file = np.ravel(plot(*arguments, **options))[0].figure, BytesIO()
        try:
            figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
        finally:
            plt.close(figure)
    return Picture(b64encode(file.getvalue()).decode(), round(100 * figure.get_figwidth()))


def _number(value: float, spec: str | None = None) -> str:
    if np.isnan(value):
        return "–"
    return format(value, spec or (",.0f" if 100 <= abs(value) < 1e7 else "#.3g"))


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
