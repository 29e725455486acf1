"""Points on a curve as a product, so that `greeks` gives their Jacobian to the nodes, and a fit's to the quotes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.curves import curves_of
from aad_models.parameters import Gradient, Parametric
from aad_models.valuation import ClosedForm


@dataclass(frozen=True, eq=False)
class CurvePoints:
    """`discount` factors, `zero` rates or instantaneous `forward` rates at `times`, one row each.

    `curve` names one curve of a set.
    """

    kind: Literal["discount", "zero", "forward"]
    times: Vector
    curve: str | None = None

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, str, type(None))
        checks.choice("kind", self.kind, ["discount", "zero", "forward"])
        checks.settle(self, times=checks.times("times", self.times))

    def closed_form(self, model: Parametric) -> ClosedForm:
        curve, slope = curves_of(model).projection(self.curve), self.kind == "forward"
        times = np.maximum(self.times, 1e-12) if self.kind == "zero" else self.times
        logs = curve.log_discount(times, slope=slope)
        if self.kind == "discount":
            values = logs_b = np.exp(logs)
        else:
            logs_b = -np.ones(times.size) if slope else -1.0 / times
            values = logs_b * logs

        def reverse(gradient: Gradient) -> None:
            curve.log_discount_b(times, logs_b, gradient, np.arange(times.size), slope=slope)

        return ClosedForm(values, reverse, self.times)
