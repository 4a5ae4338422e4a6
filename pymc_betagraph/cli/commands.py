"""The application with all its commands, which register as they are imported."""

from pymc_betagraph.cli import compare, flags, forecast, inspect, predict, scenario  # noqa: F401
from pymc_betagraph.cli.app import app

__all__ = ["app"]
