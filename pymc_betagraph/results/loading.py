"""Open a saved fit of either kind. Only a full fit brings in PyMC."""

from __future__ import annotations

import os
from typing import Any

from pymc_betagraph.results.ml import MLResult
from pymc_betagraph.storage import file as storage


def load(path: str | os.PathLike[str]) -> Any:
    """Restore a result from the file that its `save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    FitResult or MLResult
        Whichever was saved. A built-in PyMC model is rebuilt.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> ml.save("ml.nc")
    >>> bg.load("ml.nc").formula
    'log(distance)'
    """
    contents = storage.read(path)
    if "names" not in contents.record:
        return MLResult(contents.estimate)
    from pymc_betagraph.results.posterior import from_contents

    with storage.damage_reported(path):
        return from_contents(contents)
