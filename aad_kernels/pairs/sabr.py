"""SABR's implied volatilities, which go into `bachelier_swaptions` and `black_swaptions`."""

from aad_kernels.arrays import Vector
from aad_kernels.jit import front
from aad_kernels.pairs.scratch import NO, YES
from aad_kernels.rates.sabr import sabr, sabr_b
from aad_kernels.shapes import have_shape, require

_LOGNORMAL, _NORMAL = YES, NO


@front
def _check(
    lognormal: bool,
    shift: float,
    beta: float,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    alpha: Vector,
    rho: Vector,
    nu: Vector,
) -> None:
    require(have_shape((forward.size,), forward, strike, expiry, alpha, rho, nu), "SABR's inputs must be float64 [n]")
    require(0.0 <= beta <= 1.0, "SABR's beta must be from 0 to 1")
    for i in range(forward.size):
        require(not (alpha[i] <= 0.0 or nu[i] < 0.0), "SABR's alpha must be above zero, and its nu not below")
        require(not abs(rho[i]) >= 1.0, "SABR's rho must be strictly between -1 and 1")
        require(not expiry[i] < 0.0, "SABR's expiry must not be negative")
        require(
            not ((lognormal or beta > 0.0) and min(forward[i], strike[i]) + shift <= 0.0),
            "SABR needs forward + shift and strike + shift above zero, except for normal volatilities at beta = 0",
        )


@front
def sabr_normal_vols(
    shift: float,
    beta: float,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    alpha: Vector,
    rho: Vector,
    nu: Vector,
    vol: Vector,
) -> None:
    """SABR's normal volatilities, by the expansion of Hagan, Kumar, Lesniewski and Woodward (2002).

    With f = forward + shift, k = strike + shift, m = √(f k), u = alpha m^(β - 1) and z = nu (f - k) / (alpha m^β):

        vol = alpha (1 - β) (f - k) / (f^(1 - β) - k^(1 - β)) · z / x(z)
              · (1 + expiry (β (β - 2) u² / 24 + rho β nu u / 4 + (2 - 3 rho²) nu² / 24)),
        x(z) = log((√(1 - 2 rho z + z²) + z - rho) / (1 - rho)).

    It is smooth through the money, nu = 0 and β = 1. With β = 0 rates may have any sign; otherwise f, k > 0.

    shift, beta: numbers, with 0 ≤ β ≤ 1. They are settings, and have no adjoints.
    forward, strike, expiry [n]: decimals, and years.
    alpha, rho, nu [n]: the volatility today, above 0; its correlation with the forward, strictly between -1 and 1;
        and its own volatility, which may be 0.
    vol [n]: the output.
    """
    _check(_NORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu)
    require(have_shape(forward.shape, vol), "sabr_normal_vols: vol must be float64 [n]")
    sabr(_NORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu, vol)


@front
def sabr_normal_vols_b(
    shift: float,
    beta: float,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    alpha: Vector,
    rho: Vector,
    nu: Vector,
    vol_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    expiry_b: Vector,
    alpha_b: Vector,
    rho_b: Vector,
    nu_b: Vector,
) -> None:
    """Adjoint of `sabr_normal_vols`. The seed `vol_b` and the six adjoints are [n]."""
    adjoints = vol_b, forward_b, strike_b, expiry_b, alpha_b, rho_b, nu_b
    _check(_NORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu)
    require(have_shape(forward.shape, *adjoints), "sabr_normal_vols_b: the adjoints must be float64 [n]")
    sabr_b(_NORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu, *adjoints)


@front
def sabr_black_vols(
    shift: float,
    beta: float,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    alpha: Vector,
    rho: Vector,
    nu: Vector,
    vol: Vector,
) -> None:
    """SABR's Black volatilities of forward + shift, by the expansion of Hagan, Kumar, Lesniewski and Woodward (2002).

    With f = forward + shift, k = strike + shift, u = alpha (f k)^((β - 1) / 2), L = log(f / k) and z = nu L / u:

        vol = u / (1 + (1 - β)² L² / 24 + (1 - β)⁴ L⁴ / 1920) · z / x(z)
              · (1 + expiry ((1 - β)² u² / 24 + rho β nu u / 4 + (2 - 3 rho²) nu² / 24)),

    with x as in `sabr_normal_vols`. It is smooth through the money and nu = 0. It needs f, k > 0.

    shift, beta: numbers, with 0 ≤ β ≤ 1. They are settings, and have no adjoints.
    forward, strike, expiry [n]: decimals, and years.
    alpha, rho, nu [n]: the volatility today, above 0; its correlation with the forward, strictly between -1 and 1;
        and its own volatility, which may be 0.
    vol [n]: the output.
    """
    _check(_LOGNORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu)
    require(have_shape(forward.shape, vol), "sabr_black_vols: vol must be float64 [n]")
    sabr(_LOGNORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu, vol)


@front
def sabr_black_vols_b(
    shift: float,
    beta: float,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    alpha: Vector,
    rho: Vector,
    nu: Vector,
    vol_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    expiry_b: Vector,
    alpha_b: Vector,
    rho_b: Vector,
    nu_b: Vector,
) -> None:
    """Adjoint of `sabr_black_vols`. The seed `vol_b` and the six adjoints are [n]."""
    adjoints = vol_b, forward_b, strike_b, expiry_b, alpha_b, rho_b, nu_b
    _check(_LOGNORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu)
    require(have_shape(forward.shape, *adjoints), "sabr_black_vols_b: the adjoints must be float64 [n]")
    sabr_b(_LOGNORMAL, float(shift), float(beta), forward, strike, expiry, alpha, rho, nu, *adjoints)
