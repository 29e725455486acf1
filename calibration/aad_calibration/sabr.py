"""A swaption cube, as one batch of small least-squares fits.

Each cell fits its own rho and nu to its own quotes, with alpha tied to the at-the-money matrix. So every step of the
solver, and the implicit function theorem after it, is a 2 by 2 system for each cell, and all are solved together.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aad_calibration.fit import Fit, Stage, as_fit
from aad_calibration.implicit import Equations
from aad_calibration.smile_residuals import SmileQuotes, SmileResiduals
from aad_kernels.arrays import Cube, Matrix
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import CalibrationError, InputError, warn
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.sabr import DeltaRule, SabrVols
from aad_models.rates.swaption_market import SwaptionMarket

# The bounds of rho and nu. A smile whose nu is at its bound is flat to a millionth of its volatility.
_LOW = np.array([-0.99, 1e-7])
_HIGH = np.array([0.99, 30.0])
# A miss is warned of if, times its weight, it is above this share of its quote.
_LARGE_MISS = 0.05
_ITERATIONS = 200


def _inverses(matrices: Cube, free: np.ndarray) -> Cube:
    """The inverses of 2 by 2 matrices among their `free` unknowns, with zeros for the others."""
    both = free[:, :, None] & free[:, None, :]
    (a, b), (c, d) = np.where(both, matrices, np.eye(2)).transpose(1, 2, 0)
    inverses: Cube = (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1) * both
    return inverses


def _first_guess(equations: SmileResiduals) -> Matrix:
    """From a parabola through each smile: with y its offset over atm, vol / atm ≈ 1 + rho nu y / 2 + c y² / 12.

    Here c = (2 - 3 rho²) nu². The smile that beta gives on its own is taken out first.
    """
    quotes = equations.quotes
    cell = quotes.smile
    lognormal, shift, _ = equations.expansion
    y = quotes.offsets / (equations.atm * (equations.forwards + shift if lognormal else 1.0))[cell]
    excess = quotes.vols / equations.smiles(np.zeros((equations.atm.size, 2))).vols - 1.0
    design = equations.weights[:, None] * np.column_stack([y / 2.0, y * y / 12.0])
    inverses = _inverses(
        equations.by_cell(design[:, :, None] * design[:, None, :]), np.ones((equations.atm.size, 2), bool)
    )
    skew, curvature = np.einsum(
        "cij,cj->ic", inverses, equations.by_cell(design * (equations.weights * excess)[:, None])
    )
    nu = np.sqrt(np.maximum(0.5 * (curvature + 3.0 * skew**2), (skew / 0.7) ** 2))
    nu = np.clip(np.nan_to_num(nu), _LOW[1], 2.0 / np.sqrt(np.maximum(equations.book.expiry, 0.01)))
    guess = np.column_stack([np.clip(np.nan_to_num(skew / nu), -0.7, 0.7), nu])
    # At long expiries and low rates, a negative rho can leave no alpha that returns the matrix.
    guess[~np.isfinite(equations.cost(equations.slopes(guess))), 0] = 0.0
    return guess


def _free(point: Matrix) -> np.ndarray:
    """The unknowns that are inside their bounds. Where nu has vanished, rho means nothing."""
    free: np.ndarray = (point > _LOW) & (point < _HIGH) & (point[:, 1:] > _LOW[1])
    return free


def _solve(equations: SmileResiduals, point: Matrix) -> Matrix:
    """Damped Newton steps in every cell at once. Each cell has its own damping, and stops on its own."""
    slopes = equations.slopes(point)
    damping = np.zeros(len(point))
    done = np.zeros(len(point), bool)
    for _ in range(_ITERATIONS):
        cost = equations.cost(slopes)
        gradient = equations.gradients(slopes)[:, :2]
        free = np.where(gradient > 0.0, point > _LOW, point < _HIGH)
        first_order = equations.gauss_newton(slopes)
        hessian = equations.hessians(point)[:, :, :2]
        own = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(2))
        is_convex = (own[:, 0, 0] > 0.0) & (own[:, 0, 0] * own[:, 1, 1] > own[:, 0, 1] * own[:, 1, 0])
        hessian = np.where(is_convex[:, None, None], hessian, first_order)
        hessian += (damping[:, None, None] * first_order + 1e-30) * np.eye(2)
        step = np.nan_to_num(-np.einsum("cij,cj->ci", _inverses(hessian, free), gradient))
        # No step takes more than nine tenths of nu, so that rho has time to change its sign before nu vanishes.
        trial = np.clip(point + step, np.maximum(_LOW, point * [0.0, 0.1] - [1.0, 0.0]), _HIGH)
        size = np.abs(trial - point).max(axis=1)
        # So close to the optimum, rounding hides what a step gains.
        is_better = equations.cost(equations.slopes(trial)) <= cost * (1.0 + 1e-9 * (size < 1e-5)) + 1e-34
        point = np.where((is_better & ~done)[:, None], trial, point)
        done |= (size < 1e-9) & np.isfinite(cost)
        if done.all():
            point[point[:, 1] <= _LOW[1], 0] = 0.0
            return point
        damping = np.where(is_better, 0.1 * damping * (damping > 1e-3), np.maximum(10.0 * damping, 1e-2))
        slopes = equations.slopes(point)
    raise CalibrationError(
        f"{equations.subject} cannot be fitted at {equations.some_cells(~done)}; check those quotes and their unit, "
        "or lower beta or raise the shift"
    )


class SmileLink:
    """The implicit function theorem for every cell, with the full Hessian.

    by_quote [quote, 2]: the derivatives to each quote of its own cell's rho and nu. One on a bound has none.
    """

    def __init__(self, equations: Equations, model: Parametric) -> None:
        assert isinstance(equations, SmileResiduals)
        self.unknowns = equations.unknowns
        self.blocks = equations.blocks(model)
        self._equations = equations
        self._quotes = equations.quotes
        point = equations.cell_points(model)
        hessians = equations.hessians(point)
        with np.errstate(all="ignore"):
            inverses = _inverses(hessians[:, :, :2], _free(point))
        # Such a cell stops only the trades that rest on it.
        self._is_singular = ~np.isfinite(np.concatenate([inverses, hessians], axis=2)).all(axis=(1, 2))
        inverses[self._is_singular] = 0.0
        hessians[self._is_singular] = 0.0
        cell = self._quotes.smile
        pulls = equations.weights[:, None] ** 2 * equations.slopes(point).own
        self.by_quote: Matrix = np.einsum("qij,qj->qi", inverses[cell], pulls)
        self._by_given = -inverses @ hessians[:, :, 2:]
        self._given_jacobians = equations.given_jacobians(model)
        self._order = np.argsort(cell, kind="stable")
        self._counts = np.bincount(cell)

    def carry(self, gradient: Gradient) -> None:
        """Move the risk on rho and nu to what determines them, for all rows at once."""
        rho_b, nu_b = (gradient.pop(name) for name in self.unknowns)
        has_risk = (rho_b != 0.0) | (nu_b != 0.0)
        if (needed := self._is_singular & has_risk.any(axis=0)).any():
            raise CalibrationError(
                f"the quotes do not determine {self._equations.subject} at {self._equations.some_cells(needed)}, so "
                "there is no risk to them; quote both sides of the money, or lower beta or raise the shift"
            )
        for jacobians, (rho_slope, nu_slope) in zip(self._given_jacobians, self._by_given.T, strict=True):
            for name, jacobian in jacobians.items():
                gradient[name] = gradient[name] + (rho_b * rho_slope + nu_b * nu_slope) @ jacobian
        # A trade has risk to a few cells, so only their quotes are visited.
        rows, cells = np.nonzero(has_risk)
        counts = self._counts[cells]
        jumps = np.cumsum(self._counts)[cells] - np.cumsum(counts)
        quotes = self._order[np.arange(counts.sum()) + np.repeat(jumps, counts)]
        risk = np.repeat(np.column_stack([rho_b[rows, cells], nu_b[rows, cells]]), counts, axis=0)
        quotes_b = gradient[self._quotes.name].copy()
        quotes_b[np.repeat(rows, counts), quotes] += np.einsum("qi,qi->q", risk, self.by_quote[quotes])
        gradient[self._quotes.name] = quotes_b


def smile_doubts(equations: SmileResiduals, model: Parametric) -> Iterator[str]:
    """The warnings about a fit."""
    point = equations.cell_points(model)
    if (lost := np.flatnonzero(~equations.reached)).size:
        yield (
            f"{equations.subject} leaves out {lost.size} quotes whose strikes are below minus its shift, such as "
            f"{equations.labels[lost[0]]}; a larger shift takes them in"
        )
    if (held := ~_free(point).all(axis=1)).any():
        yield (
            f"{equations.subject} rests on a bound of rho or nu at {equations.some_cells(held)}, where the quotes are "
            "flatter or straighter than SABR can be. Risk holds that parameter fixed"
        )
    misses = equations.slopes(point).misses
    is_large = np.abs(misses) * equations.weights > _LARGE_MISS * equations.quotes.vols * equations.weights.max()
    if worst := sorted(np.flatnonzero(is_large).tolist(), key=lambda quote: -abs(misses[quote])):
        named = ", ".join(f"{equations.labels[quote]} by {misses[quote] * 1e4:.3g}bp" for quote in worst[:3])
        more = f" and {len(worst) - 3} more" if len(worst) > 3 else ""
        yield f"{equations.subject} misses {named}{more}; check those quotes, or try another beta"


def calibrate_sabr(
    curves: Fit[Curves] | Curves,
    quotes: SmileQuotes,
    *,
    beta: float | None = None,
    shift: float | None = None,
    delta: DeltaRule = "sticky_moneyness",
    near: SabrVols | None = None,
) -> Fit[SwaptionMarket]:
    """A `SwaptionMarket` whose `SabrVols` return the at-the-money matrix exactly, and the `quotes` by least squares.

    beta: from 0 to 1; by default 0 for normal volatilities and 0.5 for Black ones.
    shift: SABR's, for normal volatilities with a beta above 0. Black volatilities bring their own.
    delta: the rule of `SabrVols.with_delta`. The default is what bumping a rate and fitting the same quotes gives.
    near: this fit before a small move of the market. The search starts there, and any anchor stays there.
    """
    earlier = as_fit(curves)
    checks.instance("the first argument's model", earlier.model, Curves)
    checks.instance("the quotes", quotes, SmileQuotes)
    checks.instance("near", near, SabrVols, type(None))
    atm = quotes.atm
    book = quotes.swaptions
    beta = (0.5 if atm.kind == "black" else 0.0) if beta is None else beta
    if shift is not None and (atm.kind == "black" or beta == 0.0):
        raise InputError("SABR's shift has an effect only on normal volatilities with a beta above 0; leave it out")
    zeros = np.zeros(book.expiry.size)
    vols = SabrVols(
        atm.expiries,
        atm.values,
        atm.tenors,
        kind=atm.kind,
        shift=atm.shift if shift is None else shift,
        name=atm.name,
        cells=np.column_stack([book.expiry, book.tenor]),
        rho=zeros,
        nu=zeros,
        beta=beta,
    )
    centred_on = near.anchor.curves if near and near.anchor else earlier.model
    vols = vols.with_delta(delta, centred_on)
    equations = SmileResiduals(centred_on, quotes, vols.expansion, vols.anchor is None)
    if (few := equations.by_cell((equations.weights > 0.0).astype(np.float64)) < 2).any():
        raise InputError(f"{equations.subject} needs two strikes beside the money at {equations.some_cells(few)}")
    with np.errstate(all="ignore"):
        guess = _first_guess(equations)
        if near is not None and np.array_equal(near.cells, vols.cells):
            before = np.column_stack([near.rho, near.nu])
            guess = np.where(_free(before)[:, 1:], before, guess)
        point = _solve(equations, guess)
    model = SwaptionMarket(earlier.model, replace(vols, rho=point[:, 0], nu=point[:, 1]))
    for doubt in smile_doubts(equations, model):
        warn(doubt)
    return Fit(model, (*earlier.stages, Stage(equations, model, SmileLink)))
