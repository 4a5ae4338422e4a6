"""The application that each command registers with."""

from typing import Annotated, Literal

from cyclopts import App, Parameter

from pymc_betagraph import __version__
from pymc_betagraph.errors import InputError

Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
Format = Literal["table", "csv", "json"]

app = App(
    name="betagraph",
    help="Fit a graph with beta-distributed weights to a table of flows.",
    version=__version__,
    default_parameter=Parameter(negative_none=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)


def check_seed(seed: int | None) -> None:
    """Refuse a seed that NumPy would refuse only later."""
    if seed is not None and seed < 0:
        raise InputError(f"--seed {seed} must be 0 or more.")
