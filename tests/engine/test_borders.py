"""The kernels have no bounds checks, so each stage runs between guard bands.

Every plane starts as NaN, and lies against a page that cannot be read or written. A stray access
ends the process, so the stages run in one of their own.
"""

import ctypes
import itertools
import mmap
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from tests.footage import scene, through, with_noise
from videodenoise.compute import grid
from videodenoise.compute.grid import Grid
from videodenoise.compute.threads import Workers
from videodenoise.engine.floats import Conversion, NoisyToBytes, ToFloats
from videodenoise.engine.presets import PRESETS
from videodenoise.methods.osa.stage import osa_stages
from videodenoise.motion.stage import FindMotion
from videodenoise.noise.stage import StatedNoise
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.stage import Stage, run_stages

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")

SHAPES = (4, 33, 65), (1, 9, 17), (3, 48, 36)
# Each runs alone, with no more border than it declares.
METHODS = [
    osa_stages(PRESETS["fast"].osa),
    osa_stages(PRESETS["balanced"].osa),
    *(
        [NoisyToBytes(), stage]
        for stage in (*PRESETS["best"].classical[:3], *PRESETS["balanced"].learned)
    ),
]
SPARE_BORDER = 16


def guarded(side):
    """Planes that touch the guard page before them if `side` is 0, and that after them if 1."""

    def slab(floats, _):
        size, page = 4 * floats, mmap.PAGESIZE
        spare = -size % page
        memory = np.frombuffer(mmap.mmap(-1, size + spare + 2 * page), np.uint8)
        memory.fill(0xFF)
        for guard in memory[:page], memory[-page:]:
            assert not ctypes.CDLL(None).mprotect(ctypes.c_void_p(grid.address(guard)), page, 0)
        return [memory[page + side * spare :][:size].data]

    def new(self, dtype=None, plain=Grid.new):
        self._spare.clear()
        return plain(self, dtype)

    return patch.object(grid, "_slab", slab), patch.object(Grid, "new", new)


def estimates(stages, shape, border):
    """Of a clip in fast motion, whose vectors lead off the picture and whose light changes."""
    frames, height, width = shape
    luma = scene(frames, height, width, speed=9) * np.linspace(1, 0.7, frames)[:, None, None]
    planes = [with_noise(p, 10, k) for k, p in enumerate([luma, *[luma[:, ::2, ::2]] * 2])]
    ahead = FindMotion(), StatedNoise(NoiseProfile((PlaneNoise(10.0),)))
    converted = through([*ahead, ToFloats(Conversion(adaptive=True), border)], planes)
    with Workers(1) as workers:
        inputs = (replace(frame, estimate=frame.noisy) for frame in converted)
        done = run_stages(stages, inputs, workers)
        return np.concatenate([plane.ravel() for frame in done for plane in frame.estimate])


def test_noisy_planes_as_bytes_change_no_pixel_even_if_only_some_frames_have_them():
    class Alternate(Stage):
        def run(self, frames, workers):
            return (replace(f, noisy_fits_bytes=bool(t % 2)) for t, f in enumerate(frames))

    for stage in PRESETS["balanced"].learned:
        plans = [stage], [NoisyToBytes(), stage], [Alternate(), NoisyToBytes(), stage]
        halves, *others = (estimates(stages, SHAPES[0], stage.border) for stages in plans)
        assert all(np.array_equal(result, halves) for result in others)


def check_borders(shortfall):
    for stages, shape in itertools.product(METHODS, SHAPES):
        border = max(stage.border for stage in stages)
        expected = estimates(stages, shape, border + SPARE_BORDER)
        for side in range(2):
            print(stages[-1].name, shape, side, flush=True)
            allocation, freshness = guarded(side)
            with allocation, freshness:
                assert np.array_equal(estimates(stages, shape, border - shortfall), expected)


def in_subprocess(shortfall):
    code = f"import {__name__} as test; test.check_borders({shortfall})"
    root = Path(__file__).parents[2]
    return subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)


def test_no_stage_reaches_beyond_the_border_that_it_declares():
    done = in_subprocess(shortfall=0)
    assert done.returncode == 0, done.stdout[-100:] + done.stderr


def test_the_guard_bands_catch_a_border_that_is_one_pixel_short():
    done = in_subprocess(shortfall=1)
    assert done.stdout.startswith("OSA")
    assert done.returncode
