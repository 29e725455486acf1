"""Calibration of any model: to the prices of any products, or to equations of your own."""

from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

from numpy.typing import ArrayLike

from aad_calibration.fit import Fit, Stage, as_fit
from aad_calibration.prices import MarketQuotes, PriceQuotes, PriceResiduals
from aad_calibration.residuals import OwnResiduals, Residuals
from aad_calibration.solver import Bounds, Solver
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Parametric, merge_blocks
from aad_models.valuation import Analytic, Method

Model = TypeVar("Model", bound=Parametric)


def calibrate(
    model: Model | Fit[Model],
    quotes: PriceQuotes | MarketQuotes,
    unknowns: str | Sequence[str],
    method: Method | None = None,
    *,
    after: Fit[Parametric] | Iterable[Fit[Parametric]] = (),
    bounds: Bounds | None = None,
    weights: ArrayLike | None = None,
) -> Fit[Model]:
    """`model` with its `unknowns` fitted to `quotes`.

    With one quote for each unknown number the fit is exact. With more, it has the least Σ (weight · residual)², where
    a residual is the model's value less the quote.

    model: any model, ours or yours. Its present parameters are the first guess.
    quotes: the products, and their prices or the market that prices them.
    unknowns: the blocks to fit, by the names that sensitivities use.
    method: how the model values the products; by default, in closed form.
    after: the fit or fits that made parts of `model`, such as its curve. Risk goes on through them to their quotes.
    bounds: (low, high) by block name; each is a number, an array of the block's shape, or None. An unknown that comes
        to rest on a bound is warned of, and stays there when risk is taken.
    weights: one for each quote. One over each quote's vega makes it a fit in volatility.

    For example, the volatility that a call implies, and a put's sensitivity to that call's price:

        fit = calibrate(BlackScholes(100, curve, 0.3), PriceQuotes([call], [9.0]), "vols")
        fit.quote_risk(greeks(fit.model, put).sensitivities)["prices"]
    """
    checks.instance("the quotes", quotes, PriceQuotes, MarketQuotes)
    method = Analytic() if method is None else method
    checks.instance("the method", method, Method)
    earlier, subject, names = _start(model, quotes, unknowns, after)
    equations = PriceResiduals(subject, names, quotes, [method] * len(quotes.products))
    solver = Solver(equations, earlier.model, bounds, weights)
    near = solver.search(equations, earlier.model)
    # A grid that follows the parameters makes the residuals jump a little, so the last steps hold it still.
    pinned = [method.pinned(near, product) for product in quotes.products]
    return _extended(earlier, solver.finish(PriceResiduals(subject, names, quotes, pinned), near))


def calibrate_residuals(
    model: Model | Fit[Model],
    residuals: Residuals[Model],
    unknowns: str | Sequence[str],
    *,
    after: Fit[Parametric] | Iterable[Fit[Parametric]] = (),
    bounds: Bounds | None = None,
    weights: ArrayLike | None = None,
) -> Fit[Model]:
    """`model` with its `unknowns` fitted so that your `residuals` are zero or, if they are more, least in square.

    The other arguments are those of `calibrate`. `residual_b` is checked against differences of `residual`, and a
    mismatch is an error.
    """
    checks.instance("residuals", residuals, Residuals)
    earlier, subject, names = _start(model, residuals, unknowns, after)
    equations = OwnResiduals(subject, names, cast(Residuals[Parametric], residuals), earlier.model)
    solver = Solver(equations, earlier.model, bounds, weights)
    # A slip may stop the search, and so is looked for before it; but at the first guess it may have no effect.
    equations.check(earlier.model)
    stage = solver.finish(equations, solver.search(equations, earlier.model))
    equations.check(stage.model)
    return _extended(earlier, stage)


def _start(
    model: Model | Fit[Model],
    quotes: Parametric,
    unknowns: str | Sequence[str],
    after: Fit[Parametric] | Iterable[Fit[Parametric]],
) -> tuple[Fit[Model], str, tuple[str, ...]]:
    """The first guess with the fits before it, what messages call the fit, and the names of its unknowns."""
    given: Fit[Model] = as_fit(model)
    earlier = Fit.of(given.model, *([after] if isinstance(after, Fit) else checks.items("after", after)), given)
    names = (unknowns,) if isinstance(unknowns, str) else checks.items("unknowns", unknowns)
    blocks = earlier.model.blocks()
    taken = [quotes.blocks(), *(stage.equations.blocks(stage.model) for stage in earlier.stages)]
    for name in names:
        checks.choice("each of the unknowns", name, blocks)
        if any(name in group for group in taken):
            raise InputError(f"{name!r} cannot be fitted, since the quotes or an earlier fit have a block of that name")
    if not names or len(set(names)) < len(names):
        raise InputError(f"unknowns must name each block to fit once, not {names}")
    # This refuses a model that was not built on the fits that it is said to come after.
    merge_blocks(blocks, *taken)
    return earlier, f"the {type(earlier.model).__name__} model ({', '.join(names)})", names


def _extended(earlier: Fit[Model], stage: Stage) -> Fit[Model]:
    return Fit(cast(Model, stage.model), (*earlier.stages, stage))
