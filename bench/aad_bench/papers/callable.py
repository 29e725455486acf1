"""Antonov, "Algorithmic differentiation for callable exotics"."""

from dataclasses import replace

import numpy as np

from aad_bench.cases import rates
from aad_bench.measure import best_times
from aad_bench.papers.comparison import compare
from aad_bench.tables import figure, say, show
from aad_kernels.arrays import Matrix
from aad_models import Regression, bump, greeks, price

_PATHS = (1250, 2500, 5000, 10_000)
# As printed. Tables 1 and 2 are in seconds: the price, and then bumping and backward differentiation for each table.
_SECONDS = ("0.1 0.3 0.6 1.4", "5.9 13.4 31.3 71.9", "0.3 0.9 2.1 5.6", "9.7 21.9 51.1 117.5", "0.5 1.2 3.1 8.4")
_TABLE_3, _TABLE_4 = ("2.8 3.3 3.6 4.1", "4.3 4.6 5.2 6.1"), ("18.3 15.5 14.6 12.8", "20.0 18.5 16.4 14.0")
_TABLE_5_MEAN = ("0.370 0.371 0.373 0.375", "0.383 0.374 0.378 0.377", "0.383 0.380 0.384 0.385")
_TABLE_5_DEVIATION = ("0.023 0.016 0.009 0.006", "0.032 0.022 0.013 0.009", "0.023 0.016 0.009 0.007")
_TABLE_6 = (
    "0.371 0.383 0.380 0.355 0.335 0.312 0.288 0.259 0.239 0.228 0.203 0.190 0.176 0.164 0.151 0.141 0.130 0.123 "
    "0.110 0.102 0.095 0.087 0.081 0.073 0.067 0.064 0.058 0.049 0.045 0.041 0.035 0.033 0.028 0.024 0.019 0.015 "
    "0.013 0.010 0.007 0.004 0.002 0.000 "
)
_TABLE_6_DEVIATION = (
    "0.016 0.020 0.015 0.016 0.011 0.012 0.010 0.013 0.016 0.019 0.009 0.008 0.008 0.008 0.008 0.007 0.007 0.007 "
    "0.005 0.007 0.008 0.006 0.003 0.004 0.005 0.004 0.007 0.006 0.003 0.003 0.004 0.003 0.002 0.003 0.003 0.002 "
    "0.001 0.001 0.000 0.000 0.000 0.000 "
)
_TABLE_7 = (
    "0.001 0.012 0.027 0.036 0.038 0.037 0.037 0.034 0.032 0.029 0.026 0.024 0.022 0.021 0.020 0.019 0.018 0.017 "
    "0.017 0.015 0.014 0.014 0.014 0.012 0.011 0.012 0.012 0.011 0.010 0.011 0.010 0.010 0.010 0.010 0.009 0.009 "
    "0.010 0.009 0.010 0.011 0.012 -0.681 "
)
_TABLE_7_DEVIATION = (
    "0.001 0.002 0.003 0.003 0.004 0.006 0.005 0.005 0.003 0.004 0.003 0.003 0.003 0.003 0.002 0.002 0.002 0.003 "
    "0.003 0.002 0.002 0.002 0.002 0.002 0.002 0.002 0.002 0.001 0.002 0.001 0.002 0.002 0.001 0.002 0.002 0.001 "
    "0.002 0.001 0.001 0.001 0.001 0.001 "
)


def method(paths: int, seed: int = 0) -> Regression:
    """One run on Sobol paths, by the paper's estimator with 20 basis functions."""
    return Regression(paths, batches=1, sobol=True, seed=seed, estimator="values", control_variates=True)


def runs(paths: int, count: int = 25) -> Matrix:
    """The sensitivities [run, input] to the 42 volatilities and then to the 42 discount factors."""
    found = (greeks(rates.hull_white(), rates.bermudan(), method(paths, seed)).sensitivities for seed in range(count))
    return np.array([np.append(each["vols"], each["curve"]) for each in found])


def _timings() -> None:
    model, product, ours = rates.hull_white(), rates.bermudan(), []
    for paths in _PATHS:
        taped = replace(method(paths), sobol=False, control_variates=False)
        sides = {
            "price": lambda taped=taped: price(model, product, taped),
            "tapeless": lambda taped=taped: greeks(model, product, replace(taped, tapeless=True)),
            "bump": lambda taped=taped: bump(model, product, taped, central=False),
            "taped": lambda taped=taped: greeks(model, product, taped),
        }
        ours.append(best_times(sides))
    names = ["price", "bump, 52", "tapeless, 52", "bump, 85", "tapeless, 85"]
    rows = [[f"{name}, printed (s)", *text.split()] for name, text in zip(names, _SECONDS, strict=True)]
    rows += [[f"{side}, ours on 85 (ms)", *(figure(times[side], 1e3) for times in ours)] for side in ours[0]]
    headings = ["paths", *map(str, _PATHS)]
    show("Tables 1 and 2, times for 52 and for 85 inputs", headings, rows)
    for title, printed, top, bottom in (
        ("Table 3, tapeless over price", _TABLE_3, "tapeless", "price"),
        ("Table 4, bumping over tapeless", _TABLE_4, "bump", "tapeless"),
    ):
        rows = [[f"printed, {inputs}", *text.split()] for inputs, text in zip((52, 85), printed, strict=True)]
        show(title, headings, [*rows, ["ours, 85", *(figure(times[top] / times[bottom]) for times in ours)]])
    say("Our cost hardly depends on the number of inputs, so it is measured for 85 only.")


def _first_vega() -> None:
    model, product, found = rates.hull_white(), rates.bermudan(), np.empty((3, len(_PATHS), 25))
    for column, paths in enumerate(_PATHS):
        for seed in range(25):
            result = greeks(model, product, method(paths, seed))
            found[0, column, seed] = result.sensitivities["vols"][0]
            for row, size in ((1, 1e-4), (2, 1e-3)):
                moved = model.with_parameters({"vols": model.parameters()["vols"] + size * np.eye(42)[0]})
                found[row, column, seed] = (price(moved, product, method(paths, seed)).value - result.value) / size
    labels = list(map(str, _PATHS))
    deviations = found.std(axis=2, ddof=1)
    for row, name in enumerate(("exact", "1bp", "10bp")):
        printed = np.array(_TABLE_5_DEVIATION[row].split(), float)
        # Two means of 25 runs differ by this much, and two of their deviations by a fifth of themselves.
        error_of_means = np.hypot(printed, deviations[row]) / np.sqrt(25)
        for title, text, ours, error in (
            ("mean", _TABLE_5_MEAN[row], found[row].mean(axis=1), error_of_means),
            ("deviation", _TABLE_5_DEVIATION[row], deviations[row], printed * np.sqrt(2 / 48)),
        ):
            heading = f"Table 5, the first vega's {title} over 25 runs, against three standard errors"
            compare(heading, labels, {name: (text, ours)}, 3.0 * error)


def main() -> None:
    """Tables 1 to 7."""
    say(str(__doc__))
    _timings()
    say("The next tables use control variates in the regression. Without them our runs scatter more than the paper's.")
    _first_vega()
    means, labels = runs(2500).mean(axis=0), [f"{0.25 * i:g}y" for i in range(1, 43)]
    for title, printed, deviations, ours in (
        ("6, vegas", _TABLE_6, _TABLE_6_DEVIATION, means[:42]),
        ("7, to discount factors", _TABLE_7, _TABLE_7_DEVIATION, means[42:]),
    ):
        slack = np.maximum(np.array(deviations.split(), float), 5e-4) + 5e-4
        compare(
            f"Table {title}, over 25 runs of 2,500 paths, against one printed deviation",
            labels,
            {"": (printed, ours)},
            slack,
        )
