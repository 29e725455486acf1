import numpy as np

from aad_kernels.credit import legs
from tests.kernels.pairs import Case, pair


@pair(legs.default_legs_b)
def default_legs(random, _):
    arguments = {name: random.normal(size=(2, 5)) for name in ["accrued", "log_df", "log_survival"]}
    arguments |= {"offsets": np.array([0, 2, 5]), "protection": np.empty(2), "accrual": np.empty(2)}
    return Case(legs.default_legs, legs.default_legs_b, "log_df log_survival", "protection accrual", arguments)
