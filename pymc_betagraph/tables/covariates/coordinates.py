"""Latitude and longitude in a table of nodes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.covariates.records import Records
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.columns import find_column
from pymc_betagraph.tables.parsing.numbers import first

_LATITUDE, _LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")


def find_coordinates(
    columns: Columns, records: Records, used: Ints, options: ReadOptions
) -> tuple[str, str] | None:
    """The names of latitude and longitude, if there are both. `used` are the columns' rows."""
    lat, lon = (
        next((name for name in columns if fold(name) in names), None)
        for names in (_LATITUDE, _LONGITUDE)
    )
    if options.coordinates:
        names = {k: name for k, name in records.names.items() if name in columns}
        lat, lon = (
            names[find_column(f"{name!r} in {flag('coordinates')}", name, names)]
            for name in map(as_text, options.coordinates)
        )
    if lat is None or lon is None:
        return None
    for name, bound in ((lat, 90), (lon, 360)):
        values = columns[name]
        if values.dtype == object:
            wrong = pd.notna(values) & np.isnan(pd.to_numeric(values, errors="coerce"))
        else:
            wrong = np.abs(values) > bound
        if values.dtype == object or wrong.any():
            k = first(wrong) or 0
            raise InputError(
                f"In nodes, {name!r} is {str(values[k])!r} in {records.rows(used[[k]])}. Give "
                f"decimal degrees, from -{bound} to {bound}, and check that latitude and "
                f"longitude are not swapped. For a map grid, give the distances in {flag('pairs')}."
            )
    return lat, lon
