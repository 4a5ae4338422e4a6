"""A note that the user must not miss."""


class Caution(str):
    """A note that is also issued as a warning, if the reading succeeds."""

    __slots__ = ()
