"""A list or a dict of objects, one for each period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.objects.convert import as_table
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.table import Layer, naming


def holds_tables(data: Any) -> bool:
    """Whether an object is a collection of tables, and not the rows of one."""
    if not isinstance(data, list | tuple) or not data:
        return isinstance(data, Mapping)
    item = data[0]
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple | np.ndarray)
    return item.ndim > 1 if isinstance(item, np.ndarray) else not np.isscalar(item)


def object_layers(data: Any, options: ReadOptions) -> Iterator[Layer]:
    """A dict's keys are the periods. A list's tables are numbered from 0."""
    for period, item in data.items() if isinstance(data, Mapping) else enumerate(data):
        name = f"the table {as_text(period)!r}"
        with naming(name):
            table = as_table(item, options)
        yield Layer(name, period, table)
