"""The exported pairs: what they compute, what they refuse, and that a user's own kernel can call them."""

import copy
import inspect
import subprocess
import sys
from math import comb

import numpy as np
import pytest
from scipy.integrate import quad

import aad_kernels as public
from aad_models import Bond, BondOption, HullWhite, Pde, Swap, Swaption, ZeroCurve, price
from tests.kernels.pairs.public import CASES, SCHEMES, N
from tests.models.closed_forms import black


def call(function, arguments):
    return function(*(arguments[name] for name in inspect.signature(function).parameters))


def run(name, **changes):
    """A pair's own case, after `f` has filled in its outputs."""
    case = CASES[name](np.random.default_rng(1))
    arguments = case.arguments | changes
    return arguments | {"returned": call(case.f, arguments)}


@pytest.mark.parametrize("name", CASES)
def test_an_array_of_the_wrong_length_is_refused_and_no_input_or_seed_is_changed(name):
    case = CASES[name](np.random.default_rng(1))
    state = case.arguments
    returned = call(case.f, state)
    for each in (*case.inputs.split(), *case.outputs.split()):
        state[f"{each}_b"] = np.ones_like(state[each]) if np.ndim(state.get(each, returned)) else 1.0
    written = {case.f: [*case.outputs.split(), "tape", "saved"], case.f_b: [f"{x}_b" for x in case.inputs.split()]}
    for function in written:
        arrays = [x for x in inspect.signature(function).parameters if isinstance(state[x], np.ndarray)]
        before = copy.deepcopy(state)
        call(function, state)
        for x in set(arrays) - set(written[function]):
            np.testing.assert_array_equal(state[x], before[x], x)
        # These lengths are free: nothing else has them.
        free = {"value_at": "values", "spline_values": "coefficients", "polynomial_values": "coefficients"}
        for x in arrays:
            if function is case.f and (free.get(name) == x or (name, x) == ("hull_white_bonds", "values")):
                continue
            if (name, x) != ("hull_white_bonds", "values_b"):
                with pytest.raises(ValueError, match="must"):
                    call(function, state | {x: state[x][..., :-1].copy()})


def test_the_pairs_are_exported_but_not_imported_unasked():
    assert {name for name in public.__all__ if f"{name}_b" in public.__all__} >= set(CASES)
    assert all(callable(getattr(public, name)) for name in public.__all__)
    code = "import sys, aad_kernels; assert 'aad_kernels.pairs' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_integers_are_refused_and_not_truncated():
    with pytest.raises(ValueError, match="float64"):
        run("value_at", values=np.arange(N))


def test_a_users_kernel_calls_a_pair_and_gets_its_checks():
    @public.kernel
    def middle(values):
        return public.value_at(2.0 * values, 2.5)

    assert middle(np.arange(6.0) ** 2) == pytest.approx(12.5)
    with pytest.raises(ValueError, match="value_at"):
        middle(np.ones(3))


def dense(bands):
    return np.diag(bands[0, 1:], -1) + np.diag(bands[1]) + np.diag(bands[2, :-1], 1)


def test_the_algebra_and_the_steps_are_numpys():
    a = run("tridiagonal_solve")
    assert a["returned"]
    assert not run("tridiagonal_solve", bands=np.zeros((3, N)))["returned"]
    np.testing.assert_allclose(dense(a["bands"]) @ a["x"], a["rhs"], atol=1e-13)
    a = run("cholesky")
    np.testing.assert_allclose(a["root"], np.linalg.cholesky(a["matrix"]), atol=1e-14)
    a, b = run("theta_step"), run("forward_step")
    half = 0.05 * dense(a["bands"])
    step = np.linalg.solve(np.eye(N) - half, np.eye(N) + half)
    np.testing.assert_allclose([a["earlier"], b["later"]], [step @ a["value"], step.T @ b["prices"]], atol=1e-13)
    a = run("exercise", integrated=False)
    np.testing.assert_allclose(a["value"], np.maximum(a["hold"], a["payoff"]), atol=1e-15)


def test_the_inductions_are_their_steps_and_each_others_transpose():
    a = run("backward_induction")
    value = np.zeros(N)
    for k, steps in [(2, [(0.1, 0.5)]), (1, [(0.2 / 3, 0.5)] * 3), (0, [(0.05, 0.5), (0.025, 1.0), (0.025, 1.0)])]:
        if a["exercisable"][k]:
            public.exercise(value, a["payoffs"][k], True, value)
        value += a["flows"][k]
        for dt, theta in steps:
            public.theta_step(a["bands"][k], dt, theta, value, value)
    np.testing.assert_allclose(a["value"], value, atol=1e-13)
    back = run("backward_induction", exercisable=np.zeros(3, bool), tape=np.empty((0, N)))
    forth = run("forward_induction", tape=np.empty((0, N)))
    assert np.vdot(forth["prices"], back["flows"]) == pytest.approx(forth["start"] @ back["value"], abs=1e-12)


def test_regressions_return_what_their_basis_spans():
    random, weight = np.random.default_rng(0), np.ones(101)
    u, fitted = random.normal(size=(3, 101)), np.empty(101)
    target, alpha = 1 + u[0] * u[2] ** 2 - u[1] ** 3 + u[1] * u[2], np.empty(comb(6, 3))
    public.polynomial_fit(u, weight, target, alpha, np.empty((2, 20, 20)))
    public.polynomial_values(u, alpha, fitted)
    np.testing.assert_allclose(fitted, target, atol=1e-9)
    mean, scale = public.standardise(5 + u[0], u[1])
    assert (mean, scale) == pytest.approx((5 + u[0].mean(), 1 / u[0].std()))
    public.spline_fit(u[1], weight, u[0] ** 3, alpha[:6], np.empty((2, 6, 6)))
    public.spline_values(u[1], alpha[:6], fitted)
    np.testing.assert_allclose(fitted, u[0] ** 3, atol=1e-9)


def test_swaption_formulas_and_their_inverses():
    a = run("black_swaptions")
    expected = black(a["forward"] + 0.01, a["strike"] + 0.01, a["vol"] * a["expiry"] ** 0.5, a["sign"])
    np.testing.assert_allclose(a["value"], a["annuity"] * expected, rtol=1e-12)
    np.testing.assert_allclose(run("implied_black_vols", value=a["value"])["vol"], 0.3, rtol=1e-10)
    a = run("bachelier_swaptions", strike=a["forward"])
    np.testing.assert_allclose(a["value"], a["annuity"] * 0.01 * np.sqrt(a["expiry"] / (2 * np.pi)), rtol=1e-12)
    np.testing.assert_allclose(run("implied_normal_vols", strike=a["forward"], value=a["value"])["vol"], 0.01)
    assert run("implied_normal_vols", value=-np.ones(N))["returned"] == N
    with pytest.raises(ValueError, match="above zero"):
        run("black_swaptions", shift=-0.05)


def test_hull_white_pairs_give_the_drivers_values():
    model, variance = HullWhite(ZeroCurve.flat(0.03), 0.1, 0.01), np.empty(1)
    public.hull_white_variance(0.1, np.ones(1), np.array([0.01]), np.array([2.0]), variance)
    present = np.array([-0.9, 1.0]) * np.exp(-0.03 * np.array([2.0, 5.0]))
    value = public.hull_white_bond_option(0.1, variance[0], np.array([0.0, 3.0]), present)
    assert value == pytest.approx(price(model, BondOption(Bond.zero(5), 0.9, 2), Pde()).value, rel=1e-4)
    present = np.array([1.0, -1.03]) * np.exp(-0.03 * np.array([2.0, 3.0]))
    value = public.hull_white_bond_option(0.1, variance[0], np.array([0.0, 1.0]), present)
    assert value == pytest.approx(price(model, Swaption(Swap.regular(2, 3, 0.03))).value, rel=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_interpolation_is_a_curves(scheme):
    a = run("interpolate_curve", interpolation=scheme, tension=2.0 * (scheme == "tension"))
    curve = ZeroCurve(a["nodes"], -a["node_log_df"] / a["nodes"], interpolation=scheme, tension=2.0)
    np.testing.assert_allclose(a["log_df"], np.log(curve.discount(a["times"])), atol=1e-15)


def test_legs_are_their_sums_and_integrals():
    a, b = run("fixed_legs"), run("floating_legs")
    assert a["annuity"][:2] == pytest.approx([a["accrual"][:4] @ a["pay_df"][:4], 0])
    assert b["value"][0] == pytest.approx(((b["growth"] * b["start_df"] / b["end_df"] - 1) * b["pay_df"])[:4].sum())
    protection, annuity = np.empty((2, 1))
    ends = np.array([[0.0], [2.0]])
    public.cds_legs(np.array([0, 1]), np.array([2.0]), ends, -0.03 * ends, -0.1 * ends, protection, annuity)
    assert protection[0] == pytest.approx(quad(lambda t: 0.1 * np.exp(-0.13 * t), 0, 2)[0])
    assert annuity[0] == pytest.approx(2 * np.exp(-0.26) + quad(lambda t: 0.1 * t * np.exp(-0.13 * t), 0, 2)[0])
    with pytest.raises(ValueError, match="not decrease"):
        run("fixed_legs", offsets=np.array([0, 99, 4, N]))
