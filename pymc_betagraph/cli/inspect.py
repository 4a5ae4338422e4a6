"""`betagraph inspect`: show what is read from a file, without fitting it."""

import sys
import warnings
from io import TextIOWrapper

from pymc_betagraph.cli.app import app
from pymc_betagraph.cli.reading import Reading, reading_keywords
from pymc_betagraph.errors import BetaGraphWarning
from pymc_betagraph.output import say


@app.command(sort_key=0)
def inspect(file: str, /, *more: str, reading: Reading = None) -> None:
    """Show what is read from a file: the notes, a corner, and the largest nodes.

    Parameters
    ----------
    file
        A matrix or an edge list, as for fit. "-" is standard input.
    more
        With --period, further files: one for each period.
    """
    from pymc_betagraph.files.read import read_graph
    from pymc_betagraph.views.overview import overview

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BetaGraphWarning)
        graph = read_graph([file, *more] if more else file, **reading_keywords(reading))
    if isinstance(sys.stdout, TextIOWrapper):
        portable = {} if sys.stdout.isatty() else {"encoding": "utf-8"}
        sys.stdout.reconfigure(errors="backslashreplace", **portable)  # type: ignore[arg-type]
    print(overview(graph), flush=True)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"Warning: {message}")
