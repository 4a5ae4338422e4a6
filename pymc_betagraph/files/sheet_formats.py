"""What a sheet shows but its values do not say: leading zeros, and hidden rows and columns."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from pymc_betagraph.files.grid import column_number

# A number format of zeros alone, such as 00000, pads a code to that many digits.
_PADDED = re.compile(r"(?:\[[^]]*\])*(0{2,40})(?:_.)?(?:;.*)?")


@dataclass
class SheetFormats:
    """Rows and columns count from 0. `digits` holds the least number that a cell shows."""

    digits: dict[tuple[int, int], int] = field(default_factory=dict)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def read_formats(content: bytes, sheet: str) -> SheetFormats:
    """How the named sheet of a workbook is shown."""
    if not zipfile.is_zipfile(io.BytesIO(content)) or not content.startswith(b"PK"):
        return _from_xls(content, sheet)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _from_ods(archive, sheet)
        return _from_xlsx(archive, sheet)


def _digits(number_format: str) -> int:
    found = _PADDED.fullmatch(number_format)
    return len(found[1]) if found else 0


def _from_xls(content: bytes, name: str) -> SheetFormats:
    import xlrd

    quiet = io.StringIO()
    with xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, logfile=quiet
    ) as book:
        sheet = book.sheet_by_name(name)
        formats = {key: _digits(x.format_str or "") for key, x in book.format_map.items()}
        styles = [formats.get(style.format_key, 0) for style in book.xf_list]
    shown = SheetFormats()
    for i in range(sheet.nrows if any(styles) else 0):
        for j in range(sheet.ncols):
            if digits := styles[sheet.cell_xf_index(i, j)]:
                shown.digits[i, j] = digits
    shown.hidden_rows = [range(i, i + 1) for i, x in sheet.rowinfo_map.items() if x.hidden]
    shown.hidden_columns = [range(j, j + 1) for j, x in sheet.colinfo_map.items() if x.hidden]
    return shown


def _from_xlsx(archive: zipfile.ZipFile, name: str) -> SheetFormats:
    styles, content = _xlsx_styles(archive), archive.read(_xlsx_path(archive, name))
    shown, i = SheetFormats(), -1
    if not styles and not re.search(rb"hidden=.[1t]", content):
        return shown  # most sheets are spared a second parse
    for tag, element in _elements(content):
        hidden = element.get("hidden") in ("1", "true")
        if tag == "col" and hidden:
            shown.hidden_columns.append(range(int(element.get("min")) - 1, int(element.get("max"))))
        elif tag == "row":
            i, j = int(element.get("r", i + 2)) - 1, -1
            shown.hidden_rows += [range(i, i + 1)] if hidden else []
            for cell in element if styles else ():
                letters = cell.get("r", "").rstrip("0123456789")
                j = column_number(letters) if letters else j + 1
                if digits := styles.get(cell.get("s", "0")):
                    shown.digits[i, j] = digits
            element.clear()
    return shown


def _xlsx_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    """The styles that pad numbers, and to how many digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {x.get("numFmtId"): x.get("formatCode", "") for x in root.iterfind("{*}numFmts/*")}
    used = (codes.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/*"))
    return {str(k): digits for k, code in enumerate(used) if (digits := _digits(code))}


def _xlsx_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    keys = {x.get("name"): _attributes(x)["id"] for x in book.iterfind("{*}sheets/*")}
    target = {link.get("Id"): link.get("Target", "") for link in links}[keys[name]]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _from_ods(archive: zipfile.ZipFile, name: str) -> SheetFormats:
    shown, i, j = SheetFormats(), 0, 0
    for tag, element in _elements(archive.read("content.xml")):
        if tag == "table":
            if _attributes(element).get("name") == name:
                return shown
            shown, i, j = SheetFormats(), 0, 0
        elif tag == "table-column":
            columns = _ods_span(element, j, "columns", shown.hidden_columns)
            j = columns.stop
        elif tag == "table-row":
            rows, left = _ods_span(element, i, "rows", shown.hidden_rows), 0
            for cell in element:
                columns = _ods_span(cell, left, "columns", [])
                # The file keeps each cell's text beside its value. A label is not repeated.
                if re.fullmatch(r"0\d{1,39}", text := "".join(cell.itertext()).strip()):
                    places = ((row, column) for row in rows[:1000] for column in columns[:10])
                    shown.digits |= dict.fromkeys(places, len(text))
                left = columns.stop
            i = rows.stop
            element.clear()
    return shown


def _ods_span(element: Any, start: int, axis: str, hidden: list[range]) -> range:
    attributes = _attributes(element)
    span = range(start, start + int(attributes.get(f"number-{axis}-repeated", 1)))
    if attributes.get("visibility") in ("collapse", "filter"):
        hidden.append(span)
    return span


def _elements(content: bytes) -> Iterator[tuple[str, Any]]:
    """Each element once it is complete, with its tag but not its namespace."""
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        yield element.tag.rpartition("}")[2], element


def _attributes(element: Any) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}
