"""Market files: lists of quotes, and grids of volatilities."""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from aad_models import checks
from aad_models.errors import InputError, warn
from aad_risk.conventions import Convention, with_own
from aad_risk.dates import Tenor
from aad_risk.instruments import Instruments
from aad_risk.market import Market
from aad_risk.plausibility import check_size, warn_of_odd_quotes
from aad_risk.problems import Problems
from aad_risk.quotes import CREDIT, SWAPTION_VOLS, Quote
from aad_risk.reading import words
from aad_risk.reading.days import Days, given_date
from aad_risk.reading.grids import check_title, is_grid, listed_grid
from aad_risk.reading.layouts import FIXINGS, MARKET, TRADES
from aad_risk.reading.numbers import Numbers
from aad_risk.reading.sheets import Sheet, Source, read_sheets
from aad_risk.reading.tables import Record, Table, checked_table, chosen_sheets, find_table, fits

MAX_QUOTES, MAX_CURVE_QUOTES = 200_000, 1_000
_INSTRUMENTS = words.vocabulary(
    deposit="cash depo dep",
    fra="",
    future="futures fut",
    ois="oisswap",
    swap="irs",
    swaption_normal_vol="normalvol swaptionnormal swaptionnormalvolatility",
    swaption_black_vol="blackvol swaptionblack swaptionlognormalvol lognormalvol swaptionblackvolatility",
    cds="cdsspread",
    recovery="recoveryrate",
    cds_option_vol="",
)


class _Given(NamedTuple):
    """What the caller supplies for files that leave it out."""

    date: datetime.date | None
    curve: str | None
    unit: str | None
    day_first: bool | None
    conventions: Mapping[str, Convention]


class _Reader:
    """Reads the quotes of one table."""

    def __init__(self, table: Table, given: _Given) -> None:
        self._table, self._given = table, given
        self._days = Days(table.texts("date", "expiry"), given.day_first)
        self._numbers = Numbers(table.texts("quote", "shift", "convexity"), table.sheet.delimiter)
        if "instrument" not in table.columns:
            raise InputError(f"{table.sheet.name} has no instrument column, to tell deposits from swaps and the rest")
        if "curve" not in table.columns and given.curve is None:
            raise InputError(f"{table.sheet.name} has no curve column; name its curve with --curve (curve= in Python)")

    def quotes(self, problems: Problems) -> Iterator[tuple[datetime.date | None, Quote]]:
        for place, row in self._table.records():
            with problems.at(place):
                row.check_width()
                day = self._days.day("date", row.text("date")) if row.text("date") else None
                if self._given.date is None or day in (None, self._given.date):
                    yield day, self._quote(place, row)

    def _quote(self, place: str, row: Record) -> Quote:
        name = row.text("curve") or self._given.curve or row.needed("curve")
        curve = words.curve_named(name, self._given.conventions)
        instrument = words.keyword("instrument", row.needed("instrument"), _INSTRUMENTS)
        if instrument in CREDIT:
            if name in self._given.conventions:
                raise InputError(f"a {instrument} quote needs the name of a credit, but {name} is a rate curve")
            curve = name
        elif curve is None:
            raise InputError(
                f"unknown curve {name!r:.60}; those with conventions are {', '.join(self._given.conventions)}"
            )
        elif instrument in ("ois", "swap"):
            overnight = self._given.conventions[curve].overnight
            if instrument == "ois" and not overnight:
                raise InputError(f"{curve} is not an overnight index, so it has no ois quotes; its swaps are 'swap'")
            instrument = "ois" if overnight else "swap"
        expiry, tenor = self._dates(instrument, row)
        quote = Quote(curve, instrument, expiry, tenor, 0.0, place, currency=row.text("currency").upper())
        try:
            value, shift = self._values(instrument, row)
            check_size(instrument, value)
        except InputError as error:
            raise InputError(f"{curve} {quote.label}: {error}") from None
        return quote._replace(value=value, shift=shift)

    def _dates(self, instrument: str, row: Record) -> tuple[datetime.date | Tenor | None, Tenor | None]:
        tenor = None if instrument == "recovery" else words.tenor("tenor", row.needed("tenor"))
        if instrument in ("fra", "future", "cds_option_vol", *SWAPTION_VOLS):
            return self._days.day_or_tenor("expiry", row.needed("expiry")), tenor
        if row.text("expiry"):
            raise InputError(f"{instrument} quotes take no expiry, but this one has {row.text('expiry')!r:.60}")
        return None, tenor

    def _values(self, instrument: str, row: Record) -> tuple[float, float]:
        numbers, units, text = self._numbers, self._table.units, row.needed("quote")
        unit = words.keyword("unit", row.text("unit"), words.UNITS) if row.text("unit") else units["quote"]
        if instrument == "future":
            price, unit = numbers.in_unit("price", text, unit or "price")
            if unit != "price":
                raise InputError(f"a future is quoted as a price, 100 minus its rate, and not in {unit}")
            convexity = numbers.rate("convexity", row.text("convexity") or "0", units.get("convexity"), "bp", "")
            return (100.0 - price) / 100.0 - convexity, 0.0
        if row.text("convexity") and numbers.rate("convexity", row.text("convexity"), None, "bp", ""):
            raise InputError("only a future takes a convexity adjustment")
        advice = "add a unit column, or give --unit (unit= in Python)"
        value, shift = numbers.rate("quote", text, unit, self._given.unit, advice), 0.0
        if instrument in ("swaption_black_vol", "cds_option_vol") and row.text("shift"):
            shift = numbers.rate("shift", row.text("shift"), units["shift"], unit or self._given.unit, advice)
            if shift and instrument == "cds_option_vol":
                raise InputError("a CDS option's volatility takes no shift")
            if shift and not 5e-4 <= shift <= 0.2:
                raise InputError(f"the shift is {shift:.4%}; a bare shift is in the quote's unit, so write it as in 2%")
        return value, shift


def _obvious(sheets: Sequence[Sheet]) -> list[Sheet]:
    """The market sheets of a workbook, if there is one or each list names its curves."""
    found = [sheet for sheet in sheets if is_grid(sheet) or (fits(sheet, MARKET) and not fits(sheet, TRADES))]
    lists = [sheet for sheet in found if not is_grid(sheet)]
    if len(found) > 1 and (
        len(found) - len(lists) > 1 or any("curve" not in find_table(s, MARKET).columns for s in lists)
    ):
        return []
    for sheet in sheets:
        if found and sheet not in found and not fits(sheet, TRADES) and not fits(sheet, FIXINGS):
            warn(f"{sheet.name} is not read, because it holds no table of quotes")
    return found


def _market_date(dated: Sequence[tuple[datetime.date | None, Quote]], given: datetime.date | None) -> datetime.date:
    days = {day: quote.source for day, quote in reversed(dated) if day}
    if len(days) > 1:
        listed = ", ".join(f"{day} ({days[day]})" for day in sorted(days)[:3])
        raise InputError(f"the quotes are for {len(days)} dates, {listed}; choose one with --date (date= in Python)")
    if not (day := given or next(iter(days), None)):
        raise InputError(f"{dated[0][1].source} has no date; give the market date with --date (date= in Python)")
    return day


def _distinct(quotes: Sequence[Quote], problems: Problems) -> list[Quote]:
    """Refuse repeated quotes, and give each credit one spelling."""
    spellings: dict[str, str] = {}
    seen: dict[tuple[str, ...], Quote] = {}
    counts: dict[tuple[str, str], int] = {}
    for quote in quotes:
        quote = quote._replace(curve=spellings.setdefault(quote.curve.casefold(), quote.curve))
        counts[quote.key[:2]] = counts.get(quote.key[:2], 0) + 1
        if counts[quote.key[:2]] > MAX_CURVE_QUOTES * (10 if quote.instrument in SWAPTION_VOLS else 1):
            raise InputError(f"{quote}: that curve is over the limit of {counts[quote.key[:2]] - 1:,} such quotes")
        with problems.at(quote.source):
            if (first := seen.setdefault(quote.key, quote)) is not quote:
                raise InputError(f"it repeats {first}; remove one")
    return list(seen.values())


def read_market(
    *sources: Source,
    date: datetime.date | str | None = None,
    curve: str | None = None,
    unit: Literal["%", "bp", "decimal"] | None = None,
    sheets: Collection[str] = (),
    vol_type: Literal["normal", "black"] | None = None,
    day_first: bool | None = None,
    conventions: Mapping[str, Convention] | None = None,
) -> Market:
    """The quotes in one or more CSV, TSV or xlsx files, or DataFrames.

    `date`, `curve`, `unit`, `vol_type` (of a grid) and `day_first` supply what a file leaves out; `date` also picks
    one day from a file that has several. `sheets` names the sheets to read, and `conventions` adds curves.
    """
    if not sources:
        raise InputError("read_market needs a file or a DataFrame")
    if vol_type is not None:
        checks.choice("vol_type", vol_type, ["normal", "black"])
    day = None if date is None else given_date(date, day_first)
    unit_given = None if unit is None else words.keyword("unit", str(unit), words.UNITS)
    given = _Given(day, curve and str(curve), unit_given, day_first, with_own(conventions))
    names = [sheets] if isinstance(sheets, str) else list(sheets)
    files = [read_sheets(source, "market") for source in sources]
    tabs = [sheet.tab for file in files for sheet in file if sheet.tab]
    for name in names:
        if name.casefold() not in map(str.casefold, tabs):
            raise InputError(
                f"there is no sheet {name!r}; the sheets are {', '.join(tabs) or 'none, as no file is a workbook'}"
            )
    chosen = [sheet for file in files for sheet in chosen_sheets(file, names, "--sheet (sheets= in Python)", _obvious)]
    if sum(len(sheet.rows) for sheet in chosen) > MAX_QUOTES:
        raise InputError(f"{chosen[0].name} is over the limit of {MAX_QUOTES:,} quotes")
    problems, dated = Problems(), list[tuple[datetime.date | None, Quote]]()
    # Lists first: a grid takes their date, and their curve if they have only one.
    for sheet in sorted(chosen, key=is_grid):
        own = given
        if is_grid(sheet):
            curves = {quote.curve for _, quote in dated if quote.instrument not in CREDIT}
            own = given._replace(curve=given.curve or (curves.pop() if len(curves) == 1 else None))
            check_title(sheet, own.curve, day or next((each for each, _ in dated if each), None), given.conventions)
            sheet = listed_grid(sheet, given.unit, vol_type)
        table = checked_table(sheet, MARKET)
        dated += list(_Reader(table, own).quotes(problems))
        table.warn_of_unread("quotes are taken as they stand")
    if not dated and not problems:
        raise InputError(f"{chosen[0].name} has no quotes" + (f" for {day}" if day else ""))
    today = _market_date(dated, day) if not problems else None
    quotes = _distinct([quote for _, quote in dated], problems)
    problems.check()
    assert today is not None
    instruments = Instruments(today, quotes, given.conventions)
    warn_of_odd_quotes(instruments.quotes, today)
    return Market(instruments)
