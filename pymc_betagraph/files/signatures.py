"""A file's format, from its first bytes."""

from __future__ import annotations

import codecs
import re

from pymc_betagraph.errors import InputError

HEAD_BYTES = 4096

_START = rb"(?:\xef\xbb\xbf)?\s*"
_FORMATS = {
    rb"PK\x03\x04": "zip",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "npy",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]": "stata",
    _START + rb"%%MatrixMarket": "matrix market",
    rb"(?i)" + _START + rb"(%[^\n]*\n\s*)*\*(network\b|vertices\s+\d|partition\s)": "pajek",
    rb"(?s)" + _START + rb"(?=<).*<graphml[\s>]": "graphml",
    _START + rb"((#|Creator|Version)[^\n]*\n\s*)*graph\s*\[": "gml",
}
_SAVE = "Save its table as CSV, a workbook or Parquet."
_TO_FRAME = "and pass the table to as_graph, or save it as CSV."
_FOREIGN = {
    rb"RD[ABX][23]\n|[AX]\n\x00\x00\x00[\x02\x03]": (
        "an R data file",
        'In R, open it with load() or readRDS(), and save the table with write.csv(x, "x.csv").',
    ),
    rb"MATLAB \d\.\d MAT-file": (
        "a MATLAB file",
        "Open it with scipy.io.loadmat and pass the matrix to as_graph, or save that from MATLAB "
        'with writematrix(x, "flows.csv").',
    ),
    _START + rb"(~[^\n]*\n\s*)*<(NUMBER OF (ZONES|NODES)|TOTAL OD FLOW)>": (
        "a TNTP file",
        "Rewrite it as CSV, with a line 'origin,destination,trips' for each entry "
        "'destination : trips;' in the block of an origin.",
    ),
    rb"\x89HDF|CDF[\x01\x02\x05]": (
        "an HDF5, OMX or netCDF file",
        "Open it with xarray or h5py, and pass the matrix to as_graph. A fit opens with load.",
    ),
    rb"\$FL[23]": ("an SPSS file", f"Open it with pandas.read_spss, {_TO_FRAME}"),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": (
        "a SAS file",
        f"Open it with pandas.read_sas, {_TO_FRAME}",
    ),
    rb"SQLite format 3": ("an SQLite database", f"Query it with pandas.read_sql, {_TO_FRAME}"),
    rb"\x80[\x04\x05]\x95": ("a Python pickle", "If you trust it, load it and use as_graph."),
    rb"ARROW1": ("a Feather file", f"Open it with pandas.read_feather, {_TO_FRAME}"),
    rb"%PDF": ("a PDF document", _SAVE),
    rb"(?s).{257}ustar[\x00 ]": ("a tar archive", "Unpack it, and read the file with the table."),
    rb"(?s)" + _START + rb"(?=<).*<gexf[\s>]": (
        "a GEXF file",
        "Open it with networkx.read_gexf and pass that to as_graph, or export it as GraphML.",
    ),
    rb"(?i)" + _START + rb"dl[\s,]+n[rm]?\s*=": ("a UCINET DL file", "Export it as Pajek or CSV."),
    _START + rb"(strict\s+)?digraph\b[^\n,;]*\s*\{": (
        "a Graphviz DOT file",
        "Convert it with Graphviz's gv2gml.",
    ),
    rb"(?i)" + _START + rb"<(\?xml|!doctype|html|table)": ("an HTML or XML document", _SAVE),
    _START + rb'(\{\s*"|\[\s*[\[{])': ("a JSON document", _SAVE),
}


def format_of(head: bytes) -> str:
    """The name of a format that is read. One that is known but not read is refused by its name."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", errors="replace").encode()
    for pattern, name in _FORMATS.items():
        if re.match(pattern, head):
            return name
    for pattern, (what, remedy) in _FOREIGN.items():
        if re.match(pattern, head):
            raise InputError(f"This is {what}, which is not read. {remedy}")
    return "text"
