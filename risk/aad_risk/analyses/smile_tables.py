"""What a report adds for volatilities that have strikes: each smile's parameters, risk and misses, and summed vega."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from aad_kernels.arrays import Vector
from aad_risk.analyses.valuing import Valued
from aad_risk.market.fits.vol_matrix import SmileCube, smile_equations, smile_link, smile_node, vols_node
from aad_risk.market.market import Market
from aad_risk.market.quotes import BASIS_POINT
from aad_risk.output.tables import Columns, Display, Tables, columns_of

# A smile's `worst_miss_bp` is among its quotes within this distance of the money.
_NEAR = 0.02 + 1e-12
# The risk to rho and to nu is for this rise.
_PARAMETER_MOVE = 0.01
_MOST_SMILES_SHOWN = 20
_SMILE_NUMBERS = "forward atm_vol alpha beta rho nu worst_miss_bp worst_far_miss_bp rho_risk nu_risk"


class SmileTables:
    """The tables of a book's smiles. `totals` are its ladders by currency, and are empty if it has only values."""

    def __init__(self, market: Market, valued: Sequence[Valued], totals: Mapping[str, Vector]) -> None:
        self._market = market
        nodes = dict.fromkeys(node for part in valued for node in part.batch.needs)
        self.curves = [
            node.name for node in nodes if node.fitter is SmileCube and market.instruments.fitter(node).members.size
        ]
        # A quote belongs to one currency, so the sum mixes none.
        self._ladder = sum(totals.values(), np.zeros(market.values.size)) if totals else None

    def _smile_rows(self, curve: str) -> Iterator[tuple[object, ...]]:
        instruments = self._market.instruments
        fit = self._market.fit(smile_node(curve))
        equations = smile_equations(fit)
        members = instruments.fitter(smile_node(curve)).members
        point = equations.cell_points(fit.model)
        alphas = equations.smiles(point).alpha
        misses = np.abs(equations.residual(fit.model)) / BASIS_POINT
        is_near = np.abs(equations.quotes.offsets) <= _NEAR
        for cell, (rho, nu) in enumerate(point.tolist()):
            own = np.flatnonzero(equations.quotes.smile == cell)
            risk = np.full(2, np.nan)
            if self._ladder is not None:
                # The ladder is the parameters' risk times their slopes, which gives it back unless one is on a bound.
                slopes = smile_link(fit).by_quote[own]
                free = slopes.any(axis=0)
                risk[free] = np.linalg.lstsq(slopes[:, free], self._ladder[members[own]] / BASIS_POINT)[0]
            _, _, expiry, tenor = instruments.quotes[members[own[0]]].key
            parameters = alphas[own[0]], equations.expansion.beta, rho, nu
            worst = (misses[own][part].max(initial=0.0) for part in (is_near[own], ~is_near[own]))
            at_money = equations.forwards[cell], equations.atm[cell]
            yield curve, expiry, tenor, *at_money, *parameters, *worst, *(_PARAMETER_MOVE * risk)

    @cached_property
    def smiles(self) -> Columns:
        """One row a smile."""
        rows = [row for curve in self.curves for row in self._smile_rows(curve)]
        return columns_of("curve expiry tenor", _SMILE_NUMBERS, rows)

    @property
    def misses(self) -> Columns:
        """One row for each quote away from the money. One that the smile leaves out has no fitted volatility."""
        instruments = self._market.instruments
        rows = []
        for curve in self.curves:
            fit = self._market.fit(smile_node(curve))
            equations = smile_equations(fit)
            members = instruments.fitter(smile_node(curve)).members
            misses = np.where(equations.reached, equations.residual(fit.model), np.nan)
            for i, miss in zip(members.tolist(), misses.tolist(), strict=True):
                quoted = self._market.values[i]
                rows.append((*instruments.keys[i], quoted, quoted + miss, miss / BASIS_POINT))
        return columns_of("curve instrument expiry tenor strike", "quoted_vol fitted_vol miss_bp", rows)

    @cached_property
    def _summed_vega(self) -> dict[tuple[str, str, str, str], float]:
        """Over the strikes of each expiry and tenor, for the instruments that have any."""
        quotes = self._market.instruments.quotes
        struck = {quote.key[:2] for quote in quotes if quote.kind.has_strike}
        if self._ladder is None or not struck:
            return {}
        sums = defaultdict[tuple[str, str, str, str], float](float)
        spelling: dict[object, tuple[str, str, str, str]] = {}
        for i in np.flatnonzero(self._ladder).tolist():
            if quotes[i].key[:2] in struck:
                sums[spelling.setdefault(quotes[i]._replace(strike=0.0).identity, quotes[i].key)] += self._ladder[i]
        return sums

    @property
    def vega_grid(self) -> Columns:
        """The book's vega for a rise of one basis point in every strike of an expiry and a tenor."""
        rows = [(*key, vega) for key, vega in self._summed_vega.items()]
        return columns_of("curve instrument expiry tenor", "summed_vega", rows)

    def tables(self) -> Tables:
        """Those that have any rows."""
        tables = {"vega_grid": self.vega_grid} if self._summed_vega else {}
        return tables | ({"smiles": self.smiles, "smile_misses": self.misses} if self.curves else {})

    def _by_strike(self, curve: str, ladder: Vector) -> Iterator[Display]:
        """The book's vega with a row for each expiry and tenor, and a column for each strike."""
        instruments = self._market.instruments
        members = np.concatenate([instruments.fitter(node(curve)).members for node in (vols_node, smile_node)])
        shown = sorted(
            members[np.abs(ladder[members]) >= 0.005], key=lambda i: instruments.quotes[i].place(instruments.today)[3:]
        )
        quotes = [instruments.quotes[i] for i in shown]
        cells = {cell: row for row, cell in enumerate(dict.fromkeys(quote.key[2:] for quote in quotes))}
        strikes = sorted({quote.strike for quote in quotes})
        vegas = np.zeros((len(cells) + 1, len(strikes)))
        for i, quote in zip(shown, quotes, strict=True):
            vegas[[cells[quote.key[2:]], -1], strikes.index(quote.strike)] += ladder[i]
        if any(strikes):
            yield Display(
                f"Vega to {curve} by strike, all: {instruments.currency(curve)} for +1bp in the quoted volatility",
                {"expiry": [*(cell[0] for cell in cells), "sum"], "tenor": [*(cell[1] for cell in cells), ""]},
                [f"{strike / BASIS_POINT:+g}bp" if strike else "ATM" for strike in strikes],
                vegas,
                has_sum=True,
            )

    def displays(self) -> Iterator[Display]:
        """Vega by strike, and the smiles that the book has most risk to."""
        if self._ladder is None:
            return
        for curve in self.curves:
            yield from self._by_strike(curve, self._ladder)
            rows = list(self._smile_rows(curve))
            numbers = np.array([row[3:] for row in rows], np.float64)
            headings = _SMILE_NUMBERS.split()
            sizes = np.nansum(np.abs(numbers[:, -2:]), axis=1)
            largest = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_SMILES_SHOWN])
            shown = largest[sizes[largest] >= 0.005]
            misses = numbers[:, headings.index("worst_miss_bp")]
            worst = rows[int(misses.argmax())]
            if shown.size:
                first = headings.index("rho")
                yield Display(
                    f"Smiles of {curve}: {self._market.instruments.currency(curve)} for +0.01 in rho and in nu",
                    {"expiry": [str(rows[i][1]) for i in shown], "tenor": [str(rows[i][2]) for i in shown]},
                    headings[first:],
                    numbers[shown, first:],
                    remarks=[
                        f"Within 200bp of the money, the median of all {len(rows)} smiles misses a quote by "
                        f"{np.median(misses):.2f}bp, and {worst[1]} into {worst[2]} by {misses.max():.2f}bp."
                    ],
                )
