"""Hedge notionals, and the ladder that they leave."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Vector
from aad_risk.analyses.ladders import ladder_displays
from aad_risk.analyses.report import Report, frame_of, quote_columns
from aad_risk.analyses.risk_report import RiskReport
from aad_risk.market.quotes import QUOTE_COLUMNS
from aad_risk.output.tables import Display, Tables, Texts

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
        super().__init__(report.date, report.problems, [*notes, *report.findings])
        self.market = report.market
        self._ladders = np.array([before, after])
        self._used = np.flatnonzero(notionals)
        self._quotes = [report.market.instruments.quotes[i] for i in self._used.tolist()]
        self._notionals = np.abs(notionals[self._used])
        self._currencies = [report.market.instruments.currency(quote.curve) for quote in self._quotes]
        bought = (notionals[self._used] > 0.0).tolist()
        self._sides = [(q.kind.hedge_sides or ())[side] for q, side in zip(self._quotes, bought, strict=True)]

    def own_tables(self) -> Tables:
        exposed = np.flatnonzero(self._ladders.any(axis=0))
        before, after = self._ladders[:, exposed]
        return {
            "hedges": {
                **quote_columns(self.market, self._used),
                "currency": Texts.of(self._currencies),
                "side": Texts.of(self._sides),
                "notional": self._notionals,
            },
            "ladder": {**quote_columns(self.market, exposed), "before": before, "after": after},
        }

    @property
    def hedges(self) -> "pd.DataFrame":
        """One row an instrument: curve, instrument, expiry, tenor, currency, side and notional."""
        return frame_of(self.own_tables()["hedges"])

    @property
    def ladder(self) -> "pd.DataFrame":
        """The book's risk per basis point of each quote, `before` the hedges and `after`."""
        return frame_of(self.own_tables()["ladder"])

    def displays(self) -> Iterator[Display]:
        instruments = self.market.instruments
        for currency in dict.fromkeys(self._currencies):
            mine = [i for i, own in enumerate(self._currencies) if own == currency and self._notionals[i] >= 0.5]
            cells = zip(*((*self._quotes[i].key, self._sides[i]) for i in mine), strict=True)
            labels = {name: texts for name, texts in zip((*QUOTE_COLUMNS, "side"), cells, strict=False) if any(texts)}
            yield Display(f"Hedges in {currency}", labels, ["notional"], self._notionals[mine, None], 0)
            own = [
                exposed and instruments.currency(q.curve) == currency
                for q, exposed in zip(instruments.quotes, np.abs(self._ladders).max(axis=0) > 0.0, strict=True)
            ]
            yield from ladder_displays(self.market, currency, ["before", "after"], self._ladders * own, total=False)
