"""Denoising NumPy arrays."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sized
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from videodenoise.colour import ordered_dither, quantised
from videodenoise.engine.keywords import checked_depth, read_keywords
from videodenoise.engine.sigma_units import units_warning
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.frame import Layout, Plane, Planes
from videodenoise.jobs.steering import Steering
from videodenoise.media.clip import DEFAULT_RATE, Clip, Picture
from videodenoise.media.options import Rate, parse_rate
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.source import Pictures, Source, accounted
from videodenoise.noise.photons import rounding_warning
from videodenoise.profile import NoiseProfile, average
from videodenoise.quality.metrics import CHANNEL_COUNTS, default_peak
from videodenoise.settings import Settings

_log = logging.getLogger("videodenoise")


def denoise(
    video: Plane,
    *,
    peak: float | None = None,
    depth: int | None = None,
    fps: Rate | None = None,
    **options: Any,
) -> Plane:
    """Denoise a clip and return an array of the same shape and, without `depth`, type.

    Args:
        video: Grey frames as (T, H, W), RGB or RGBA frames as (T, H, W, 3 or 4), or one
            picture as (H, W) or (H, W, 3 or 4). Integers are rounded and clipped; floats are
            neither.
        peak: The value of white, which ties `sigma` to the pixels: 1023 for 10 bits in uint16.
            By default an integer type's largest value; for floats 1, or 255 if they plainly run
            on that scale.
        depth: The result's bits: 8 in uint8, or 10, 12 or 16 in uint16, with white at the largest
            value. More than the clip's keep the precision that denoising wins, and fewer are
            dithered.
        fps: The frame rate by which `zones` are timed; by default 25. With 1 they count frames.
        options: The command line's denoising options. Start with none: the noise is measured.
            Then try `strength` between 0.7 and 1.5, or `preset="best"`. `sigma` states white
            noise, on a 0-255 scale, and `preset="paper"` is higher-order space-time optimal
            spatial adaptation alone, with its paper's windows. `region` and `noise_area` are
            (x, y, width, height), `mask` is a file's name or an array of shape (H, W) or
            (T, H, W), and `zones` is a list such as `[(2, 3.5, {"strength": 1.4})]`.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> noisy = rng.normal(128, 20, (5, 32, 32)).astype(np.uint8)
        >>> bool(denoise(noisy).std() < noisy.std() / 4)
        True
    """
    settings, clip = read_keywords(denoise, options), _as_clip(video)
    result = np.empty(clip.shape, clip.dtype if depth is None else _whole_type(depth))
    frames = _denoised(clip, _peak(clip, peak), depth, fps, settings)
    for target, frame in zip(result, frames, strict=True):
        target[...] = frame
    return result.reshape(np.shape(video))


def denoise_frames(
    frames: Iterable[Plane],
    *,
    peak: float | None = None,
    depth: int | None = None,
    fps: Rate | None = None,
    **options: Any,
) -> Iterator[Plane]:
    """Denoise frames of shape (H, W) or (H, W, 3 or 4) as they come, in bounded memory.

    The arguments are those of `denoise`, and so is the result. Without `peak`, the scale of floats
    is judged from the first frame. `frames` may be read on another thread.
    """
    settings = read_keywords(denoise_frames, options)
    plan(settings)  # wrong options are reported now, not at the first frame
    if depth is not None:
        checked_depth(depth)
    is_array = isinstance(frames, np.ndarray) and frames.ndim > 1 and frames.size > 0
    if is_array or isinstance(frames, str | os.PathLike):
        frames = _as_clip(frames)  # neither a picture's rows nor a name's letters are frames
    return _denoised(frames, peak, depth, fps, settings)


def _denoised(
    frames: Iterable[Plane],
    peak: float | None,
    depth: int | None,
    fps: Rate | None,
    settings: Settings,
) -> Iterator[Plane]:
    source = iter(frames)
    for first in source:
        first = np.asarray(first)
        layout = _layout(first, peak)
        if warning := units_warning(settings.sigma, next(_planes([first], first)), layout):
            _log.warning(warning)
        planes = _planes(itertools.chain([first], source), first)
        is_kept = depth is None or (first.dtype, layout.peak) == (_whole_type(depth), 2**depth - 1)
        new_depth = None if is_kept else depth
        length = len(frames) if isinstance(frames, Sized) else None
        clip = _ArraySource(planes, first.shape, layout, length, fps)
        stream = Steering(clip, settings).denoise(clip.pictures(), unrounded=bool(new_depth))
        with closing(stream):
            is_settled = first.dtype.kind == "f" or bool(new_depth)
            for result in stream:
                remedy = "pass floats, with `peak`, to get floats"
                luma = result.noise.planes[0]
                if not is_settled and (warning := rounding_warning(luma, layout.peak, remedy)):
                    _log.warning(f"the clip: {warning}")
                    is_settled = True
                done = result.planes
                if new_depth:
                    done = _at_depth(done, first.dtype, layout, new_depth)
                yield np.stack(done, axis=-1).reshape(first.shape)
        return


class _ArraySource(Source):
    """Frames in memory as an input that, like a pipe, is read once."""

    name = "the clip"

    def __init__(
        self,
        frames: Iterator[Planes],
        shape: tuple[int, ...],
        layout: Layout,
        length: int | None,
        fps: Rate | None,
    ) -> None:
        rate = DEFAULT_RATE if fps is None else parse_rate(fps)
        form = PixelFormat(layout.colour, alpha=layout.alpha)
        clip = Clip(shape[1], shape[0], form, "array", rate, 1 / rate, white=layout.peak)
        self.clip, self._frames = replace(clip, frames=length, indexed=bool(length)), frames

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        return 0, accounted(Picture(planes, n, 1) for n, planes in enumerate(self._frames))


def _whole_type(depth: int) -> np.dtype:
    return np.dtype(np.uint8 if checked_depth(depth) == 8 else np.uint16)


def _at_depth(planes: Planes, source: np.dtype, layout: Layout, depth: int) -> Planes:
    """From floats on the scale of the `source` type."""
    wanted = replace(layout, peak=2.0**depth - 1)
    is_coarser = source.kind == "f" or wanted.peak < layout.peak
    result = []
    for index, plane in enumerate(planes):
        values = np.nan_to_num(plane * np.float32(wanted.peak / layout.peak))
        if is_coarser and index < layout.colour_planes:
            values += ordered_dither(values.shape, 1.0)
        result.append(quantised(values, _whole_type(depth), wanted))
    return tuple(result)


def noise_profile(
    video: Plane, *, peak: float | None = None, noise_area: Any = None
) -> NoiseProfile:
    """Measure a clip's noise in full, for `denoise(other_clip, profile=...)`.

    `noise_area` is a rectangle (x, y, width, height) of nothing but noise and smooth shading.
    """
    clip = _as_clip(video)
    layout = _layout(clip[0], _peak(clip, peak))
    source = _ArraySource(_planes(clip, clip[0]), clip[0].shape, layout, len(clip), None)
    steering = Steering(source, Settings(noise_area=noise_area))
    return average(list(steering.measure(source.pictures())))


def estimate_noise(video: Plane, *, peak: float | None = None) -> float:
    """The standard deviation of a clip's noise, on a 0-255 scale; for RGB, of one channel."""
    planes = noise_profile(video, peak=peak).planes
    return float(np.sqrt(np.mean([plane.sigma**2 for plane in planes])))


def _as_clip(video: Any) -> Plane:
    if isinstance(video, str | os.PathLike):
        raise UsageError(
            f"{video}: this takes an array; for a file use denoise_file or analyze_file"
        )
    video = np.asarray(video)
    if video.ndim not in (2, 3, 4) or video.size == 0:
        raise UsageError(
            f"an array of shape {video.shape} is no clip; use (T, H, W) or (T, H, W, 3)"
        )
    is_picture = video.ndim == 2 or (video.ndim == 3 and video.shape[2] in CHANNEL_COUNTS)
    return video[None] if is_picture else video


def _peak(clip: Plane, peak: float | None) -> float | None:
    """Floats are judged by the whole clip. `_layout` deals with every other type."""
    return peak or (default_peak(clip) if clip.dtype.kind == "f" else None)


def _layout(frame: Plane, peak: float | None) -> Layout:
    channels = frame.shape[2] if frame.ndim == 3 else 1
    if frame.ndim not in (2, 3) or channels not in CHANNEL_COUNTS or frame.size == 0:
        raise UsageError(
            f"a frame of shape {frame.shape} is no picture; "
            "use (H, W), or (H, W, 3) with the channels last"
        )
    if frame.dtype.kind not in "uif" or (frame.dtype.kind != "f" and frame.itemsize > 4):
        raise UsageError(f"pixels of type {frame.dtype} have no scale; use uint8, uint16 or floats")
    peak = default_peak(frame) if peak is None else peak
    if not 0 < peak < np.inf:
        raise UsageError(f"peak cannot be {peak!r}; use the value of white, such as 255")
    return Layout("grey" if channels == 1 else "rgb", float(peak), alpha=channels == 4)


def _planes(frames: Iterable[Plane], first: Plane) -> Iterator[Planes]:
    for index, frame in enumerate(frames):
        frame = np.asarray(frame)
        if (frame.shape, frame.dtype) != (first.shape, first.dtype):
            raise UsageError(
                f"frame {index} is {frame.dtype} {frame.shape} but the first is "
                f"{first.dtype} {first.shape}; give frames of one shape and type"
            )
        # A copy, since a camera or decoder may reuse its buffer while a window holds the frame.
        yield tuple(np.moveaxis(np.atleast_3d(frame), 2, 0).copy())
