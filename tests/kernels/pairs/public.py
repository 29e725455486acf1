"""The exported pairs, on lengths that are no whole number of lanes."""

import numpy as np

import aad_kernels as public
from tests.kernels.pairs import Case, increasing, pair

N = 13
KINKED = {"step": 1e-6, "tolerance": 1e-7}
CASES = {}


def exported(name, inputs, outputs, variants=(None,), **options):
    """Register a function (random, variant) -> arguments as the case of the pair with this name."""
    f, f_b = getattr(public, name), getattr(public, f"{name}_b")

    def register(arguments):
        def build(random, variant):
            return Case(f, f_b, inputs, outputs, arguments(random, variant), options)

        build.__name__ = f"public_{name}"
        CASES[name] = lambda random: build(random, variants[0])
        pair(f_b, variants=variants)(build)
        return arguments

    return register


def normals(random, shape, names):
    return {name: random.normal(size=shape) for name in names.split()}


@exported("tridiagonal_solve", "bands rhs", "x", variants=[N, 1, 2])
def system(random, n):
    return {"bands": random.normal(size=(3, n)) + np.array([[0], [6], [0]]), **normals(random, n, "rhs x")}


@exported("cholesky", "matrix", "root")
def covariance(random, _):
    return {"matrix": np.cov(random.normal(size=(4, 30))), "root": np.empty((4, 4))}


@exported("pde_coefficients", "drift variance rate", "bands")
def coefficients(random, _):
    return {**normals(random, (2, N), "drift variance rate"), "spacing": 0.3, "bands": np.empty((2, 3, N))}


@exported("theta_step", "bands value", "earlier", variants=[0.5, 0.0, 1.0])
@exported("forward_step", "bands prices", "later", variants=[0.5, 0.0, 1.0])
def step(random, theta):
    return {"bands": random.normal(size=(3, N)), "dt": 0.1, "theta": theta} | normals(
        random, N, "value earlier prices later"
    )


@exported("exercise", "hold payoff", "value", variants=[True, False], **KINKED)
def choice(random, integrated):
    return {**normals(random, N, "hold payoff value"), "integrated": integrated}


@exported("value_at", "values position", "value")
def readout(random, _):
    return {"values": random.normal(size=N), "position": 5.3}


def induction(random, rannacher, more_rows):
    plan = {"times": np.array([0.0, 0.1, 0.3, 0.4]), "steps": np.array([2, 3, 1]), "theta": 0.5, "rannacher": rannacher}
    return plan | {"bands": random.normal(size=(3, 3, N)), "tape": np.empty((6 + rannacher + more_rows, N))}


@exported("backward_induction", "bands flows payoffs", "value", variants=[1, 0, 2], **KINKED)
def backward(random, rannacher):
    rights = {"exercisable": np.array([True, False, True]), "value": np.empty(N)}
    return induction(random, rannacher, 3) | normals(random, (3, N), "flows payoffs") | rights


@exported("forward_induction", "bands start", "prices", variants=[1, 0, 2])
def forward(random, rannacher):
    return induction(random, rannacher, 0) | {"start": random.normal(size=N), "prices": np.empty((3, N))}


@exported("standardise", "x", "u")
def regressor(random, _):
    x = random.normal(size=45)
    return {"x": x, "u": np.empty(45), "scale": 1 / x.std()}


def regression(random, shape):
    sample = {"u": random.normal(size=shape), "weight": random.uniform(0.5, 1.5, 77), "saved": np.empty((2, 6, 6))}
    return sample | normals(random, 77, "target fitted") | normals(random, 6, "coefficients")


exported("spline_fit", "u weight target", "coefficients", [77], **KINKED)(regression)
exported("spline_values", "u coefficients", "fitted", [77], **KINKED)(regression)
exported("polynomial_fit", "u weight target", "coefficients", [(2, 77)])(regression)
exported("polynomial_values", "u coefficients", "fitted", [(2, 77)])(regression)


@exported("black_swaptions", "annuity forward strike vol", "value", [0.3])
@exported("bachelier_swaptions", "annuity forward strike vol", "value", [0.01])
@exported("implied_black_vols", "annuity forward strike value", "vol", [0.3])
@exported("implied_normal_vols", "annuity forward strike value", "vol", [0.01])
def swaptions(random, vol):
    terms = {name: random.uniform(0.028, 0.032, N) for name in ("forward", "strike")}
    terms |= {name: random.uniform(2, 4, N) for name in ("annuity", "expiry")}
    return terms | {
        "sign": random.choice([-1.0, 1.0], N),
        "shift": 0.01,
        "vol": np.full(N, vol),
        "value": np.full(N, 0.03),
    }


@exported("hull_white_variance", "reversion vols", "variance")
def variance(random, _):
    steps = {"ends": increasing(random, 3), "vols": random.uniform(0.5, 1.5, 3)}
    return steps | {"reversion": 0.1, "times": increasing(random, 5), "variance": np.empty(5)}


@exported("hull_white_coefficients", "reversion variance log_df", "drift diffusion rate")
def short_rate(random, _):
    dates = {"times": increasing(random, 4), "variance": increasing(random, 4), "log_df": -increasing(random, 4)}
    return dates | {"reversion": 0.1, "x": random.normal(size=N)} | normals(random, (3, N), "drift diffusion rate")


@exported("hull_white_bonds", "reversion variance date_log_df maturity_log_df amounts", "values")
def bonds(random, _):
    dates = {"dates": np.array([1.0, 2.5]), "variance": np.array([0.01, 0.02]), "date_log_df": np.array([-0.03, -0.08])}
    flows = {"maturities": np.arange(1.0, 5.0), "maturity_log_df": -0.03 * np.arange(1, 5)}
    grid = {"low": -0.1, "spacing": 0.02, "values": np.empty((2, N))}
    return dates | flows | grid | {"reversion": 0.1, "amounts": random.normal(size=(2, 4))}


@exported("hull_white_bond_option", "reversion variance present", "value")
def bond_option(random, _):
    return {"reversion": 0.1, "variance": 4e-4, "waits": np.arange(3.0), "present": np.array([-0.95, 0.04, 0.9])}


SCHEMES = ["log_linear", "linear_zero", "linear_forward", "cubic", "tension"]


@exported("interpolate_curve", "node_log_df", "log_df", SCHEMES)
def curve(random, scheme):
    nodes = {"nodes": increasing(random, 5), "node_log_df": -0.03 * increasing(random, 5)}
    wanted = {"times": random.uniform(0, 7, N), "log_df": np.empty(N)}
    return nodes | wanted | {"interpolation": scheme, "tension": 2.0 * (scheme == "tension")}


@exported("fixed_legs", "pay_df", "annuity")
@exported("floating_legs", "start_df end_df pay_df", "value")
def periods(random, _):
    factors = {name: random.uniform(0.5, 1, N) for name in ("accrual", "growth", "start_df", "end_df", "pay_df")}
    return factors | {"offsets": np.array([0, 4, 4, N])} | normals(random, 3, "annuity value")


@exported("cds_legs", "log_df log_survival", "protection annuity")
def pieces(random, _):
    book = {"offsets": np.array([0, 4, N]), "coupons": random.uniform(size=N)}
    return book | normals(random, (2, N), "accrued log_df log_survival") | normals(random, 2, "protection annuity")


@exported("euler_step", "x drift vol shock", "after")
def euler(random, _):
    return {"dt": 0.1, **normals(random, (2, N), "x drift vol shock after")}


@exported("black_scholes_paths", "forwards vols root", "prices")
def lognormal(random, _):
    arguments = {"times": np.array([0, 0.5, 0.7, 2]), "forwards": random.uniform(50, 150, (4, 2))}
    arguments |= {"vols": random.uniform(0.1, 0.4, (3, 2)), "root": random.normal(size=(2, 2))}
    return arguments | {"z": random.normal(size=(3, 2, N)), "prices": np.empty((4, 2, N))}


@exported("hull_white_paths", "reversion variance log_df", "x discount", variants=[0.3, 0.0])
def gaussian(random, reversion):
    arguments = {"reversion": reversion, "times": np.array([0, 0.5, 0.7, 2]), "log_df": -increasing(random, 4)}
    arguments |= {"variance": 0.01 * increasing(random, 4), "z": random.normal(size=(3, N))}
    return arguments | normals(random, (4, N), "x discount")


@exported("libor_paths", "forwards vols", "discount bonds", variants=[True, False])
def libor(random, corrected):
    arguments = {"accrual": random.uniform(0.3, 1, 4), "shift": 0.02, "forwards": random.uniform(0.05, 0.2, 4)}
    arguments |= {"vols": random.uniform(0.1, 0.3, (3, 4, 2)), "z": random.normal(size=(3, 2, 3 * N))}
    return arguments | {"corrected": corrected, "discount": np.empty((4, 3 * N)), "bonds": np.empty((4, 4, 3 * N))}


@exported("heston_options", "parameters forward strike", "value")
def heston(random, _):
    arguments = {"parameters": np.array([0.05, 0.7, 0.08, 0.9, -0.6]), "expiry": 1.5, "forward": 100.0}
    return arguments | {"sign": (-1.0) ** np.arange(N), "strike": random.uniform(70, 130, N), "value": np.empty(N)}
