"""The parts of a finite-difference solver for V_t + μ V_x + ½ σ² V_xx - r V = 0, on equally spaced nodes."""

import numpy as np

from aad_kernels.arrays import Cube, Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.maths.tridiagonal import factor
from aad_kernels.pairs.scratch import NO, add_into, copy_into
from aad_kernels.pde.exercise import exercise as add_gain
from aad_kernels.pde.exercise import exercise_b as add_gain_b
from aad_kernels.pde.operator import generator, generator_b
from aad_kernels.pde.readout import value_at as read
from aad_kernels.pde.readout import value_at_b as read_b
from aad_kernels.pde.theta import forward_step as step_forward
from aad_kernels.pde.theta import forward_step_b as step_forward_b
from aad_kernels.pde.theta import theta_step as step_back
from aad_kernels.pde.theta import theta_step_b as step_back_b
from aad_kernels.shapes import have_shape, require


@front
def pde_coefficients(drift: Matrix, variance: Matrix, rate: Matrix, spacing: float, bands: Cube) -> None:
    """The generator D = μ ∂x + ½ σ² ∂xx - r by central differences. At the edges V_xx = 0, and V_x is one-sided.

    drift, variance, rate [interval, n]: μ, σ² and r on each interval of time and each node; n ≥ 2.
    spacing: the distance between nodes.
    bands [interval, 3, n]: the result: each row's entries below, on and above the diagonal.
    """
    intervals, n = drift.shape
    require(have_shape((intervals, n), drift, variance, rate), "pde_coefficients: coefficients must be float64 [k, n]")
    require(have_shape((intervals, 3, n), bands), "pde_coefficients: bands must be float64 [k, 3, n]")
    require(n >= 2 and spacing > 0.0, "pde_coefficients: it needs two nodes or more, and a positive spacing")
    generator(drift, variance, rate, float(spacing), NO, bands)


@front
def pde_coefficients_b(spacing: float, bands_b: Cube, drift_b: Matrix, variance_b: Matrix, rate_b: Matrix) -> None:
    """Adjoint of `pde_coefficients`."""
    intervals, n = drift_b.shape
    require(
        have_shape((intervals, n), drift_b, variance_b, rate_b), "pde_coefficients_b: adjoints must be float64 [k, n]"
    )
    require(have_shape((intervals, 3, n), bands_b), "pde_coefficients_b: bands_b must be float64 [k, 3, n]")
    require(n >= 2 and spacing > 0.0, "pde_coefficients_b: it needs two nodes or more, and a positive spacing")
    generator_b(float(spacing), NO, bands_b, drift_b, variance_b, rate_b)


@front
def _factors(bands: Matrix, dt: float, theta: float) -> Matrix:
    """The factors of I - θ dt D."""
    require(bands.shape[1] >= 2, "a step needs two nodes or more")
    require(dt >= 0.0 and 0.0 <= theta <= 1.0, "a step needs dt ≥ 0, and theta from 0 to 1")
    factors = np.empty(bands.shape)
    factor(bands, 1.0, -theta * dt, factors)
    return factors


@front
def theta_step(bands: Matrix, dt: float, theta: float, value: Vector, earlier: Vector) -> None:
    """One step back in time: (I - θ dt D) earlier = (I + (1 - θ) dt D) value.

    Each call factors its matrix. For many equal steps, `backward_induction` does that once.

    bands [3, n]: D, from `pde_coefficients`.
    dt: the length of the step.
    theta: 0 is explicit, 0.5 Crank-Nicolson and 1 implicit.
    value [n]: V at the later time.
    earlier [n]: the result.
    """
    n = value.size
    require(have_shape((n,), value, earlier), "theta_step: value and earlier must be float64 [n]")
    require(have_shape((3, n), bands), "theta_step: bands must be float64 [3, n]")
    factors = _factors(bands, float(dt), float(theta))
    none = np.empty(0)
    copy_into(value, earlier)
    step_back(bands, factors, float(dt), float(theta), none, earlier, none, np.empty(n))


@front
def theta_step_b(
    bands: Matrix,
    dt: float,
    theta: float,
    value: Vector,
    earlier: Vector,
    earlier_b: Vector,
    bands_b: Matrix,
    value_b: Vector,
) -> None:
    """Adjoint of `theta_step`: with λ = (I - θ dt D)⁻ᵀ earlier_b, D_b += dt λ (θ earlier + (1 - θ) value)ᵀ."""
    n = value.size
    require(have_shape((n,), value, earlier, earlier_b, value_b), "theta_step_b: the vectors must be float64 [n]")
    require(have_shape((3, n), bands, bands_b), "theta_step_b: bands and bands_b must be float64 [3, n]")
    factors = _factors(bands, float(dt), float(theta))
    weighted = np.empty(n)
    for i in range(n):
        weighted[i] = theta * earlier[i] + (1.0 - theta) * value[i]
    stepped_b = earlier_b.copy()
    step_back_b(bands, factors, float(dt), float(theta), weighted, np.empty(n), stepped_b, bands_b, np.empty(0))
    add_into(stepped_b, value_b)


@front
def forward_step(bands: Matrix, dt: float, theta: float, prices: Vector, later: Vector) -> None:
    """One step of Arrow-Debreu prices forward: later = (I + (1 - θ) dt D)ᵀ (I - θ dt D)⁻ᵀ prices.

    It is the transpose of `theta_step`, and takes the same `bands` [3, n], `dt` and `theta`.

    prices [n]: today's price of one unit paid on each node, at the earlier time.
    later [n]: the result.
    """
    n = prices.size
    require(have_shape((n,), prices, later), "forward_step: prices and later must be float64 [n]")
    require(have_shape((3, n), bands), "forward_step: bands must be float64 [3, n]")
    factors = _factors(bands, float(dt), float(theta))
    copy_into(prices, later)
    step_forward(bands, factors, float(dt), float(theta), later, np.empty(n))


@front
def forward_step_b(
    bands: Matrix, dt: float, theta: float, prices: Vector, later_b: Vector, bands_b: Matrix, prices_b: Vector
) -> None:
    """Adjoint of `forward_step`."""
    n = prices.size
    require(have_shape((n,), prices, later_b, prices_b), "forward_step_b: the vectors must be float64 [n]")
    require(have_shape((3, n), bands, bands_b), "forward_step_b: bands and bands_b must be float64 [3, n]")
    factors = _factors(bands, float(dt), float(theta))
    saved = np.empty(n)
    step_forward(bands, factors, float(dt), float(theta), prices.copy(), saved)
    stepped_b = later_b.copy()
    step_forward_b(bands, factors, float(dt), float(theta), saved, np.empty((2, n)), stepped_b, bands_b)
    add_into(stepped_b, prices_b)


@front
def _gain(hold: Vector, payoff: Vector) -> Vector:
    gain = np.empty(hold.size)
    for i in range(hold.size):
        gain[i] = payoff[i] - hold[i]
    return gain


@front
def exercise(hold: Vector, payoff: Vector, integrated: bool, value: Vector) -> None:
    """value = max(hold, payoff) on each node.

    hold, payoff [n]: the values of holding on and of exercising.
    integrated: whether to integrate the kink across its cell, which keeps Greeks smooth and of second order. Do so
        on a Bermudan's dates, but not at every step of an American.
    value [n]: the result.
    """
    require(have_shape((hold.size,), hold, payoff, value), "exercise: hold, payoff and value must be float64 [n]")
    gain = _gain(hold, payoff)
    copy_into(hold, value)
    add_gain(gain, bool(integrated), value)


@front
def exercise_b(
    hold: Vector, payoff: Vector, integrated: bool, value_b: Vector, hold_b: Vector, payoff_b: Vector
) -> None:
    """Adjoint of `exercise`."""
    n = hold.size
    require(have_shape((n,), hold, payoff, value_b, hold_b, payoff_b), "exercise_b: every array must be float64 [n]")
    gain_b = np.zeros(n)
    add_gain_b(_gain(hold, payoff), bool(integrated), value_b, gain_b)
    for i in range(n):
        payoff_b[i] += gain_b[i]
        hold_b[i] += value_b[i] - gain_b[i]


@front
def value_at(values: Vector, position: float) -> float:
    """The quartic through the five nodes nearest to `position`, evaluated there.

    values [n]: the solution on the nodes; n ≥ 5.
    position: (x - the first node) / spacing, from 0 to n - 1.
    """
    n = values.size
    require(n >= 5 and have_shape((n,), values), "value_at: values must be float64 [n], with n ≥ 5")
    require(0.0 <= position <= n - 1, "value_at: position must be from 0 to n - 1")
    return read(values, float(position))


@front
def value_at_b(values: Vector, position: float, value_b: float, values_b: Vector) -> float:
    """Adjoint of `value_at`; returns the adjoint of `position`. A seed of 1 gives today's Arrow-Debreu prices."""
    n = values.size
    require(n >= 5 and have_shape((n,), values, values_b), "value_at_b: the arrays must be float64 [n], with n ≥ 5")
    require(0.0 <= position <= n - 1, "value_at_b: position must be from 0 to n - 1")
    return read_b(values, float(position), float(value_b), values_b)
