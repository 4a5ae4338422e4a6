"""The edges of a list as they are read: in memory while they fit, then in temporary files."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.tables.covariates.list_columns import covariates_need_weights
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.columns import Roles
from pymc_betagraph.tables.parsing.table import Labels, Listing
from pymc_betagraph.tables.reduction.context import add_pairs, join
from pymc_betagraph.tables.reduction.passes import needs_weights
from pymc_betagraph.tables.reduction.temporary_files import write_bands
from pymc_betagraph.tables.selection.rows import Batch


class EdgeStore:
    """The edges read so far, with the numbers of their labels: in memory, or in `folder`."""

    def __init__(
        self, listing: Listing, roles: Roles, options: ReadOptions, stack: ExitStack
    ) -> None:
        # A network's nodes are on both sides, unless the options go by the side of an edge.
        known = [] if options.bipartite or options.square else listing.nodes or []
        self.senders, self.receivers = _Numbering(known), _Numbering(known)
        self.roles, self.stack = roles, stack
        self.further = [k for k in (*roles.covariates.values(), roles.period) if k is not None]
        # Trips are added up as they come, so that memory goes by the pairs and not by the rows.
        self.counting = options.count and not self.further
        self.held: list[EdgeList] = []
        self.rows: list[pd.DataFrame] = []
        self.size = self.added_up = 0
        self.folder: Path | None = None

    @property
    def labels(self) -> Labels:
        """Those of the senders and of the receivers, in order of appearance."""
        return self.senders.labels.to_pylist(), self.receivers.labels.to_pylist()

    def add(self, batch: Batch) -> None:
        """Take in more edges."""
        ends = self.senders(batch.senders), self.receivers(batch.receivers)
        self.held.append(EdgeList(*ends, batch.values))
        self.size += len(batch.values)
        if not self.counting:
            self.rows.append(batch.rows[self.further])
        elif self.folder is None and self.size > min(2 * self.added_up, limits.KEPT_EDGES):
            self.held = [add_pairs(join(self.held))]
            self.size = self.added_up = len(self.held[0].rows)
        if self.size > limits.KEPT_EDGES:
            self._spill()

    def release(self) -> tuple[EdgeList, pd.DataFrame | None]:
        """Hand over the edges and, unless they were counted, their rows' numbers and covariates."""
        held, rows, self.held, self.rows = self.held, self.rows, [], []
        return join(held), pd.concat(rows) if rows else None

    def _spill(self) -> None:
        if self.further:
            raise too_long(self.roles)
        if self.folder is None:
            self.folder = Path(self.stack.enter_context(TemporaryDirectory(prefix="betagraph")))
        self.rows = []
        while self.held:
            write_bands(self.held.pop(0), self.folder)


class _Numbering:
    """Numbers labels in order of appearance, across batches."""

    def __init__(self, known: list[str]) -> None:
        self.labels = pa.array(known, pa.large_string())

    def __call__(self, column: Any) -> Any:
        names = column.dictionary
        found = pc.index_in(names, self.labels)
        if found.null_count:
            self.labels = pa.concat_arrays([self.labels, names.filter(found.is_null()).unique()])
            found = pc.index_in(names, self.labels)
        return found.to_numpy()[column.indices.to_numpy()]


def too_long(roles: Roles) -> InputError:
    """The refusal of a list that is too long for its covariates or its periods to be kept."""
    return (
        covariates_need_weights(roles.covariates) if roles.covariates else needs_weights("A panel")
    )
