"""Forecasting a job's memory, and refusing one that would not fit before it is allocated."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from videodenoise.compute.cgroups import memory_left
from videodenoise.compute.threads import Workers
from videodenoise.engine.forecast import frames_held, working_bytes
from videodenoise.engine.plan import rounds_early
from videodenoise.errors import DenoiseError
from videodenoise.footage.cuts import split_at_new_sizes
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.frame import Frame
from videodenoise.media.clip import Picture, Span
from videodenoise.media.source import Source
from videodenoise.settings import Settings

# scripts/fit_memory.py fits these to real peaks: a process with Numba and its kernels loaded, and a
# factor on what each part of a job declares.
PROCESS_BYTES = 225_000_000
_WEIGHTS = {
    "scratch": 1.0,
    "repairs": 1.0,
    "analysis": 1.0,
    "method": 1.0,
    "refinement": 1.41,
    "stored": 1.0,
    "encoder": 1.0,
}
# A worker that has had no task.
_IDLE_WORKER_BYTES = 50_000_000
# Any container that runs Python has room for such a job, and asking takes time.
_ALWAYS_FITS_BYTES = PROCESS_BYTES + (64 << 20)
# Stored frames in the decoder and the queues.
_FRAMES_IN_QUEUES = 16
# A clip shorter than the denoiser's windows never fills them. Its float planes are at most these.
_PLANES_PER_FRAME = 8
_PLANES_PER_CLIP = 12
# Footage is sampled for repeats and changes of size in a few runs of frames.
_SAMPLE_RUNS = 8
_FRAMES_PER_RUN = 24
_SMALLER_JOB = "use --preset fast, or a larger machine or container"

Size = tuple[int, int]


@dataclass(frozen=True)
class Forecast:
    """The peak memory of a process that reads, denoises and encodes the source."""

    source: Source
    settings: Settings
    encoder_bytes: int = 0  # at the size of the first frame
    in_floats: bool = False  # the result is wanted unrounded, for --depth or --float
    holds_input: bool = False  # an input frame is kept until its result comes
    # What only the footage itself shows.
    later_sizes: frozenset[Size] = frozenset()
    repeat_count: float = 1  # the frames that show one picture
    frames_seen: int = 0  # where there are more than the header said
    frames_seen_waiting: int = 0

    @functools.cached_property
    def frames_waiting(self) -> int:
        expected = frames_held(self.settings, self.repeat_count) + _FRAMES_IN_QUEUES
        return max(expected, self.frames_seen_waiting)

    @functools.cached_property
    def sizes(self) -> list[Size]:
        """Width and height, largest first."""
        first = self.source.clip.width, self.source.clip.height
        return sorted({first, *self.later_sizes}, key=math.prod, reverse=True)

    @functools.cached_property
    def peak_bytes(self) -> int:
        """Rounded up to the three figures that are shown."""
        weighted = (_WEIGHTS[part] * size for part, size in self.declared_bytes().items())
        peak = PROCESS_BYTES + round(sum(weighted))
        return peak + -peak % int(10 ** (len(str(peak)) - 3))

    def declared_bytes(self) -> dict[str, float]:
        """By part. At a change of size, the new planes fill while the old ones drain."""
        by_size = list(map(self._declared_at, self.sizes[:2]))
        return {part: sum(declared[part] for declared in by_size) for part in _WEIGHTS}

    def _declared_at(self, size: Size) -> dict[str, float]:
        clip, settings, frames = self.source.clip, self.settings, self.source.clip.frames
        frames = frames if frames and self.frames_seen <= frames else sys.maxsize
        region = settings.region
        shapes = clip.format.shapes(*((region.width, region.height) if region else size))
        # A variance-stabilising transform keeps such a frame beside its result, in floats.
        may_be_linear = clip.format.bits > 8 and clip.layout.colour != "yuv"
        widens = may_be_linear or (self.in_floats and rounds_early(settings))
        dtype = np.dtype(np.float32) if widens else clip.format.dtype
        filtered = shapes[: clip.layout.colour_planes]
        working = working_bytes(filtered, settings, dtype)
        in_short_clip = 4 * _samples(filtered) * (_PLANES_PER_CLIP + _PLANES_PER_FRAME * frames)
        filled = 1 if settings.repairs else min(in_short_clip / sum(working.values()), 1)
        frame_samples = _samples(clip.format.shapes(*size))
        # A waiting frame is held by the engine, and perhaps by a region, the job and a mask too.
        frame_bytes = (_samples(shapes) + frame_samples * bool(region)) * dtype.itemsize
        frame_bytes += (
            frame_samples * clip.format.dtype.itemsize * (self.holds_input or may_be_linear)
        )
        frame_bytes += math.prod(size) * (settings.mask is not None)
        results = min(frames, _FRAMES_IN_QUEUES // 2) * frame_samples * 4 * self.in_floats
        return {part: filled * planes for part, planes in working.items()} | {
            "stored": min(frames, self.frames_waiting) * frame_bytes + results,
            "encoder": self.encoder_bytes * math.prod(size) / (clip.width * clip.height),
        }

    def sampled(self, span: Span, frames: int | None) -> "Forecast":
        """With the sizes and repeats that show in runs spread over a span of about `frames`."""
        source, clip, sizes = self.source, self.source.clip, set(self.later_sizes)
        starts, length = [span.start], _SAMPLE_RUNS * _FRAMES_PER_RUN
        if frames and frames > length and source.can_seek:
            first = 0 if span.start is None else clip.seconds(span.start)
            numbers = np.linspace(0, frames - _FRAMES_PER_RUN, _SAMPLE_RUNS)
            starts = [clip.pts_at(first + number / clip.rate) for number in numbers]
            length = _FRAMES_PER_RUN

        def lumas(start: int | None) -> Iterator[Frame]:
            layout = replace(clip.layout, colour="grey", alpha=False)
            with closing(source.seek(start)[1]) as pictures:
                for taken, picture in enumerate(islice(pictures, length)):
                    if span.is_over(picture, taken):
                        return
                    sizes.add(picture.size)
                    yield Frame((picture.planes[0].copy(),), layout)

        repeat_count = 1.0
        with Workers(1) as workers:
            for start in starts if source.files else ():
                merged = MergeRepeats().run(split_at_new_sizes(lumas(start)), workers)
                counts = [frame.repeat_count for frame in merged]
                # The upper quartile, since a run's ends may cut repeats short.
                repeat_count = max(repeat_count, float(np.percentile(counts or [1], 75)))
        return replace(self, later_sizes=frozenset(sizes), repeat_count=repeat_count)

    def after(self, picture: Picture, frames_read: int, frames_waiting: int) -> "Forecast":
        """The forecast, or a higher one if the running job has met what it did not foresee."""
        forecast = self
        if picture.size not in self.sizes:
            forecast = replace(forecast, later_sizes=self.later_sizes | {picture.size})
        if frames_waiting > self.frames_waiting:
            forecast = replace(forecast, frames_seen_waiting=frames_waiting)
        if frames_read - 1 == self.source.clip.frames:
            forecast = replace(forecast, frames_seen=frames_read)
        return forecast

    def refusal(self, needed: int, room: str, when: str = "") -> DenoiseError:
        repeats = self.repeat_count > 1 or self.frames_seen_waiting
        frames = "{}frames of {}x{}".format("repeated " * bool(repeats), *self.sizes[0])
        return DenoiseError(
            f"{self.source.name}: {frames} need about {bytes_text(needed)} of memory{when}, "
            f"and {room}"
        )


def _samples(shapes: Sequence[tuple[int, int]]) -> int:
    return sum(map(math.prod, shapes))


# Raises DenoiseError where there is no room.
MemoryCheck = Callable[[Forecast], object]


def process_check() -> MemoryCheck:
    """For one job in this process. The free memory is read once, before the job takes it."""
    available = functools.cache(available_memory)

    def check(forecast: Forecast) -> None:
        needed, limit = forecast.peak_bytes, forecast.settings.max_memory
        if (limit or needed > _ALWAYS_FITS_BYTES) and needed > (free := int(limit or available())):
            raise forecast.refusal(needed, _room_text(forecast.settings, free, _SMALLER_JOB))

    return check


def check_memory(source: Source, settings: Settings) -> None:
    """Refuse to denoise a source that this process has no room for."""
    process_check()(Forecast(source, settings))


def check_workers_memory(forecast: Forecast, workers: int, busy: int, free: int) -> int:
    """Refuse a job that this process and its local workers have no room for.

    Returns the bytes that each busy worker may take.
    """
    each, free = forecast.peak_bytes, int(forecast.settings.max_memory or free)
    needed = PROCESS_BYTES + busy * each + (workers - busy) * _IDLE_WORKER_BYTES
    if needed > free:
        fitting = (free - PROCESS_BYTES) // each
        remedy = "leave out --workers" if free >= each else _SMALLER_JOB
        remedy = f"use --workers {fitting}" if fitting > 0 else remedy
        room = _room_text(forecast.settings, free, remedy)
        raise forecast.refusal(needed, room, f" with --workers {workers}")
    return each + (free - needed) // busy


def _room_text(settings: Settings, free: int, remedy: str) -> str:
    if settings.max_memory:
        return f"--max-memory allows {bytes_text(free)}; {remedy}"
    return f"{bytes_text(free)} is free; {remedy}; --max-memory overrides what is free"


def bytes_text(size: int) -> str:
    """To three figures."""
    value = float(f"{size:.3g}")
    power = min((len(f"{value:.0f}") - 1) // 3, 4)
    return f"{value / 1000**power:g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def shared_memory() -> int:
    """What this process and those that it starts may take: the machine's, or a container's."""
    import psutil

    free, allowed = int(psutil.virtual_memory().available), memory_left()
    return free if allowed is None else min(free, allowed)


def available_memory() -> int:
    """What this process may take of the shared memory, within `ulimit -v`."""
    import psutil

    limits = [shared_memory()]
    if sys.platform != "win32":
        import resource

        addresses = resource.getrlimit(resource.RLIMIT_AS)[0]
        if addresses != resource.RLIM_INFINITY:
            limits.append(max(0, addresses - psutil.Process().memory_info().vms))
    return int(min(limits))
