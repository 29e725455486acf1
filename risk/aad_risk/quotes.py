"""One market quote, and what its size may be."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from aad_models.errors import InputError, warn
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


# Outside the outer pair a quote is refused, and outside the inner pair it is warned about. Zero is always allowed.
_SIZES = {
    "swaption_normal_vol": (1e-5, 5e-4, 0.05, 0.2),
    "swaption_black_vol": (1e-3, 0.02, 3.0, 10.0),
    "cds_option_vol": (1e-3, 0.02, 3.0, 10.0),
    "cds": (0.0, 5e-5, 1.0, 10.0),
    "recovery": (0.0, 0.01, 0.99, 0.9999),
} | dict.fromkeys(RATES, (-0.2, -0.03, 0.3, 0.9))


def _size(value: float) -> str:
    return f"{value * 100:.4g}%" if abs(value) >= 0.01 else f"{value * 1e4:.4g}bp"


def check_size(instrument: str, value: float) -> None:
    """Refuse a value that can only be in the wrong unit."""
    lowest, _, _, highest = _SIZES[instrument]
    if value and not lowest <= value <= highest:
        raise InputError(f"{_size(value)} is outside {_size(lowest)} to {_size(highest)}; check the quote and its unit")


def warn_of_odd_sizes(quotes: Sequence[Quote]) -> None:
    """Warn of quotes, given in their sorted order, that may be in the wrong unit."""
    odd = [q for q in quotes if q.value and not _SIZES[q.instrument][1] <= q.value <= _SIZES[q.instrument][2]]
    curves = defaultdict(list)
    for quote in quotes:
        if quote.instrument in RATES:
            curves[quote.curve].append(quote)
    for name, rates in curves.items():
        if len(rates) >= 3 and 0.0 < max(abs(quote.value) for quote in rates) < 1e-3:
            warn(f"every rate of {name} is below 0.1%; check their unit")
        for i, quote in enumerate(rates):
            near = sorted(other.value for other in rates[max(i - 2, 0) : i + 3])
            usual = near[len(near) // 2]
            small, large = sorted([abs(usual), abs(quote.value)])
            if len(near) >= 3 and abs(quote.value - usual) > 0.01 and large > 20 * small and quote not in odd:
                odd.append(quote)
    for quote in odd[:10]:
        warn(f"{quote} is {_size(quote.value)}, which is unusual; check the quote and its unit")
    if len(odd) > 10:
        warn(f"{len(odd) - 10} more quotes have unusual sizes")
