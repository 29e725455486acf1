"""Trades files."""

from aad_models.errors import InputError
from aad_risk.problems import Problems
from aad_risk.reading import words
from aad_risk.reading.days import Days
from aad_risk.reading.layouts import TRADES
from aad_risk.reading.numbers import Numbers
from aad_risk.reading.sheets import Source, read_sheets
from aad_risk.reading.tables import Record, checked_table, chosen_sheets, fits
from aad_risk.trades import Trade

MAX_NOTIONAL = 1e15
# A bare rate above this was meant as a percentage.
_LARGEST_BARE_RATE = 0.25
_TYPES = words.vocabulary(
    swap="irs ois", swaption="european europeanswaption", bermudan="bermudanswaption", cds="", cds_option="cdsswaption"
)
_RATE_SIDES = words.vocabulary(pay="payer payfixed p", receive="receiver rec receivefixed recfixed r rcv")
_CREDIT_SIDES = words.vocabulary(buy="buyer buyprotection b", sell="seller sellprotection s")
_POSITIONS = words.vocabulary(long="bought buy b l", short="sold sell s")
_ROLLS = words.vocabulary(eom="endofmonth monthend", none="standard")


def _rate(row: Record, numbers: Numbers) -> float | None:
    text = row.needed("rate")
    if words.squeezed(text) in ("atm", "par") and text.isalpha():
        return None
    unit = words.keyword("unit", row.text("unit"), words.UNITS) if row.text("unit") else row.table.units["rate"]
    rate = numbers.rate("rate", text, unit, "decimal", "write it as in 3.5%")
    if abs(rate) > _LARGEST_BARE_RATE and unit is None and not text[-1].isalpha() and text[-1] != "%":
        raise InputError(
            f"the rate {text} has no unit, so it would be {rate:.0%}; add the unit, as in {text}% or {text}bp"
        )
    if abs(rate) > 1.0:
        raise InputError(f"the rate {text} is over 100%; check its unit")
    return rate


def _is_short(row: Record, kind: str, side: str) -> bool:
    """From the position, or from a Buy/Sell column that stands beside the side."""
    columns, said = row.table.columns, {}
    for field in ("position", "buysell"):
        if row.text(field) and columns[field] != columns["side"]:
            said[field] = words.keyword("position", row.text(field), _POSITIONS) == "short"
    if kind == "cds" and "buysell" in said and said.pop("buysell") != (side == "sell"):
        raise InputError(f"its side is {side}, but it is also marked {row.text('buysell')!r}")
    if len(set(said.values())) > 1:
        raise InputError(f"its position is {row.text('position')!r}, but it is also marked {row.text('buysell')!r}")
    if said.get("buysell") and "position" not in said and kind not in ("swaption", "bermudan"):
        raise InputError(
            f"{row.text('buysell')!r} under {row.table.header[columns['buysell']]!r} may repeat its side or reverse "
            "it; call that column position if it reverses the side, or else clear the cell"
        )
    return any(said.values())


def _trade(place: str, row: Record, days: Days, numbers: Numbers, currency: str) -> Trade:
    row.check_width()
    kind = words.keyword("type", row.needed("type"), _TYPES)
    side = words.keyword("side", row.needed("side"), _CREDIT_SIDES if kind.startswith("cds") else _RATE_SIDES)
    notional = numbers.amount("notional", row.needed("notional"))
    if not 0.0 < notional <= MAX_NOTIONAL:
        raise InputError(
            f"the notional must be above 0 and at most {MAX_NOTIONAL:g}, not {row.text('notional')}; "
            "the side gives the sign"
        )
    start = row.text("start")
    return Trade(
        id=row.needed("id"),
        type=kind,
        curve=row.needed("curve"),
        side=side,
        notional=notional,
        start=None if start.lower() in ("", "spot") else days.day_or_tenor("start", start),
        end=days.day_or_tenor("end", row.needed("end")),
        rate=_rate(row, numbers),
        short=_is_short(row, kind, side),
        counterparty=row.text("counterparty"),
        month_ends=words.keyword("roll", row.text("roll") or "none", _ROLLS) == "eom",
        currency=row.text("currency").upper() or currency,
        source=place,
    )


def read_trades(source: Source, sheet: str | None, day_first: bool | None, problems: Problems) -> list[Trade]:
    """The rows that can be read. The others go into `problems`."""
    (chosen,) = chosen_sheets(
        read_sheets(source, "trades"),
        [sheet] if sheet else [],
        "--trades-sheet (sheet= in Python)",
        lambda sheets: found if len(found := [each for each in sheets if fits(each, TRADES)]) == 1 else [],
    )
    table = checked_table(chosen, TRADES)
    table.warn_of_unread("every trade is live, and follows its curve's conventions")
    days = Days(table.texts("start", "end"), day_first)
    numbers = Numbers(table.texts("notional", "rate"), chosen.delimiter)
    trades, places, currency = [], dict[str, str](), table.currency("notional")
    for place, row in table.records():
        with problems.at(place, row.text("id")):
            if (first := places.setdefault(row.needed("id"), place)) != place:
                raise InputError(f"that id is already used in {first}")
            trades.append(_trade(place, row, days, numbers, currency))
    if not trades and not problems:
        raise InputError(f"{chosen.name} has no trades")
    return trades
