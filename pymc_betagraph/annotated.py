"""A table that prints the sentences that belong to it."""

from __future__ import annotations

from html import escape

import pandas as pd

from pymc_betagraph.output import printable


class _AnyFrame(type):
    """`pandas.testing` asks for one type on both sides, and notes make no table another kind."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class AnnotatedTable(pd.DataFrame, metaclass=_AnyFrame):
    """Prints its ``attrs`` "notes", "verdict" and "advice". Derived tables are plain ones."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *map(printable, self._sentences())])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{escape(line)}</p>" for line in self._sentences())

    def _sentences(self) -> list[str]:
        verdict = [self.attrs["verdict"]] if "verdict" in self.attrs else []
        return [*self.attrs.get("notes", ()), *verdict, *self.attrs.get("advice", ())]


class MixedTable(AnnotatedTable):
    """Its rows have different units, so one large number must not put all in powers of ten."""

    def __repr__(self) -> str:
        with pd.option_context("display.float_format", _plain):
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with pd.option_context("display.float_format", _plain):
            return super()._repr_html_()


def _plain(value: float) -> str:
    return format(value, ".0f" if abs(value) >= 1000 else "f" if abs(value) >= 1e-4 else ".3g")
