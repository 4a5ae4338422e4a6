"""`read_graph`: a file becomes a graph."""

from __future__ import annotations

import sys
from typing import Any, Unpack

import pandas as pd

from pymc_betagraph.data.convert import convert
from pymc_betagraph.data.graph import Graph
from pymc_betagraph.data.options import Keywords, ReadOptions, takes_options


@takes_options
def read_graph(file: Any, **options: Unpack[Keywords]) -> Graph:
    """Read a matrix or an edge list from a CSV file.

    Parameters
    ----------
    file
        A path, "-" for standard input, or an open file.
    **options
    """
    table = pd.read_csv(sys.stdin if file == "-" else file, dtype=str, keep_default_na=False)
    return convert(table, ReadOptions(**options))
