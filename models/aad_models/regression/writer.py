"""From a script's recorded values to operations on rows of paths."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from aad_kernels.arrays import Indices
from aad_kernels.paths.operations import DIVIDE, MAXIMUM, MULTIPLY
from aad_kernels.paths.shapes import INDICATOR, STEP
from aad_models import checks
from aad_models.errors import InputError
from aad_models.rates.swaption import Bermudan
from aad_models.regression.script import Scope, Value
from aad_models.simulation.method import Outputs, Sampled
from aad_models.simulation.paths import Paths, Portfolios

if TYPE_CHECKING:
    from aad_models.regression.method import Regression


class Expectations:
    """Deflators, and conditional expectations weighted by them, so that a fit keeps today's value of its target."""

    def __init__(self, paths: Paths, deflators: Indices) -> None:
        self._paths, self._program, self._method = paths, paths.program, cast("Regression", paths.method)
        self._deflators = dict(zip(paths.times.tolist(), deflators.tolist(), strict=True))

    def deflator(self, date: float) -> int:
        """The discount factor to `date`."""
        if date not in self._deflators:
            self._deflators[date] = self._deflators[float(self._paths.times[self._paths.steps(date)])]
        return self._deflators[date]  # type: ignore[no-any-return]

    def deflated(self, row: int, date: float) -> int:
        """An amount on `date`, in today's money."""
        return self._program.product(row, self.deflator(date))

    def discounted(self, row: int, later: float, date: float) -> int:
        """An amount on the `later` date, in money of `date`."""
        return self._program.pair(DIVIDE, self.deflated(row, later), self.deflator(date))

    def fitted(
        self,
        target: int,
        later: float,
        date: float,
        regressors: Sequence[int] | None = None,
        leading: int | None = None,
    ) -> int:
        """The expectation on `date` of a discounted `target`. Today there is nothing to regress on.

        Polynomials miss an option's bend, and a maximum turns every miss into a gain. So with several regressors,
        splines in any `leading` one go first, and the polynomials fit what those leave.
        """
        rows = [] if date == 0.0 else self._paths.states(date) if regressors is None else list(regressors)
        program, weight, splines = self._program, self.deflator(date), self._method.basis_for(1)

        def fit(row: int) -> int:
            return program.fit(row, weight, rows, self._method.basis_for(len(rows)))

        def with_splines(row: int) -> int:
            if leading is None or len(rows) < 2 or splines.degree is not None:
                return fit(row)
            bend = program.fit(row, weight, [leading], splines)
            return program.sum([(bend, 1.0), (fit(program.sum([(row, 1.0), (bend, -1.0)])), 1.0)])

        if self._method.control_variates:
            # Most of the target's noise is a slope times the step's normals, whose mean is known to be zero.
            first, last = self._paths.steps([date, later])
            shares = np.sqrt(np.diff(self._paths.times[first : last + 1]) / (later - date)).tolist()
            residual, terms = program.sum([(target, 1.0), (with_splines(target), -1.0)]), [(target, 1.0)]
            for normals in program.normals[first:last].T.tolist():
                shock = program.sum(list(zip(normals, shares, strict=True)))
                terms.append((program.product(fit(program.product(residual, shock)), shock), -1.0))
            target = program.sum(terms)
        return with_splines(target)


def _observables(paths: Paths, values: Sequence[Value]) -> dict[int, int]:
    """The row of each value that the model supplies. Those of a kind are set up together."""
    kinds: dict[object, list[Value]] = defaultdict(list)
    for value in values:
        kinds[value.data if value.kind == "swap" else value.kind].append(value)
    rows: dict[int, int] = {}
    for kind, own in kinds.items():
        dates = np.array([value.date for value in own])
        if kind == "bond":
            found = paths.values(
                Portfolios(dates, np.ones(dates.size, np.int64), np.array([v.data for v in own]), np.ones(dates.size))
            )
        elif kind == "annuity":
            flows = (np.concatenate([getattr(value.data, name) for value in own]) for name in ("payment", "accrual"))
            found = paths.values(Portfolios(dates, np.array([value.data.payment.size for value in own]), *flows))  # type: ignore[arg-type]
        elif kind == "spot":
            if paths.assets > 1 and any(value.data is None for value in own):
                raise InputError(f"this product is on one asset, but the model has {paths.assets}")
            assets = [checks.count("asset", value.data or 0, 0, paths.assets - 1) for value in own]
            found = paths.spots(dates[:, None], np.eye(paths.assets)[assets][:, None])
        elif own[0].kind == "swap":
            distinct, which = np.unique(dates, return_inverse=True)
            found = Bermudan(own[0].data, distinct).exercise_values(paths)[which]
        else:
            continue
        rows.update(zip((value.index for value in own), found.tolist(), strict=True))
    return rows


def write_script(model: Any, script: Callable[[Scope], Any], method: Sampled) -> Outputs:
    """Run a script, and write the rows of its value's worth today and of its named values'.

    Every value has an estimate, which is known on its date. With the estimator `cash_flows` it also has the discounted
    flows that follow on its path, as in Longstaff and Schwartz: decisions compare estimates, and pass those flows on.
    """
    if method.smoothing:
        raise InputError("a script's max and min are not rounded; leave out the method's smoothing, and use scope.step")
    if not isinstance(result := script(scope := Scope()), Value):
        raise InputError(f"a script must return the product's value on some date, not {result!r:.60}")
    values, outputs = scope.values, [scope.own(result), *scope.named.values()]
    paths = method.simulate(model, np.array([value.date for value in values]))
    program, expectations = paths.program, Expectations(paths, paths.deflators(paths.times))
    cash_flows = cast("Regression", method).estimator == "cash_flows"
    estimate = _observables(paths, values)
    realised, swaps = dict(estimate), {value.date: estimate[value.index] for value in values if value.kind == "swap"}
    for value in values:
        if value.index in estimate:
            continue
        known, flows = ([rows[operand.index] for operand in value.operands] for rows in (estimate, realised))
        own: int | None = None
        if value.kind == "expect":
            target = expectations.discounted(flows[0], value.operands[0].date, value.date)
            regressors, leading = (
                (None, swaps.get(value.date)) if value.data else (known[1:], next(iter(known[1:]), None))
            )
            row = expectations.fitted(target, value.operands[0].date, value.date, regressors, leading)
            own = target if cash_flows else None
        elif value.kind == "step":
            row = program.apply(STEP, [(known[0], 1.0 / value.data)])
        elif value.kind == "linear":
            row = program.sum(list(zip(known, value.data[0], strict=True)), value.data[1])
            own = program.sum(list(zip(flows, value.data[0], strict=True)), value.data[1]) if known != flows else None
        else:
            row = program.pair(value.data, *known)
            if known != flows and value.data in (MULTIPLY, DIVIDE):
                # An expectation is linear, so only one factor may look ahead.
                ahead = value.data == MULTIPLY and flows[0] == known[0]
                own = program.pair(value.data, *([known[0], flows[1]] if ahead else [flows[0], known[1]]))
            elif known != flows:
                sign = 1.0 if value.data == MAXIMUM else -1.0
                first = program.apply(INDICATOR, [(known[0], sign), (known[1], -sign)])
                own = program.sum(
                    [(flows[1], 1.0), (program.product(first, program.sum([(flows[0], 1.0), (flows[1], -1.0)])), 1.0)]
                )
        estimate[value.index], realised[value.index] = row, row if own is None else own
    return Outputs(
        program,
        [expectations.deflated(realised[value.index], value.date) for value in outputs],
        names=list(scope.named),
    )
