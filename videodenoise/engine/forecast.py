"""The memory that a plan's stages hold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from videodenoise.compute.grid import Grid
from videodenoise.compute.threads import core_count, lead_for
from videodenoise.engine.floats import ToFloats
from videodenoise.engine.plan import plan
from videodenoise.settings import Settings

# Each thread has scratch planes for the part of the picture that it works on.
_SCRATCH_PLANES, _SAMPLES_A_THREAD = 16, 180_000


def memory_needed(
    shapes: Sequence[tuple[int, int]], settings: Settings, dtype: DTypeLike = np.float32
) -> int:
    """About how many bytes it takes to denoise a long clip of such stored planes."""
    samples, threads = sum(map(math.prod, shapes)), settings.threads or core_count()
    stored, frame = samples * np.dtype(dtype).itemsize, 4.0 * samples
    total = 4.0 * _SCRATCH_PLANES * min(samples, _SAMPLES_A_THREAD) * threads
    for stage in plan(settings).stages:
        if isinstance(stage, ToFloats):  # from here on, planes have borders
            size = np.dtype(stage.conversion.precision(np.dtype(dtype))).itemsize
            frame = size * sum(Grid(*shape, stage.border).size for shape in shapes)
        total += (stage.float_frames + lead_for(threads)) * frame + stage.radius * stored
    return int(total)
