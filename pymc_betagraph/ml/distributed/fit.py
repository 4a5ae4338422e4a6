"""The stages of a fit on a Dask DataFrame, from its rows to an estimate that stands alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.errors import InputError
from pymc_betagraph.files.read import read_partitions
from pymc_betagraph.graph.covariates import CovariateTables
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.distributed.design import BandDesign, OutlineDesign
from pymc_betagraph.ml.distributed.estimate import AttachedEstimate, DetachedEstimate
from pymc_betagraph.ml.distributed.learning import check_learnable, learn
from pymc_betagraph.ml.distributed.passes import Partitions
from pymc_betagraph.ml.gravity.fit import solved
from pymc_betagraph.ml.gravity.problem import Problem
from pymc_betagraph.models.families.base import Family, family_named
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.progress import progress_bar, showing, step

Stage = Callable[[str], AbstractContextManager[None]]
_STAGES = 6


def fit_partitions(
    frame: Any, options: Mapping[str, Any], *, tol: float, max_iter: int, **settings: Any
) -> DetachedEstimate:
    """The ML estimate. `options` say how to read the frame, and `settings` are an `Estimate`'s."""
    formula, family = Formula(settings["formula"]), family_named(settings["family"])
    check_learnable(formula)
    with _stages(options.get("progress", True)) as stage:
        graph, names, edges = _read(frame, options, formula, family, stage)
        with stage("Finding what can be estimated"):
            design = _WholeDesign(graph, formula, names, edges)
        with stage("Maximising the likelihood"):
            bare = replace(graph, _tables=CovariateTables())
            seen = design.structure.edges.map(_observed, family, bare)
            problem = Problem(design.structure, family, seen)
            fitted = solved(AttachedEstimate, design, problem, tol, max_iter, **settings)
        with stage("Finding the standard errors"):
            stored = fitted.stored()
    return DetachedEstimate.restore(graph, stored, iterations=fitted.iterations, **settings)


def _read(
    frame: Any, options: Mapping[str, Any], formula: Formula, family: Family, stage: Stage
) -> tuple[Graph, list[str], Partitions]:
    """The graph's outline, the terms' names, and the parts. The rows are let go on return."""
    with stage("Reading the labels"):
        listed = read_partitions(frame, options)
        OutlineDesign(listed.outline, formula)  # a misspelt name need not wait for the shuffle
    with stage("Sorting the edges by pair"):
        rows = Partitions.of(listed.bands())
        reader, sizes = listed.reader(rows.sum)
    with stage("Evaluating the formula"):
        graphs = rows.where(sizes).map(reader.graph).map(_prepared, family)
        learn(formula, graphs, reader.outline.covariates)
        designs = graphs.map(BandDesign, formula)
        names = designs.map(BandDesign.term_names).first()
        return reader.outline, names, designs.map(BandDesign.part).kept()


class _WholeDesign(OutlineDesign):
    def __init__(self, graph: Graph, formula: Formula, names: list[str], edges: Partitions) -> None:
        super().__init__(graph, formula)
        self._parts, structure = edges, Structure(edges, self.layout, names)
        self.complete(names, structure, structure.whole_span.absorbed)

    @property
    def measured(self) -> Bools:
        return self._parts.sum(_count_measured) > 0


def _count_measured(part: Part) -> Any:
    return part.links.totals((part.ends == 0)[None])[0]


def _prepared(graph: Graph, family: Family) -> Graph:
    try:
        return family.prepared(graph)
    except InputError as error:
        raise InputError(f"In one partition: {error}") from None


def _observed(part: Part, family: Family, graph: Graph) -> Part:
    return part._replace(seen=family.observations(part.seen.values, graph))


@contextmanager
def _stages(show: bool) -> Iterator[Stage]:
    """A bar that counts the stages, with the name of the present one below it."""
    with showing(show), progress_bar("Fitting with Dask", _STAGES, show) as report:
        done = 0

        @contextmanager
        def stage(description: str) -> Iterator[None]:
            nonlocal done
            with step(description):
                yield
            report(done := done + 1)

        yield stage
