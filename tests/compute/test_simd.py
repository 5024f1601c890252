import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import exp2, load, pointer, store


@kernel
def powers_of_two(values):
    for at in range(0, len(values), 8):
        store(pointer(values), at, exp2(load(pointer(values), at, 8)))


def test_the_fast_exponential_is_good_to_about_one_part_in_ten_thousand():
    values = np.linspace(-125, 125, 80_000, dtype=np.float32)
    expected = np.exp2(values.astype(float))
    powers_of_two(values)
    np.testing.assert_allclose(values, expected, rtol=1.1e-4)
