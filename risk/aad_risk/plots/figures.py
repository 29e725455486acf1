"""The plots themselves. Those of a report take only its ladders or its profiles."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Matrix, Vector
from aad_models import checks
from aad_models.credit.models import StochasticCredit
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.pde import boundary
from aad_models.pde.method import Pde
from aad_risk.market.market import Market
from aad_risk.market.quotes import Quote
from aad_risk.plots.canvas import Plot, canvas, name_bars, plain


class Ladders(Protocol):
    """A `RiskReport` or a `CvaReport`."""

    title: str
    market: Market

    def totals(self) -> Mapping[str, Vector]: ...


class Profiles(Protocol):
    """A `CvaReport`."""

    def profiled(self) -> Mapping[str, str]: ...

    def profile(self, name: str) -> Matrix: ...


@runtime_checkable
class _HasSpot(Protocol):
    spot: object


def has_delta(quote: Quote) -> bool:
    """Whether a quote is in a delta ladder."""
    return quote.is_rate_or_spread


def has_vega(quote: Quote) -> bool:
    """Whether a quote is in a vega matrix."""
    return quote.kind.risk_class == "vega"


def total_ladder(report: Ladders) -> Vector:
    """The sum over the currencies. A plot refuses any quote on which they mix."""
    return sum(report.totals().values(), np.zeros(report.market.values.size))


def curves(market: Market, names: Sequence[str] | None = None) -> Plot:
    """The zero rates and instantaneous forward rates of a market's curves: those in `names`, or all."""
    checks.instance("market", market, Market)
    figure, (axes,) = canvas(f"Curves on {market.date}")
    for name in names or market.instruments.curves:
        curve = market.curves(name).model.projection(name)
        times = np.linspace(0.0, curve.times[-1], 1200)[1:-1]
        (line,) = axes.plot(times, 100 * curve.zero_rate(times), label=f"{plain(name)} zero")
        axes.plot(
            times,
            100 * curve.forward_rate(times),
            color=line.get_color(),
            linewidth=0.9,
            linestyle="--",
            label=f"{plain(name)} forward",
        )
    axes.set(xlabel="years", ylabel="% a year, continuous")
    axes.legend(frameon=False, fontsize=9)
    return figure


def _exposed(report: Ladders, name: str | None, is_shown: Callable[[Quote], bool]) -> tuple[str, Vector, list[int]]:
    """A curve or credit, by default the first with risk to such quotes; the total ladder; and those quotes."""
    ladder = total_ladder(report)
    quotes = report.market.instruments.quotes
    names = list(
        dict.fromkeys(quote.curve for quote, risk in zip(quotes, ladder, strict=True) if risk and is_shown(quote))
    )
    if not names:
        raise InputError("the report has no such risk to plot")
    checks.choice("the curve", name := name or names[0], names)
    return name, ladder, [i for i, quote in enumerate(quotes) if quote.curve == name and is_shown(quote)]


def _unit(report: Ladders, members: list[int]) -> str:
    """That of the risk to some quotes."""
    currencies = [currency for currency, ladder in report.totals().items() if ladder[members].any()]
    if len(currencies) > 1:
        raise InputError(f"trades in {' and '.join(currencies)} share these quotes, so one plot needs currency=")
    return f"{currencies[0]} for +1bp"


def _risk_word(report: Ladders, greek: str) -> str:
    return f"CVA {greek}" if report.title == "CVA" else greek.capitalize()


def delta_ladder(report: Ladders, curve: str | None = None) -> Plot:
    """The total risk to each quote of a rate curve or a credit: by default, the first that has any."""
    name, ladder, members = _exposed(report, curve, has_delta)
    instruments = report.market.instruments
    figure, (axes,) = canvas(f"{_risk_word(report, 'delta')} to {name}")
    labels = [instruments.quotes[i].span for i in members]
    axes.bar(range(len(members)), ladder[members])
    name_bars(axes, labels, _unit(report, members))
    return figure


def _heat_map(title: str, unit: str, cells: dict[tuple[str, str], float]) -> Plot:
    expiries, tenors = (list(dict.fromkeys(cell[axis] for cell in cells)) for axis in (0, 1))
    values = np.array([[cells.get((expiry, tenor), np.nan) for tenor in tenors] for expiry in expiries])
    figure, (axes,) = canvas(title, height=min(2.2 + 0.2 * len(expiries), 7.0))
    reach = np.nanmax(np.abs(values)) or 1.0
    figure.colorbar(
        axes.imshow(values, cmap="RdBu", vmin=-reach, vmax=reach, aspect="auto"), label=unit, format="{x:,.10g}"
    )
    axes.set_xticks(range(len(tenors)), tenors, fontsize=9)
    axes.set_yticks(range(len(expiries)), expiries, fontsize=9)
    axes.set(xlabel="tenor", ylabel="expiry")
    axes.grid(visible=False)
    return figure


def vega_matrix(report: Ladders, curve: str | None = None) -> Plot:
    """The total vega by expiry and tenor, over all strikes, of a curve or a credit: by default, the first with any."""
    instruments = report.market.instruments
    name, ladder, members = _exposed(report, curve, has_vega)
    cells: dict[tuple[str, str], float] = {}
    for i in members:
        _, _, expiry, tenor = instruments.quotes[i].key
        cell = expiry or "caps", tenor
        cells[cell] = cells.get(cell, 0.0) + ladder[i]
    return _heat_map(f"{_risk_word(report, 'vega')} to {name}", _unit(report, members), cells)


def calibration_fit(fit: Fit[Parametric]) -> Plot:
    """What the last calibration of a chain misses each quote by."""
    checks.instance("fit", fit, Fit)
    if not fit.stages:
        raise InputError("this model was given, not fitted")
    stage = fit.stages[-1]
    labels, misses = list(map(str, stage.equations.labels)), 1e4 * stage.equations.residual(stage.model)
    title, unit = f"Fit of {stage.equations.subject}", "model less market, bp"
    cells = {
        (label.partition(" into ")[0], label.partition(" into ")[2]): miss
        for label, miss in zip(labels, misses, strict=True)
    }
    if len(cells) > len({expiry for expiry, _ in cells}):
        return _heat_map(title, unit, cells)
    figure, (axes,) = canvas(title)
    axes.bar(range(misses.size), misses)
    axes.set_xticks(range(misses.size), [plain(label.partition(" (")[0]) for label in labels], rotation=90, fontsize=8)
    axes.set(ylabel=unit)
    return figure


def exposure(report: Profiles, netting_set: str | None = None) -> Plot:
    """The exposure profiles of a netting set: by default, the first."""
    currencies = report.profiled()
    checks.choice("the netting set", name := netting_set or next(iter(currencies), ""), currencies)
    times, ee, ene, pfe, *_ = report.profile(name).T
    figure, (axes,) = canvas(f"Exposure to {name}")
    axes.plot(times, pfe, linestyle="--", color="#6b7785", label="potential future")
    axes.plot(times, ee, label="expected")
    axes.plot(times, -ene, label="expected negative")
    axes.axhline(0.0, color="black", linewidth=0.7)
    axes.set(xlabel="years", ylabel=f"{currencies[name]}, discounted")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.legend(frameon=False, fontsize=9)
    return figure


def exercise_boundary(model: Parametric, product: object, method: Pde | None = None) -> Plot:
    """The price, short rate or intensity beyond which an option is exercised, by `Pde`."""
    times, levels = boundary.exercise_boundary(model, product, method)
    figure, (axes,) = canvas("Exercise boundary")
    asset = isinstance(model, _HasSpot)
    axes.plot(times, levels * (1.0 if asset else 100.0), marker="o" if times.size < 60 else "", markersize=4)
    axes.set(
        xlabel="years",
        ylabel="price" if asset else "intensity, %" if isinstance(model, StochasticCredit) else "short rate, %",
    )
    return figure
