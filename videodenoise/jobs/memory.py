"""Refusing a job that would not fit in memory, before any of it is allocated."""

import sys

from videodenoise.compute.cgroups import memory_left
from videodenoise.engine.forecast import memory_needed
from videodenoise.errors import DenoiseError
from videodenoise.media.clip import Clip
from videodenoise.media.source import Source
from videodenoise.settings import Settings

# Any container that runs Python has this much, and asking takes time.
_ALWAYS_FITS = 64 << 20
# A process with Numba and its kernels loaded, and a worker that has had no task.
_PROCESS, _IDLE_PROCESS = 240_000_000, 50_000_000
# Stored frames in the decoder and the queues.
_FRAMES_IN_FILES = 16
# A clip shorter than the denoiser's windows never fills them: float planes for each of its frames.
_PLANES_A_FRAME, _PLANES_BESIDES = 8, 12
_SMALLER_JOB = "use --preset fast, or a larger machine or container"


def check_memory(source: Source, settings: Settings, encoder: int = 0) -> None:
    """Refuse a job that this process has no room for. Its `encoder` takes so many bytes."""
    needed = peak_memory(source.clip, settings) + encoder
    if needed > _PROCESS + _ALWAYS_FITS or settings.max_memory:
        free = int(settings.max_memory or available_memory())
        if needed > free:
            raise _too_large(source, settings, needed, free, "", _SMALLER_JOB)


def check_workers_memory(
    source: Source, settings: Settings, encoder: int, workers: int, busy: int, free: int
) -> None:
    """Refuse a job that `workers` local processes have no room for, when `busy` of them work."""
    each, free = peak_memory(source.clip, settings) + encoder, int(settings.max_memory or free)
    needed = busy * each + (workers - busy) * _IDLE_PROCESS
    if needed > free:
        advice = f"use --workers {free // each}" if free >= each else _SMALLER_JOB
        raise _too_large(source, settings, needed, free, f" with --workers {workers}", advice)


def peak_memory(clip: Clip, settings: Settings) -> int:
    """The most bytes that a process takes to read and denoise the clip."""
    shapes, dtype = clip.shapes[: clip.layout.colour_planes], clip.format.dtype
    samples = sum(rows * columns for rows, columns in shapes)
    frames = clip.frames or sys.maxsize
    in_short_clip = 4 * samples * (_PLANES_BESIDES + _PLANES_A_FRAME * frames)
    working = min(memory_needed(shapes, settings, dtype), in_short_clip)
    return _PROCESS + working + samples * dtype.itemsize * min(frames, _FRAMES_IN_FILES)


def _too_large(
    source: Source, settings: Settings, needed: int, free: int, when: str, advice: str
) -> DenoiseError:
    clip = source.clip
    if settings.max_memory:
        room = f"--max-memory allows {_size_text(free)}; {advice}"
    else:
        room = f"{_size_text(free)} is free; {advice}; --max-memory overrides what is free"
    return DenoiseError(
        f"{source.name}: frames of {clip.width}x{clip.height} need about {_size_text(needed)} "
        f"of memory{when}, and {room}"
    )


def _size_text(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e8 else f"{size / 1e6:.2g} MB"


def shared_memory() -> int:
    """What this process and those that it starts may take: the machine's, or a container's."""
    import psutil

    free, allowed = int(psutil.virtual_memory().available), memory_left()
    return free if allowed is None else min(free, allowed)


def available_memory() -> int:
    """What this process may take of the shared memory, within its own `ulimit -v`."""
    import psutil

    limits = [shared_memory()]
    if sys.platform != "win32":
        import resource

        addresses = resource.getrlimit(resource.RLIMIT_AS)[0]
        if addresses != resource.RLIM_INFINITY:
            limits.append(max(0, addresses - psutil.Process().memory_info().vms))
    return int(min(limits))
