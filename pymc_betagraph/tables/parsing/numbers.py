"""Numbers as people write them: decimal commas, thousands separators, percent signs, blanks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.tables.options import flag

EMPTY, MARK, NUMBER, TEXT = range(4)

_MARK = (
    r"(?i)^(\.{1,3}|…|:|-{1,3}|[–—−]|\?|\*|\(?x\)?|#?n[/.]?a\.?|\(na\)|#nv|n\.d\.|k\.a\.|nan|<na>"
    r"|null|none|missing|\\n|: ?[a-z]{1,3}|\[[cuwxz]\]|\([dns]\))$"
)
# What statistics offices put after a figure: provisional, estimated, revised and so on.
_FLAG = r"(?: [bcdefprsuz]{1,3}| n| ?\*{1,3}| ?\([bepr]\)| ?\[[bepru]\])"
_SPACE = "[ \u00a0\u2009\u202f]"
_CURRENCY = "[$€£¥₹]"


def _pattern(decimal: str, grouping: str) -> str:
    group = f"(?:[{grouping}'’]|{_SPACE})"
    # The second form groups as India does: 12,34,567.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    before, after = f"(?:{_CURRENCY}{_SPACE}*)?", f"(?:{_SPACE}*(?:%|{_CURRENCY}))?"
    return rf"^[-+−]?{before}(?:{digits}|(?i:inf|infinity)){after}{_FLAG}?$"


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def as_arrow(cells: Any) -> Any:
    """Text as a flat Arrow array."""
    # PyArrow 17 makes large strings from objects, but not from NumPy's own type of text.
    return pa.array(np.asarray(cells, object).ravel(), pa.large_string())


def first(chosen: Bools) -> int | None:
    """The flat position of the first true value, if there is one."""
    return int(chosen.argmax()) if chosen.any() else None


def split_missing(missing: Iterable[Any]) -> tuple[list[float], list[str]]:
    """The numbers and the words among the values that mean "not reported"."""
    numbers, words = [], []
    for value in missing:
        try:
            numbers.append(float(value))
        except (TypeError, ValueError):
            words.append(str(value).strip())
    return numbers, words


def classify(text: Any) -> Any:
    """Say of each cell whether it is `EMPTY`, a `MARK` for no value, a `NUMBER` or `TEXT`."""
    kinds = np.full(len(text), TEXT, dtype=np.int8)
    kinds[_matches(text, "|".join(_STYLES.values()))] = NUMBER
    rest = np.flatnonzero(kinds == TEXT)
    kinds[rest[_matches(text.take(rest), _MARK)]] = MARK
    kinds[_flags(pc.equal(text, ""))] = EMPTY
    return kinds


class NumberReader:
    """Reads one table's weights, in one or more batches, with one decimal mark throughout.

    `blanks` are further words for no value. `likely` is the mark if the numbers leave it open.
    """

    def __init__(
        self,
        decimal: str | None,
        separator: str = "",
        blanks: Iterable[Any] = (),
        likely: str | None = None,
    ) -> None:
        self.decimal, self.separator, self.likely = decimal, separator, likely
        self.blanks = split_missing(blanks)[1]
        self._remarks: dict[str, None] = {}
        self._marks: dict[str, None] = {}
        self._flags: dict[str, None] = {}
        self._currencies: set[str] = set()

    @property
    def notes(self) -> list[str]:
        """What was not plain about the numbers."""
        marks = [f"Took {name_some(list(self._marks))} to mean no value."] if self._marks else []
        flags = [f"Ignored {name_some(list(self._flags))} after numbers."] if self._flags else []
        return [*self._remarks, *marks, *flags]

    def read(self, text: Any, place: Callable[[int], str]) -> Floats:
        """Convert Arrow text without padding. `place` names a cell by its position."""
        text = pc.if_else(pc.equal(text, ""), pa.scalar(None, text.type), text)
        if self.blanks:
            marks = _flags(pc.is_in(text, pa.array(self.blanks, text.type)))
            text = self._without_marks(text, marks)
        if self.decimal == "." or not pc.any(pc.match_substring(text, ".")).as_py():
            try:
                return _floats(text)
            except pa.ArrowInvalid:
                pass
        text = self._without_marks(text, _matches(text, _MARK))
        filled = _flags(text.is_valid())
        fits = {mark: _matches(text, style) | ~filled for mark, style in _STYLES.items()}
        if (k := first(~(fits["."] | fits[","]))) is not None:
            raise _not_a_number(text[k].as_py(), place(k))
        self.decimal = self.decimal or self._choose(text, fits, place)
        decimal = self.decimal or "."
        if (k := first(~fits[decimal])) is not None:
            raise InputError(
                f"{_capital(place(k))} holds {text[k].as_py()!r}, but the table's decimal mark is "
                f"{decimal!r}. Write all numbers one way, or set the mark with {flag('decimal')}."
            )
        return self._convert(text, decimal, place)

    def _without_marks(self, text: Any, marks: Bools) -> Any:
        self._marks |= dict.fromkeys(text.filter(marks).unique().to_pylist())
        return pc.if_else(marks, pa.scalar(None, text.type), text)

    def _choose(self, text: Any, fits: dict[str, Bools], place: Callable[[int], str]) -> str | None:
        """The decimal mark, if any cell has a point or a comma."""
        points, commas = (fits[x] & ~fits[y] for x, y in (".,", ",."))
        if points.any() or commas.any():
            return "." if points.sum() >= commas.sum() else ","
        marked = _matches(text, "[.,]")
        if not marked.any():
            return None
        # All that is left looks like 1,234 or 1.234.
        k = int(marked.argmax())
        cell = text[k].as_py()
        unmarked = _matches(text, "[1-9]") & ~marked
        if self.likely:
            decimal = self.likely
        elif self.separator == "," or (not self.separator and "." in cell):
            decimal = "."
        elif not unmarked.any():
            decimal = "," if self.separator == ";" else "."
        elif _matches(text.filter(unmarked), r"\d{4}").any():
            decimal = "." if "." in cell else ","  # thousands are not grouped here
        else:
            raise InputError(
                f"{_capital(place(k))} holds {cell!r}, which may be a decimal or a number of "
                f"thousands. Name the decimal mark: {flag('decimal', '.')} or "
                f"{flag('decimal', ',')}."
            )
        if (decimal, "." in cell, self.separator) != (".", True, ","):
            meaning = "a decimal" if decimal in cell else "thousands"
            self._remarks[f"Read {cell!r} as {meaning}; {flag('decimal')} changes that."] = None
        return decimal

    def _convert(self, text: Any, decimal: str, place: Callable[[int], str]) -> Floats:
        if not _matches(text, r"[^-+\d.eE]" if decimal == "." else r"[^-+\deE]").any():
            return _floats(text)
        text = self._strip_flags(text)
        percent, money = _matches(text, "%"), _matches(text, _CURRENCY)
        signs = pc.replace_substring_regex(text.filter(money), f"[^{_CURRENCY[1:]}", "")
        self._currencies |= set(signs.unique().to_pylist())
        if len(self._currencies) > 1:
            raise InputError(
                f"The weights are in several currencies, {name_some(sorted(self._currencies))}. "
                "Convert them to one."
            )
        grouping = "," if decimal == "." else "."
        plain = pc.replace_substring_regex(text, f"[{grouping}'’%]|{_SPACE}|{_CURRENCY}", "")
        values = _floats(pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-"))
        if decimal == ",":
            self._remarks["Read the numbers with ',' as the decimal mark."] = None
        if percent.any():
            if (k := first(~percent & (values > 1))) is not None:
                raise InputError(
                    f"{_capital(place(k))} holds {text[k].as_py()!r} among percentages. Give "
                    "every weight a percent sign, or none."
                )
            self._remarks["Read percentages as shares of 1."] = None
        return np.where(percent, values / 100, values)

    def _strip_flags(self, text: Any) -> Any:
        flagged = text.filter(_matches(text, f"{_FLAG}$"))
        if not len(flagged):
            return text
        found = pc.extract_regex(flagged, f"(?P<flag>{_FLAG})$").field(0).unique()
        self._flags |= dict.fromkeys(map(str.strip, found.to_pylist()))
        return pc.replace_substring_regex(text, f"{_FLAG}$", "")


def _not_a_number(cell: str, place: str) -> InputError:
    remedy = f"Correct it, or use {flag('missing', [cell[:60]])} if it means 'not reported'."
    if cell.startswith("<"):
        remedy = f"Write 0 instead, and use {flag('boundary', 'censor')} with {flag('limit')}."
    return InputError(f"{_capital(place)} holds {cell[:60]!r} where a weight should be. {remedy}")


def _flags(array: Any) -> Bools:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False))


def _matches(text: Any, pattern: str) -> Bools:
    return _flags(pc.match_substring_regex(text, pattern))


def _floats(text: Any) -> Floats:
    return np.asarray(text.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
