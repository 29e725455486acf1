"""Printed figures beside ours, with those that differ marked."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from aad_bench.tables import show


def compare(
    title: str, labels: Sequence[str], columns: Mapping[str, tuple[str, ArrayLike]], slack: ArrayLike = 0.0
) -> None:
    """Each column holds the printed figures, as text, and ours.

    An entry differs if it is further from the print than half of the last printed digit, and than `slack`.
    """
    headings, cells, differing = [""], [list(labels)], 0
    for name, (text, values) in columns.items():
        printed, ours = text.split(), np.asarray(values, dtype=float)
        digits = [len(p.partition("e")[0].partition(".")[2]) - int(p.partition("e")[2] or 0) for p in printed]
        differs = np.abs(ours - np.array(printed, dtype=float)) > np.maximum(0.5 * 10.0 ** -np.array(digits), slack)
        headings += [f"{name} printed".strip(), "ours  "]
        cells += [
            printed,
            [f"{value:.4g} {'*' if marked else ' '}" for value, marked in zip(ours, differs, strict=True)],
        ]
        differing += int(differs.sum())
    total = len(labels) * len(columns)
    verdict = f"{differing} of {total} differ, marked *" if differing else f"all {total} agree"
    show(f"{title}: {verdict}", headings, zip(*cells, strict=True))
