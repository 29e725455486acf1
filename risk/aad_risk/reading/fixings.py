"""Fixings files, among them those that central banks publish."""

import datetime
from collections.abc import Mapping
from typing import Literal

from aad_models.errors import InputError
from aad_risk.conventions import Convention, with_own
from aad_risk.fixings import Fixings
from aad_risk.plausibility import check_size
from aad_risk.problems import Problems
from aad_risk.reading import words
from aad_risk.reading.days import Days
from aad_risk.reading.layouts import FIXINGS, MARKET
from aad_risk.reading.numbers import Numbers
from aad_risk.reading.sheets import Sheet, Source, read_sheets
from aad_risk.reading.tables import Layout, Table, checked_table, chosen_sheets, fits

# What publishers write for a holiday. A business day that is marked so is reported when a trade needs it.
_NO_FIXING = ("", ".", "-", "na", "n/a", "#n/a", "nd")


def _tables(sheet: Sheet, curve: str | None, names: Mapping[str, Convention]) -> list[tuple[Table, str | None]]:
    """The sheet's table with its default curve, or one for each column that is named after an index."""
    tables = []
    for name in () if fits(sheet, FIXINGS) else names:
        spellings = f"{words.squeezed(name)} {words.squeezed(name[4:])}"
        layout = Layout("fixings", {**FIXINGS.fields, "rate": spellings}, FIXINGS.required)
        if fits(sheet, layout):
            tables.append((checked_table(sheet, layout), name))
    return tables or [(checked_table(sheet, FIXINGS), curve)]  # type: ignore[return-value]


def read_fixings(
    *sources: Source,
    curve: str | None = None,
    unit: Literal["%", "bp", "decimal"] | None = None,
    day_first: bool | None = None,
    conventions: Mapping[str, Convention] | None = None,
) -> Fixings:
    """The fixings in one or more files or DataFrames. `curve`, `unit` and `day_first` supply what these leave out."""
    names, problems = with_own(conventions), Problems()
    default_unit = None if unit is None else words.keyword("unit", str(unit), words.UNITS)
    rates: dict[str, dict[datetime.date, float]] = {}
    for source in sources:
        sheets = chosen_sheets(
            read_sheets(source, "fixings"),
            (),
            "a workbook that has only the fixings",
            lambda sheets: [sheet for sheet in sheets if fits(sheet, FIXINGS) and not fits(sheet, MARKET)],
        )
        for table, default_curve in (pair for sheet in sheets for pair in _tables(sheet, curve, names)):
            if default_curve is None and "curve" not in table.columns:
                raise InputError(
                    f"{table.sheet.name} has no curve column; name its index with --curve (curve= in Python)"
                )
            # This heading marks a download from FRED, whose rates are in percent.
            from_fred = table.header[table.columns["date"]] == "observation_date"
            own_unit = default_unit or ("%" if from_fred else None)
            days, numbers = Days(table.texts("date"), day_first), Numbers(table.texts("rate"), table.sheet.delimiter)
            for place, row in table.records():
                with problems.at(place):
                    row.check_width()
                    if row.text("rate").lower() in _NO_FIXING:
                        continue
                    name = row.text("curve") or default_curve or row.needed("curve")
                    name, day = words.curve_named(name, names) or name, days.day("date", row.needed("date"))
                    stated = (
                        words.keyword("unit", row.text("unit"), words.UNITS)
                        if row.text("unit")
                        else table.units["rate"]
                    )
                    advice = "add a unit column, or give --fixings-unit (unit= in Python)"
                    rate = numbers.rate("rate", row.text("rate"), stated, own_unit, advice)
                    check_size("deposit", rate)
                    if abs((known := rates.setdefault(name, {}).setdefault(day, rate)) - rate) > 1e-12:
                        raise InputError(f"{name} on {day} is {rate:.5%}, but an earlier row has {known:.5%}")
    problems.check()
    return Fixings(rates)
