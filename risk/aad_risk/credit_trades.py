"""Default swaps and options on them, from their terms to products."""

from dataclasses import replace

from aad_models.credit.cds_option import CdsOption
from aad_models.errors import InputError
from aad_risk.credits import maturity, standard_cds
from aad_risk.dates import Tenor, model_time
from aad_risk.market import Market
from aad_risk.trades import Position, Trade


class CreditTrades:
    """Resolves credit trades on one market."""

    def __init__(self, market: Market) -> None:
        self._market = market

    def position(self, trade: Trade) -> Position:
        """The trade, resolved. Whatever it needs of the market is checked here, so that all problems show at once."""
        instruments, today, start = self._market.instruments, self._market.date, trade.start
        name = instruments.credit_named(trade.curve)
        instruments.credit(name)
        terms = instruments.conventions[instruments.discounting(name)]
        if trade.currency not in ("", terms.currency):
            raise InputError(f"its currency is {trade.currency}, but {name} is quoted in {terms.currency}")
        if start is None and trade.type == "cds_option":
            raise InputError("a CDS option needs a start, which is its expiry")
        start = terms.days.adjust(start.after(today)) if isinstance(start, Tenor) else start
        end = maturity(start or today, trade.end) if isinstance(trade.end, Tenor) else trade.end
        if start is not None and end <= start:
            raise InputError(f"the end, {end}, must come after the start, {start}")
        trade = trade._replace(curve=name, start=start, end=end, currency=terms.currency)
        if trade.type == "cds_option":
            assert start is not None
            if start < today:
                return Position(trade, None, f"expired on {start}; if exercised, book the CDS")
            instruments.option_vols(name)
        elif end <= today:
            return Position(trade, None, f"matured on {end}")
        elif start is not None and start <= today:
            start = None
        flipped = trade.short and trade.type == "cds"
        side = "buy" if (trade.side == "buy") != flipped else "sell"
        cds = standard_cds(today, start, end, trade.rate or 0.0, side=side, notional=trade.notional)
        if trade.rate is None:
            cds = replace(cds, rate=cds.par_rate(self._market.credit(name).model))
        product = cds if trade.type == "cds" else CdsOption(cds, position="short" if trade.short else "long")
        return Position(trade._replace(rate=cds.rate), product)

    def beyond_quotes(self, position: Position) -> str | None:
        """The curve whose last quote a trade outlasts by more than a week, if there is one."""
        trade, instruments = position.trade, self._market.instruments
        end, rates = model_time(self._market.date, trade.end) - 0.02, instruments.discounting(trade.curve)  # type: ignore[arg-type]
        if end > instruments.credit(trade.curve).instruments.end.max():
            return trade.curve
        return rates if end > instruments.last_node[rates] else None
