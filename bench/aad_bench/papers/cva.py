"""The thesis "Computing Sensitivities of CVA Using Adjoint Algorithmic Differentiation"."""

import numpy as np

from aad_bench.cases import cva
from aad_bench.tables import say, show
from aad_models import MonteCarlo, Regression, greeks
from aad_models.errors import collected_warnings

# Its Tables 4.7 to 4.9 for 10,000 paths, with the two swapped correlations put right; and its Table 4.10.
_BACKWARD = {
    "CVA": 14226.85,
    "zero rates, mean": 57370.66,
    "rho12": 2038.2,
    "rho13": 2765.14,
    "rho23": 937.17,
    "sigma": 1023295.6,
    "eta": -68232.5,
    "hazard rate": 142937.5,
}
_FORWARD = {"CVA": 14181.95, "zero rates, mean": 55924.6}


def main() -> None:
    """Tables 4.7 to 4.10."""
    say(str(__doc__))
    runs: tuple[tuple[cva.Algorithm, MonteCarlo | Regression, dict[str, float]], ...] = (
        ("backward", Regression(10_000, batches=16, degree=2, antithetic=True), _BACKWARD),
        ("forward", MonteCarlo(160_000, antithetic=True), _FORWARD),
    )
    for algorithm, method, printed in runs:
        with collected_warnings():
            result = greeks(cva.model(), cva.adjustment(algorithm), method)
        found = result.sensitivities.gradient
        samples = [
            found["curve"].mean(axis=1),
            found["correlation"][:, 0],
            *found["wrong_way"].T,
            *found["vols"].T,
            found["hazard"][:, 0],
        ]
        ours = [(result.value, result.stderr), *((each[0], np.linalg.norm(each[1:])) for each in samples)]
        rows = [
            [
                name,
                f"{printed[name]:,.0f}" if name in printed else "-",
                f"{value:,.0f} ± {error:,.0f}",
                f"{value / printed[name] - 1:+.0%}" if name in printed else "-",
            ]
            for name, (value, error) in zip(_BACKWARD, ours, strict=True)
        ]
        show(f"The {algorithm} algorithm: CVA, and its sensitivities", ["", "printed", "ours", "difference"], rows)
    say(
        "Our figures differ from the thesis's by far more than sampling error, above all for the correlations. Its "
        "formulas have misprints, and its set-up is not stated in full; we take a recovery of zero. Our figures agree "
        "with a semi-analytic value at zero correlation, and with differences of our own prices. Its mean intensity of "
        "0.14 lets the intensity go negative."
    )
