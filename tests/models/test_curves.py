import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from aad_models import CurvePoints, DiscountCurve, HazardCurve, InputError, ZeroCurve, greeks, price
from tests.helpers import assert_adjoint

TIMES, RATES = np.array([0.4, 1.0, 2.5, 5.0, 10.0]), np.array([0.03, 0.025, -0.002, 0.02, 0.028])
PROBES = np.array([0.0, 0.1, 0.4, 0.9, 3.3, 9.99, 14.0])
SCHEMES = ["log_linear", "linear_zero", "linear_forward", "cubic", "tension"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["discount", "zero", "forward"])
@pytest.mark.parametrize("curve_type", [ZeroCurve, DiscountCurve, HazardCurve])
def test_jacobians_match_differences(scheme, kind, curve_type):
    values = np.exp(-RATES * TIMES) if curve_type is DiscountCurve else RATES
    assert_adjoint(curve_type(TIMES, values, interpolation=scheme), CurvePoints(kind, PROBES))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nodes_forwards_and_extrapolation(scheme):
    curve = ZeroCurve(TIMES, RATES, interpolation=scheme)
    assert_allclose(curve.zero_rate(TIMES), RATES, atol=1e-16)
    inside = np.array([0.2, 0.7, 3.0, 12.0])
    slope = np.log(curve.discount(inside - 1e-6) / curve.discount(inside + 1e-6)) / 2e-6
    assert_allclose(curve.forward_rate(inside), slope, atol=1e-9)
    assert_allclose(curve.forward_rate([11.0, 50.0]), curve.forward_rate(10.0 - 1e-12))


def test_schemes_match_independent_interpolators():
    knots, logs, inside = np.r_[0, TIMES], np.r_[0, -RATES * TIMES], PROBES[1:-1]

    def ours(scheme, tension=1.0):
        return np.log(ZeroCurve(TIMES, RATES, interpolation=scheme, tension=tension).discount(inside))

    natural = CubicSpline(knots, logs, bc_type="natural")(inside)
    assert_allclose(ours("log_linear"), np.interp(inside, knots, logs))
    assert_allclose(ours("linear_zero"), -np.interp(inside, TIMES, RATES) * inside)
    assert_allclose(ours("cubic"), natural)
    assert_allclose(ours("tension", 1e-6), natural)
    assert_allclose(ours("tension", 1e7), ours("log_linear"), atol=1e-8)


@pytest.mark.parametrize("tension", [0.3, 3.0])
def test_tension_spline_solves_its_equation(tension):
    # y'' - σ² y is linear between knots, and y' is continuous across them.
    curve = ZeroCurve(TIMES, RATES, interpolation="tension", tension=tension)
    t = np.linspace(2.6, 4.9, 5)
    second = (curve.forward_rate(t - 1e-5) - curve.forward_rate(t + 1e-5)) / 2e-5
    assert_allclose(np.diff(second - tension**2 * np.log(curve.discount(t)), 2), 0, atol=1e-8)
    assert_allclose(curve.forward_rate(TIMES - 1e-10), curve.forward_rate(TIMES), atol=1e-9)


def test_linear_forwards_match_the_reference(reference):
    setup, values = reference("hull_white").values()
    curve = ZeroCurve(setup["zero_times"], setup["zero_rates"], interpolation="linear_forward")
    forwards = greeks(curve, CurvePoints("forward", [5.344, 6.344]))
    assert_allclose(curve.forward_rate(setup["zero_times"]), values["H"])
    assert_allclose([forwards.value[0], curve.discount(5.344)], [values["f(5.344)"], values["P(5.344)"]])
    assert_allclose(forwards.sensitivities["curve"], [values["df_dr(5.344)"], values["df_dr(6.344)"]], atol=1e-12)


def test_any_array_like_will_do():
    expected = ZeroCurve([1.0, 2.0], [0.0, 1.0]).discount([1.0, 3.0])
    curve = ZeroCurve(pd.Series([1, 2], index=[5, 3]), np.arange(4, dtype=np.int32)[::2] // 2)
    assert_allclose(price(curve, CurvePoints("discount", (1, 3))).value, expected)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([1, 1], [0, 0], "must increase"),
        ([0, 1], [0, 0], "time 0"),
        ([1, 2], [0], "lengths differ"),
        ([1], [np.nan], "finite"),
        ([], [], "empty"),
        ([[1]], [0], "shape"),
        (["1"], [0], "real numbers"),
        ([1], [1j], "real numbers"),
    ],
)
def test_bad_curves_are_refused(times, values, message):
    with pytest.raises(InputError, match=message):
        ZeroCurve(times, values)
