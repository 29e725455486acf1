"""The one type that holds sensitivities."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, Gradient, Labels, merge_blocks

if TYPE_CHECKING:
    import pandas as pd


def _text(label: object) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Mapping[str, Vector]):
    """Raw derivatives, by block name: `s["vols"]` has the shape of the volatilities. They add and scale.

    For a book, `rows` names the trades and each block gains a first axis. For Monte Carlo, `stderr` gives
    standard errors. These are kept as each batch's deviation from the mean, so they stay right through sums
    and through calibration.
    """

    blocks: dict[str, Block]
    # A sampled gradient has the mean in row 0, and then deviations scaled so that their squares sum to its variance.
    gradient: Gradient
    rows: Labels | None = None
    sampled: bool = False

    def __getitem__(self, name: str) -> Vector:
        if name not in self.blocks:
            known = f"there are {', '.join(map(repr, self))}" if self else "call greeks() instead of price()"
            raise KeyError(f"no sensitivities to {name!r}: {known}")
        shape, matrix = self.blocks[name].values.shape, self.gradient[name]
        return matrix[0].reshape(shape)[()] if self.rows is None else matrix.reshape(len(self.rows), *shape)

    def __iter__(self) -> Iterator[str]:
        return iter(self.blocks)

    def __len__(self) -> int:
        return len(self.blocks)

    def stderr(self, name: str) -> Vector:
        """The standard errors of a block; zeros if the method is deterministic, and NaN after a single batch."""
        if not self.sampled:
            return np.zeros_like(self[name])[()]
        if len(self.gradient[name]) == 1:
            return np.full_like(self[name], np.nan)[()]
        return np.linalg.norm(self.gradient[name][1:], axis=0).reshape(np.shape(self[name]))[()]  # type: ignore[no-any-return]

    def labels(self, name: str) -> list[str]:
        """A label for each entry of a block, flattened."""
        return [" x ".join(map(_text, entry)) for entry in itertools.product(*self.blocks[name].axes)]

    def total(self) -> "Sensitivities":
        """The sum over a book's trades."""
        if self.rows is None:
            return self
        return Sensitivities(self.blocks, {name: m.sum(axis=0, keepdims=True) for name, m in self.gradient.items()})

    def __add__(self, other: "Sensitivities") -> "Sensitivities":
        if not isinstance(other, Sensitivities):
            return NotImplemented
        if not np.array_equal(np.asarray(self.rows), np.asarray(other.rows)):
            raise InputError("these sensitivities are for different trades; add their total()s")
        blocks = merge_blocks(self.blocks, other.blocks)
        heights = [{len(m) for m in part.gradient.values()} for part in (self, other)]
        # If the error of one is unknown, so is that of the sum.
        unknown = any(part.sampled and own == {1} for part, own in zip((self, other), heights, strict=True))
        height = 1 if unknown else max(heights[0] | heights[1], default=1)
        gradient = {name: np.zeros((height, block.values.size)) for name, block in blocks.items()}
        # Batch by batch, which is right both for common random numbers and for independent ones.
        for name, matrix in itertools.chain(self.gradient.items(), other.gradient.items()):
            gradient[name][: len(matrix)] += matrix[:height]
        return Sensitivities(blocks, gradient, self.rows, self.sampled or other.sampled)

    def __radd__(self, other: int) -> "Sensitivities":
        # sum() starts from 0.
        return self if other == 0 else NotImplemented

    def __mul__(self, scale: float) -> "Sensitivities":
        scale = checks.number("the scale", scale)
        return replace(self, gradient={name: scale * matrix for name, matrix in self.gradient.items()})

    __rmul__ = __mul__
    # Makes numpy scalars defer to __rmul__.
    __array_ufunc__ = None

    def __neg__(self) -> "Sensitivities":
        return self * -1.0

    def __sub__(self, other: "Sensitivities") -> "Sensitivities":
        return self + -other

    def to_vector(self) -> Matrix:
        """Every block flattened and joined in order; for a book, one row a trade."""
        joined = np.concatenate([self.gradient[name] for name in self], axis=1)
        return joined[0] if self.rows is None else joined

    def to_frame(self) -> "pd.DataFrame":
        """One row for each parameter or quote. Columns: `sensitivity` and, if sampled, `stderr`; or one a trade."""
        import pandas as pd

        entries = [(name, label) for name in self for label in self.labels(name)]
        index = pd.MultiIndex.from_tuples(entries, names=["block", "label"])
        if self.rows is not None:
            return pd.DataFrame(self.to_vector().T, index=index, columns=list(self.rows))
        frame = pd.DataFrame({"sensitivity": self.to_vector() if self else []}, index=index)
        if self.sampled:
            frame["stderr"] = np.concatenate([np.ravel(self.stderr(name)) for name in self])
        return frame

    def __repr__(self) -> str:
        return f"Sensitivities({', '.join(f'{name!r}: {np.shape(self[name])}' for name in self)})"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=60, max_cols=12, float_format="{:.6g}".format))
