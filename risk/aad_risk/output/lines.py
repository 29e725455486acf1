"""CSV and JSON. Arrow joins the cells into lines, a part of a table at a time, so no row becomes a Python object."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aad_kernels.arrays import Vector
from aad_risk.output.tables import Columns, Document, Json, Texts, height, runs
from aad_risk.support import arrow

_ROWS = 50_000

Piece = str | Texts | Vector


def _escaped(texts: Texts, pattern: str, escape: Callable[[str], str]) -> Texts:
    """`escape` of the few texts in which `pattern` is found."""
    distinct = texts.distinct
    if not (odd := np.flatnonzero(arrow.to_mask(pc.match_substring_regex(distinct, pattern)))).size:
        return texts
    escaped = arrow.strings([escape(text) for text in distinct.take(arrow.from_numpy(odd)).to_pylist()])
    order = np.arange(len(distinct))
    order[odd] = len(distinct) + np.arange(odd.size)
    return Texts(texts.codes, pa.concat_arrays([distinct, escaped]).take(arrow.from_numpy(order)))


def _joined(parts: Sequence[pa.Array | pa.Scalar], blank: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, arrow.scalar(""), null_handling="replace", null_replacement=blank)


def _fewest(pieces: Sequence[Piece]) -> list[Piece]:
    """The same line from fewer pieces: neighbours are joined once for each distinct text, and not for each row."""
    merged: list[Piece] = []
    for piece in pieces:
        last = merged[-1] if merged else None
        if isinstance(last, str) and isinstance(piece, str):
            merged[-1] = last + piece
        elif isinstance(last, str) and isinstance(piece, Texts):
            merged[-1] = Texts(piece.codes, _joined([arrow.scalar(last), piece.distinct]))
        elif isinstance(last, Texts) and isinstance(piece, str):
            merged[-1] = Texts(last.codes, _joined([last.distinct, arrow.scalar(piece)]))
        elif isinstance(last, Texts) and isinstance(piece, Texts) and last.codes is piece.codes:
            merged[-1] = Texts(last.codes, _joined([last.distinct, piece.distinct]))
        else:
            merged.append(piece)
    return merged


def _lines(pieces: Sequence[Piece], size: int, blank: str) -> Iterator[str]:
    """The pieces of each row in turn. A number has the fewest digits that give it back, and `blank` stands for NaN."""

    def cells(piece: Piece, rows: slice) -> pa.Array | pa.Scalar:
        if isinstance(piece, str):
            return arrow.scalar(piece)
        return piece[rows].in_full() if isinstance(piece, Texts) else arrow.from_numpy(piece[rows]).cast(arrow.TEXT)

    merged = _fewest(pieces)
    for rows in runs(size, _ROWS):
        yield arrow.run_together(_joined([cells(piece, rows) for piece in merged], blank))


def _csv_cell(text: str) -> str:
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    text = f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\n\r') else text


def write_csv(document: Document, stream: TextIO) -> None:
    """All tables under one header. The last column says which table a row is from."""
    tables = document.tables_and_notes()
    header = list(dict.fromkeys(name for columns in tables.values() for name in columns))
    stream.write(",".join([*header, "table\n"]))
    for table, columns in tables.items():
        pieces: list[Piece] = []
        for name in header:
            column = columns.get(name, "")
            # A strike has been read as a number, so its sign starts no formula.
            odd = r'[,"\n\r]' if name.endswith("strike") else r'^[-=+@\t]|[,"\n\r]'
            pieces += [_escaped(column, odd, _csv_cell) if isinstance(column, Texts) else column, ","]
        stream.writelines(_lines([*pieces, f"{table}\n"], height(columns), ""))


def _json_pieces(columns: Columns) -> Iterator[Piece]:
    for i, (name, column) in enumerate(columns.items()):
        yield f', "{name}": ' if i else f',\n  {{"{name}": '
        if isinstance(column, Texts) and not isinstance(column, Json):
            yield from ('"', _escaped(column, r'[^ -~]|["\\]', lambda text: json.dumps(text)[1:-1]), '"')
        else:
            yield column
    yield "}"


def write_json(document: Document, stream: TextIO) -> None:
    """One object: the date, a list for each table, and the notes."""
    stream.write(f'{{"date": "{document.date}",\n')
    for table, columns in document.json_tables().items():
        stream.write(f' "{table}": [')
        for i, lines in enumerate(_lines(list(_json_pieces(columns)), height(columns), "null")):
            # Every row starts with a comma, which the first must not have.
            stream.write(lines if i else lines[1:])
        stream.write("],\n")
    stream.write(f' "notes": {json.dumps(list(document.notes))}}}\n')
