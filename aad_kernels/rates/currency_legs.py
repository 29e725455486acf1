"""The legs of cross-currency swaps, whose notionals change hands and may follow an exchange rate.

Each period lends its own notional from its start to its end, so that one formula serves for fixed, amortising and
resetting notionals. With P the leg's discount factors, G the index's projected growth and F the notional's multiple,

    value = Σ F ((floating G + fixed) P(payment) + closing P(end) - opening P(start)),
    annuity = Σ F accrual P(payment).

`amounts` [5, period] holds floating, fixed, closing, opening and accrual. `factors` [5, period] holds F, G, P(payment),
P(end) and P(start). Leg s owns the periods from offsets[s] up to offsets[s + 1].
"""

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.jit import kernel
from aad_kernels.rates.legs import owned

FLOATING, FIXED, CLOSING, OPENING, ACCRUAL = range(5)
RESET, GROWTH, PAYMENT, END, START = range(5)


@kernel
def exchanged_legs(offsets: Indices, amounts: Matrix, factors: Matrix, value: Vector, annuity: Vector) -> None:
    """The value and the annuity of each leg, in its own currency."""
    for s in range(value.size):
        value[s] = 0.0
        annuity[s] = 0.0
        for i in owned(offsets, s):
            coupon = amounts[FLOATING, i] * factors[GROWTH, i] + amounts[FIXED, i]
            loan = amounts[CLOSING, i] * factors[END, i] - amounts[OPENING, i] * factors[START, i]
            value[s] += factors[RESET, i] * (coupon * factors[PAYMENT, i] + loan)
            annuity[s] += factors[RESET, i] * amounts[ACCRUAL, i] * factors[PAYMENT, i]


@kernel
def exchanged_legs_b(
    offsets: Indices, amounts: Matrix, factors: Matrix, value_b: Vector, annuity_b: Vector, factors_b: Matrix
) -> None:
    """Adjoint of `exchanged_legs`."""
    for s in range(value_b.size):
        for i in owned(offsets, s):
            coupon = amounts[FLOATING, i] * factors[GROWTH, i] + amounts[FIXED, i]
            loan = amounts[CLOSING, i] * factors[END, i] - amounts[OPENING, i] * factors[START, i]
            paid_b = value_b[s] * coupon + annuity_b[s] * amounts[ACCRUAL, i]
            period_b = value_b[s] * factors[RESET, i]
            factors_b[RESET, i] += paid_b * factors[PAYMENT, i] + value_b[s] * loan
            factors_b[GROWTH, i] += period_b * amounts[FLOATING, i] * factors[PAYMENT, i]
            factors_b[PAYMENT, i] += paid_b * factors[RESET, i]
            factors_b[END, i] += period_b * amounts[CLOSING, i]
            factors_b[START, i] -= period_b * amounts[OPENING, i]
