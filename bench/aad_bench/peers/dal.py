"""The local-volatility barrier in DAL, with its compiled script, a Brownian bridge and our width of smoothing.

DAL's surface is linear in time between rows, where ours is flat, so its vegas are shared out a little differently.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aad_bench.case import Peer
from aad_bench.cases import smiles as case
from aad_kernels.arrays import Vector
from aad_risk.support.extras import require

_ASSET = "EQ[A]"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """DAL greets standard output as it starts, which would spoil a report there."""
    output = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)


def local_vol(threads: int) -> Peer:
    # It sizes its pool of threads on import.
    os.environ["DAL_NUM_THREADS"] = str(threads)
    with _quiet():
        dal = require("dal", "dal", "aad bench local-vol --peers")
    today = dal.Date_(2024, 1, 1)
    dal.EvaluationDate_Set(today)
    watch = f"IF spot() >= {case.BARRIER}:{2.0 * case.SMOOTHING * case.BARRIER} THEN alive = 0 END"
    pay = f"call pays alive * MAX(spot() - {case.STRIKE}, 0.0)"
    dates = [dal.Cell_(today.AddDays(7 * week)) for week in range(case.WEEKS + 1)]
    product = dal.Product_New(dates, ["alive = 1", *[watch] * (case.WEEKS - 1), f"{watch}\n{pay}"])
    # Each row sits at the middle of the starts of its four steps.
    times = (case.ENDS - 2.5 * case.WEEK).tolist()
    vols = dal.DoubleMatrix_(case.skew(case.LEVELS).T.tolist())

    def run(adjoint: bool) -> dict[str, float]:
        surface = dal.LocalVolSurfaceData_New("vols", case.LEVELS.tolist(), times, vols)
        carry = dal.BSModelData_New(100.0, 0.2, 0.0, 0.0)
        model = dal.BSLocalVolModelData_New("model", _ASSET, "USD", "W", carry, surface)
        return dict(dal.MonteCarlo_Value(product, model, case.LOCAL_PATHS, "sobol", True, adjoint, compiled=True))

    def gradient() -> tuple[float, Vector]:
        result = run(True)
        cells = (f"d_lvol:{_ASSET}:{j}:{i}" for i in range(case.ENDS.size) for j in range(case.LEVELS.size))
        names = ["d_rate:USD", f"d_spot:{_ASSET}", *cells, f"d_div:{_ASSET}"]
        return result["PV"], np.array([result[name] for name in names])

    # With its adjoint on, DAL smooths the barrier; without, it does not.
    return Peer(lambda: run(False)["PV"], gradient)
