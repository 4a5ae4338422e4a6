"""The `BetaGraph` distribution."""

from pymc_betagraph.distribution.betagraph import BetaGraph

__all__ = ["BetaGraph"]
