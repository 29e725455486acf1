"""Text files, workbooks and DataFrames, as rows of text."""

import codecs
import csv
import datetime
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np

from aad_models.errors import InputError, warn
from aad_risk.extras import require

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame"]

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 500_000_000, 2_000_000, 1_000
# How far down a header may be.
TITLE_ROWS = 30


class Exact(str):
    """The text of a cell that held a number, so its point is a decimal point."""

    __slots__ = ()


class Sheet(NamedTuple):
    """Stripped cells, with the number that the user sees beside each row. A text file has no `tab`."""

    name: str
    rows: list[tuple[int, list[str]]]
    tab: str = ""
    delimiter: str = ""


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, float | np.floating | Decimal):
        return Exact(str(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _kept(name: str, rows: Iterable[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, without their trailing blanks."""
    kept = []
    for count, (number, cells) in enumerate(rows):
        while cells and not cells[-1]:
            cells.pop()
        if count > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise InputError(f"{name} is over the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns")
        if cells:
            kept.append((number, cells))
    return kept


def _decoded(name: str, data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif data[:200].count(0) > len(data[:200]) // 3:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            if "\0" not in (text := data.decode(encoding)):
                if encoding == "cp1252":
                    warn(f"{name} is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8")
                return text.removesuffix("\x1a")
        except UnicodeError:
            continue
    raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252; save it as CSV or xlsx")


def _text_sheet(name: str, data: bytes) -> Sheet:
    text = _decoded(name, data)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"{name} is over the limit of {MAX_ROWS:,} rows")
    head = [re.sub(r'"[^"]*"', "x", line) for line in text[:100_000].splitlines()[: 2 * TITLE_ROWS]]
    # Decimal commas and titles hold commas too, so another separator wins if most lines have it.
    filled = [line for line in head if line.strip()]
    shares = {mark: sum(mark in line for line in filled) for mark in "\t;|,"}
    delimiter = next((mark for mark, share in shares.items() if share >= max(0.9 * shares[","], 1)), ",")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[tuple[int, list[str]]]:
        number = 1
        for cells in reader:
            if reader.line_num > number and max(cell.count(delimiter) for cell in cells if "\n" in cell) > 2:
                raise InputError(f"{name} row {number}: a quotation mark is not closed, and takes in the rows below")
            if not (len(cells) <= 2 and "".join(cells[:1]).lower().startswith("sep=")):
                yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1

    try:
        return Sheet(name, _kept(name, rows()), delimiter=delimiter)
    except csv.Error as error:
        raise InputError(f"{name} row {reader.line_num}: {error}") from None


def _workbook_cell(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        # As the user sees it, so that it cannot be divided by 100 twice.
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    return _cell(value)


def _workbook_sheets(name: str, data: bytes) -> list[Sheet]:
    openpyxl = require("openpyxl", "excel", f"reading {name}")

    def tabs(values: bool) -> Iterator[Sheet]:
        for tab in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values).worksheets:
            tab.reset_dimensions()
            rows = ((n, [_workbook_cell(cell) for cell in row]) for n, row in enumerate(tab.iter_rows(), 1))
            yield Sheet(f"{name} sheet {tab.title}", _kept(name, rows), tab.title)

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 2 * MAX_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {2 * MAX_BYTES // 10**6:,} MB")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            sheets = list(tabs(values=False))
            if any(cell.startswith("=") for sheet in sheets for _, cells in sheet.rows for cell in cells):
                # A formula with no saved result stays as its text, so that it is refused and not taken for a blank.
                for sheet, results in zip(sheets, tabs(values=True), strict=True):
                    saved = dict(results.rows)
                    for number, cells in sheet.rows:
                        cells[:] = [
                            new or old for old, new in itertools.zip_longest(cells, saved.get(number, ()), fillvalue="")
                        ]
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook can fail in openpyxl, zipfile, zlib or the XML parser, with any exception.
        raise InputError(f"{name} is not a readable xlsx workbook ({error})") from None
    return sheets


def _frame_sheet(name: str, frame: "pd.DataFrame") -> Sheet:
    if len(frame) > MAX_ROWS:
        raise InputError(f"{name} is over the limit of {MAX_ROWS:,} rows")
    if set(frame.index.names) - {None, *frame.columns} or (
        frame.index.dtype.kind not in "iu" and frame.index.name is None
    ):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = enumerate([list(frame.columns), *cells], -1)
    return Sheet(name, _kept(name, ((number, [_cell(value) for value in row]) for number, row in rows)))


def read_sheets(source: Source, kind: str) -> list[Sheet]:
    """Every sheet of a `kind` of source. The contents tell a workbook from text, whatever the file is called."""
    if hasattr(source, "columns") and hasattr(source, "index"):
        return [_frame_sheet(f"the {kind} DataFrame", source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the {kind} must be a path or a DataFrame, not a {type(source).__name__}")
    path = Path(source)
    try:
        too_large = path.stat().st_size > MAX_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the {kind} file {path}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an xls or an encrypted workbook; save it as plain xlsx or CSV")
    return _workbook_sheets(str(path), data) if data.startswith(b"PK\x03\x04") else [_text_sheet(str(path), data)]
