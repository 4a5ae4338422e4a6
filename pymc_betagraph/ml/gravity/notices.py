"""Sentences on a gravity fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.design.matrix import Design
from pymc_betagraph.errors import name_some
from pymc_betagraph.ml.estimate import missing_notices
from pymc_betagraph.ml.gravity.newton import Point
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.twoway import EXACT_NODES


def ml_notices(design: Design, maximum: Point | None) -> list[str]:
    """What has no estimate, or an infinite one."""
    structure, graph = design.structure, design.graph
    nodes, terms = structure.nodes, design.names[1:]
    notices = missing_notices(graph, ~nodes.active, ("the sender effect", "the receiver effect"))
    if design.absorbed.any():
        notices.append(
            f"ML has no coefficient for {name_some(terms[design.absorbed])}: the node effects "
            "absorb a term that is constant, or a part per sender plus a part per receiver. The "
            "posterior from `fit` estimates what varies between nodes."
        )
    if (collinear := ~structure.kept & ~design.absorbed).any():
        notices.append(
            f"ML has no coefficient for {name_some(terms[collinear])}: on the measured edges it is "
            "collinear with earlier terms and the node effects, which carry its effect. "
            + " ".join(dict.fromkeys(map(design.formula.remedy, terms[collinear])))
        )
    if left := np.count_nonzero(~structure.used):
        notices.append(
            f"{left:,} censored edges add nothing to the ML fit: an effect or a term without an "
            "estimate can make their record certain."
        )
    if nodes.count > 1:
        notices.append(
            f"The edges form {nodes.count:,} separate groups, so ML can compare node effects only "
            "within a group."
        )
    for name, tail, odds, finite in zip(
        "ab",
        ("lower", "upper"),
        ("inverse ", ""),
        maximum.finite if maximum else [True] * 2,
        strict=True,
    ):
        if not finite:
            text = (
                f"The ML estimate of {name} is infinite, which is harmless: the {tail} tail is as "
                f"light as the model allows, so the {odds}odds follow a gamma distribution."
            )
            notices.append(Notice(text, Kind.HARMLESS))
    if len(nodes.active) > EXACT_NODES:
        notices.append(
            f"Above {EXACT_NODES:,} senders and receivers, the errors of the node effects take the "
            "other ends' effects as known. They are too small where those have few edges."
        )
    return notices


def explain_gap(names: pd.Index, values: Floats, errors: Floats, centres: Floats) -> str:
    """Say which coefficient differs most between ML and the posterior, and why they can."""
    why = (
        "ML has one a and one b for all nodes and free node effects; the posterior pools both "
        "over the nodes, and so trusts steady nodes more."
    )
    gaps = (np.abs(values - centres) / errors)[1 : len(names)]
    if np.isnan(gaps).all():
        return why
    k = int(np.nanargmax(gaps))
    if gaps[k] < 0.1:
        return "The coefficients of ML and the posterior agree to a tenth of a standard error."
    return (
        f"The coefficients of ML and the posterior differ by up to {gaps[k]:.1f} standard errors, "
        f"for {names[1 + k]!r}. {why}"
    )
