"""The table of adjoint pairs. Each module adds its subject's cases, and `test_pairs.py` checks them all."""

from dataclasses import dataclass, field

import numpy as np

TABLE = []


@dataclass
class Case:
    f: object
    f_b: object
    inputs: str
    outputs: str
    arguments: dict
    options: dict = field(default_factory=dict)


def pair(*covers, variants=(None,)):
    """Register a function (random, variant) -> Case as the check of the adjoint kernels `covers`."""

    def register(build):
        TABLE.extend((build, covers, variant) for variant in variants)
        return build

    return register


def increasing(random, size, low=0.2, high=1.5):
    return np.cumsum(random.uniform(low, high, size))
