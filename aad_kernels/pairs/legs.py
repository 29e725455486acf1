"""The legs of swaps and of default swaps, for a whole book at once."""

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.credit.legs import default_legs, default_legs_b
from aad_kernels.jit import front
from aad_kernels.maths.elementary import exp
from aad_kernels.rates.legs import annuities, annuities_b, owned
from aad_kernels.rates.legs import floating_legs as float_periods
from aad_kernels.rates.legs import floating_legs_b as float_periods_b
from aad_kernels.shapes import have_shape, require


@front
def _check_book(offsets: Indices, periods: int, by_trade: Vector) -> None:
    trades = by_trade.size
    require(have_shape((trades,), by_trade), "each result of a book, and its adjoint, must be float64 [trade]")
    require(offsets.shape == (trades + 1,), "offsets must be integers [trade + 1]")
    require(offsets[0] == 0 and offsets[trades] == periods, "offsets must run from 0 to the number of periods")
    for s in range(trades):
        require(offsets[s] <= offsets[s + 1], "offsets must not decrease")


@front
def fixed_legs(offsets: Indices, accrual: Vector, pay_df: Vector, annuity: Vector) -> None:
    """annuity = Σ accrual · pay_df over each trade's periods: its fixed leg at a rate of 1.

    offsets [trade + 1]: integers. Trade s owns the periods from offsets[s] up to offsets[s + 1].
    accrual, pay_df [period]: each period's year fraction times its notional, and its payment's discount factor.
    annuity [trade]: the result.
    """
    require(have_shape((accrual.size,), accrual, pay_df), "fixed_legs: accrual and pay_df must be float64 [period]")
    _check_book(offsets, accrual.size, annuity)
    annuities(offsets, accrual, pay_df, annuity)


@front
def fixed_legs_b(offsets: Indices, accrual: Vector, annuity_b: Vector, pay_df_b: Vector) -> None:
    """Adjoint of `fixed_legs`."""
    require(have_shape((accrual.size,), accrual, pay_df_b), "fixed_legs_b: accrual, pay_df_b must be float64 [period]")
    _check_book(offsets, accrual.size, annuity_b)
    annuities_b(offsets, accrual, annuity_b, pay_df_b)


@front
def floating_legs(
    offsets: Indices, growth: Vector, start_df: Vector, end_df: Vector, pay_df: Vector, value: Vector
) -> None:
    """value = Σ (growth · start_df / end_df - 1) pay_df over each trade's periods.

    offsets [trade + 1]: as in `fixed_legs`.
    growth [period]: what the fixings already known have compounded to; 1 for a period that has not begun.
    start_df, end_df [period]: the index curve's discount factors over the rest of the period.
    pay_df [period]: the payment's discount factor, times the notional.
    value [trade]: the result.
    """
    n = growth.size
    require(have_shape((n,), growth, start_df, end_df, pay_df), "floating_legs: the inputs must be float64 [period]")
    _check_book(offsets, n, value)
    float_periods(offsets, growth, start_df, end_df, pay_df, value)


@front
def floating_legs_b(
    offsets: Indices,
    growth: Vector,
    start_df: Vector,
    end_df: Vector,
    pay_df: Vector,
    value_b: Vector,
    start_df_b: Vector,
    end_df_b: Vector,
    pay_df_b: Vector,
) -> None:
    """Adjoint of `floating_legs`."""
    n = growth.size
    require(have_shape((n,), growth, start_df, end_df, pay_df), "floating_legs_b: the inputs must be float64 [period]")
    require(have_shape((n,), start_df_b, end_df_b, pay_df_b), "floating_legs_b: the adjoints must be float64 [period]")
    _check_book(offsets, n, value_b)
    float_periods_b(offsets, growth, start_df, end_df, pay_df, value_b, start_df_b, end_df_b, pay_df_b)


@front
def _check_pieces(coupons: Vector, accrued: Matrix, log_df: Matrix, log_survival: Matrix) -> None:
    require(have_shape((coupons.size,), coupons), "coupons must be float64 [piece]")
    require(
        have_shape((2, coupons.size), accrued, log_df, log_survival),
        "accrued, log_df, log_survival and their adjoints must be float64 [2, piece]",
    )


@front
def cds_legs(
    offsets: Indices,
    coupons: Vector,
    accrued: Matrix,
    log_df: Matrix,
    log_survival: Matrix,
    protection: Vector,
    annuity: Vector,
) -> None:
    """protection = -∫ P dQ and annuity = Σ coupons P Q - ∫ accrued P dQ, for discount factors P and survival Q.

    A buyer's value is (1 - recovery) · protection - spread · annuity. Time is cut into pieces, on each of which the
    forward and hazard rates are taken as flat and the integrals are exact; so cut it at both curves' nodes.

    offsets [trade + 1]: integers. Trade s owns the pieces from offsets[s] up to offsets[s + 1].
    coupons [piece]: the year fraction that is paid on survival to a piece's end, or 0.
    accrued [2, piece]: the year fraction that is paid on default, at a piece's start and at its end.
    log_df, log_survival [2, piece]: log P and log Q, at a piece's start and at its end.
    protection, annuity [trade]: the results.
    """
    _check_pieces(coupons, accrued, log_df, log_survival)
    _check_book(offsets, coupons.size, protection)
    _check_book(offsets, coupons.size, annuity)
    default_legs(offsets, accrued, log_df, log_survival, protection, annuity)
    for s in range(annuity.size):
        for i in owned(offsets, s):
            annuity[s] += coupons[i] * exp(log_df[1, i] + log_survival[1, i])


@front
def cds_legs_b(
    offsets: Indices,
    coupons: Vector,
    accrued: Matrix,
    log_df: Matrix,
    log_survival: Matrix,
    protection_b: Vector,
    annuity_b: Vector,
    log_df_b: Matrix,
    log_survival_b: Matrix,
) -> None:
    """Adjoint of `cds_legs`."""
    _check_pieces(coupons, accrued, log_df, log_survival)
    _check_pieces(coupons, accrued, log_df_b, log_survival_b)
    _check_book(offsets, coupons.size, protection_b)
    _check_book(offsets, coupons.size, annuity_b)
    default_legs_b(offsets, accrued, log_df, log_survival, protection_b, annuity_b, log_df_b, log_survival_b)
    for s in range(annuity_b.size):
        for i in owned(offsets, s):
            log_b = annuity_b[s] * coupons[i] * exp(log_df[1, i] + log_survival[1, i])
            log_df_b[1, i] += log_b
            log_survival_b[1, i] += log_b
