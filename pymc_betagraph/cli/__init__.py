"""The `betagraph` command."""

from pymc_betagraph.cli.entry import main

__all__ = ["main"]
