import numpy as np

from aad_kernels.rates.currency_legs import exchanged_legs, exchanged_legs_b
from tests.kernels.pairs import Case, pair


@pair(exchanged_legs_b)
def currency_legs(random, *_):
    arguments = {
        "offsets": np.array([0, 4, 4, 9]),
        "amounts": random.uniform(0.5, 1, (5, 9)),
        "factors": random.uniform(0.5, 1, (5, 9)),
        "value": np.empty(3),
        "annuity": np.empty(3),
    }
    return Case(exchanged_legs, exchanged_legs_b, "factors", "value annuity", arguments)
