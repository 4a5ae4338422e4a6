"""Sentences on what a formula model's design and zeros leave without an estimate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from pymc_betagraph.design.effects.indexing import Indexing
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.errors import name_some, several
from pymc_betagraph.ml.estimate import name_nodes
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Bools, Floats

_EFFECTS = ("the sender effect", "the receiver effect")
# A covariate with more values than this has no levels worth naming.
_MOST_LEVELS = 1_000


def estimability(design: Design, unknown: Bools) -> list[str]:
    """On the `unknown` nodes, the terms without a coefficient, and the edges that are left out."""
    parts = _absorbed, _collinear, _infinite, _fragile, _left_out, _separate, _one_period
    return [*_nodes(design, unknown), *(text for part in parts for text in part(design))]


def _beyond(design: Design) -> str:
    return "zeros" if design.graph.own_units else "censored edges"


def _nodes(design: Design, unknown: Bools) -> Iterator[str]:
    if not unknown.any():
        return
    graph, degrees, measured = design.graph, design.graph.statistics.degrees, design.measured
    causes = {
        "no edge on that side": degrees == 0,
        f"only {_beyond(design)} on that side": unknown & ~measured & (degrees > 0),
        "each of its edges has another effect to itself": unknown & measured,
    }
    named = [f"{name_nodes(graph, x, _EFFECTS)} ({why})" for why, x in causes.items() if x.any()]
    yield f"There is no ML estimate of {'; nor of '.join(named)}."


def _absorbed(design: Design) -> Iterator[str]:
    structure, terms = design.structure, design.names[1:]
    by_nodes = design.absorbed | (structure.whole_span.absorbed & design.formula.legacy)
    if by_nodes.any():
        yield (
            f"ML has no coefficient for {name_some(terms[by_nodes])}: the node effects "
            "absorb a term that is constant, or up to rounding a part per sender plus a part per "
            "receiver. The posterior from `fit` estimates what varies between nodes."
        )
    if not (absorbed := structure.whole_span.absorbed & ~by_nodes).any():
        return
    by_periods = absorbed
    if structure.layout.pairs:
        by_periods = absorbed & design.structure_of(indexing=Indexing(design.graph)).span.absorbed
    if by_periods.any():
        yield Notice(
            f"ML has no coefficient for {name_some(terms[by_periods])}: the node effects of each "
            "period absorb a term that varies only by period, by sender or by receiver. The "
            "posterior from `fit` estimates it.",
            Kind.ML_ONLY,
        )
    if (by_pairs := absorbed & ~by_periods).any():
        yield Notice(
            f"ML has no coefficient for {name_some(terms[by_pairs])}: the pair effects absorb a "
            "term that does not change within a pair. Use pair_effects=False (--no-pair-effects) "
            "to estimate it, or the posterior from `fit`.",
            Kind.ML_ONLY,
        )


def _collinear(design: Design) -> Iterator[str]:
    span, terms = design.structure.whole_span, design.names[1:]
    if not (collinear := ~span.kept & ~span.absorbed).any():
        return
    yield (
        f"ML has no coefficient for {name_some(terms[collinear])}: on these edges it is collinear "
        f"with the node effects and {name_some(terms[span.partners(collinear)], 4)}. Those carry "
        "its effect, so the data cannot tell it from theirs, and a posterior's prior decides. "
        + " ".join(dict.fromkeys(map(design.formula.remedy, terms[collinear])))
    )


def _infinite(design: Design) -> Iterator[str]:
    structure = design.structure
    if not structure.infinite.any():
        return
    terms = design.names[np.append(structure.infinite_intercept, structure.infinite)]
    levels = " or ".join(islice(_silent_levels(design), 4))
    where = f"There are only {_beyond(design)} where {levels}. " * bool(levels)
    yield (
        f"ML has no coefficient for {name_some(terms)}: it is infinite or arbitrary, since it "
        f"sets apart only {_beyond(design)}. {where}In a posterior, the prior decides its size. "
        "Leave out those edges, or merge their level with another."
    )


def _silent_levels(design: Design) -> Iterator[str]:
    """The values, of the covariates behind those terms, that no used edge has."""
    terms, used = " ".join(design.names[1:][design.structure.infinite]), None
    for name in design.formula.names:
        if name not in terms or not design.graph.has_weights:
            continue
        codes, levels = pd.factorize(design.column(name))
        if len(levels) <= (_MOST_LEVELS if levels.dtype == object or f"C({name}" in terms else 2):
            used = design.used_by(design.structure) if used is None else used
            for level in levels[np.bincount(codes, used | (design.ends == 0)) == 0]:
                yield f"{name} is {level:g}" if isinstance(level, float) else f"{name} is {level!r}"


def _fragile(design: Design) -> Iterator[str]:
    structure = design.structure
    few = structure.fragile & ~structure.infinite[structure.kept]
    if few.any():
        terms, most = design.names[1:][structure.kept][few], structure.pairs_behind[few].max()
        pairs = "one pair" if most < 2 else "two or three pairs"
        yield (
            f"The coefficient of {name_some(terms)} rests on about {pairs}, too few for a robust "
            "error. Its interval is widened, and holds only if those pairs vary no more than the "
            "others do."
        )


def _left_out(design: Design) -> Iterator[str]:
    structure, panel = design.structure, design.structure.layout.periods > 1
    if structure.separated:
        edges = several(structure.separated, _beyond(design).removesuffix("s"))
        text = (
            f"{edges} add{'s' * (structure.separated == 1)} nothing to the ML fit: an effect or a "
            "term without an estimate can make their record certain."
        )
        # In a panel it is usual for some pairs never to have a flow.
        yield Notice(text, Kind.HARMLESS if panel else Kind.WARNING)
    if structure.single:
        text = (
            f"Left {several(structure.single, 'edge')} out of the coefficients: a pair that is "
            "seen once, or a node's only edge in a period, is fitted exactly by its own effect."
        )
        yield Notice(text, Kind.HARMLESS)


def _separate(design: Design) -> Iterator[str]:
    structure = design.structure
    if structure.layout.periods == 1 and structure.nodes.count > 1:
        yield (
            f"The edges form {structure.nodes.count:,} separate groups, so ML can compare node "
            "effects only within a group."
        )


def _one_period(design: Design) -> Iterator[str]:
    if design.graph.periods is not None and design.structure.layout.periods == 1:
        text = "The table has one period, so this is the ordinary model, without pair effects."
        yield Notice(text, Kind.HARMLESS)


def explain_gap(names: pd.Index, values: Floats, errors: Floats, centres: Floats) -> str:
    """Say which coefficient differs most between ML and the posterior, and why they can."""
    why = (
        "ML has one a and one b for all nodes and free node effects; the posterior pools both "
        "over the nodes, and so trusts steady nodes more."
    )
    gaps = (np.abs(values - centres) / errors)[1 : len(names)]
    if np.isnan(gaps).all():
        return why
    k = int(np.nanargmax(gaps))
    if gaps[k] < 0.1:
        return "The coefficients of ML and the posterior agree to a tenth of a standard error."
    return (
        f"The coefficients of ML and the posterior differ by up to {gaps[k]:.1f} standard errors, "
        f"for {names[1 + k]!r}. {why}"
    )
