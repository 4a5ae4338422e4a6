"""From text to cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import Chunk
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.numbers import NUMBER, as_arrow, classify

_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
_END = "\0"
# Titles and footnotes are the rest.
_REGULAR_SHARE = 0.7


def choose_separator(chunk: Chunk, given: str | None, wordy: bool = False) -> tuple[str, Chunk]:
    """The separator, and the chunk without the line in which Excel may declare it.

    A `wordy` table need not have numbers, or more than two columns.
    """
    if declared := _DECLARED.match(chunk.text):
        chunk = Chunk(chunk.text[declared.end() :], chunk.line + 1, chunk.last)
    if given is not None:
        separator = _NAMES.get(given, given)
        if len(separator) != 1 or separator in '"\r\n':
            raise InputError(f"{flag('separator', given)} must be one character, 'tab' or 'space'.")
        return separator, chunk
    if declared:
        return declared[1], chunk
    lines = [line[:5000] for line in chunk.text.split("\n", 300)[:300]]
    # The first wins a tie, so a tab after each comma is padding.
    scores = {separator: _score(lines, separator) for separator in ";|,\t "}
    most_rows = max(rows for rows, _ in scores.values())
    fitting = [s for s, (rows, _) in scores.items() if rows and 2 * rows > most_rows]
    # Labels have spaces in them, so a space separates only where nothing else does.
    fitting = [s for s in fitting if s != " "] or fitting
    if fitting in ([], [" "]):
        tried, width = (";|\t, ", 2) if wordy else (";|\t,", 3)
        fitting = [s for s in tried if _is_regular(lines, s, width)][:1] or fitting
    if not fitting:
        return max("\t;|,"[::-1], key=lambda s: sum(s in line for line in lines)), chunk
    # A wrong separator leaves digits stuck in cells that are not numbers.
    return max(fitting, key=lambda separator: scores[separator][1]), chunk


def split_cells(chunk: Chunk, separator: str) -> Grid:
    """Split whole lines into cells."""
    records, lines = [], []
    line = chunk.line
    # The extra line shows whether a quote is still open at the end.
    for record, span in _records(f"{chunk.text}\n{_END}", separator, chunk.line):
        if span > 1:
            _check_quotes(record, line, separator)
        records.append(record)
        lines.append(line)
        line += span
    return Grid.of(records[:-1], lines[:-1], separator=separator)


def align_header(grid: Grid) -> Grid:
    """Move the header right if it has no cell above the rows' names, as R writes it."""
    if len(grid) < 3 or not (grid.widths[1:] == grid.widths[0] + 1).all():
        return grid
    if len(set(grid.text[1:, 0])) < len(grid) - 1 or not any(grid.text[1:, grid.widths[0]]):
        return grid
    for cells in (grid.text, grid.kinds):
        cells[0] = np.roll(cells[0], 1)
    grid.widths[0] += 1
    return grid


def _records(text: str, separator: str, first: int = 1) -> Iterator[tuple[list[str], int]]:
    """Each record, and the number of lines that it spans."""
    lines = io.StringIO(text)
    source = map(_single_spaced, lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            yield record, reader.line_num - done
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {first + done} cannot be split into cells ({error}). Look for a quotation mark "
            "that is not closed."
        ) from None


def _single_spaced(line: str) -> str:
    # The sign in "# from to weight" is no cell, or the names would stand one column too far right.
    return re.sub(r"^([#%]+) +(\w+)(?= |$)", r'"\1 \2"', line.replace("\t", " ").strip())


def _check_quotes(record: list[str], line: int, separator: str) -> None:
    """Raise if a cell of several lines has swallowed rows of the table."""
    swallowed = re.compile(
        rf"{re.escape(separator)}\s*[\d.,]+\s*\n.*{re.escape(separator)}|\n.*\d$"
    )
    for cell in record:
        if _END in cell or (cell.count(separator) >= 2 and swallowed.search(cell)):
            raise InputError(
                f"A quotation mark in line {line} is not closed, so the next lines run into one "
                "cell. Close it or remove it."
            )


def _is_regular(lines: list[str], separator: str, width: int) -> bool:
    """Whether nearly all lines split into one number of cells, of at least `width`."""
    records = [record for line in lines for record, _ in _records(line, separator) if record]
    widths = np.array([len(record) for record in records])
    usual = np.bincount(widths).argmax() if records else 0
    if usual < width or np.mean(widths == usual) < _REGULAR_SHARE:
        return False
    # Numbers with decimal commas, between spaces, split evenly at the commas too.
    first = records[(widths == usual).argmax()]
    split_number = re.search(r"\s\d+$", first[0]) and re.match(r"\d+(\s|$)", first[1])
    return not (separator == "," and split_number)


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines split into three cells or more with a number, and those numbers' digits."""
    records = [record for line in lines for record, _ in _records(line, separator)]
    records = [record for record in records if len(record) >= 3]
    cells = np.array([cell.strip() for record in records for cell in record], dtype=object)
    numeric = classify(as_arrow(cells)) == NUMBER
    owners = np.repeat(np.arange(len(records)), [len(record) for record in records] or 0)
    return len(set(owners[numeric])), len(re.findall(r"\d", "".join(cells[numeric])))
