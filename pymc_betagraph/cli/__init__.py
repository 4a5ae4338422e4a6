"""The `betagraph` command."""

from pymc_betagraph.cli.flags import main

__all__ = ["main"]
