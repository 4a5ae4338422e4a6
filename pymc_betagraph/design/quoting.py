"""Placeholders for the parts of a formula that a parser would misread or change."""

from __future__ import annotations

import keyword
import re

# Quoted text, or a word. A word may have dots, and any character beyond ASCII but a space.
_PART = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|(?:[\w.]|[^\x00-\x7f\s])+""")
_PLACEHOLDER = re.compile(r"_quoted\d+_")
_SYNTAX = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}


class Quotes:
    """Hides quoted text, and names such as `µ`, `pop.size` or `yield` that Python cannot keep."""

    def __init__(self) -> None:
        self._parts: dict[str, str] = {}

    def hide(self, text: str) -> str:
        """The text with a placeholder for each such part."""
        return " ".join(_PART.sub(self._placeholder, text).split())

    def reveal(self, text: str, *, as_typed: bool = False) -> str:
        """The text with the parts back. Backticks come back only `as_typed`."""
        marks = "" if as_typed else "`"
        return _PLACEHOLDER.sub(lambda key: self._parts.get(key[0], key[0]).strip(marks), text)

    def is_text(self, name: str) -> bool:
        """Whether a name stands for quoted text, and not for a covariate."""
        return self._parts.get(name, name)[0] in "'\""

    @property
    def texts(self) -> dict[str, str]:
        """The quoted texts, by placeholder."""
        return {key: part[1:-1] for key, part in self._parts.items() if self.is_text(key)}

    def _placeholder(self, match: re.Match[str]) -> str:
        part, quoted = match[0], match[0][0] in "`'\""
        if not quoted and (part in _SYNTAX or (part.isascii() and part[0] in ".0123456789")):
            return part
        key = part.strip("`")
        if not _is_plain(key):
            spellings = (part, key, f"`{key}`") if key[0] not in "'\"" else (part,)
            known = (name for name, seen in self._parts.items() if seen in spellings)
            key = next(known, f"_quoted{len(self._parts)}_")
            self._parts.setdefault(key, part)
        return f" {key} " if quoted else key


def _is_plain(name: str) -> bool:
    reserved = keyword.iskeyword(name) or _PLACEHOLDER.search(name)
    return name.isascii() and name.isidentifier() and not reserved
