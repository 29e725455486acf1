"""A swap's CVA in continuous time, by quadrature, with none of our code.

Under G2++ each flow's discounted value is lognormal. Their sum is integrated exactly along its own gradient, and by
Gauss and Hermite's rule along the direction that has most of the remaining variance.
"""

import numpy as np
from scipy.special import ndtr

NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
ACROSS, ACROSS_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6


def discounted_flows(swaps, rate, time):
    """The value today of each flow that is left at `time`, its own time, and the payment that it waits for."""
    flows = []
    for swap, notionals in swaps:
        sign, leg = (1 if swap.side == "pay" else -1) * swap.notional, swap.floating
        for start, end, notional in zip(leg.start, leg.end, sign * notionals * np.ones(leg.end.size), strict=True):
            if end > time:
                flows += [(notional, start, start if leg.compounded else end)]
                flows += [(-notional * (1 + swap.rate * (end - start)), end, end)]
    amounts, times, waits = np.array(flows).T
    return amounts * np.exp(-rate * times), times, waits


def expected_exposure(swaps, rate, reversions, covariance, time):
    """E[D V⁺] for (swap, notionals) pairs, each of whose legs have the same periods."""
    present, times, waits = discounted_flows(swaps, rate, time)
    edges = np.union1d([0, time], times[times < time])
    moments, lengths = (edges[:-1, None] + np.diff(edges)[:, None] * NODES).ravel(), np.outer(np.diff(edges), WEIGHTS)
    left = np.maximum(np.where(moments < times[:, None], times[:, None], waits[:, None]) - moments, 0)
    loadings = -np.expm1(-left[..., None] * reversions) / reversions @ np.linalg.cholesky(covariance)
    loadings = (loadings * lengths.reshape(-1, 1) ** 0.5).reshape(times.size, -1)
    logs = loadings @ loadings.T
    along = logs @ present / (present @ logs @ present) ** 0.5
    sizes, directions = np.linalg.eigh(logs - np.outer(along, along))
    across = directions[:, -1] * max(sizes[-1], 0) ** 0.5
    amounts = present * np.exp(np.outer(ACROSS, across) - across**2 / 2)
    root = np.zeros((3, 1))
    for _ in range(12):
        terms = amounts * np.exp(root * along - along**2 / 2)
        root = np.clip(root - np.clip(terms.sum(axis=1) / np.abs(terms @ along), -1, 1)[:, None], -8, 8)
    return ACROSS_WEIGHTS @ (amounts * ndtr(along - root)).sum(axis=1)


def expected_exposures(swaps, rate, reversions, covariance, node):
    """Times, their weights in an integral, and the exposures. The hazard rate may jump at `node`."""
    edges = np.unique(np.concatenate([[0, node], *(np.append(s.floating.start, s.floating.end) for s, _ in swaps)]))
    # The exposure starts as √t.
    roots = np.union1d(edges, edges[1] / 9) ** 0.5
    points = roots[:-1, None] + np.diff(roots)[:, None] * NODES
    times, weights = (points**2).ravel(), (2 * points * np.outer(np.diff(roots), WEIGHTS)).ravel()
    return times, weights, np.array([expected_exposure(swaps, rate, reversions, covariance, t) for t in times])


def loss(profile, node, hazards):
    """With no recovery, and a default that is independent of rates."""
    times, weights, exposures = profile
    survival = np.exp(-hazards[0] * np.minimum(times, node) - hazards[1] * np.maximum(times - node, 0))
    return weights @ (exposures * np.where(times < node, *hazards) * survival)
