"""Refusing a job that would not fit in memory, before any of it is allocated."""

import sys
from contextlib import suppress
from pathlib import Path

from videodenoise.engine.stream import memory_needed
from videodenoise.errors import DenoiseError
from videodenoise.media.source import Source
from videodenoise.settings import Settings

# Any machine that runs Python has this much, and asking takes time.
_ALWAYS_FITS = 256 << 20
# Stored frames in the decoder, the queues and the encoder.
_FRAMES_IN_FILES = 40
# A clip shorter than the denoiser's windows never fills them: float planes for each of its frames.
_PLANES_A_FRAME, _PLANES_BESIDES = 8, 12
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(source: Source, settings: Settings) -> None:
    clip = source.clip
    shapes = clip.shapes[: clip.layout.colour_planes]
    samples = sum(rows * columns for rows, columns in shapes)
    frames = clip.frames or sys.maxsize
    needed = min(
        memory_needed(shapes, settings), 4 * samples * (_PLANES_BESIDES + _PLANES_A_FRAME * frames)
    )
    needed += samples * clip.format.dtype.itemsize * min(frames, _FRAMES_IN_FILES)
    if needed > _ALWAYS_FITS and needed > (free := available_memory()):
        raise DenoiseError(
            f"{source.name}: frames of {clip.width}x{clip.height} need about {needed / 1e9:.1f} GB "
            f"of memory, and {free / 1e9:.1f} GB is free; use --preset fast, or a larger machine"
        )


def available_memory() -> int:
    """The least of what the machine has free, what a container allows, and `ulimit -v`."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    if sys.platform != "win32":
        import resource

        addresses = resource.getrlimit(resource.RLIMIT_AS)[0]
        if addresses != resource.RLIM_INFINITY:
            limits.append(max(0, addresses - psutil.Process().memory_info().vms))
    return int(min(limits))
