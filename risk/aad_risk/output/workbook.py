"""xlsx, with a sheet for each table."""

import math
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from aad_models.errors import InputError
from aad_risk.output.tables import Columns, Document, Texts, height, runs
from aad_risk.support.extras import require
from aad_risk.support.text import printable

_SHEET_ROWS = 1_048_575
_ROWS = 20_000


def _rows(columns: Columns) -> Iterator[Iterable[object]]:
    yield list(columns)
    for rows in runs(height(columns), _ROWS):
        cells = [
            [printable(text) or None for text in column[rows].tolist()]
            if isinstance(column, Texts)
            else [None if math.isnan(value) else value for value in column[rows].tolist()]
            for column in columns.values()
        ]
        yield from zip(*cells, strict=True)


def write_xlsx(document: Document, file: BinaryIO) -> None:
    """The tables, and a last sheet with the notes."""
    openpyxl = require("openpyxl", "excel", "writing xlsx")
    tables = document.tables()
    for name, columns in tables.items():
        if height(columns) > _SHEET_ROWS:
            raise InputError(f"the {name} table has more rows than a sheet holds; write CSV, JSON or Parquet")
    workbook = openpyxl.Workbook(write_only=True)
    notes = [[printable(note)] for note in [document.heading, *document.notes]]
    for name, rows in [*((name, _rows(columns)) for name, columns in tables.items()), ("notes", iter(notes))]:
        sheet = workbook.create_sheet(name)
        if name in tables:
            sheet.freeze_panes = "A2"
            for i in range(len(tables[name])):
                sheet.column_dimensions[openpyxl.utils.get_column_letter(i + 1)].width = 20
        for row in rows:
            cells = [openpyxl.cell.WriteOnlyCell(sheet, value) for value in row]
            for cell in cells:
                if isinstance(cell.value, str):
                    # Or else "=1+1" would be a formula, and "#N/A" an error.
                    cell.data_type = "s"
            sheet.append(cells)
    workbook.save(file)
