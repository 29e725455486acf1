"""Swaption volatilities laid out with expiries down and tenors across."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from aad_models.errors import InputError, warn
from aad_risk.dates.conventions import Convention
from aad_risk.tables.cells import Cells
from aad_risk.tables.days import given_date
from aad_risk.tables.numbers import Numbers
from aad_risk.tables.sheets import Block, Sheet
from aad_risk.tables.words import UNITS, as_tenor, curve_named, squeezed

# No Black volatility of a swap rate is this low, and few normal ones are as high.
_LARGEST_NORMAL = 0.03
_DATE = re.compile(r"\b(?:\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?, \d{4}|20\d{6})\b")
# Words in a title that mean some other volatility than ours.
_OTHER_KINDS = re.compile(
    r"\b(caps?|caplet|floor|shift(ed)?|premium|daily)\b|(/|\bper|\ba) ?day\b|atm ?[-+] ?\d+(?![\d/.-])"
)


def _header(sheet: Sheet) -> int | None:
    for position, (_, cells) in enumerate(sheet.head):
        try:
            tenors = [as_tenor(cell) for cell in cells]
        except InputError:
            continue
        first = next((i for i, tenor in enumerate(tenors) if tenor), 0)
        if first and all(tenors[first:]) and not any(cells[: first - 1]):
            return position
    return None


def is_grid(sheet: Sheet) -> bool:
    """Whether a row near the top holds a corner cell and then nothing but tenors."""
    return _header(sheet) is not None


def _above(sheet: Sheet) -> list[str]:
    return [sheet.tab, *(cell for _, cells in sheet.head[: _header(sheet)] for cell in cells)]


def check_title(
    sheet: Sheet, curve: str | None, day: datetime.date | None, conventions: Mapping[str, Convention]
) -> None:
    """Warn if the grid's title names another currency or date than those that it is read for."""
    title = " ".join(_above(sheet))
    name = curve_named(curve or "", conventions)
    # Both halves of a curve's name tell its currency: EUR and EURIBOR.
    currency_of = {word: terms.currency for each, terms in conventions.items() for word in each.upper().split("-")[:2]}
    said = [word for word in re.findall("[A-Z]+", title.upper()) if word in currency_of]
    if name and said and conventions[name].currency not in map(currency_of.get, said):
        warn(f"{sheet.name} is read for {name}, but its title says {said[0]}")
    readings = {}
    for text, day_first in itertools.product(_DATE.findall(title), (True, False)):
        with contextlib.suppress(InputError):
            readings[given_date(text, day_first)] = text
    if day and readings and day not in readings:
        warn(f"{sheet.name} is read for {day}, but its title says {next(iter(readings.values()))}")


def listed_grid(sheet: Sheet, unit: str | None, vol_type: str | None) -> Sheet:
    """The grid as a list of quotes. Its title and corner may give the unit and the kind of volatility."""
    position = _header(sheet) or 0
    header = sheet.head[position][1]
    body = sheet.rows(np.arange(position + 1, len(sheet)))
    corner = next(i for i, cell in enumerate(header) if as_tenor(cell)) - 1
    title = " ".join([*_above(sheet), header[corner]]).lower()
    said = set(re.findall(r"[a-z]+|%", title.replace("log-normal", "lognormal")))
    if _OTHER_KINDS.search(title.replace("_", " ")):
        raise InputError(
            f"{sheet.name} is titled {title.strip()!r:.80}; "
            "a grid must hold annual, unshifted, at-the-money swaption volatilities"
        )
    units = {UNITS[word] for word in said & UNITS.keys()}
    unit = units.pop() if len(units) == 1 else unit
    cells = []
    for number, row in body:
        if len(row) > len(header):
            raise InputError(f"{sheet.name} row {number} has more cells than there are tenors")
        pairs = zip(header[corner + 1 :], row[corner + 1 :], strict=False)
        cells += [(number, row[corner], tenor, text) for tenor, text in pairs if text]
    if re.match(r"(swap|underlying)?(tenor|length|term)", squeezed(header[corner])):
        if not said & {"expiry", "expiries", "option"}:
            raise InputError(
                f"{sheet.name}: the corner says {header[corner]!r}; call it Expiry if the rows are expiries"
            )
        cells = [(number, across, down, text) for number, down, across, text in cells]
    kind = "black" if said & {"black", "lognormal"} else "normal" if said & {"normal", "bachelier"} else vol_type
    if vol_type not in (None, kind):
        raise InputError(f"{sheet.name} is titled as {kind} volatilities, but the type that is given is {vol_type}")
    kind = kind or _kind_by_size(sheet, [cell[3] for cell in cells], unit)
    rows = [(number, [f"swaption_{kind}_vol", *cell]) for number, *cell in cells]
    heading = f"quote ({unit})" if units or said & UNITS.keys() else "quote"
    return replace(sheet, block=Block.of(sheet.name, [(0, ["instrument", "expiry", "tenor", heading]), *rows]))


def _kind_by_size(sheet: Sheet, texts: list[str], unit: str | None) -> str:
    numbers = Numbers([Cells.of(texts)], sheet.delimiter)
    advice = "give --unit (unit= in Python)"
    try:
        largest = max((numbers.rate("volatility", text, None, unit, advice) for text in texts), default=0.0)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    if largest >= _LARGEST_NORMAL:
        raise InputError(
            f"{sheet.name}: say whether these volatilities are normal or black with --vol-type (vol_type= in Python)"
        )
    if unit != "bp":
        warn(f"{sheet.name} is read as normal volatilities, since all are below 3%; --vol-type says so for certain")
    return "normal"
