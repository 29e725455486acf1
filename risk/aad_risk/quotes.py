"""One market quote."""

from datetime import date
from typing import NamedTuple

from aad_risk.dates import Tenor

RATES = ("deposit", "fra", "future", "ois", "swap")
SWAPTION_VOLS = ("swaption_normal_vol", "swaption_black_vol")
CREDIT = ("cds", "recovery", "cds_option_vol")


class Quote(NamedTuple):
    """A row of a market file. `value` is a decimal: for a future, its rate less the convexity adjustment."""

    curve: str
    instrument: str
    expiry: Tenor | date | None
    tenor: Tenor | None
    value: float
    source: str
    shift: float = 0.0
    currency: str = ""

    @property
    def key(self) -> tuple[str, str, str, str]:
        """The curve, instrument, expiry and tenor, as reports show them."""
        return self.curve, self.instrument, str(self.expiry or ""), str(self.tenor or "")

    @property
    def identity(self) -> tuple[object, ...]:
        """What it quotes, however that is spelt: the same for 12M and 1Y."""
        spans = ((span.months, span.days) if isinstance(span, Tenor) else span for span in (self.expiry, self.tenor))
        return self.curve.casefold(), self.instrument, self.shift, *spans

    @property
    def label(self) -> str:
        return " ".join(filter(None, self.key[1:]))

    def __str__(self) -> str:
        return f"{self.curve} {self.label} ({self.source})"

    def place(self, today: date) -> tuple[bool, str, int, float, float]:
        """Where it sorts: by curve and kind, and then by time."""
        start = (
            (self.expiry - today).days / 365 if isinstance(self.expiry, date) else getattr(self.expiry, "years", 0.0)
        )
        length = self.tenor.years if self.tenor else 0.0
        if self.instrument in RATES:
            return False, self.curve, 0, start + length, start
        return self.instrument in CREDIT, self.curve, 1 + (SWAPTION_VOLS + CREDIT).index(self.instrument), start, length
