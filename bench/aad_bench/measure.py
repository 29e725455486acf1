"""Timing: the best of several runs, with the sides taking turns so that each meets the same machine."""

import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba.core import event

from aad_bench.case import Case, Scale
from aad_bench.cases import build
from aad_kernels.arrays import Vector
from aad_risk.support.extras import MissingExtraError

_ROUNDS, _TURN_SECONDS, _PATIENCE_SECONDS = 7, 0.06, 2.5


def best_times(sides: Mapping[str, Callable[[], Any]]) -> dict[str, float]:
    """The shortest time of each side, in seconds. A slow one gets fewer turns."""
    best, spent = dict.fromkeys(sides, np.inf), dict.fromkeys(sides, 0.0)
    for _ in range(_ROUNDS):
        for name, run in sides.items():
            until = spent[name] + _TURN_SECONDS
            while spent[name] < min(until, _PATIENCE_SECONDS):
                start = time.perf_counter()
                run()
                took = time.perf_counter() - start
                best[name], spent[name] = min(best[name], took), spent[name] + took
            if best[name] > _TURN_SECONDS:
                # JAX frees large buffers in the background, which would be charged to the next side.
                time.sleep(0.2)
    return best


def _error(gradient: Vector, other: Vector) -> float | None:
    return float(np.abs(gradient - other).max() / np.abs(other).max()) if gradient.shape == other.shape else None


def _max_error(case: Case, gradient: Vector) -> float | None:
    return case.sample_error() if case.sample_error else _error(gradient, case.bump(True))


def _peak_mb(run: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def measure(name: str, scale: Scale, bump: bool, peers: bool) -> dict[str, Any]:
    """One case's row of results."""
    compiling: list[float] = []
    with event.install_timer("numba:compile", compiling.append):
        case = build(name, scale)
        case.price()
        value, gradient = case.adjoint()
    sides: dict[str, Callable[[], Any]] = {"price_s": case.price, "adjoint_s": case.adjoint}
    if bump and not case.sample_error:
        sides["bump_s"] = lambda: case.bump(False)
    others: dict[str, dict[str, float | None]] = {}
    for library, make in case.peers.items() if peers else ():
        try:
            peer = make()
        except MissingExtraError as error:
            # DAL is an extra of its own, and the other peers should not wait for it.
            if library != "DAL":
                raise
            print(f"{error}. It is left out.", file=sys.stderr)
            continue
        others[library], sides[f"{library} price_s"] = {"value": peer.price(), "gradient_difference": None}, peer.price
        if peer.gradient:
            others[library]["gradient_difference"] = _error(gradient, peer.gradient()[1])
            sides[f"{library} gradient_s"] = peer.gradient
    times = best_times(sides)
    for library, row in others.items():
        row |= {key: times.get(f"{library} {key}") for key in ("price_s", "gradient_s")}
    return {
        "case": name,
        "inputs": gradient.shape[-1],
        "threads": scale.threads,
        "scale": scale._asdict(),
        "value": value,
        **{key: times.get(key) for key in ("price_s", "adjoint_s", "bump_s")},
        "max_error": _max_error(case, gradient) if bump and scale.knots * scale.size * scale.dates == 1 else None,
        "compile_s": float(sum(compiling)),
        # On a new case, which has kept nothing from earlier runs.
        "peak_mb": _peak_mb(build(name, scale).adjoint),
        "peers": others,
    }
