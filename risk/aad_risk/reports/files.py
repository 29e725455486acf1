"""Reports as JSON, CSV, xlsx and HTML, written whole or not at all."""

import csv
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from aad_models.errors import InputError
from aad_risk.extras import require
from aad_risk.reports.page import write_html
from aad_risk.reports.report import Columns, Report
from aad_risk.reports.terminal import write_table
from aad_risk.text import printable

_CHUNK, _SHEET_ROWS = 20_000, 1_048_575


def _chunks(
    columns: Columns, text: Callable[[str], Any], number: Callable[[float], Any], blank: Any
) -> Iterator[list[tuple[Any, ...]]]:
    """Rows of converted cells, a part at a time so that a large book is never held as Python objects."""
    for first in range(0, len(next(iter(columns.values()))), _CHUNK):
        converted = []
        for column in columns.values():
            values = column[first : first + _CHUNK].tolist()
            if column.dtype == object:
                converted.append(list(map({value: text(value) for value in set(values)}.__getitem__, values)))
            else:
                converted.append([blank if math.isnan(value) else number(value) for value in values])
        yield list(zip(*converted, strict=True))


def write_json(report: Report, stream: TextIO) -> None:
    """One object: the date, a list for each table, and the notes."""
    stream.write(f'{{"date": "{report.date}",\n')
    for name, columns in report.json_tables().items():
        template = "{" + ", ".join(f'"{key}": %s' for key in columns)
        stream.write(f' "{name}": [')
        nested = report.json_extras(name, 0) is not None
        for count, rows in enumerate(_chunks(columns, json.dumps, repr, "null")):
            lines = [template % row for row in rows]
            if nested:
                lines = [
                    f"{line}, {json.dumps(report.json_extras(name, count * _CHUNK + i))[1:-1]}"
                    for i, line in enumerate(lines)
                ]
            stream.write("," * bool(count) + "\n  " + "},\n  ".join(lines) + "}")
        stream.write("],\n")
    stream.write(f' "notes": {json.dumps(report.notes)}}}\n')


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_csv(report: Report, stream: TextIO) -> None:
    """All tables under one header. The last column says which table a row is from."""
    tables = report.tables()
    header = list(dict.fromkeys(name for columns in tables.values() for name in columns))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*header, "table"])
    for name, columns in tables.items():
        own = list(columns)
        picks = [own.index(key) if key in own else len(own) for key in header] + [len(own) + 1]
        for rows in _chunks(columns, _inert, repr, ""):
            cells = [*zip(*rows, strict=True), [""] * len(rows), [name] * len(rows)]
            writer.writerows(zip(*(cells[i] for i in picks), strict=True))


def _write_xlsx(report: Report, file: BinaryIO) -> None:
    openpyxl, tables = require("openpyxl", "excel", "writing xlsx"), report.tables()
    for name, columns in tables.items():
        if len(next(iter(columns.values()))) > _SHEET_ROWS:
            raise InputError(f"the {name} table has more rows than a sheet holds; write CSV or JSON")
    workbook = openpyxl.Workbook(write_only=True)

    def append(sheet: Any, row: Any) -> None:
        cells = [openpyxl.cell.WriteOnlyCell(sheet, value) for value in row]
        for cell in cells:
            if isinstance(cell.value, str):
                # Or else "=1+1" would be a formula, and "#N/A" an error.
                cell.data_type = "s"
        sheet.append(cells)

    for name, columns in tables.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "A2"
        for i in range(len(columns)):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(i + 1)].width = 20
        append(sheet, columns)
        for rows in _chunks(columns, lambda text: printable(text) or None, float, None):
            for row in rows:
                append(sheet, row)
    notes = workbook.create_sheet("notes")
    for note in [report.heading, *report.notes]:
        append(notes, [printable(note)])
    workbook.save(file)


TEXT_FORMATS: dict[str, Callable[[Report, TextIO], None]] = {
    "table": write_table,
    "csv": write_csv,
    "json": write_json,
    "html": write_html,
}
_EXTENSIONS = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".html": "html", ".txt": "table"}


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced.
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def format_for(path: Path, asked: str | None = None) -> str:
    """The format in which to write `path`. It is checked before the work, which may be long."""
    named = _EXTENSIONS.get(path.suffix.lower())
    if asked and named not in (None, "table", asked):
        raise InputError(f"--format {asked} does not go with the extension of {path}")
    if not (chosen := asked or named):
        raise InputError(f"the extension of {path} must be one of {', '.join(_EXTENSIONS)}, unless --format is given")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"cannot write {path}: " + ("it is a folder" if path.is_dir() else "its folder does not exist")
        )
    if chosen == "xlsx":
        require("openpyxl", "excel", "writing xlsx")
    if chosen == "html":
        require("matplotlib.figure", "plots", "writing HTML")
    return chosen


def save(report: Report, path: str | os.PathLike[str], asked: str | None = None) -> None:
    """Write `report` to `path`."""
    chosen = format_for(Path(path), asked)
    with whole_file(Path(path)) as file:
        if chosen == "xlsx":
            _write_xlsx(report, file)
        else:
            with io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
                TEXT_FORMATS[chosen](report, text)
