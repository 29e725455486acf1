"""Credit default swaps."""

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_models.credit.cds import Cds, CdsColumns
from aad_risk.market.fits.hazard_curve import credit_node
from aad_risk.market.graph import Fits
from aad_risk.trades.kinds.on_credit import OnCredit


class DefaultSwaps(OnCredit):
    """The standard contract. A start in the future makes it forward."""

    name = "cds"

    def settle(self) -> None:
        super().settle()
        self.ended = np.where(self.end <= self.today, self.end, 0)

    def forward_starts(self, rows: Indices) -> Indices:
        return np.where(self.start[rows] > self.today, self.start[rows], 0)

    def product(self, rows: Indices) -> CdsColumns:
        return self.default_swaps(rows, self.holding[rows])

    def contracts(self, rows: Indices) -> list[Cds]:
        return self.product(rows).each()

    @classmethod
    def report_columns(cls, product: object, values: Vector, fits: Fits, curve: str) -> dict[str, Vector]:
        """The accrued premium in a value, and the rest as of cash settlement. Both have the sign of the value."""
        assert isinstance(product, CdsColumns)
        accrued = -product.position * product.rate * product.accrued
        discounts = np.exp(fits[credit_node(curve)].model.curve.discounting.log_discount(product.settlement))
        return {"accrued": accrued, "upfront": values / discounts - accrued}
