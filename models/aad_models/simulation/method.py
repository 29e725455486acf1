"""What the two Monte Carlo methods share: their settings, and the way from batches to a result."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aad_kernels.arrays import Cube, Matrix, Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, Gradient, zero_gradient
from aad_models.sensitivities import Sensitivities
from aad_models.simulation.batches import Progress, error_of, mean_and_deviations, run_batches
from aad_models.simulation.code import Code
from aad_models.simulation.paths import Paths
from aad_models.simulation.program import Program
from aad_models.simulation.sampling import philox_draws, sobol_draws
from aad_models.valuation import Method, Result

MAX_PATHS, _MOST_PATH_STEPS = 2_000_000_000, 2e13
# A batch with more adjoints than this takes them to the parameters at once, and does not keep them.
_MOST_KEPT = 100_000
# Quantiles are taken over about this many numbers.
_MOST_SAMPLES = 20_000_000


class Outcome(NamedTuple):
    """Sums over one batch: of each output, of the first one's squares, and of adjoints [output, coefficient]."""

    sums: Vector
    squares: float
    adjoints: Any
    samples: Matrix


class Statistics(NamedTuple):
    """A `Result` for each output that was asked for, the `means` of all, and `samples` [output, path] of the others."""

    results: list[Result]
    means: Vector
    errors: Vector
    samples: Matrix


@dataclass(frozen=True)
class Sampled(Method):
    """The settings of both methods, which `MonteCarlo` describes."""

    paths: int = 10_000
    _: KW_ONLY
    seed: int = 0
    antithetic: bool = False
    sobol: bool = False
    batches: int = 32
    steps: int = 100
    euler: bool = False
    smoothing: float = 0.0
    threads: int = 1
    progress: Progress | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        limits = {
            "paths": (2, MAX_PATHS),
            "seed": (0, 2**63 - 1),
            "batches": (1, 1024),
            "steps": (1, 100_000),
            "threads": (1, 1024),
        }
        checks.settle(self, **{name: checks.count(name, getattr(self, name), *limit) for name, limit in limits.items()})
        checks.settle(self, smoothing=checks.number("smoothing", self.smoothing, low=0.0, high=1.0))
        checks.settle(self, antithetic=bool(self.antithetic), sobol=bool(self.sobol))
        if self.antithetic and self.paths % 2:
            raise InputError(f"antithetic paths come in pairs, so {self.paths} will not do")

    @abstractmethod
    def batch_sizes(self) -> list[int]:
        """How many paths each batch has."""

    @abstractmethod
    def runner(self, code: Code, differentiated: int, samples: int) -> Callable[[int, Callable[[int], None]], Outcome]:
        """The function that runs one batch, differentiates its first outputs, and keeps some paths of the others."""

    def simulate(self, model: Any, dates: Vector) -> Paths:
        """The model's paths through `dates`."""
        if not hasattr(model, "simulate"):
            raise InputError(f"{type(self).__name__}() cannot simulate a {type(model).__name__}")
        paths: Paths = model.simulate(np.unique(np.append(dates, 0.0)), self)
        paths.program.states_end = paths.program.size
        return paths

    def draws(self, program: Program, stream: int, first_path: int = 0) -> Callable[[Matrix, int], None]:
        """The normals of one batch."""
        if self.sobol:
            return sobol_draws(self.seed, stream, program.times, program.factors, self.antithetic)
        return philox_draws(self.seed, stream, first_path, self.antithetic)

    def run(
        self, program: Program, valued: Sequence[int], blocks: dict[str, Block] | None, watched: Sequence[int] = ()
    ) -> Statistics:
        """The means of the `valued` rows, with their sensitivities to `blocks` if given, and of the `watched` ones."""
        sizes, differentiated = self.batch_sizes(), len(valued) if blocks is not None else 0
        code = Code(program, [*valued, *watched], len(valued))
        if (effort := float(sum(sizes)) * (code.size + program.draws)) > _MOST_PATH_STEPS:
            raise InputError(
                f"paths times operations is {effort:.1e}, over the limit of {_MOST_PATH_STEPS:.0e}; "
                "use fewer paths or dates"
            )
        runner = self.runner(code, differentiated, _MOST_SAMPLES // (len(watched) * len(sizes)) if len(watched) else 0)

        def to_gradient(adjoints: Cube) -> Gradient:
            gradient = zero_gradient(blocks or {}, len(adjoints))
            code.reverse(adjoints, gradient)
            return gradient

        def work(batch: int, advance: Callable[[int], None]) -> Outcome:
            outcome = runner(batch, advance)
            return outcome._replace(adjoints=to_gradient(outcome.adjoints)) if early else outcome

        early = bool(differentiated) and differentiated * code.size > _MOST_KEPT
        outcomes, weights = run_batches(work, sizes, self.threads, self.progress), np.array(sizes, np.float64)
        rows = mean_and_deviations(np.array([outcome.sums for outcome in outcomes]), weights)
        means, errors = rows[0], error_of(rows)
        if not np.isnan(squares := sum(outcome.squares for outcome in outcomes)):
            # Independent paths give a steadier estimate than their batches do.
            count = weights.sum() / (1 + self.antithetic)
            errors[0] = np.sqrt(max(squares / count - means[0] ** 2, 0.0) / (count - 1))
        gradient: Gradient = {}
        if early:
            gradient = {name: np.concatenate([outcome.adjoints[name] for outcome in outcomes]) for name in blocks or ()}
        elif differentiated:
            gradient = to_gradient(np.concatenate([outcome.adjoints for outcome in outcomes]))
        results = [
            Result(
                float(means[k]),
                float(errors[k]),
                Sensitivities(
                    blocks or {},
                    {n: mean_and_deviations(m[k::differentiated], weights) for n, m in gradient.items()},
                    sampled=True,
                ),
            )
            for k in range(len(valued))
        ]
        return Statistics(
            results, means[len(valued) :], errors[len(valued) :], np.hstack([outcome.samples for outcome in outcomes])
        )
