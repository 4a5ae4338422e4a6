"""What the report shows of a panel."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.panel_index import periods_of
from pymc_betagraph.results.protocol import Result
from pymc_betagraph.views.contrasts import Contrasts
from pymc_betagraph.views.event_study import change_by_period, draw_event_study, numeric_covariates
from pymc_betagraph.views.forecast import plot_forecast
from pymc_betagraph.views.pictures import picture

_MOST_STUDIES, _TABLES = 3, 400


def over_time(result: Result, prob: float) -> dict[str, Any]:
    """The forecast of the total, or why there is none, and each effect that varies by period."""
    effects = Contrasts(result, prob, "write_report")
    found: dict[str, Any] = {"periods": periods_of(effects.graph).describe(), "studies": {}}
    found |= {name: effects.fit.model.has(name) for name in ("pairs", "carry_over")}
    try:
        found["forecast"] = picture(plot_forecast, result, prob=prob, draws=_TABLES, random_seed=0)
    except InputError as error:
        found |= {"forecast": None, "why": str(error)}
    for name in numeric_covariates(effects):
        with suppress(InputError):  # the formula does not take a further unit of it
            varies = np.ptp(change_by_period(effects, name)[0], axis=1).any()
            if varies and len(found["studies"]) < _MOST_STUDIES:
                found["studies"][name] = picture(draw_event_study, effects, name)
    return found
