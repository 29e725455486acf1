"""Check a hand-written adjoint against differences of its forward function."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np

from aad_kernels.arrays import Vector

Kernel: TypeAlias = Callable[..., object]

# The sixth-order central difference.
_STENCIL = {1: 45 / 60, 2: -9 / 60, 3: 1 / 60}


class AdjointMismatch(AssertionError):
    """An adjoint does not agree with differences of its forward function."""


def _parameters(function: Kernel) -> list[str]:
    return list(inspect.signature(function).parameters)


def _call(function: Kernel, state: dict[str, Vector], returned: Sequence[str]) -> None:
    """Call `function` with its arguments taken from `state` by name, and store what it returns there."""
    names = _parameters(function)
    if missing := [name for name in names if name not in state]:
        raise TypeError(f"{function.__name__} takes {', '.join(missing)}, which is neither an argument nor an adjoint")
    result = function(*(state[name] for name in names))
    if returned:
        results = cast(Sequence[Vector], result if len(returned) > 1 else [result])
        state.update(zip(returned, results, strict=True))


def check_adjoint(
    f: Kernel,
    f_b: Kernel,
    arguments: Mapping[str, object],
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    step: float = 1e-4,
    tolerance: float = 1e-8,
    directions: int = 3,
    seed: int = 0,
) -> float:
    """Compare `f_b` with sixth-order differences of `f` along random directions, input by input.

    Both are called by parameter name. `arguments` holds a value for each parameter of `f`, arrays for its outputs
    and scratch included, and is not changed. `f_b` may take any of them, as `f` left them, and `x_b` for each `x`
    among the `inputs` and `outputs`. An output that `f` does not take is its return value; the adjoint of an input
    that `f_b` does not take is its return value. Input adjoints start from random numbers, so an `f_b` that
    overwrites them fails. A name in both lists is updated in place, and so is its adjoint.

    `step` is relative to the size of each input. Returns the largest relative error, or raises `AdjointMismatch`
    if it exceeds `tolerance`.
    """
    random = np.random.default_rng(seed)
    # Only inputs and outputs are computed with. Those are arrays, or numbers that behave as arrays do.
    given = cast(Mapping[str, Vector], arguments)

    def noise(like: Vector) -> Vector:
        return random.standard_normal(np.shape(like))[()]

    def run(**changes: Vector) -> dict[str, Vector]:
        state = copy.deepcopy({**given, **changes})
        _call(f, state, [name for name in outputs if name not in _parameters(f)])
        return state

    returned = [f"{name}_b" for name in inputs if f"{name}_b" not in _parameters(f_b)]
    worst = 0.0
    for _ in range(directions):
        state = run()
        seeds = {name: noise(state[name]) for name in outputs}
        size = sum(float(np.sum(np.abs(seeds[name] * state[name]))) for name in outputs)
        start = {name: noise(given[name]) for name in inputs if f"{name}_b" not in returned and name not in outputs}
        state.update({f"{name}_b": copy.copy(value) for name, value in (start | seeds).items()})
        _call(f_b, state, returned)
        for name in inputs:
            scale = step * (float(np.max(np.abs(given[name]), initial=0.0)) or 1.0)
            direction = scale * noise(given[name])
            terms = (state[f"{name}_b"] - start.get(name, 0.0)) * direction
            difference = 0.0
            for k, weight in _STENCIL.items():
                up, down = (run(**{name: given[name] + sign * k * direction}) for sign in (1, -1))
                difference += weight * sum(float(np.sum(seeds[out] * (up[out] - down[out]))) for out in outputs)
            # Rounding, in the differences and in taking off the starting values, bounds what can be told apart.
            rounding = 8 * np.finfo(float).eps * (size + float(np.sum(np.abs(direction))))
            gap = max(abs(float(np.sum(terms)) - difference) - rounding, 0.0)
            error = gap / max(float(np.sum(np.abs(terms))), abs(difference), rounding)
            if not (error <= tolerance and np.all(np.isfinite(terms)) and np.isfinite(difference)):
                raise AdjointMismatch(
                    f"{f_b.__name__}: along a random direction in {name}, the adjoint gives "
                    f"{np.sum(terms) / scale:.12g} and differences give {difference / scale:.12g}"
                )
            worst = max(worst, float(error))
    return worst
