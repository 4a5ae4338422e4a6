"""The `BetaGraph` and `BetaCounts` distributions."""

from pymc_betagraph.distribution.betacounts import BetaCounts
from pymc_betagraph.distribution.betagraph import BetaGraph

__all__ = ["BetaCounts", "BetaGraph"]
