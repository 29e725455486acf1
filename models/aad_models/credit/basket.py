"""Default times under a Gaussian copula, and nth-to-default swaps."""

from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.paths.operations import DIVIDE, MAXIMUM, MINIMUM
from aad_kernels.paths.shapes import BUMP, EXP, HAZARD, POSITIVE, STEP
from aad_models import checks
from aad_models.credit.models import Credit
from aad_models.curves import Curve, Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.swap import SAME_TIME, Leg, regular_dates
from aad_models.simulation.correlation import Correlation
from aad_models.simulation.paths import Paths
from aad_models.simulation.program import ABSENT, Adjoints, Program, Screen

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled


@dataclass(frozen=True, eq=False)
class GaussianCopula(Parametric):
    """`credits` whose default times are tied by a `correlation` matrix, or by one number for every pair.

    Each needs a named, piecewise flat hazard curve, and all the same discount curve.
    """

    credits: tuple[Credit, ...]
    correlation: Correlation

    def __post_init__(self) -> None:
        credits = checks.items("credits", self.credits)
        checks.settle(self, credits=credits, correlation=Correlation.of(self.correlation, len(credits)))
        for credit in credits:
            checks.instance("each credit", credit, Credit)
            checks.choice("the interpolation of a hazard curve", credit.hazard.interpolation, ["log_linear"])
            if credit.curve.discounting.name != self.curve.discounting.name:
                raise InputError("the credits of a copula must be discounted on one curve")
        if len({credit.hazard.name for credit in credits}) < len(credits):
            raise InputError("each hazard curve of a copula needs its own name")

    @property
    def curve(self) -> Curves:
        return self.credits[0].curve

    def simulate(self, dates: Vector, method: "Sampled") -> Paths:
        return CopulaPaths(self, method)


def _knots(curve: Curve, horizon: float) -> Vector:
    """Today, and the curve's nodes up to the first at or past `horizon`."""
    return np.append(0.0, curve.times[: curve.times.searchsorted(horizon) + 1])


class CopulaPaths(Paths):
    """A name defaults when its integrated hazard reaches -log Φ(-x), for correlated normals x."""

    def __init__(self, model: GaussianCopula, method: "Sampled") -> None:
        names = len(model.credits)
        super().__init__(model, method, np.array([0.0, 1.0]), names)
        sources = np.where(np.tri(names, dtype=bool), self.program.normals, ABSENT)
        x = self.program.linear(
            sources, model.correlation.root, 0.0, lambda b, into: model.correlation.root_b(b.loadings, into)
        )
        self._levels = self.program.shaped(HAZARD, x[:, None])

    def _screen(self, log_survival: Vector, least: int) -> None:
        survival = np.clip(np.exp(log_survival), 1e-300, 1.0 - 1e-9)
        thresholds = np.array([1e-6 - NormalDist().inv_cdf(p) for p in survival.tolist()])
        if earlier := self.program.screen:
            thresholds, least = np.maximum(thresholds, earlier.thresholds), min(least, earlier.least)
        self.program.screen = Screen(self.model.correlation.root, thresholds, least)

    def default_times(self, maturity: float, horizon: float, least: int) -> list[int]:
        """For a payoff that is constant unless at `least` so many come by `horizon`. Most paths are then passed over.

        Each name keeps the hazard rate that it has at `maturity`: a jump there would bias a payoff that is smoothed
        across it. A broken line is a sum of hinges, each weighted by a change of slope.
        """
        hazards = [credit.hazard for credit in self.model.credits]
        # The names' knots are laid end to end.
        knots = [_knots(hazard, maturity - SAME_TIME) for hazard in hazards]
        times = np.concatenate(knots)
        logs = np.concatenate([hazard.log_discount(own) for hazard, own in zip(hazards, knots, strict=True)])
        left = np.flatnonzero(times[1:])
        later, sizes = times[left] > 0.0, np.array([own.size - 1 for own in knots])
        owner, rises = np.repeat(np.arange(sizes.size), sizes), logs[left] - logs[left + 1]
        if not rises.min() > 0.0:
            raise InputError(
                f"{hazards[owner[rises.argmin()]].name} has a hazard rate of zero or less, where default times have no "
                "derivative; make it positive"
            )
        slopes, last = (times[left + 1] - times[left]) / rises, sizes.cumsum() - 1
        self._screen(logs[left[last]] - (horizon - times[left[last]]) / slopes[last], least)

        def reverse(adjoints: Adjoints, gradient: Gradient) -> None:
            rises_b = (np.roll(adjoints.weights * later, -1, axis=1) - adjoints.weights) * (slopes / rises)
            logs_b, start = np.zeros((len(rises_b), times.size)), 0
            logs_b[:, left] = adjoints.bias + rises_b
            logs_b[:, left + 1] -= rises_b
            for hazard, own in zip(hazards, knots, strict=True):
                hazard.log_discount_b(own, logs_b[:, start : start + own.size], gradient)
                start += own.size

        bends = slopes - later * np.roll(slopes, 1)
        return self.program.shaped(  # type: ignore[no-any-return]
            POSITIVE, self._levels[owner, None], 1.0, logs[left], bends, reverse, groups=sizes
        ).tolist()

    def discount_at(self, time: int, dates: Vector) -> int:
        """The discount factor to the row `time`, log-linear between `dates`, which start today."""
        lengths = np.diff(dates)
        bends = np.diff(np.diff(self.curve.log_discount(dates)) / lengths, prepend=0.0)

        def reverse(adjoints: Adjoints, gradient: Gradient) -> None:
            slopes_b = -np.diff(adjoints.weights, append=0.0) / lengths
            self.curve.log_discount_b(dates, -np.diff(slopes_b, prepend=0.0, append=0.0), gradient)

        log_df = self.program.shaped(
            POSITIVE, np.full((bends.size, 1), time), 1.0, -dates[:-1], bends, reverse, groups=[bends.size]
        )
        return self.program.apply(EXP, [(int(log_df[0]), 1.0)])


def _nth_smallest(program: Program, rows: list[int], n: int) -> int:
    """Insert each row into a sorted list of the n smallest."""
    smallest: list[int] = []
    for row in rows:
        for i, kept in enumerate(smallest):
            smallest[i], row = program.pair(MINIMUM, kept, row), program.pair(MAXIMUM, kept, row)
        smallest = [*smallest, row][:n]
    return smallest[-1]


@dataclass(frozen=True, eq=False)
class NthToDefault:
    """Protection from today against the `n`th default, which we `buy` or `sell` for the coupon `rate` on `premium`.

    `legs` picks among `loss`, `premium` and `accrual` (on default), each with the sign that it has in the value.
    A path's value jumps where that default crosses a coupon date, the maturity, or another name's default. Each
    jump is spread over ± `smoothing` years; without that, most of the correlation risk would be missed.
    """

    n: int
    premium: Leg
    rate: float
    _: KW_ONLY
    side: Literal["buy", "sell"] = "buy"
    notional: float = 1.0
    legs: tuple[str, ...] = ("loss", "premium", "accrual")
    smoothing: float = 0.1

    def __post_init__(self) -> None:
        checks.instance("premium", self.premium, Leg)
        checks.choice("side", self.side, ["buy", "sell"])
        checks.settle(self, legs=(self.legs,) if isinstance(self.legs, str) else checks.items("legs", self.legs))
        for leg in self.legs or [""]:
            checks.choice("each of the legs", leg, ["loss", "premium", "accrual"])
        checks.settle(self, n=checks.count("n", self.n, 1, 2000), rate=checks.number("rate", self.rate))
        checks.settle(
            self,
            notional=checks.positive("notional", self.notional),
            smoothing=checks.positive("smoothing", self.smoothing),
        )
        start, end = self.premium.start, self.premium.end
        if not start[0] <= 0.0 < end[0] or np.abs(start[1:] - end[:-1]).max(initial=0.0) > SAME_TIME:
            raise InputError(
                "the periods of a default basket must follow each other with no gap, and the first must span today"
            )

    @classmethod
    def regular(cls, n: int, end: float, rate: float, *, frequency: int = 4, **terms: Any) -> "NthToDefault":
        """A swap with `frequency` equal periods a year. `terms` are the keywords of `NthToDefault`."""
        dates = regular_dates(0.0, end, frequency)
        return cls(n, Leg(dates[:-1], dates[1:]), rate, **terms)

    def dates(self, model: Any) -> Vector:
        return self.premium.end[-1:] + self.smoothing

    def payoff(self, paths: Paths) -> int:
        if not isinstance(paths, CopulaPaths):
            raise InputError(f"a default basket needs a GaussianCopula, not a {type(paths.model).__name__}")
        program, leg = paths.program, self.premium
        horizon, n = float(self.dates(None)[0]), checks.count("n", self.n, 1, len(paths.model.credits))
        defaults = paths.default_times(leg.end[-1], horizon, n)
        tau = _nth_smallest(program, defaults, n)
        # Nothing depends on a default after the smoothed maturity, and a far one must not overflow.
        capped = program.pair(MINIMUM, tau, program.sum([], horizon))
        flat = paths.curve.interpolation == "log_linear"
        df = paths.discount_at(capped, _knots(paths.curve, horizon) if flat else np.append(0.0, leg.end))
        # A near coupon date's jump is spread over less, so that none of it falls before today.
        widths = np.minimum(self.smoothing, leg.end)
        survived = np.full((leg.end.size, 1), capped), 1.0 / widths[:, None], -leg.end / widths
        coupons = leg.accrual * np.exp(paths.curve.log_discount(leg.payment))

        def coupons_b(adjoints: Adjoints, gradient: Gradient) -> None:
            paths.curve.log_discount_b(leg.payment, adjoints.weights * coupons, gradient)

        premium = int(program.shaped(STEP, *survived, coupons, coupons_b, groups=[coupons.size])[0])
        # What has been earned by default, less what has been paid.
        pace = np.diff(leg.accrual / (leg.end - leg.start), prepend=0.0, append=0.0)
        bent = np.abs(pace) > 1e-12
        hinges = np.full((bent.sum(), 1), capped), 1.0, -np.append(leg.start, leg.end[-1])[bent], pace[bent]
        earned = int(program.shaped(POSITIVE, *hinges, groups=[bent.sum()])[0]) if bent.any() else program.sum([])
        settled = int(program.shaped(STEP, *survived, leg.accrual, groups=[coupons.size])[0])
        in_time = program.apply(STEP, [(capped, -1.0 / widths[-1])], leg.end[-1] / widths[-1])
        rows = {
            "loss": (program.product(df, program.product(in_time, self._loss(paths, defaults, tau))), 1.0),
            "premium": (premium, -self.rate),
            "accrual": (program.product(df, program.sum([(earned, 1.0), (settled, -1.0)])), -self.rate),
        }
        position = self.notional if self.side == "buy" else -self.notional
        return program.sum([(row, position * weight) for name, (row, weight) in rows.items() if name in self.legs])

    def _loss(self, paths: CopulaPaths, defaults: list[int], tau: int) -> int:
        """1 - R, averaged over the names that default near the nth."""
        credits, program = paths.model.credits, paths.program
        sources = np.column_stack([defaults, np.full(len(credits), tau)])
        near = program.shaped(BUMP, sources, np.array([1.0, -1.0]) / self.smoothing)[None]

        def reverse(adjoints: Adjoints, gradient: Gradient) -> None:
            for i, credit in enumerate(credits):
                gradient[credit.recovery_name][:, 0] -= adjoints.loadings[:, 0, i]

        lost = program.linear(near, np.array([1.0 - credit.recovery for credit in credits]), 0.0, reverse)
        return program.pair(DIVIDE, int(lost[0]), int(program.linear(near, 1.0)[0]))
