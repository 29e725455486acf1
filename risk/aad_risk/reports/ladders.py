"""Risk to quotes, laid out for people."""

from collections.abc import Iterator, Sequence

import numpy as np

from aad_kernels.arrays import Matrix
from aad_risk.market import QUOTE_COLUMNS, Market
from aad_risk.quotes import RATES, SWAPTION_VOLS
from aad_risk.reports.report import Display

KINDS = {
    "delta": (RATES, "the quoted rate"),
    "vega": ((*SWAPTION_VOLS, "cds_option_vol"), "the quoted volatility"),
    "credit delta": (("cds", "recovery"), "the quoted spread or recovery"),
}
# With more trades than this, a ladder shows only their total.
MOST_COLUMNS = 12


def ladder_displays(
    market: Market, currency: str, ids: Sequence[str], ladders: Matrix, subject: str = "value", *, total: bool = True
) -> Iterator[Display]:
    """A table for each kind of quote, from `ladders` [id, quote]. Rows and columns that print as zero are left out."""
    quotes = market.instruments.quotes
    for kind, (instruments, what) in KINDS.items():
        members = np.flatnonzero([quote.instrument in instruments for quote in quotes])
        part = ladders[:, members]
        if not (largest := np.abs(part).max(initial=0.0)) > 1e-12:
            continue
        decimals = int(np.clip(3 - np.floor(np.log10(largest)), 2, 12))
        shown = np.abs(part) >= 0.5 * 10.0**-decimals
        columns, rows = np.flatnonzero(shown.any(axis=1) | (not total)), np.flatnonzero(shown.any(axis=0))
        numbers, headings = part[columns].T, [ids[i] for i in columns.tolist()]
        if columns.size > 1 and total:
            numbers, headings = np.column_stack([numbers, part.sum(axis=0)]), [*headings, "all"]
        keys = [quotes[i].key for i in members[rows]]
        labels = {name: [key[i] for key in keys] for i, name in enumerate(QUOTE_COLUMNS)}
        # What every row shares goes in the title, which leaves more room for trades.
        shared = [labels.pop(name)[0] for name in QUOTE_COLUMNS[:3] if len(set(labels[name])) == 1]
        for i, column in enumerate(labels.values()):
            column.append("" if i else "sum")
        yield Display(
            f"{' '.join([kind.capitalize(), 'to', *filter(None, shared)]).removesuffix(' to')}: "
            f"{currency} change in {subject} for +1bp in {what}",
            dict(labels),
            headings,
            np.vstack([numbers[rows], numbers.sum(axis=0)]),
            decimals,
        )


def gamma_displays(market: Market, currency: str, matrix: Matrix) -> Iterator[Display]:
    """The part of a gamma matrix that is between rates and spreads, without the quotes that hardly count."""
    quotes = market.instruments.quotes
    members = np.flatnonzero([quote.instrument in (*RATES, "cds") for quote in quotes])
    sizes = np.abs(matrix[np.ix_(members, members)]).max(axis=1, initial=0.0)
    if sizes.any():
        shown = members[sizes > 1e-3 * sizes.max()].tolist()
        several = len({quotes[i].curve for i in shown}) > 1
        labels = [" ".join(filter(None, [quotes[i].curve * several, *quotes[i].key[2:]])) for i in shown]
        decimals = int(np.clip(3 - np.floor(np.log10(sizes.max())), 2, 12))
        remarks = ["CSV, JSON and xlsx have the whole matrix, with the volatilities."]
        yield Display(
            f"Gamma: {currency} change in delta for +1bp in a second quote",
            {"quote": labels},
            labels,
            matrix[np.ix_(shown, shown)],
            decimals,
            remarks,
        )
