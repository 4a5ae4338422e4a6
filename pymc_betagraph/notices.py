"""A sentence for the user, which also tells a program what it is about."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum, auto

from pymc_betagraph.errors import warn


class Kind(Enum):
    """What a notice is about."""

    # Part of the result is missing or cannot be trusted. A plain string counts as this.
    WARNING = auto()
    # The intervals are too narrow, which the report shows apart from the rest.
    NARROW = auto()
    # ML lacks something that a posterior has, so it is no warning there.
    ML_ONLY = auto()
    # It is worth knowing, and calls for no action.
    HARMLESS = auto()


class Notice(str):
    """Text with a `kind`, so that no code needs to read its English."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.WARNING) -> Notice:
        notice = super().__new__(cls, text)
        notice.kind = kind
        return notice


def kind_of(notice: str) -> Kind:
    """The kind of any sentence."""
    return getattr(notice, "kind", Kind.WARNING)


def announce(notices: Iterable[str]) -> None:
    """Issue a warning for each notice that needs the user's attention."""
    for notice in notices:
        if kind_of(notice) is not Kind.HARMLESS:
            warn(str(notice))
