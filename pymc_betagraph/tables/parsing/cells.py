"""A column's cells as labels, as weights or as a covariate, whatever their type."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.tables.labels import as_text, texts
from pymc_betagraph.tables.parsing.numbers import (
    EMPTY,
    NUMBER,
    TEXT,
    NumberReader,
    as_arrow,
    classify,
)

_SAMPLE_ROWS = 5000
_TRUTH = {"true": 1.0, "false": 0.0}
# A covariate with this share of numbers was meant to be numeric, and its text is likely a slip.
_MOSTLY_NUMBERS = 0.9
# A column with more values than this is a measurement, and not a set of codes.
_MOST_LEVELS = 100


def as_series(text: Any) -> Any:
    """Wrap Arrow text for a DataFrame, without a copy."""
    return pd.arrays.ArrowExtensionArray(text)


def as_labels(column: pd.Series) -> Any:
    """Text in an Arrow dictionary, in order of appearance. A missing label is empty."""
    if (text := _arrow_text(column)) is not None:
        return text.dictionary_encode()
    try:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
    except (TypeError, pa.ArrowException):  # cells that hold lists
        codes, distinct = pd.factorize(column.map(as_text), use_na_sentinel=False)
    labels = pa.array(texts(distinct.tolist()), pa.large_string())
    return pa.DictionaryArray.from_arrays(codes, labels)


def spell_out(labels: Any) -> Any:
    """The text of each cell of an Arrow dictionary, as a NumPy array."""
    return np.array(labels.dictionary.to_pylist(), dtype=object)[labels.indices.to_numpy()]


def is_numeric(column: pd.Series) -> bool:
    """Whether a column starts with more numbers than words."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    if column.dtype.kind in "mM":
        return False
    distinct = as_labels(column.iloc[:_SAMPLE_ROWS])
    kinds = classify(pc.utf8_trim_whitespace(distinct.dictionary))[distinct.indices.to_numpy()]
    return bool((kinds == NUMBER).sum() > (kinds == TEXT).sum())


def as_numbers(column: pd.Series, numbers: NumberReader, place: Callable[[int], str]) -> Floats:
    """Convert a column that may hold text among its numbers. `place` takes a position."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    if (text := _arrow_text(column)) is not None:
        return numbers.read(pc.utf8_trim_whitespace(text), place)
    return as_values(column.to_numpy(), numbers, place)


def as_values(cells: Any, numbers: NumberReader, place: Callable[[int], str]) -> Floats:
    """Convert an array that may hold text among its numbers. `place` takes a flat position."""
    if cells.dtype.kind in "biuf":
        return np.asarray(cells, dtype=float)
    flat = cells.ravel() if cells.dtype.kind == "O" else cells.ravel().astype(str)
    typed = np.array([isinstance(cell, Real | Decimal) for cell in flat], dtype=bool)
    values, rest = np.empty(len(flat)), np.flatnonzero(~typed)
    values[typed] = flat[typed].astype(float)
    text = pa.array([as_text(cell).strip() for cell in flat[rest]], pa.large_string())
    values[rest] = numbers.read(text, lambda k: place(rest[k]))
    return values.reshape(cells.shape)


def as_covariate(
    column: pd.Series,
    name: str,
    numbers: NumberReader,
    unit: str,
    notes: list[str],
    is_factor: bool = False,
) -> Column:
    """Floats if every cell is a number or a blank, and otherwise text.

    Categories and codes with leading zeros are text, and so is text that `is_factor`, in which
    "1.10" is not "1.1". The column's index numbers its rows.
    """
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan, copy=True)
    labels = as_labels(column)
    codes, words = labels.indices.to_numpy(), pc.utf8_trim_whitespace(labels.dictionary)
    kinds = classify(words)
    coded = pc.any(pc.match_substring_regex(words, r"^0\d+$")).as_py()
    if not (is_factor or coded or isinstance(column.dtype, pd.CategoricalDtype)):
        spoken = pc.utf8_lower(words.filter(kinds == TEXT)).unique()
        if len(spoken) in (1, 2) and NUMBER not in kinds and {*spoken.to_pylist()} <= {*_TRUTH}:
            return np.array([_TRUTH.get(x.lower(), np.nan) for x in words.to_pylist()])[codes]
        if not len(spoken):
            try:
                values = as_numbers(column, numbers, lambda k: f"{unit} {column.index[k]}")
            except InputError as error:
                warn(f"Kept {name!r} as text, not as numbers. {error}")
            else:
                found = [*numbers.notes, *_describe_merged(column)]
                notes += [f"In {name!r}: {note}" for note in found]
                return values
        elif (count := (kinds[codes] == NUMBER).sum()) > 0:
            k = int((kinds[codes] == TEXT).argmax())
            cell = f"{unit} {column.index[k]} holds {words[codes[k]].as_py()[:60]!r}"
            slip = count >= _MOSTLY_NUMBERS * (kinds[codes] >= NUMBER).sum()
            (warn if slip else notes.append)(f"Kept {name!r} as text, not as numbers: {cell}.")
    text = np.array(words.to_pylist(), dtype=object)
    text[kinds == EMPTY] = None
    return text[codes]


def two_spellings(column: pd.Series) -> tuple[str, str] | None:
    """Two cells such as 1.1 and 1.10, which are one number but may be two codes."""
    if column.dtype.kind in "biuf" or len(words := as_labels(column).dictionary) > _MOST_LEVELS:
        return None
    seen: dict[str, str] = {}
    for word in map(str.strip, words.to_pylist()):
        number = re.fullmatch(r"(\d+[.,]\d*[1-9])0*", word)
        if number and (other := seen.setdefault(number[1], word)) != word:
            return other, word
    return None


def end_to_end(columns: list[pd.Series]) -> pd.Series:
    """Several columns as one. Where their types differ, each cell keeps its own."""
    if len(columns) == 1:
        return columns[0]
    alike = len({x.dtype for x in columns}) == 1 or all(x.dtype.kind in "iuf" for x in columns)
    return pd.concat(columns if alike else [x.astype(object) for x in columns])


def without_words(column: pd.Series, chosen: Any) -> pd.Series:
    """Blank those of the chosen cells that hold words."""
    if column.dtype.kind in "biuf" or not chosen.any():
        return column
    words = chosen.copy()
    words[chosen] = classify(as_arrow([x.strip() for x in texts(column[chosen])])) == TEXT
    return column.astype(object).mask(words) if words.any() else column


def _describe_merged(column: pd.Series) -> list[str]:
    if not (spellings := two_spellings(column)):
        return []
    return [
        f"Took {spellings[0]!r} and {spellings[1]!r} as one number. If they are two levels, pass "
        "the column as a pandas category, or give fit the table itself and write it in C(...)."
    ]


def _arrow_text(column: pd.Series) -> Any:
    """The column as one Arrow array without nulls, if it holds only text."""
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    try:
        text = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return None
    if not (pa.types.is_string(text.type) or pa.types.is_large_string(text.type)):
        return None
    text = text.cast(pa.large_string())
    return (text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text).fill_null("")
