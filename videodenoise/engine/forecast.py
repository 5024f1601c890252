"""The memory that a plan's stages hold, by what each declares."""

import math
from collections.abc import Sequence

import numpy as np

from videodenoise.compute.grid import Grid
from videodenoise.compute.threads import core_count, lead_for
from videodenoise.engine.floats import ToFloats
from videodenoise.engine.plan import plan
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.motion.stage import FindMotion
from videodenoise.refine.stage import RefinementPass
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings

# Each thread has scratch planes for the part of the picture that it works on.
_SCRATCH_PLANES = 16
_SAMPLES_PER_THREAD = 180_000
_FLOAT_BYTES = 4


def working_bytes(
    shapes: Sequence[tuple[int, int]], settings: Settings, dtype: np.dtype
) -> dict[str, float]:
    """The float planes that a long clip of such stored planes takes, by what holds them."""
    samples, threads = sum(map(math.prod, shapes)), settings.threads or core_count()
    scratch = _FLOAT_BYTES * _SCRATCH_PLANES * min(samples, _SAMPLES_PER_THREAD) * threads
    totals = {"scratch": scratch, "repairs": 0.0, "analysis": 0.0, "method": 0.0, "refinement": 0.0}
    frame_bytes, part = _FLOAT_BYTES * samples, "analysis"
    repairs = {stage.name for stage in repair_stages(settings)} - {FindMotion.name}
    for stage in plan(settings).stages:
        if isinstance(stage, ToFloats):  # from here on, planes have borders
            sample_bytes = np.dtype(stage.conversion.precision(dtype)).itemsize
            frame_bytes = sample_bytes * sum(Grid(*shape, stage.border).size for shape in shapes)
            part = "method"
        part = "refinement" if isinstance(stage, RefinementPass) else part
        held = (stage.float_frames + lead_for(threads)) * frame_bytes
        totals["repairs" if stage.name in repairs else part] += held
    return totals


def frames_held(settings: Settings, repeat_count: float = 1) -> int:
    """The input frames that wait in the stages, where a picture is shown `repeat_count` times."""
    lead, total, frames_per_picture = lead_for(settings.threads or core_count()), 0.0, 1.0
    for stage in plan(settings).stages:
        total += (stage.radius + lead) * frames_per_picture
        if isinstance(stage, MergeRepeats):
            frames_per_picture = repeat_count
    return math.ceil(total)
