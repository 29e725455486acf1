"""The CIR++ default intensity, and its paths."""

from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.shapes import EXP, ROOT, SQUARE
from aad_models import checks
from aad_models.curves import Curve
from aad_models.errors import InputError, warn
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.g2 import G2Paths
from aad_models.simulation.program import ABSENT, Adjoints
from aad_models.simulation.step_vols import decays


@dataclass(frozen=True, eq=False)
class CirIntensity(Parametric):
    """λ = z + ψ(t) with dz = κ (μ - z) dt + ν √z dW from z = `initial`, and ψ such that it returns a survival curve.

    κ is `reversion`, μ `mean` and ν `vol`. The scheme needs ν² < 4 κ μ. Sensitivities go by "intensity mean" and so on.
    """

    initial: float
    reversion: float
    mean: float
    vol: float

    differentiable = ("initial", "reversion", "mean", "vol")

    def __post_init__(self) -> None:
        lowest = {"initial": 0.0, "reversion": 1e-6, "mean": 0.0, "vol": 1e-5}
        checks.settle(
            self,
            **{
                n: checks.number(f"the intensity's {n}", getattr(self, n), low=low, high=100.0)
                for n, low in lowest.items()
            },
        )
        if self.vol**2 >= 4.0 * self.reversion * self.mean:
            raise InputError(
                "the intensity's vol must be below 2 √(reversion · mean) = "
                f"{2.0 * (self.reversion * self.mean) ** 0.5:.4g}, "
                f"or its root has no finite derivative near zero; it is {self.vol:g}"
            )

    def _block_name(self, field: str) -> str:
        return f"intensity {field}"

    def add(self, parameters_b: Matrix, gradient: Gradient) -> None:
        """Add adjoints [row, parameter]."""
        for name, column in zip(self.differentiable, parameters_b.T, strict=True):
            gradient[f"intensity {name}"][:, 0] += column

    def log_bond(self, times: Vector) -> tuple[Vector, Matrix]:
        """log E exp(-∫z), and its derivatives [time, parameter].

        With h = √(κ² + 2ν²), G = 1 - exp(-h t) and d = 2h + (κ - h) G, it is 2κμ/ν² (log(2h/d) + (κ - h) t/2) - 2 z₀
        G/d.
        """
        start, kappa, vol = self.initial, self.reversion, self.vol
        h, power = np.hypot(kappa, 2.0**0.5 * vol), 2.0 * kappa * self.mean / vol**2
        gap, rise = -2.0 * vol**2 / (kappa + h), -np.expm1(-h * times)
        below, rise_h = 2.0 * h + gap * rise, times * (1.0 - rise)
        level, loading = 0.5 * gap * times - np.log1p(0.5 * gap * rise / h), 2.0 * rise / below
        to_below = (start * loading - power) / below
        to_gap = 0.5 * power * times + to_below * rise
        to_h = power / h + to_below * (2.0 + gap * rise_h) - 2.0 * start * rise_h / below - to_gap
        slopes = (
            -loading,
            power * level / kappa + to_gap + to_h * kappa / h,
            power * level / self.mean,
            -2.0 * power * level / vol + to_h * 2.0 * vol / h,
        )
        return power * level - start * loading, np.column_stack(slopes)


def survival_rows(paths: G2Paths, intensity: CirIntensity, hazard: Curve) -> Indices:
    """exp(-∫λ) on each of the paths' times, where the intensity's Brownian motion is their third factor.

    The scheme is Ninomiya and Victoir's, of second order. With half a step's decay e and inflow c = (κμ - ν²/4) B,

        z' = c + e (√(c + e z) + ν ΔW / 2)².

    The root's argument is at least c > 0, so it and its derivative stay finite.
    """
    program, times, halves = paths.program, paths.times, 0.5 * np.diff(paths.times)
    decay, span, span_slope = decays(np.array([intensity.reversion]), halves)[..., 0]
    pace = intensity.reversion * intensity.mean - 0.25 * intensity.vol**2
    start, rows = program.reserve(2), program.reserve(halves.size, 4)
    z, integral = np.append(start[0], rows[:, 2]), np.append(start[1], rows[:, 3])

    def start_b(adjoints: Adjoints, gradient: Gradient) -> None:
        gradient["intensity initial"][:, 0] += adjoints.bias[:, 0]

    def half_step_b(adjoints: Adjoints, gradient: Gradient) -> None:
        pace_b = adjoints.bias @ span
        reversion_b = (
            pace_b * intensity.mean + adjoints.bias @ (pace * span_slope) - adjoints.loadings[..., 0] @ (halves * decay)
        )
        intensity.add(
            np.column_stack([0.0 * pace_b, reversion_b, pace_b * intensity.reversion, -0.5 * intensity.vol * pace_b]),
            gradient,
        )

    def shock_b(adjoints: Adjoints, gradient: Gradient) -> None:
        gradient["intensity vol"][:, 0] += 0.5 * np.einsum("rkj,kj->r", adjoints.loadings[..., 1:], paths.root[:, 2])
        paths.root_b(np.s_[:, :, 2], 0.5 * intensity.vol * adjoints.loadings[..., 1:], gradient)

    program.linear(np.full((2, 1), ABSENT), 0.0, np.array([intensity.initial, 0.0]), start_b, start)
    program.shaped(ROOT, z[:-1, None], decay[:, None], pace * span, 1.0, half_step_b, rows=rows[:, 0])
    shocks = np.column_stack([np.ones(halves.size), 0.5 * intensity.vol * paths.root[:, 2]])
    program.shaped(SQUARE, np.column_stack([rows[:, 0], program.normals]), shocks, 0.0, 1.0, shock_b, rows=rows[:, 1])
    program.linear(rows[:, 1:2], decay[:, None], pace * span, half_step_b, rows[:, 2])
    trapezoid = np.column_stack([np.ones(halves.size), halves, halves])
    program.linear(np.column_stack([integral[:-1], z[:-1], z[1:]]), trapezoid, rows=rows[:, 3])

    log_bond, slopes = intensity.log_bond(times)
    log_shift = hazard.log_discount(times) - log_bond
    if (negative := np.diff(log_shift) > 1e-12).any():
        warn(
            f"the intensity of {hazard.name} can go negative from {times[negative.argmax()]:.3g}y, where its CIR part "
            "alone exceeds the hazard rate; lower the intensity's mean or initial value"
        )

    def survival_b(adjoints: Adjoints, gradient: Gradient) -> None:
        hazard.log_discount_b(times, adjoints.bias, gradient)
        intensity.add(-adjoints.bias @ slopes, gradient)

    return program.shaped(EXP, integral[:, None], -1.0, log_shift, 1.0, survival_b, lazy=True)
