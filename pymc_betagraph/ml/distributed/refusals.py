"""What a formula cannot do on a Dask collection. It is refused before anything is computed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.edge_counts import needs_edges
from pymc_betagraph.models.families.base import Family
from pymc_betagraph.tables.objects.convert import is_a
from pymc_betagraph.tables.options import flag


def is_partitioned(data: Any) -> bool:
    """Whether this is a Dask DataFrame. Asking does not import Dask."""
    return is_a(data, "dask.dataframe", "DataFrame")


def check_collection(data: Any, family: Family, options: Mapping[str, Any], sampled: bool) -> None:
    """Refuse a formula's options that need the edges in memory, if the data are Dask's."""
    if is_a(data, "dask.array", "Array"):
        raise InputError(
            "A formula takes a Dask DataFrame with a row for each edge, and not a Dask array. "
            "List the edges, or compute the array."
        )
    if not is_partitioned(data):
        return
    if sampled:
        raise needs_edges("A posterior with a formula")
    if options.get("reciprocity"):
        raise needs_edges("reciprocity=True")
    if options.get("period") is not None or options.get("pair_effects"):
        raise needs_edges("A panel (period=, pair_effects=)")
    if options.get("edges") is not None:
        raise InputError("edges= masks a dense matrix. It does not apply to an edge list.")
    if options.get("pairs") is not None:
        raise InputError(
            f"{flag('pairs')} cannot go with a Dask DataFrame, since it would be held in memory. "
            "Merge its columns into the DataFrame."
        )
    own_units = family.reading_options({}).get("boundary") == "keep"
    if "boundary" in options and own_units != (options["boundary"] == "keep"):
        raise InputError(
            f"On a Dask DataFrame, {flag('boundary', options['boundary'])} cannot go with "
            f"{flag('family', family.name)}. Leave it out."
        )
