"""Whatever is passed, the result is a number or our own error. CI runs this with bounds checks too."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from aad_calibration import (
    CdsOptionQuotes,
    CdsQuotes,
    SwaptionQuotes,
    bootstrap,
    bootstrap_hazard,
    bootstrap_vols,
    calibrate_drift,
    calibrate_hull_white,
    calibrate_intensity,
    calibrate_libor_market,
)
from aad_models import (
    AadError,
    Analytic,
    BlackKarasinski,
    Cds,
    CdsOption,
    CdsOptionMarket,
    Collateral,
    CurvePoints,
    Cva,
    HoLee,
    LiborMarket,
    MonteCarlo,
    Pde,
    PiecewiseVols,
    Regression,
    StochasticCredit,
    SwaptionMarket,
    SwaptionVols,
    ZeroCurve,
    greeks,
    price,
)
from tests.calibration.test_credit import RATES as RATE_QUOTES
from tests.models import test_cva, test_monte_carlo, test_pde, test_regression

ODD = [
    None,
    "x",
    -1,
    0,
    3,
    1e-300,
    1e300,
    np.nan,
    [],
    [0.5],
    [2, 1],
    [[1.0]],
    np.ones((2, 3)),
    np.zeros(3),
    np.arange(1, 8),
    1j,
    object(),
    [[1], [1, 2]],
]
PDE, PATHS, REGRESSION = (
    Pde(nodes=21, steps=5),
    MonteCarlo(64, steps=2, batches=2),
    Regression(200, batches=1, steps=2, splines=4),
)
CREDIT, CDS, VOLS = test_cva.MODEL.credit, Cds.regular(1, 3, 0.01), SwaptionVols([1, 2], [[0.01, 0.01]] * 2, [1, 2])
VALUATIONS = {
    "swap": (test_monte_carlo.TWO_CURVES, test_cva.SWAPS[1], Analytic()),
    "points": (
        ZeroCurve([1, 2, 3], [0.01, 0.02, 0.02], interpolation="tension"),
        CurvePoints("forward", [1.5]),
        Analytic(),
    ),
    "swaption": (SwaptionMarket(test_pde.CURVE, VOLS), test_monte_carlo.CAP, Analytic()),
    "rebonato": (test_monte_carlo.LMM2, test_monte_carlo.SWAPTION, Analytic()),
    "g2": (test_cva.RATES, test_monte_carlo.SWAPTION, Analytic()),
    "cds option": (CdsOptionMarket(CREDIT, PiecewiseVols([1], [0.01])), CdsOption(CDS), Analytic()),
    "bermudan": (test_pde.RATES["hull-white"], test_regression.BERMUDAN, PDE),
    "american": (test_pde.ASSETS["local"], test_pde.OPTIONS["bermudan"], dataclasses.replace(PDE, boundary="values")),
    "callable": (StochasticCredit(test_pde.CURVE, test_pde.RATES["cir"]), test_pde.FLOWS["callable"], PDE),
    "bond option": (
        test_pde.RATES["black-karasinski"],
        test_pde.FLOWS["put"],
        dataclasses.replace(PDE, nodes=201, induction="forward"),
    ),
    **{
        name: (*test_monte_carlo.CASES[name], PATHS) for name in ("barrier", "basket", "local", "lmm", "default basket")
    },
    **{name: (*test_regression.CASES[name], REGRESSION) for name in ("cancellable", "range accrual", "max call")},
    "cva": (test_cva.MODEL, Cva(test_cva.SWAPS, [1, 2], collateral=Collateral(1, 1)), PATHS),
}


def variants(thing, change):
    """(where, a function that builds `thing` with that one field changed), for its fields and theirs."""
    if not dataclasses.is_dataclass(thing):
        return
    for name in (
        field.name for field in dataclasses.fields(thing) if field.init and field.name not in ("client", "progress")
    ):
        old = getattr(thing, name)
        inner = [("", lambda new=new: new) for new in change(old)] + list(variants(old, change))
        for where, build in inner:
            yield (
                f"{type(thing).__name__}.{name} {where}",
                lambda name=name, build=build: dataclasses.replace(thing, **{name: build()}),
            )


def outcomes(arguments, function, change):
    for i, thing in enumerate(arguments):
        for where, build in [
            *variants(thing, change),
            *((f"argument {i}", lambda new=new: new) for new in change(thing)),
        ]:
            try:
                yield where, function(*arguments[:i], build(), *arguments[i + 1 :])
            except AadError as error:
                yield where, error
            except Exception as error:
                yield where, repr(error)[:150]


def foreign_errors(arguments, function):
    return sorted(
        {
            f"{where}: {outcome}"
            for where, outcome in outcomes(arguments, function, lambda _: ODD)
            if isinstance(outcome, str)
        }
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", VALUATIONS)
def test_a_valuation_gives_numbers_or_our_error(name):
    assert not (errors := foreign_errors(VALUATIONS[name], greeks)), "\n".join(errors)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_calibration_gives_a_fit_or_our_error():
    swaptions = SwaptionQuotes(test_regression.BERMUDAN.coterminals()[:2], VOLS)
    options = CdsOptionQuotes([CdsOption(CDS)], SwaptionVols([1], [0.3], kind="black"))
    calibrations = [
        (bootstrap, RATE_QUOTES),
        (bootstrap_hazard, test_pde.CURVE, CdsQuotes([CDS])),
        (bootstrap_vols, test_pde.CURVE, swaptions),
        (calibrate_hull_white, test_pde.CURVE, swaptions, 0.03),
        (calibrate_drift, test_pde.CURVE, HoLee(0.02, 0, 0.01), PDE),
        (calibrate_intensity, CREDIT, options, BlackKarasinski(0.04, 0.1, 0, 0), PDE),
        (calibrate_libor_market, test_pde.CURVE, swaptions, LiborMarket(test_pde.CURVE, np.arange(9) / 2, 0.2)),
    ]
    assert not (
        errors := [error for function, *arguments in calibrations for error in foreign_errors(arguments, function)]
    ), "\n".join(errors)


def array_likes(old):
    if not isinstance(old, np.ndarray):
        return []
    frozen = old.copy()
    frozen.flags.writeable = False
    forms = [old.tolist(), np.repeat(old, 2, axis=-1)[..., ::2], np.asfortranarray(old), old.astype(">f8"), frozen]
    forms += [pd.Series(old, index=range(old.size, 0, -1))] if old.ndim == 1 else [pd.DataFrame(old)]
    return forms + [old.astype(np.int32)] * bool(np.all(old == old.round()))


@pytest.mark.filterwarnings("ignore:`steps` has no effect")
@pytest.mark.parametrize("name", VALUATIONS)
def test_any_array_like_gives_the_same_value(name):
    expected = price(*VALUATIONS[name]).value
    for where, outcome in outcomes(VALUATIONS[name], price, array_likes):
        assert np.array_equal(getattr(outcome, "value", outcome), expected), (where, outcome)
