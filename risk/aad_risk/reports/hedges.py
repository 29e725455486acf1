"""Hedge notionals, and the ladder that they leave."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Vector
from aad_risk.market import QUOTE_COLUMNS
from aad_risk.quotes import SWAPTION_VOLS
from aad_risk.reports.ladders import ladder_displays
from aad_risk.reports.report import Columns, Display, Report, quote_columns, texts
from aad_risk.reports.risk import RiskReport

if TYPE_CHECKING:
    import pandas as pd


class HedgeReport(Report):
    """The trades that offset a book's risk."""

    title = "Hedges"

    def __init__(self, report: RiskReport, notionals: Vector, before: Vector, after: Vector) -> None:
        notes = [
            "To pay is to pay the fixed rate: borrow on a deposit, buy an FRA, "
            "sell a future. A swaption is an at-the-money payer."
        ]
        super().__init__(report.date, report.problems, notes)
        self.market, self._notionals, self._ladders = report.market, notionals, np.array([before, after])

    def own_tables(self) -> dict[str, Columns]:
        used, exposed = np.flatnonzero(self._notionals), np.flatnonzero(self._ladders.any(axis=0))
        instruments, sides = (
            self.market.instruments,
            dict.fromkeys(SWAPTION_VOLS, ("short", "long")) | {"cds": ("sell", "buy")},
        )
        quotes = [instruments.quotes[i] for i in used.tolist()]
        hedges = quote_columns(self.market, used) | {
            "currency": texts([instruments.currency(quote.curve) for quote in quotes]),
            "side": texts(
                [
                    sides.get(q.instrument, ("receive", "pay"))[int(n > 0)]
                    for q, n in zip(quotes, self._notionals[used], strict=True)
                ]
            ),
            "notional": np.abs(self._notionals[used]),
        }
        return {
            "hedges": hedges,
            "ladder": quote_columns(self.market, exposed)
            | dict(zip(("before", "after"), self._ladders[:, exposed], strict=True)),
        }

    @property
    def hedges(self) -> "pd.DataFrame":
        """One row an instrument: curve, instrument, expiry, tenor, currency, side and notional."""
        return self._frame(self.own_tables()["hedges"])

    @property
    def ladder(self) -> "pd.DataFrame":
        """The book's risk per basis point of each quote, `before` the hedges and `after`."""
        return self._frame(self.own_tables()["ladder"])

    def displays(self) -> Iterator[Display]:
        hedges, instruments = self.own_tables()["hedges"], self.market.instruments
        for currency in dict.fromkeys(hedges["currency"]):
            mine = (hedges["currency"] == currency) & (hedges["notional"] >= 0.5)
            labels = {name: list(hedges[name][mine]) for name in (*QUOTE_COLUMNS, "side") if any(hedges[name][mine])}
            yield Display(f"Hedges in {currency}", dict(labels), ["notional"], hedges["notional"][mine, None], 0)
            own = [
                exposed and instruments.currency(q.curve) == currency
                for q, exposed in zip(instruments.quotes, np.abs(self._ladders).max(axis=0) > 0.0, strict=True)
            ]
            yield from ladder_displays(self.market, currency, ["before", "after"], self._ladders * own, total=False)
