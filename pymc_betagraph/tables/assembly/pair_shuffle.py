"""A Dask DataFrame's rows, with their covariates, are sent to the band of their pair."""

from __future__ import annotations

from collections.abc import Collection
from itertools import chain
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.tables.parsing.cells import as_covariate, as_labels, as_numbers, two_spellings
from pymc_betagraph.tables.parsing.numbers import NumberReader
from pymc_betagraph.tables.reduction.context import add_pairs
from pymc_betagraph.tables.reduction.dask_collections import Numbering, on_each, positions
from pymc_betagraph.tables.reduction.pair_bands import Banding

# For each covariate that is not stored as numbers, its distinct cells.
Words = dict[str, list[str]]
_ENDS = {"band": "int32", "rows": "int32", "cols": "int32", "weights": "float64"}


class Rows(NamedTuple):
    """The rows of one band, by sender and receiver. A covariate with `Words` holds positions."""

    band: int
    listed: EdgeList
    columns: list[np.ndarray]


def find_words(parts: list[Any], numbering: Numbering, names: Collection[str]) -> Words:
    """The distinct cells of these covariates."""
    found = on_each(parts, _words, numbering, set(names)) if names else []
    return {name: list(dict.fromkeys(chain(*(x[name] for x in found)))) for name in names}


def meanings(
    words: Words, categories: Collection[str], numbering: Numbering, notes: list[str]
) -> Columns:
    """What each word stands for. A covariate is text or numbers by its cells in all partitions."""
    reader, columns = numbering.reader, {}
    for name, cells in words.items():
        kind = "category" if name in categories else "str"
        column = pd.Series(cells, range(1, len(cells) + 1), dtype=kind)
        numbers = NumberReader(None, "", likely=reader.numbers.decimal)
        coded = name in reader.options.factors and bool(two_spellings(column))
        columns[name] = as_covariate(column, name, numbers, "its distinct value", notes, coded)
    return columns


def shuffled(parts: list[Any], numbering: Numbering, words: Words, banding: Banding) -> list[Any]:
    """The delayed `Rows` of each band."""
    names = enumerate(numbering.reader.roles.covariates)
    meta = _ENDS | {str(k): "int32" if name in words else "float64" for k, name in names}
    shared = dask.delayed(_Sorter(numbering, words, banding, meta), traverse=False)
    frame = dd.from_delayed([dask.delayed(_Sorter.table)(shared, x) for x in parts], meta=meta)
    # A shuffle by hash would put several bands into one partition, and leave others empty.
    bands = frame.set_index("band", divisions=list(range(banding.size + 1))).to_delayed()
    return [dask.delayed(_rows)(part, k) for k, part in enumerate(bands)]


def _words(part: pd.DataFrame, numbering: Numbering, names: Collection[str]) -> Words:
    rows, columns = numbering.read(part)[1], numbering.reader.roles.covariates
    found = {name: as_labels(rows[columns[name]]).dictionary for name in names}
    for name, words in found.items():
        if len(words) > limits.FETCHED_WORDS:
            raise InputError(
                f"The covariate {name!r} is not stored as numbers, and has over "
                f"{limits.FETCHED_WORDS:,} different values. Convert it to numbers in the Dask "
                "DataFrame, as with astype(float)."
            )
    return {name: words.to_pylist() for name, words in found.items()}


class _Sorter:
    def __init__(
        self, numbering: Numbering, words: Words, banding: Banding, meta: dict[str, str]
    ) -> None:
        self.numbering, self.words, self.banding, self.meta = numbering, words, banding, meta

    def table(self, part: pd.DataFrame) -> pd.DataFrame:
        (listed, rows), reader = self.numbering.read(part), self.numbering.reader
        columns = [self._column(rows[k], name) for name, k in reader.roles.covariates.items()]
        listed = add_pairs(listed) if reader.options.count and not columns else listed
        vectors = self.banding.band(listed.rows, listed.cols), *listed, *columns
        return pd.DataFrame(dict(zip(self.meta, vectors, strict=True))).astype(self.meta)

    def _column(self, cells: pd.Series, name: str) -> np.ndarray:
        if name in self.words:
            return positions(as_labels(cells), self.words[name])
        return as_numbers(cells, NumberReader(None), lambda _: f"the covariate {name!r}")


def _rows(part: pd.DataFrame, band: int) -> Rows:
    vectors = [part[name].to_numpy() for name in part.columns]
    # Sorted once here, the rows are quick to sort again in each pass.
    order = np.argsort(vectors[0].astype(np.int64) << 32 | vectors[1])
    rows, cols, weights, *columns = (x[order] for x in vectors)
    return Rows(band, EdgeList(rows, cols, weights), columns)
