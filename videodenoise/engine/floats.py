"""Where a frame becomes floats for the method, and where its estimate is stored again."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from videodenoise.colour import (
    in_floats,
    needs_source,
    noise_gain,
    to_channels,
    to_opponent,
    to_stored,
)
from videodenoise.compute.grid import Grid, as_floats, copy_pixels
from videodenoise.compute.threads import Workers
from videodenoise.footage.bars import between_bars, picture_values, with_bars
from videodenoise.footage.repeats import changed_alike
from videodenoise.frame import Denoised, Frame, Plane, Planes
from videodenoise.noise.coarse.stage import without_coarse_noise
from videodenoise.noise.field import for_kernels, variance_map
from videodenoise.noise.photons import with_same_light
from videodenoise.noise.stabilise import in_linear_light, linear_profile
from videodenoise.profile import NoiseProfile
from videodenoise.stage import Frames, Stage, shot_windows

# The factor on sigma once blotches are out. Less is left, but that little lingers.
_SIGMA_FACTOR_AFTER_BLOTCHES = 0.6


class Conversion:
    """The two conversions, with each frame's `controls`.

    In an `adaptive` preset 8-bit results are dithered. If its method `is_osa`, luma guides chroma:
    it is filtered at least as firmly, and keeps a share of the change. `unrounded` results are
    floats on the stored planes' scale.
    """

    def __init__(self, adaptive: bool, is_osa: bool = True, unrounded: bool = False) -> None:
        self.unrounded = unrounded
        self.dither, self.luma_guides = adaptive, adaptive and is_osa
        self.may_halve = adaptive and is_osa

    def _filter_strengths(self, frame: Frame) -> list[float]:
        luma, chroma = frame.controls.strengths
        return [max(luma, min(chroma, 1)) if self.luma_guides else luma, chroma, chroma]

    def precision(self, dtype: np.dtype) -> type:
        """Half precision holds bytes exactly, and their estimates to a sixteenth of a code."""
        return np.float16 if self.may_halve and dtype == np.uint8 else np.float32

    def to_floats(self, frame: Frame, grids: tuple[Grid, ...]) -> Frame:
        noisy = (
            without_coarse_noise(frame, _shares(frame)) if frame.coarse else picture_values(frame)
        )
        factors = self._filter_strengths(frame)
        for k, coarse in enumerate(frame.coarse):
            factors[k] *= _SIGMA_FACTOR_AFTER_BLOTCHES if coarse.blotches else 1
        noise = frame.noise.scaled(*factors)
        maps = [np.float32(f**2) * m for f, m in zip(factors, frame.noise_map, strict=False)] or [
            variance_map(stated, plane.shape, as_floats(noisy[0]))
            for stated, plane in zip(noise.planes, noisy, strict=True)
        ]
        return replace(
            frame,
            stored=self._still_needed(frame),
            grids=grids,
            noisy=tuple(map(Grid.adopt, grids, noisy)),
            noisy_fits_bytes=self.may_halve and noisy[0].dtype == np.uint8,
            filtered_noise=noise,
            noise_variance=tuple(map(for_kernels, maps)),
            noise_map=(),
            thumbnails=tuple(plane[::4, ::4].copy() for plane in frame.thumbnails),
        )

    def _still_needed(self, frame: Frame) -> Planes:
        """Mostly the result asks for no more of the stored colour planes than shape and type."""
        count, dtype = frame.layout.colour_planes, frame.stored[0].dtype
        is_inexact = needs_source(dtype) or (self.unrounded and dtype != np.uint8)
        if frame.controls.keep_grain or frame.repeats or any(frame.bars) or is_inexact:
            return frame.stored
        blank = (np.broadcast_to(dtype.type(0), plane.shape) for plane in frame.stored[:count])
        return *blank, *frame.stored[count:]

    def _source(self, frame: Frame) -> Planes:
        """The stored planes, in the type of the result."""
        return in_floats(frame.stored) if self.unrounded else frame.stored

    def to_stored(self, frame: Frame) -> Planes:
        """The frame's estimate as planes like those that were read."""
        source = self._source(frame)
        if not frame.estimate:  # there is no noise, so the repairs are all
            return source
        pairs = zip(frame.estimate, frame.noisy, frame.filtered_noise.planes, strict=True)
        estimate = tuple(plane if noise.sigma else noisy for plane, noisy, noise in pairs)
        guide, keep_grain = self._filter_strengths(frame)[0], frame.controls.keep_grain
        luma_share = frame.controls.strengths[0] / guide if guide else 1
        if luma_share < 1:
            luma = as_floats(frame.noisy[0])
            estimate = (
                luma + (as_floats(estimate[0]) - luma) * np.float32(luma_share),
                *estimate[1:],
            )
        is_counted = bool(frame.filtered_noise.planes[0].photon and luma_share)
        result = to_stored(
            _with_light_kept(estimate, frame) if is_counted else estimate,
            between_bars(source, frame.bars),
            frame.layout,
            keep_grain=keep_grain,
            dither=self.dither,
            counted=is_counted,
        )
        shares = tuple(share * (1 - keep_grain) for share in _shares(frame))
        result = with_bars(result, source, frame.bars, frame.layout, shares)
        if not frame.linear:
            return result
        linear, transform = frame.linear
        return in_linear_light(result, source, self._source(linear), linear.layout, transform)

    def results(self, frame: Frame) -> list[Denoised]:
        """One for each input frame that shows the picture, but for those of the lead-in."""
        result, osa, steps = self.to_stored(frame), frame.osa_planes, frame.steps_taken
        top, bottom, left, right = frame.bars
        steps = steps if steps is None else np.pad(steps, ((top, bottom), (left, right)))
        noise, frame = reported_noise(frame), frame.linear[0] if frame.linear else frame

        def shown(planes: Planes, by: Frame) -> Planes:
            if by is frame:
                return planes
            return changed_alike(planes, self._source(frame), self._source(by), by.layout)

        return [
            Denoised(
                shown(result, by),
                noise,
                steps,
                frame.repairs,
                osa and shown(osa, by),
            )
            for by in (frame, *frame.repeats)[frame.lead_in :]
        ]


def _shares(frame: Frame) -> tuple[float, ...]:
    """By plane: of noise that is taken out whole, such as bands, a low strength takes a share."""
    luma, chroma = frame.controls.strengths
    return min(luma, 1), min(chroma, 1), min(chroma, 1)


def reported_noise(frame: Frame) -> NoiseProfile:
    """The profile on the scale of `sigma`, which for RGB is that of one channel."""
    gain, noise = noise_gain(frame.layout), frame.noise
    if frame.linear:
        noise = linear_profile(noise, frame.stored[frame.layout.colour == "rgb"], frame.linear[1])
    return noise if gain == 1 else noise.scaled(1 / gain)


def _with_light_kept(estimate: Planes, frame: Frame) -> Planes:
    """Where photons are counted, no pixel falls below none and the frame keeps their number."""
    estimate, noisy = (tuple(map(as_floats, planes)) for planes in (estimate, frame.noisy))
    if frame.layout.colour != "rgb":
        return with_same_light(estimate[0], noisy[0]), *estimate[1:]
    return to_opponent(tuple(map(with_same_light, to_channels(estimate), to_channels(noisy))))


class ToFloats(Stage):
    """Lay each frame out for the kernels, with a mirrored `border`. Until here it was small."""

    name, radius, float_frames, hands_over = "conversion", 1, 3, True
    needs, gives = ("noise",), ("grids", "noisy", "filtered_noise", "noise_variance", "is_still")

    def __init__(self, conversion: Conversion, border: int, map_steps: bool = False) -> None:
        self.conversion, self.border, self.map_steps = conversion, border, map_steps

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return workers.in_order(
            lambda pair: self.conversion.to_floats(*pair), self._with_grids(frames), workers.lead
        )

    def _with_grids(self, frames: Frames) -> Iterator[tuple[Frame, tuple[Grid, ...]]]:
        """Planes of one size share a grid, for as long as the size lasts."""
        grid = functools.lru_cache(2)(
            lambda shape, dtype: Grid(shape[0], shape[1], self.border, dtype)
        )
        for window in shot_windows(frames, 1):
            frame = window.centre
            planes = between_bars(frame.stored, frame.bars)[: frame.layout.colour_planes]
            steps = np.zeros(planes[0].shape, np.uint8) if self.map_steps else None
            frame = replace(frame, is_still=len(window.items) == 1, steps_taken=steps)
            dtype = self.conversion.precision(planes[0].dtype)
            yield frame, tuple(grid(plane.shape, dtype) for plane in planes)


class NoisyToBytes(Stage):
    """Halve the noisy planes that wait in the refinement's windows. OSA reads them as estimates."""

    name, needs = "conversion", ("noisy",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        def as_bytes(grid: Grid, plane: Plane) -> Plane:
            return grid.mirror(copy_pixels(plane, grid.new(np.uint8)))

        def narrowed(frame: Frame) -> Frame:
            noisy = tuple(map(as_bytes, frame.grids, frame.noisy)) if frame.noisy_fits_bytes else ()
            return replace(frame, noisy=noisy or frame.noisy)

        return workers.in_order(narrowed, frames, workers.lead)


class KeepOsaEstimate(Stage):
    name, needs, gives = "OSA", ("estimate",), ("osa_planes",)

    def __init__(self, conversion: Conversion) -> None:
        self.conversion = conversion

    def run(self, frames: Frames, workers: Workers) -> Frames:
        def kept(frame: Frame) -> Frame:
            return replace(frame, osa_planes=self.conversion.to_stored(frame))

        return workers.in_order(kept, frames, workers.lead)
