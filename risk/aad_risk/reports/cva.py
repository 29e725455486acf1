"""The adjustment of each netting set, with its exposure, its risk and the fit behind it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Matrix, Vector
from aad_models.cva.exposure import Exposure
from aad_models.cva.model import RatesAndCredit
from aad_models.rates.g2 import G2
from aad_models.sensitivities import Sensitivities
from aad_risk.counterparty.netting_sets import NettingSet
from aad_risk.market import Market
from aad_risk.reports.ladders import MOST_COLUMNS, ladder_displays
from aad_risk.reports.report import Columns, Display, Report, columns_of

if TYPE_CHECKING:
    import pandas as pd

_PROFILE = ("time", "ee", "ene", "pfe", "ee_stderr")


class Adjusted(NamedTuple):
    """One netting set's results, its `risk` to the quotes and to the given parameters, and its model."""

    exposure: Exposure
    risk: Sensitivities
    model: RatesAndCredit
    warnings: Sequence[str]


class CvaReport(Report):
    """Each netting set's CVA, as a positive amount in its currency. Each table is a DataFrame of the same name."""

    title = "CVA"

    def __init__(
        self,
        market: Market,
        sets: Sequence[NettingSet],
        adjusted: Mapping[str, Adjusted],
        rates: Mapping[str, Fit[G2]],
        notes: Sequence[str],
        quantile: float,
    ) -> None:
        super().__init__(market.date, (), notes)
        self.market, self.sets, self.adjusted, self.rates = market, sets, adjusted, rates
        self.notes.append(f"Exposures are discounted to today, and pfe is the {quantile * 100:g}% quantile.")
        for currency, fit in rates.items():
            model, errors = fit.model, np.array([row[3] for row in self._fit_rows() if row[0] == currency])
            self.notes.append(
                f"{currency} G2++ has reversions {model.reversions[0]:.3g} and {model.reversions[1]:.3g}, volatilities "
                f"{model.vols[0] * 1e4:.1f}bp and {model.vols[1] * 1e4:.1f}bp, and correlation {model.correlation:.3g}"
                + (
                    f". Over {errors.size} swaptions it misses by {np.sqrt(np.mean(errors**2)):.1f}bp in root mean "
                    f"square, and {np.abs(errors).max():.1f}bp at worst."
                    if errors.size
                    else ", as given."
                )
            )

    def _fit_rows(self) -> list[tuple[Any, ...]]:
        stages = {
            currency: fit.stages[-1] for currency, fit in self.rates.items() if isinstance(fit.stages[-1].model, G2)
        }
        return [
            (currency, *label.split(" into "), 1e4 * error)
            for currency, stage in stages.items()
            for label, error in zip(stage.equations.labels, stage.equations.residual(stage.model), strict=True)
        ]

    def _ladder(self, name: str) -> Matrix:
        """The risk per basis point of every quote, and its standard error."""
        ladder = np.zeros((2, self.market.values.size))
        if name in self.adjusted:
            quotes, rows = self.market.ladder_rows(self.adjusted[name].risk)
            ladder[:, quotes] = rows[0], np.linalg.norm(rows[1:], axis=0)
        return ladder

    def totals(self) -> dict[str, Vector]:
        """For each currency, the sum of its netting sets' ladders, in the order of the market's quotes."""
        return {
            currency: np.sum([self._ladder(each.name)[0] for each in self.sets if each.currency == currency], axis=0)
            for currency in self.rates
        }

    def figures(self) -> Iterator[Any]:
        from aad_risk import plots
        from aad_risk.reports.pictures import MOST, risk_plots

        yield from (plots.exposure(self, name) for name in list(self.adjusted)[:MOST])
        yield from risk_plots(self)
        yield from (plots.calibration_fit(fit) for fit in self.rates.values() if isinstance(fit.stages[-1].model, G2))

    def profile(self, name: str) -> Matrix:
        """A netting set's rows of time, ee, ene, pfe and the error of ee."""
        if name not in self.adjusted:
            return np.zeros((0, len(_PROFILE)))
        found = self.adjusted[name].exposure
        return np.column_stack([found.times, found.ee, found.ene, found.pfe, found.ee_stderr])

    def _given(self, risk: Sensitivities) -> Iterator[tuple[Any, ...]]:
        for name, block in risk.blocks.items():
            if name not in self.market.instruments.positions and name != "quantities":
                labels = (f"{name} {label}".strip() for label in risk.labels(name))
                yield from zip(labels, *map(np.ravel, (block.values, risk[name], risk.stderr(name))), strict=True)

    def own_tables(self) -> dict[str, Columns]:
        sets, trades, risk, parameters, keys = [], [], [], [], [quote.key for quote in self.market.instruments.quotes]
        for each in self.sets:
            found, (per_bp, errors) = self.adjusted.get(each.name), self._ladder(each.name)
            result = found.exposure.result if found else None
            sets.append((each.name, each.currency, *((result.value, result.stderr) if result else (0.0, 0.0))))
            shares = dict(zip((p.trade.id for p in each.live), found.exposure.shares if found else (), strict=True))
            trades += [(p.trade.id, each.name, shares.get(p.trade.id, 0.0), p.note) for p in each.positions]
            risk += [(each.name, *keys[i], per_bp[i], errors[i]) for i in np.flatnonzero(per_bp).tolist()]
            parameters += [(each.name, *row) for row in self._given(found.risk)] if found else []
        return {
            "netting_sets": columns_of("id currency", "cva stderr", sets),
            "risk": columns_of("id curve instrument expiry tenor", "per_bp stderr", risk),
            "trades": columns_of("id netting_set", "cva", trades)
            | {"note": np.array([row[3] for row in trades], object)},
            "exposure": columns_of(
                "id", " ".join(_PROFILE), [(s.name, *row) for s in self.sets for row in self.profile(s.name)]
            ),
            "parameters": columns_of("id parameter", "value sensitivity stderr", parameters),
            "fit": columns_of("currency expiry tenor", "error_bp", self._fit_rows()),
        }

    def json_tables(self) -> dict[str, Columns]:
        return {name: columns for name, columns in self.tables().items() if name != "exposure"}

    def json_extras(self, table: str, row: int) -> dict[str, Any] | None:
        if table != "netting_sets":
            return None
        return {
            "exposure": [dict(zip(_PROFILE, each, strict=True)) for each in self.profile(self.sets[row].name).tolist()]
        }

    @property
    def netting_sets(self) -> "pd.DataFrame":
        """id, currency, cva and stderr."""
        return self._frame(self.own_tables()["netting_sets"])

    @property
    def risk(self) -> "pd.DataFrame":
        """The change in CVA for a rise of one basis point in each quote: per_bp, and its stderr."""
        return self._frame(self.own_tables()["risk"])

    @property
    def trades(self) -> "pd.DataFrame":
        """Each trade's share of its netting set's CVA."""
        return self._frame(self.own_tables()["trades"])

    @property
    def exposure(self) -> "pd.DataFrame":
        """id, time (years), and the discounted ee, ene and pfe."""
        return self._frame(self.own_tables()["exposure"])

    @property
    def parameters(self) -> "pd.DataFrame":
        """Raw derivatives to what is given and not quoted: the intensity's parameters, correlation and collateral."""
        return self._frame(self.own_tables()["parameters"])

    @property
    def fit(self) -> "pd.DataFrame":
        """The model's normal volatility less the quote's, for each swaption, in basis points."""
        return self._frame(self.own_tables()["fit"])

    def displays(self) -> Iterator[Display]:
        tables = self.own_tables()
        sets, trades = tables["netting_sets"], tables["trades"]
        for currency in dict.fromkeys(sets["currency"]):
            mine = sets["currency"] == currency
            names = list(sets["id"][mine])
            peaks = np.array([self.profile(name)[:, 1:4].max(axis=0, initial=0.0) for name in names])
            numbers, headings = (
                np.column_stack([sets["cva"][mine], sets["stderr"][mine], peaks]),
                ["cva", "stderr", "peak ee", "peak ene", "peak pfe"],
            )
            yield Display(f"CVA in {currency}", {"netting set": names}, headings, numbers)
            own = np.flatnonzero(np.isin(trades["netting_set"], names))
            shown = own[np.argsort(-np.abs(trades["cva"][own]), kind="stable")[:20]]
            remarks = [f"These are the largest 20 of {own.size:,}."] * (own.size > 20)
            remarks += [f"{trades['id'][i]}: {trades['note'][i]}" for i in shown if trades["note"][i]]
            labels = {"id": list(trades["id"][shown]), "netting set": list(trades["netting_set"][shown])}
            yield Display("Each trade's share", dict(labels), ["cva"], trades["cva"][shown, None], 2, remarks)
            ladders = np.array([self._ladder(name)[0] for name in names])
            if len(names) > MOST_COLUMNS:
                names, ladders = ["all"], ladders.sum(axis=0, keepdims=True)
            yield from ladder_displays(self.market, currency, names, ladders, "CVA")
