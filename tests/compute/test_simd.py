import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import exp2, load, pixels, pointer, store


@kernel
def powers_of_two(values):
    for at in range(0, len(values), 8):
        store(pointer(values), at, exp2(load(pointer(values), at, 8)))


def test_the_fast_exponential_is_good_to_about_one_part_in_ten_thousand():
    values = np.linspace(-125, 125, 80_000, dtype=np.float32)
    expected = np.exp2(values.astype(float))
    powers_of_two(values)
    np.testing.assert_allclose(values, expected, rtol=1.1e-4)


@kernel
def convert(source, target, count):
    for at in range(0, count, 8):
        store(pixels(target), at, load(pixels(source), at, 8))


def check_halves_against_numpy():
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves = np.sort(every[np.isfinite(every)])
    floats = np.empty(len(halves), np.float32)
    convert(np.intp(halves.ctypes.data), floats, len(halves))
    assert floats.tobytes() == halves.astype(np.float32).tobytes()

    ties = (floats + np.roll(floats, 1)) / 2
    floats = np.concatenate([floats, ties, np.nextafter(ties, 0), np.nextafter(ties, 2 * ties)])
    halves = np.empty(len(floats), np.float16)
    convert(floats, np.intp(halves.ctypes.data), len(floats))
    assert halves.tobytes() == floats.astype(np.float16).tobytes()


def test_halves_are_converted_as_numpy_converts_them():
    check_halves_against_numpy()


def test_so_they_are_without_f16c_under_an_emulator_and_with_numbas_jit_disabled(tmp_path):
    program = (
        "import platform; platform.machine = lambda: 'ARM64'\n"
        f"import {__name__} as test; test.check_halves_against_numpy()"
    )
    settings = {"CPU_NAME": "generic", "DISABLE_JIT": "1", "CACHE_DIR": str(tmp_path)}
    environment = os.environ | {f"NUMBA_{name}": value for name, value in settings.items()}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", program], env=environment, cwd=root, check=True)
