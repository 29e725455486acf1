import numpy as np
import pytest
from scipy import stats

from aad_kernels import kernel
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import splat, store, to_float
from aad_kernels.paths.draws import normals, philox


@kernel
def words(counter, key, out):
    result = philox(splat(counter[0]), splat(counter[1]), splat(counter[2]), splat(counter[3]), key)
    for i in range(4):
        store(out[i], 0, to_float(result[i] & 0xFFFFFFFF))


# The known answers that Salmon, Moraes, Dror and Shaw publish with Random123.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, -1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(counter, key, expected):
    words(np.array(counter), key, out := np.empty((4, LANES)))
    assert out[:, 0].tolist() == expected


def test_normals_are_standard_and_independent():
    normals(5, 0, 0, False, z := np.empty((7, 400_000)))
    assert min(stats.kstest(row, "norm").pvalue for row in z) > 1e-3
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    assert np.mean(np.abs(z) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.12)
    mixed = np.vstack([z[:, 1:], z[:, 1:] ** 2, z[:, :-1]])
    assert np.abs(np.corrcoef(mixed) - np.eye(21)).max() < 5 / np.sqrt(z.shape[1])


def test_a_path_depends_only_on_its_seed_and_number():
    whole, part, mirrored, other = np.empty((5, 64)), np.empty((3, 32)), np.empty((5, 64)), np.empty((5, 64))
    for arguments in [
        (1, 0, 0, False, whole),
        (1, 0, 21, False, part),
        (1, 0, 0, True, mirrored),
        (2, 0, 0, False, other),
    ]:
        normals(*arguments)
    assert np.array_equal(part, whole[:3, 21:53])
    assert np.array_equal(mirrored[:, ::2], whole[:, :32])
    assert np.array_equal(mirrored[:, 1::2], -whole[:, :32])
    assert not np.isin(other, whole).any()


def test_normals_are_box_muller_of_those_words():
    normals(77, 3, 0, False, z := np.empty((2, 10 * LANES)))
    for path, drawn in enumerate(z.T):
        words(np.array([path, 0, 0, 3]), 77, out := np.empty((4, LANES)))
        high, low = map(int, out[:2, 0])
        radius = np.sqrt(-2 * np.log((high * 256 + (low >> 24) + 0.5) / 2**40)) * (-1) ** (low >> 23 & 1)
        angle = np.pi * ((low % 2**23 + 0.5) / 2**23 - 0.5)
        assert drawn == pytest.approx([radius * np.sin(angle), radius * np.cos(angle)], abs=1e-12 * abs(radius))
