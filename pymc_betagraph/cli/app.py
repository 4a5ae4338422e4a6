"""The application that each command registers with."""

from typing import Annotated

from cyclopts import App, Parameter

from pymc_betagraph import __version__

Switch = Annotated[bool, Parameter(negative=(), show_default=False)]

app = App(
    name="betagraph",
    help="Fit a graph with beta-distributed weights to a table of flows.",
    version=__version__,
    default_parameter=Parameter(negative_none=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
