"""From arguments to an exit status. It imports little, so that Ctrl-C is caught from the start."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from pymc_betagraph.errors import BetaGraphError, InputError
from pymc_betagraph.interrupts import interruptible
from pymc_betagraph.output import say, until_the_reader_leaves

# The flags whose value may be a lone dash.
_TAKE_A_DASH = ("--drop", "--missing", "--nodes", "--pairs", "--separator")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        with interruptible(), until_the_reader_leaves():
            _dispatch(_with_dashes(sys.argv[1:] if arguments is None else arguments))
    except (BetaGraphError, OSError) as error:
        say(f"Error: {error}")
        return 2
    except KeyboardInterrupt:
        say("Interrupted.")
        return 130
    return 0


def _dispatch(tokens: list[str]) -> None:
    from cyclopts import CycloptsError

    from pymc_betagraph.cli.commands import app

    try:
        app(tokens, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        command = [name for name in tokens[:1] if name in app and not name.startswith("-")]
        raise InputError(f"{error} See {' '.join(['betagraph', *command])} --help.") from None


def _with_dashes(arguments: Sequence[str]) -> list[str]:
    """Keep a lone dash, which means standard input, from being taken for a flag."""
    tokens: list[str] = []
    for token in arguments:
        if token == "-" and tokens and tokens[-1] in _TAKE_A_DASH:
            tokens[-1] += "=-"
        else:
            tokens.append(token)
    if "-" in tokens and "--" not in tokens:
        tokens.remove("-")
        tokens += ["--", "-"]
    return tokens
