"""Named blocks of parameters: what a sensitivity is taken to."""

import dataclasses
from collections.abc import Iterator, KeysView, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models import checks
from aad_models.errors import InputError

# Adjoints by block name, each [row, flattened parameter]. A row is a trade, a residual or a batch of paths.
Gradient: TypeAlias = dict[str, Matrix]
# A label is a name, a time, or whatever a caller gave as a trade's id.
Labels: TypeAlias = Sequence[Any] | Vector


class Block(NamedTuple):
    """The values of a block of parameters, and the labels along each of their axes."""

    values: Vector
    axes: tuple[Labels, ...]


def merge_blocks(*groups: Mapping[str, Block]) -> dict[str, Block]:
    """The union of `groups`. A name that occurs twice must mean the same numbers."""
    merged: dict[str, Block] = {}
    for group in groups:
        for name, block in group.items():
            known = merged.setdefault(name, block)
            if known.values is not block.values and not np.array_equal(known.values, block.values):
                raise InputError(
                    f"two different sets of parameters are called {name!r}: "
                    "give each curve its own name, and combine only results from the same model"
                )
    return merged


def zero_gradient(blocks: Mapping[str, Block], rows: int) -> Gradient:
    """A gradient for adjoints to add into."""
    return {name: np.zeros((rows, block.values.size)) for name, block in blocks.items()}


def one_row(gradient: Gradient, row: int) -> Gradient:
    """A view of one row, for an adjoint that takes a single seed."""
    return {name: matrix[row : row + 1] for name, matrix in gradient.items()}


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A step function of time: values[i] holds up to ends[i] (in years), and the last value from then on."""

    ends: Vector
    values: Vector

    def __init__(self, ends: ArrayLike, values: ArrayLike) -> None:
        checks.settle(self, ends=checks.increasing("ends", ends), values=checks.array("values", values, 1))
        checks.same_length(ends=self.ends, values=self.values)

    @staticmethod
    def of(parameter: "Term") -> "Piecewise":
        """`parameter` itself, or a number as a single step."""
        if isinstance(parameter, Piecewise):
            return parameter
        constant = object.__new__(Piecewise)
        checks.settle(constant, ends=np.array([checks.MAX_YEARS]), values=np.array([parameter], dtype=np.float64))
        return constant

    def overlaps(self, times: Vector) -> Matrix:
        """[time, step]: how long each step is in force before each time, so an integral is this times `values`."""
        starts = np.append(0.0, self.ends[:-1])
        overlaps: Matrix = np.clip(times[:, None] - starts, 0.0, np.diff(starts, append=np.inf))
        return overlaps

    def pieces(self, times: Vector) -> Indices:
        """The step in force on each interval between `times`, which must include the ends."""
        return self.ends[:-1].searchsorted(times[:-1], side="right")


# A parameter that is constant, or piecewise constant in time.
Term: TypeAlias = float | Piecewise


def term(name: str, value: object, *, low: float = -np.inf) -> Term:
    """Check a `Term`."""
    if isinstance(value, Piecewise):
        checks.array(name, value.values, 1, low=low)
        return value
    if checks.is_list(value):
        raise InputError(f"{name} must be one number, or Piecewise(ends, values) if it changes with time")
    return checks.number(name, value, low=low)


def _like(old: object, value: ArrayLike) -> object:
    """New values for a field, in the form that it has: steps, an array or a number."""
    if isinstance(old, Piecewise):
        return Piecewise(old.ends, value)
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


class Parametric:
    """The base of every frozen dataclass that has parameters: curves, models, and the products that have some.

    The fields named in `differentiable` are its own blocks: each a number, an array or a `Piecewise`. Fields that are
    `Parametric`, or tuples of them, bring theirs. Sensitivities, `bump` and `calibrate` know a block by its name.

        @dataclass(frozen=True)
        class Smile(Parametric):
            curve: ZeroCurve
            level: float
            skew: float
            differentiable = ("level", "skew")
    """

    differentiable: ClassVar[tuple[str, ...]] = ()
    # The decorator `dataclass` fills this in.
    __dataclass_fields__: ClassVar[dict[str, "dataclasses.Field[object]"]]

    def parameters(self) -> dict[str, Vector]:
        """A copy of every block's values, by the names that sensitivities use."""
        return {name: block.values.copy() for name, block in self.blocks().items()}

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> Self:
        """A copy with the named blocks replaced."""
        blocks = self.blocks()
        for name, value in values.items():
            checks.choice("a parameter's name", name, blocks)
            if np.shape(value) != blocks[name].values.shape:
                raise InputError(f"{name} has shape {blocks[name].values.shape}, not {np.shape(value)}")
        return self._replaced(values)

    def blocks(self) -> dict[str, Block]:
        """Every block, with its labels."""
        if not self._fields() >= set(self.differentiable):
            raise InputError(
                f"{type(self).__name__} must be a dataclass, and `differentiable` a tuple of its fields' names, "
                f"but that is {self.differentiable!r}"
            )
        own = {self._block_name(field): self._block(field) for field in self.differentiable}
        return merge_blocks(*(part.blocks() for _, parts in self._parts() for part in parts), own)

    def _fields(self) -> KeysView[str]:
        return (self.__dataclass_fields__ if dataclasses.is_dataclass(self) else {}).keys()

    def _block_name(self, field: str) -> str:
        return field

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return tuple(range(size) for size in np.shape(getattr(self, field)))

    def _block(self, field: str) -> Block:
        value = getattr(self, field)
        if isinstance(value, Piecewise):
            return Block(value.values, (value.ends,))
        return Block(np.asarray(value, dtype=np.float64), () if isinstance(value, float) else self._axes(field))

    def _parts(self) -> Iterator[tuple[str, tuple["Parametric", ...]]]:
        for field in self._fields():
            value = getattr(self, field)
            parts = value if isinstance(value, tuple) else (value,)
            if parts and isinstance(parts[0], Parametric):
                yield field, parts

    def _replaced(self, values: Mapping[str, ArrayLike]) -> Self:
        changes: dict[str, object] = {}
        for field, parts in self._parts():
            replaced = tuple(part._replaced(values) for part in parts)
            if any(new is not old for new, old in zip(replaced, parts, strict=True)):
                changes[field] = replaced if isinstance(getattr(self, field), tuple) else replaced[0]
        for field in self.differentiable:
            if (value := values.get(self._block_name(field))) is not None:
                changes[field] = _like(getattr(self, field), value)
        return dataclasses.replace(self, **changes) if changes else self
