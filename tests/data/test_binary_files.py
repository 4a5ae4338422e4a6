"""Workbooks, Parquet and .npy."""

import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

import pymc_betagraph as bg
from tests.data.tables import FLOWS, assert_flows, cases, edge_frame, frame, notes, read, weights


def cells(labels="ABCD", cell=int):
    body = ([label, *map(cell, row)] for label, row in zip(labels, FLOWS, strict=True))
    return [["origin", *labels], *body]


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("flows")
    for (i, j), cell in np.ndenumerate(np.array(rows, dtype=object)):
        sheet.write(i, j, cell)
    return saved(book.save)


FILES = {
    "xlsx": lambda: xlsx(flows=cells()),
    "xls": lambda: xls(cells()),
    "ods": lambda: saved(lambda file: frame().to_excel(file, engine="odf")),
    "xlsx, gzipped": lambda: gzip.compress(xlsx(flows=cells())),
    "xlsx, edge list": lambda: saved(edge_frame().to_excel),
    "numbers as text": lambda: xlsx(flows=cells(cell="{},0".format)),
    "title and offset": lambda: xlsx(flows=[["Flows"], [], *([None, *row] for row in cells())]),
    "units row": lambda: xlsx(flows=[cells()[0], [None, *"----"], *cells()[1:]]),
    "labels on the right": lambda: xlsx(flows=[row[::-1] for row in cells()]),
    "notes sheets": lambda: xlsx(about=[["Made up"]], flows=cells(), notes=[["Version", 2]]),
    "parquet matrix": lambda: frame().to_parquet(),
    "parquet list": lambda: edge_frame().to_parquet(),
    "parquet indexed list": lambda: edge_frame().set_index(["origin", "destination"]).to_parquet(),
}


@cases("make", FILES)
def test_formats(make, tmp_path):
    path = tmp_path / "flows"
    path.write_bytes(make())
    assert_flows(bg.read_graph(path))
    assert_flows(read(path.read_bytes()))
    assert "Could not" not in notes(bg.read_graph(path))


@pytest.mark.parametrize("order", "CF")
def test_npy(order, tmp_path):
    np.save(tmp_path / "flows.npy", np.array(FLOWS, order=order))
    assert_flows(bg.read_graph(tmp_path / "flows.npy"), "0123")


def test_npy_is_never_unpickled():
    with pytest.raises(bg.InputError, match="Cannot read the array"):
        read(saved(lambda file: np.save(file, FLOWS.astype(object))))


def test_typed_labels_read_as_they_show():
    graph = read(xlsx(flows=cells([12, "01", datetime.datetime(2020, 3, 1), "NA"])))
    assert_flows(graph, ["12", "01", "2020-03-01", "NA"])


def styled_xlsx():
    book = openpyxl.Workbook()
    for row in [["Flows"], *cells([1, 2, 30, 400])]:
        book.active.append(row)
    for cell in (*book.active["A"], *book.active[2], book.active["C3"]):
        cell.number_format = "000"
    book.active.row_dimensions[4].hidden = book.active.column_dimensions["C"].hidden = True
    return saved(book.save)


def styled_xls():
    book, code = xlwt.Workbook(), xlwt.easyxf(num_format_str="000")
    sheet = book.add_sheet("flows")
    for (i, j), cell in np.ndenumerate(np.array(cells([1, 2, 30, 400]), dtype=object)):
        sheet.write(i + 1, j, cell, *([] if i and j else [code]))
    sheet.row(3).hidden = sheet.col(2).hidden = True
    return saved(book.save)


def styled_ods():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="flows")
    sheet.addElement(table.TableColumn(numbercolumnsrepeated=2))
    sheet.addElement(table.TableColumn(visibility="collapse"))
    for i, values in enumerate([["Flows"], *cells([1, 2, 30, 400])]):
        sheet.addElement(row := table.TableRow(visibility="filter" if i == 3 else "visible"))
        for j, value in enumerate(values):
            typed = {"valuetype": "float", "value": value} if isinstance(value, int) else {}
            row.addElement(cell := table.TableCell(**(typed or {"valuetype": "string"})))
            cell.addElement(text.P(text=str(value).zfill(3 if i == 1 or not j else 0)))
    book.spreadsheet.addElement(sheet)
    return saved(book.write)


@pytest.mark.parametrize("make", [styled_xlsx, styled_xls, styled_ods])
def test_labels_keep_the_zeros_that_they_show_and_hidden_rows_are_noted(make):
    graph = read(make())
    assert_flows(graph, ["001", "002", "030", "400"])
    assert "1 hidden row, read like any other, from row 4" in notes(graph)
    assert "1 hidden column, read like any other, from column C" in notes(graph)


def test_stored_numbers_keep_their_value_beside_text_with_decimal_commas():
    rows = cells()
    rows[1][2:4] = 1.234, "7,5"
    found = weights(read(xlsx(flows=rows), scale=100))
    assert (found["A", "B"], found["A", "C"]) == (1.234 / 100, 0.075)


def test_several_tables_need_a_sheet():
    book = xlsx(first=cells("EFGH"), second=cells())
    with pytest.raises(bg.InputError, match=r"Several sheets.*'first', 'second'.*--sheet"):
        read(book)
    with pytest.raises(bg.InputError, match=r"not in the workbook.*'first', 'second'"):
        read(book, sheet="third")
    assert_flows(read(book, sheet="second"))
    assert "Read the sheet 'second'" in notes(read(book, sheet="Second"))


@pytest.mark.parametrize("value", ["many", datetime.datetime(2020, 3, 1), True])
def test_a_cell_that_is_no_number_is_named(value):
    rows = cells()
    rows[2][3] = value
    with pytest.raises(bg.InputError, match="Cell D3 holds"):
        read(xlsx(flows=rows))


@pytest.mark.parametrize("name", ["xlsx", "xls", "xlsx, gzipped", "parquet list"])
def test_a_file_that_is_cut_short_is_refused(name):
    content = FILES[name]()
    with pytest.raises(bg.InputError, match="Cannot read"):
        read(content[: len(content) // 3])


def test_an_empty_parquet_file_is_refused():
    with pytest.raises(bg.InputError, match="empty"):
        read(pd.DataFrame(columns=["source", "target", "weight"]).to_parquet())


def test_a_point_that_may_group_thousands_gets_a_note_that_leads_to_the_other_reading():
    data = xlsx(flows=[["from", "to", "movers"], ["A", "B", "1.131"], ["B", "A", 69]])
    assert "Read '1.131' as a decimal; decimal=" in notes(bg.read_graph(io.BytesIO(data)))
    assert bg.read_graph(io.BytesIO(data), decimal=",").divisor == 1200
