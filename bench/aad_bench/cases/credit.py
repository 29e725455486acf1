"""The Black-Karasinski intensity of Capriotti, Jiang and Macrina, "Real-Time Risk Management: An AAD-PDE Approach"."""

from dataclasses import replace
from typing import Literal

import numpy as np

from aad_bench.case import Case, Scale, case_of
from aad_bench.peers import peer
from aad_calibration import CdsOptionQuotes, Fit, calibrate_intensity
from aad_kernels.arrays import Vector
from aad_models import (
    BlackKarasinski,
    Bond,
    BondOption,
    Cds,
    CdsOption,
    CdsOptionBook,
    Credit,
    HazardCurve,
    Leg,
    Pde,
    Piecewise,
    StochasticCredit,
    SwaptionVols,
    Vasicek,
    ZeroCurve,
    greeks,
    price,
)
from aad_models.bumping import differences

NODES = np.array([0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0])
EXPIRIES = np.array([0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0])
INTENSITY, REVERSION = 1 / 60, 0.01
QUOTES = {"hazard": np.full(NODES.size, INTENSITY), "option vols": np.full(EXPIRIES.size, 0.6)}
BOND = Bond.zero(5.0, recovers=False)


def method(nodes: int = 361, steps: int = 400) -> Pde:
    """One grid and step for the calibration and the valuation."""
    return Pde(nodes=nodes, time_step=5.0 / steps, bounds=(np.log(INTENSITY) - 9.0, np.log(INTENSITY) + 9.0))


def cds_option(expiry: float, side: Literal["buy", "sell"], as_printed: bool = False) -> CdsOption:
    """An option into 1% paid twice a year until year 5. The paper gives a short first period a full coupon."""
    ends = 0.5 * np.arange(int(2 * expiry) + 1, 11)
    leg = Leg(np.append(expiry, ends[:-1]), ends, accrual=np.full(ends.size, 0.5) if as_printed else None)
    return CdsOption(Cds(leg, 0.01, side=side, accrues=False))


def market(as_printed: bool = False) -> tuple[Credit, CdsOptionQuotes]:
    """The paper's market, self-consistent or with the conventions that come closest to its tables."""
    options = CdsOptionBook(
        (cds_option(t, "sell" if as_printed else "buy", as_printed) for t in EXPIRIES),
        [f"the {t:g}y option" for t in EXPIRIES],
    )
    vols = SwaptionVols(EXPIRIES, QUOTES["option vols"], kind="black", name="option vols")
    return Credit(ZeroCurve.flat(0.0), HazardCurve(NODES, QUOTES["hazard"]), 0.4), CdsOptionQuotes(
        options, vols, frozen_forward=as_printed
    )


def calibrate(credit: Credit, quotes: CdsOptionQuotes, pde: Pde, gaussian: bool = False) -> Fit[StochasticCredit]:
    """The paper's model on a market: Black-Karasinski or, if `gaussian`, Hull-White with its mean written out."""
    model = (Vasicek if gaussian else BlackKarasinski)(INTENSITY, REVERSION, 0.0, 0.0)
    return calibrate_intensity(credit, quotes, model, pde, between_nodes=False)


def credit(scale: Scale) -> Case:
    fitted = calibrate(*market(), method()).model
    values, ends = fitted.parameters(), {"mean": NODES, "vols": np.append(EXPIRIES[:-1], 5.0)}
    # Each step cut into equal ones, for the sweep over the number of inputs.
    cuts = {
        n: np.interp(np.arange(1, e.size * scale.knots + 1) / scale.knots, np.arange(e.size + 1), [0, *e])
        for n, e in ends.items()
    }
    steps = {name: (cuts[name], np.repeat(values[name], scale.knots)) for name in ends}

    def build() -> StochasticCredit:
        return StochasticCredit(
            fitted.curve, BlackKarasinski(INTENSITY, REVERSION, Piecewise(*steps["mean"]), Piecewise(*steps["vols"]))
        )

    pde = method(360 * scale.size + 1, 400 * scale.dates)
    return case_of(
        build, BondOption(BOND, 0.95, 2.0), pde, JAX=peer("jax_pde", "bond_call", values["mean"], values["vols"])
    )


def credit_market(scale: Scale, gaussian: bool = False) -> Case:
    quoted, quotes = market()
    pde = method(360 * scale.size + 1, 400 * scale.dates)
    if gaussian:
        pde = replace(pde, bounds=(INTENSITY - 0.18, INTENSITY + 0.18))
    option = BondOption(BOND, 0.95, 2.0)
    blocks = {name: block for name, block in (quoted.blocks() | quotes.blocks()).items() if name in QUOTES}

    def value(changes: dict[str, Vector]) -> float:
        return float(
            price(
                calibrate(quoted._replaced(changes), quotes._replaced(changes), pde, gaussian).model, option, pde
            ).value
        )

    def adjoint() -> tuple[float, Vector]:
        fit = calibrate(quoted, quotes, pde, gaussian)
        result = greeks(fit.model, option, pde)
        risk = fit.quote_risk(result.sensitivities)
        return result.value, np.concatenate([risk[name] for name in blocks])

    return Case(
        lambda: value({}),
        adjoint,
        lambda central: np.hstack(list(differences(value, blocks, 1e-6, central).values()))[0],
    )
