"""The flags that say how to read a table, for every command that reads one."""

from dataclasses import fields, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from cyclopts import Parameter

from pymc_betagraph.errors import InputError
from pymc_betagraph.tables.options import ReadOptions

_Repeatable = Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)]
_WHERE = "Keep the rows with this value in this column, as in year=2019. It may be repeated."
# Where Python takes any object, the command line takes text.
_AS_TEXT = {
    "where": (Annotated[_Repeatable, Parameter(help=_WHERE)], ()),
    **dict.fromkeys(("drop", "missing", "covariates"), (_Repeatable, ())),
    "coordinates": (Annotated[tuple[str, str] | None, Parameter(negative=())], None),
    **dict.fromkeys(("pairs", "nodes"), (str | None, None)),
}


def _flags() -> type:
    hints = get_type_hints(ReadOptions)
    described: list[Any] = [
        (f.name, *_AS_TEXT.get(f.name, (hints[f.name], f.default))) for f in fields(ReadOptions)
    ]
    # Python 3.11 would give the class a built-in module, whose types cyclopts does not unpack.
    namespace = {"__doc__": ReadOptions.__doc__, "__module__": __name__}
    return make_dataclass("Flags", described, namespace=namespace, frozen=True, kw_only=True)


if TYPE_CHECKING:
    Reading = Any
else:
    Reading = Annotated[_flags() | None, Parameter(name="*", group="Reading")]


def reading_keywords(flags: Any) -> dict[str, Any]:
    """The flags that were given, as the keywords of `read_graph`."""
    values = {f: getattr(flags, f.name) for f in fields(flags)} if flags else {}
    given = {f.name: value for f, value in values.items() if value != f.default}
    if "where" in given:
        given["where"] = _conditions(given["where"])
    return given


def _conditions(items: tuple[str, ...]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = item.partition("=")
        if not (column and equals):
            raise InputError(f"--where {item!r} needs a column and a value, as in year=2019.")
        conditions.setdefault(column, []).append(value)
    return conditions
