"""Payments on survival and at default, as the flows that an intensity model values."""

from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Vector
from aad_models.credit.models import Credit, StochasticCredit
from aad_models.credit.recovery import MeanRecovery
from aad_models.errors import InputError
from aad_models.parameters import Gradient
from aad_models.pde.flow_claim import FlowClaim, FlowTerms


class Contingent(NamedTuple):
    """Each flow is `fixed` + `per_recovery` · R, discounted from `paid`, if the credit survives to `times`.

    It goes to whoever holds the product just before `earned`.
    """

    times: Vector
    paid: Vector
    earned: Vector
    fixed: Vector
    per_recovery: Vector

    def scaled(self, factor: float) -> "Contingent":
        return self._replace(fixed=factor * self.fixed, per_recovery=factor * self.per_recovery)

    def _recovery(self, model: Credit | StochasticCredit) -> MeanRecovery:
        """A flow with a recovery is paid in the middle of a period of default, and earned at that period's end."""
        return MeanRecovery(model.recovery, np.maximum(2.0 * self.paid - self.earned, 0.0), self.earned)

    def amounts(self, model: Credit | StochasticCredit) -> Vector:
        """In today's money."""
        df = np.exp(model.curve.discounting.log_discount(self.paid))
        return (self.fixed + self.per_recovery * self._recovery(model).values) * df

    def amounts_b(self, model: Credit | StochasticCredit, amounts_b: Vector, gradient: Gradient) -> None:
        """Adjoint of `amounts`."""
        undiscounted_b = amounts_b * np.exp(model.curve.discounting.log_discount(self.paid))
        recovery = self._recovery(model)
        gradient[model.recovery_name] += (undiscounted_b * self.per_recovery) @ recovery.shares
        log_df_b = undiscounted_b * (self.fixed + self.per_recovery * recovery.values)
        model.curve.discounting.log_discount_b(self.paid, log_df_b, gradient)

    def claim(self, model: object, terms: FlowTerms) -> FlowClaim:
        """These flows on these terms, for the PDE in the intensity."""
        if not isinstance(model, StochasticCredit):
            raise InputError(f"Pde() values this product under a StochasticCredit, not a {type(model).__name__}")
        return FlowClaim(
            model.intensity, terms, self.amounts(model), lambda seeds, into: self.amounts_b(model, seeds, into)
        )


def joined(*parts: Contingent) -> Contingent:
    """All the flows of `parts`."""
    return Contingent(*map(np.concatenate, zip(*parts, strict=True)))


def on_survival(times: Vector, amounts: Vector, paid: Vector | None = None) -> Contingent:
    """`amounts` for survival to `times`."""
    return Contingent(times, times if paid is None else paid, times, amounts, np.zeros(times.size))


def at_default(start: Vector, end: Vector, fixed: Vector | float, per_recovery: Vector | float) -> Contingent:
    """A payment in the middle of the period of default: due on survival to the start, less survival to the end."""
    ones = np.ones(start.size)
    entered = Contingent(start, 0.5 * (start + end), end, fixed * ones, per_recovery * ones)
    return joined(entered, entered._replace(times=end).scaled(-1.0))
