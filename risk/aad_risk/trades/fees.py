"""Fees and premiums. They are paid whatever becomes of their trades, so every kind of trade values them alike."""

from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Vector
from aad_models.curves import curves_of
from aad_models.parameters import Gradient, Parametric
from aad_models.valuation import ClosedForm


class Fees(NamedTuple):
    """An `amount` at a `time` for each trade of a batch: positive if received, and 0 for a trade that has none."""

    amount: Vector
    time: Vector

    def closed_form(self, model: Parametric) -> ClosedForm:
        curve = curves_of(model).discounting
        rows = np.flatnonzero(self.amount)
        values = np.zeros(self.amount.size)
        values[rows] = self.amount[rows] * np.exp(curve.log_discount(self.time[rows]))

        def reverse(gradient: Gradient) -> None:
            curve.log_discount_b(self.time[rows], values[rows], gradient, rows)

        return ClosedForm(values, reverse, range(values.size))
