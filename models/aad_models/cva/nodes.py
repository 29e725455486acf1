"""Moves many flows on to a few Chebyshev nodes, so that a path's cost does not grow with the number of swaps.

Seen on the date t, a bond is P(0, T) / P(0, t) exp(-B·x - B·y B / 2). The last factor is smooth in u = log(1 + τ / 2),
where τ = T - t, so a polynomial through a few nodes follows it closely. A flow's value today can thus be shared among
the nodes by their Lagrange weights. That map is linear, and its adjoint is its transpose.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.cva.cash_flows import CashFlows
from aad_models.parameters import Gradient
from aad_models.rates.g2 import G2
from aad_models.simulation.paths import by_group
from aad_models.simulation.step_vols import decays

# The error allowed in a bond, as a share of its value, on paths that are so many deviations out.
_TOLERANCE = 1e-7
_DEVIATIONS = 4.0
# A group that would need this many nodes keeps its flows.
_MOST_NODES = 40
# Unless some group has more flows than this, the map costs more than it saves.
FEW_FLOWS = 24


def _coefficients(count: int) -> Matrix:
    """[order, node]: from a function's values on so many nodes to its Chebyshev coefficients."""
    transform = np.asarray(chebvander(chebpts1(count), count - 1).T * (2.0 / count), np.float64)
    transform[0] *= 0.5
    return transform


_PROBES = chebpts1(_MOST_NODES)
_PROBES_TO_COEFFICIENTS = _coefficients(_MOST_NODES)


class _Axis:
    """The `maturities` of bonds in groups of `sizes`, each `seen` on one date, and the `counts` of nodes they need."""

    def __init__(self, rates: G2, seen: Vector, sizes: Indices, maturities: Vector) -> None:
        self._seen = seen
        self._group = np.repeat(np.arange(sizes.size), sizes)
        self._u = np.log1p(0.5 * (maturities - seen[self._group]))
        lowest = np.minimum.reduceat(self._u, sizes.cumsum() - sizes)
        highest = np.maximum.reduceat(self._u, sizes.cumsum() - sizes)
        self._middle = 0.5 * (highest + lowest)
        self._radius = np.maximum(0.5 * (highest - lowest), 1e-12)
        self.counts = self._counts(rates)

    def maturities(self, groups: Indices, places: Vector) -> Matrix:
        """[group, place]: the maturity at each of `places` within [-1, 1]."""
        u = self._middle[groups, None] + self._radius[groups, None] * places
        return np.asarray(self._seen[groups, None] + 2.0 * np.expm1(u))

    def _counts(self, rates: G2) -> Indices:
        """Interpolation errs by at most twice the coefficients that it leaves out, taken here on four far paths."""
        waits = self.maturities(np.arange(self._seen.size), _PROBES) - self._seen[:, None]
        loadings = decays(rates.reversions, waits)[1]
        variances, directions = np.linalg.eigh(rates.moments(self._seen).covariance)
        moves = (loadings @ directions) * np.sqrt(np.maximum(variances, 0.0))[:, None]
        convexity = 0.5 * (moves**2).sum(axis=2, keepdims=True)
        bonds = np.exp(_DEVIATIONS * np.concatenate([moves, -moves], axis=2) - convexity)
        coefficients = np.abs(_PROBES_TO_COEFFICIENTS @ bonds) / bonds.mean(axis=1, keepdims=True)
        left_out = 2.0 * coefficients[:, ::-1].cumsum(axis=1).max(axis=2)
        # Today a bond does not move, but its derivatives still need a few nodes.
        return np.asarray(np.maximum(_MOST_NODES - (left_out < _TOLERANCE).sum(axis=1), 3))

    def weights(self, flows: Indices, count: int) -> Matrix:
        """[flow, node]: Lagrange's weights on `count` nodes."""
        group = self._group[flows]
        return chebvander((self._u[flows] - self._middle[group]) / self._radius[group], count - 1) @ _coefficients(
            count
        )


class _Shares(NamedTuple):
    """Each of `nodes` takes `weights` of the value of one of `flows`."""

    flows: Indices
    nodes: Indices
    weights: Vector


def on_nodes(
    rates: G2, flows: CashFlows, sizes: Indices, seen: Vector, payments_seen: Vector | None = None
) -> tuple[CashFlows, Indices]:
    """Fewer flows with the same values, and how many each group has. A group is the next `sizes` of `flows`.

    Each group is `seen` on one date, or on any before it. With `payments_seen`, the value depends on a second bond,
    from that date to the flow's payment, and the nodes are a grid in both maturities.
    """
    first = _Axis(rates, seen, sizes, flows.times)
    second = None if payments_seen is None else _Axis(rates, payments_seen, sizes, flows.paid)
    counts = np.column_stack([first.counts, np.ones_like(sizes) if second is None else second.counts])
    is_moved = (counts.prod(axis=1) < sizes) & (counts.max(axis=1) < _MOST_NODES - 2)
    if not is_moved.any():
        return flows, sizes
    new_sizes = np.where(is_moved, counts.prod(axis=1), sizes)
    starts = new_sizes.cumsum() - new_sizes
    group = np.repeat(np.arange(sizes.size), sizes)
    times, paid = np.empty((2, new_sizes.sum()))
    kept = np.flatnonzero(~is_moved[group])
    places = kept + (starts - sizes.cumsum() + sizes)[group[kept]]
    times[places] = flows.times[kept]
    paid[places] = flows.paid[kept]
    shares = [_Shares(kept, places, np.ones(kept.size))]
    # Groups with the same numbers of nodes are moved together.
    for shape in np.unique(counts[is_moved], axis=0):
        is_alike = is_moved & (counts == shape).all(axis=1)
        groups, members = np.flatnonzero(is_alike), np.flatnonzero(is_alike[group])
        nodes = starts[:, None] + np.arange(shape.prod())
        weights = first.weights(members, shape[0])
        times[nodes[groups]] = paid[nodes[groups]] = first.maturities(groups, chebpts1(shape[0]).repeat(shape[1]))
        if second is not None:
            weights = weights[:, :, None] * second.weights(members, shape[1])[:, None]
            paid[nodes[groups]] = second.maturities(groups, np.tile(chebpts1(shape[1]), shape[0]))
        shares.append(_Shares(members.repeat(shape.prod()), nodes[group[members]].ravel(), weights.ravel()))
    return _moved(rates, flows, times, paid, _Shares(*map(np.concatenate, zip(*shares, strict=True)))), new_sizes


def _moved(rates: G2, flows: CashFlows, times: Vector, paid: Vector, shares: _Shares) -> CashFlows:
    """The curve need not be smooth, so it is values today that are shared out."""
    curve = rates.curve.discounting
    old_df = np.exp(curve.log_discount(flows.times))
    new_df = np.exp(curve.log_discount(times))
    values = shares.weights * (flows.amounts * old_df)[shares.flows]
    amounts = by_group(values[None], shares.nodes, times.size)[0] / new_df

    def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
        values_b = [
            np.bincount(shares.flows, shares.weights * row[shares.nodes], old_df.size) for row in seeds / new_df
        ]
        old_b = np.array(values_b, np.float64) * old_df
        curve.log_discount_b(times, -seeds * amounts, gradient)
        curve.log_discount_b(flows.times, old_b * flows.amounts, gradient)
        flows.amounts_b(old_b, gradient)

    return CashFlows(times, paid, np.zeros(times.size, bool), amounts, amounts_b)
