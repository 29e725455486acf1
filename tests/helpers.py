import numpy as np

from aad_models import bump, greeks
from aad_models.bumping import differences


def assert_close(actual, expected, tolerance):
    """Every entry within `tolerance` of the largest expected one."""
    expected = np.asarray(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def assert_adjoint(model, product, method=None, tolerance=1e-6, **options):
    """The adjoint equals central differences of the same program, block by block."""
    result, bumped = greeks(model, product, method), bump(model, product, method, **options)
    floor = 1e-2 * np.abs(bumped.to_vector()).max()
    for name in bumped:
        scale = max(np.abs(bumped[name]).max(), floor)
        np.testing.assert_allclose(
            result.sensitivities[name], bumped[name], rtol=0, atol=tolerance * scale, err_msg=name
        )
    return result


def assert_quote_risk(risk, value, quotes, tolerance=1e-6, size=1e-6, **own_sizes):
    """`risk` equals central differences of value(*quotes), which calibrates, in every block of every set of quotes."""

    def moved_value(values):
        return value(*(each._replaced(values) for each in quotes))

    for each in quotes:
        for name, block in each.blocks().items():
            if block.values.size:
                bumped = differences(moved_value, {name: block}, own_sizes.get(name, size), True)[name]
                assert_close(np.ravel(risk[name]), bumped.ravel(), tolerance)


def assert_within_errors(sampled, expected, slack=1e-9):
    """The value and every sensitivity within four standard errors, and `slack` of the block's largest entry."""
    assert abs(sampled.value - expected.value) <= 4 * sampled.stderr + slack * abs(expected.value)
    for name, values in expected.sensitivities.items():
        allowed = 4 * sampled.sensitivities.stderr(name) + slack * np.abs(values).max()
        assert np.all(np.abs(sampled.sensitivities[name] - values) <= allowed), name


def assert_right_by_default(result, value, **slopes):
    """The value within 0.5% and each named Greek within 2%, plus three standard errors."""
    assert abs(result.value - value) <= 0.005 * abs(value) + 3 * result.stderr + 1e-9
    for name, slope in slopes.items():
        allowed = 0.02 * np.abs(slope) + 3 * result.sensitivities.stderr(name) + 1e-7
        assert np.all(np.abs(result.sensitivities[name] - slope) <= allowed), name
