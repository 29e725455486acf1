"""Swaps, swaptions and Bermudans, from their terms to products."""

from datetime import date

from aad_models.errors import InputError
from aad_models.rates.swap import Swap
from aad_models.rates.swaption import Bermudan, Swaption
from aad_risk.dates import Tenor, model_time, model_times, month_end
from aad_risk.fixings import Fixings
from aad_risk.market import Market
from aad_risk.reading.words import curve_named
from aad_risk.schedules import Scheduler
from aad_risk.trades import Position, Trade


def _dates(trade: Trade, scheduler: Scheduler) -> tuple[date, date, bool]:
    """The start, the unadjusted end, and whether the schedule rolls on month ends."""
    days, start, end, month_ends = scheduler.days, trade.start, trade.end, trade.month_ends
    if start is None:
        if trade.type == "swaption":
            raise InputError("a swaption needs a start: the swap's first day, or the time to expiry as in 2Y")
        start = scheduler.spot
    elif isinstance(start, Tenor) and trade.type == "swap":
        start = days.advance(scheduler.spot, start)
    elif isinstance(start, Tenor):
        start = scheduler.convention.spot(days.adjust(start.after(scheduler.today)))
    if isinstance(end, Tenor):
        month_ends, end = month_ends or days.rolls_on_month_ends(start, end), days.unadjusted_end(start, end)
    if month_ends:
        if not days.ends_month(end):
            raise InputError(f"roll=eom needs an end on a month's last business day, but it ends on {end}")
        end = month_end(end)
    if days.adjust(end) <= days.adjust(start):
        raise InputError(f"the end, {end}, must be at least a business day after the start, {start}")
    return start, end, month_ends


class RateTrades:
    """Resolves rate trades on one market."""

    def __init__(self, market: Market, fixings: Fixings) -> None:
        self._market, conventions = market, market.instruments.conventions
        self._schedulers = {name: Scheduler(name, terms, market.date, fixings) for name, terms in conventions.items()}

    def position(self, trade: Trade) -> Position:
        """The trade, resolved. Whatever it needs of the market is checked here, so that all problems show at once."""
        instruments = self._market.instruments
        curve = curve_named(trade.curve, self._schedulers) or trade.curve
        instruments.discounting(curve)
        if curve not in self._schedulers:
            raise InputError(f"a {trade.type} needs a rate curve, but {curve} is a credit")
        scheduler = self._schedulers[curve]
        currency = scheduler.convention.currency
        if trade.currency not in ("", currency):
            raise InputError(f"its currency is {trade.currency}, but {curve} is in {currency}")
        start, end, month_ends = _dates(trade, scheduler)
        trade = trade._replace(curve=curve, start=start, end=end, month_ends=month_ends, currency=currency)
        if trade.type == "swap":
            if scheduler.last_payment(end) <= scheduler.today:
                return Position(trade, None, f"matured on {scheduler.last_payment(end)}")
            trade, swap = self._swap(trade, date.min, flipped=trade.short)
            return Position(trade, swap)
        starts = scheduler.days.schedule(start, end, scheduler.convention.fixed_months, month_ends)[:-1]
        starts = starts[:1] if trade.type == "swaption" else starts
        live = [day for day in starts if scheduler.notice(day) >= scheduler.today]
        if not live:
            return Position(trade, None, f"expired on {scheduler.notice(starts[-1])}; if exercised, book the swap")
        instruments.option_vols(curve)
        trade, swap = self._swap(trade, live[0], flipped=False)
        times = model_times(scheduler.today, [scheduler.notice(day) for day in live])
        position = "short" if trade.short else "long"
        if trade.type == "swaption" or times[-1] == 0.0:
            return Position(trade, Swaption(swap, float(times[0]), position=position))  # type: ignore[arg-type]
        return Position(trade, Bermudan(swap, times, position=position))  # type: ignore[arg-type]

    def _swap(self, trade: Trade, first: date, flipped: bool) -> tuple[Trade, Swap]:
        legs = self._schedulers[trade.curve].legs(trade.start, trade.end, trade.month_ends, first)
        rate = trade.rate
        if rate is None:
            rate = Swap(*legs, 0.0, curve=trade.curve).par_rate(self._market.curves(trade.curve).model)
            trade = trade._replace(rate=rate)
        side = "pay" if (trade.side == "pay") != flipped else "receive"
        return trade, Swap(*legs, rate, side=side, notional=trade.notional, curve=trade.curve)  # type: ignore[arg-type]

    def beyond_quotes(self, position: Position) -> str | None:
        """The curve whose last quote a trade outlasts by more than a week, if there is one."""
        trade, instruments = position.trade, self._market.instruments
        end = model_time(self._market.date, trade.end)  # type: ignore[arg-type]
        curves = trade.curve, instruments.discounting(trade.curve)
        return next((name for name in curves if end > instruments.last_node[name] + 0.02), None)
