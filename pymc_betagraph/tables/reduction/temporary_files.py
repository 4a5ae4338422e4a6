"""An edge list that is too long for memory waits in temporary files, one per band of senders."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.labels import Nodes
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.context import Context
from pymc_betagraph.tables.reduction.passes import Runner

_BANDS = 256
_RECORD = np.dtype([("rows", np.int32), ("cols", np.int32), ("weights", float)])


def write_bands(listed: EdgeList, folder: Path) -> None:
    """Append each edge to its sender's file, so that a pair's observations end up together."""
    bands = (listed.rows % _BANDS).astype(np.uint8)
    order = np.argsort(bands, kind="stable")
    records = np.empty(len(order), _RECORD)
    for name, part in listed._asdict().items():
        records[name] = part[order]
    parts = np.split(records, np.bincount(bands, minlength=_BANDS).cumsum()[:-1])
    try:
        for band, part in enumerate(parts):
            if len(part):
                with (folder / str(band)).open("ab") as file:
                    file.write(part.data)
    except OSError as error:
        raise InputError(
            f"An edge list this long needs {_RECORD.itemsize} bytes per row in {folder.parent}: "
            f"{error.strerror}. Point the environment variable TMPDIR at a disk with room."
        ) from None


def _read_band(path: Path) -> EdgeList:
    records = np.fromfile(path, _RECORD) if path.exists() else np.empty(0, _RECORD)
    return EdgeList(records["rows"], records["cols"], records["weights"])


def band_runner(folder: Path, nodes: Nodes, context: Context) -> Runner:
    """Reach the bands in `folder`, whose edges have the numbers of labels and not yet of nodes."""
    renumbered = not np.array_equal(nodes.rows, np.arange(len(nodes.rows)))
    if renumbered:
        # Merged labels have to meet in one file.
        source, folder = folder, folder / "nodes"
        folder.mkdir()
        for band in range(_BANDS):
            write_bands(nodes.place(_read_band(source / str(band))), folder)

    def run(step: Callable[[Band], Any]) -> Iterator[Any]:
        with progress_bar("Reducing the edges", _BANDS, context.options.progress) as report:
            for band in range(min(_BANDS, context.shape[0])):
                listed = _read_band(folder / str(band))
                listed = listed if renumbered else nodes.place(listed)
                yield step(Band(listed, np.arange(band, context.shape[0], _BANDS), context))
                report(band + 1)

    return run
