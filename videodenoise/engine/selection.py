"""The part of a frame that the user chose: cutting it out, and blending its result back in."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from videodenoise.errors import UsageError
from videodenoise.footage.bars import subsampling
from videodenoise.frame import Denoised, Frame, Look, Plane, Planes
from videodenoise.profile import NoiseProfile, PlaneNoise, place_factors
from videodenoise.settings import Rectangle, Settings

# A mask's weights are bytes.
OPAQUE = 255
# The side of a resampled noise map.
_MAP_NODES = 16


def profile_within(profile: NoiseProfile, part: Rectangle, spanned: Rectangle) -> NoiseProfile:
    """The profile with its maps by place, which cover `spanned`, resampled to cover `part`."""
    nodes = (np.arange(_MAP_NODES) + 0.5) / _MAP_NODES
    ys = ((part.y - spanned.y + nodes * part.height) / spanned.height).clip(0, 1)
    xs = ((part.x - spanned.x + nodes * part.width) / spanned.width).clip(0, 1)

    def resampled(noise: PlaneNoise) -> PlaneNoise:
        if not noise.by_place or part == spanned:
            return noise
        factors = place_factors(noise.by_place, ys, xs, paired=False)
        return replace(noise, by_place=tuple(map(tuple, factors.tolist())))

    return NoiseProfile(tuple(map(resampled, profile.planes)))


def mask_weights(mask: Any) -> Plane:
    """An array of shape (H, W) or (T, H, W) as (T, H, W) bytes."""
    mask = np.asarray(mask)
    if mask.ndim not in (2, 3) or not mask.size or mask.dtype.kind not in "buif":
        raise UsageError(
            f"a mask of {mask.dtype} {mask.shape} is no grey picture or clip; "
            "use numbers of shape (H, W) or (T, H, W)"
        )
    is_share = mask.dtype.kind in "bf" or mask.max() <= 1
    white = 1 if is_share else 65535 if mask.dtype == np.uint16 else OPAQUE
    if not 0 <= mask.min() <= mask.max() <= white:
        raise UsageError(f"the mask's values leave the range from 0 to {white}; clip them to it")
    weights = np.empty(mask.shape, np.uint8).reshape(-1, *mask.shape[-2:])
    for target, plane in zip(weights, mask.reshape(weights.shape), strict=True):
        target[...] = np.rint(plane * np.float32(OPAQUE / white))
    return weights


class Selection:
    """Cuts the region out of an input frame, and blends its result back in through the mask.

    The engine gets the region widened to whole chroma samples, field pairs and Bayer cells. The
    added lines mirror the region, so that nothing outside it has any effect.
    """

    def __init__(
        self, frame: Frame, mask: Plane | None, look: Look, settings: Settings, is_untouched: bool
    ) -> None:
        settings.check_rectangles(look.upright_shape(frame.stored[0].shape))
        luma, self._period = frame.stored[0], frame.layout.period
        whole = Rectangle(0, 0, *luma.shape[::-1])
        region, area = (
            upright and look.stored_rectangle(upright, luma.shape)
            for upright in (settings.region, settings.noise_area)
        )
        if mask is not None and (mask := look.stored(mask)).shape != luma.shape:
            raise UsageError("the frames change size, and no mask fits them all; leave it out")
        self._region, self._mask, self._is_untouched = region or whole, mask, is_untouched
        self._subsampling = [subsampling(plane, frame.stored) for plane in frame.stored]
        down, across = (np.max(self._subsampling, axis=0) * self._period).tolist()
        self._widened = self._region.cells(down, across).times(down, across).overlap(whole) or whole
        # Without a region, a mask or an idle zone, the input need not be held.
        self._source = frame.stored if region or mask is not None or is_untouched else ()
        if area:
            area = area.whole_cells(down, across).times(down, across)
            pairs = zip(frame.stored[: frame.layout.colour_planes], self._subsampling, strict=False)
            crops = tuple(plane[area.cells(*factors).slices].copy() for plane, factors in pairs)
            frame = replace(frame, noise_area=crops)
        if region:
            x, y = self._widened[:2]
            stored, reference = (
                tuple(map(self._cropped, planes, self._subsampling))
                for planes in (frame.stored, frame.reference)
            )
            frame = replace(frame, stored=stored, reference=reference, origin=(y, x))
        measured = self._cropped(mask, (1, 1)) if region and mask is not None else mask
        measured = None if measured is None or measured.all() else np.ascontiguousarray(measured)
        self._frames = [replace(frame, measured=measured)]

    def take_frame(self) -> Frame:
        """The engine's input, of which no reference stays here."""
        return self._frames.pop()

    def _cropped(self, plane: Plane, factors: tuple[int, int]) -> Plane:
        inner, outer = self._region.cells(*factors).slices, self._widened.cells(*factors).slices
        added = [(a.start - b.start, b.stop - a.stop) for a, b in zip(inner, outer, strict=True)]
        return np.pad(plane[inner], added, "reflect")

    def pasted(self, result: Denoised) -> Denoised:
        """The whole frame's result, from that of `take_frame`."""
        if not self._source:
            return result
        weights = np.zeros(self._source[0].shape, np.uint8)
        if not self._is_untouched:
            inside = self._region.slices
            weights[inside] = OPAQUE if self._mask is None else self._mask[inside]
        weights = weights[self._widened.slices]

        def blended(planes: Planes) -> Planes:
            wholes = tuple(plane.astype(planes[0].dtype) for plane in self._source)
            for whole, plane, factors in zip(wholes, planes, self._subsampling, strict=True):
                target = whole[self._widened.cells(*factors).slices]
                _blend(target, plane, _least_weights(weights, factors, self._period[0]))
            return wholes

        def placed(luma_map: Plane | None) -> Plane | None:
            if luma_map is None:
                return None
            whole = np.zeros(self._source[0].shape, luma_map.dtype)
            np.copyto(whole[self._widened.slices], luma_map, where=weights > 0)
            return whole

        return replace(
            result,
            planes=blended(result.planes),
            steps_taken=placed(result.steps_taken),
            repairs=replace(result.repairs, pixels=placed(result.repairs.pixels)),
            osa_planes=result.osa_planes and blended(result.osa_planes),
        )


def _least_weights(weights: Plane, factors: tuple[int, int], field_count: int) -> Plane:
    """For each sample of a subsampled plane, the least weight of the pixels that it colours."""
    down, across = factors
    if down == across == 1:
        return weights
    rows = -(-len(weights) // down)
    field_count = field_count if down > 1 else 1  # each field has separate rows of chroma
    beyond = (0, -len(weights) % (down * field_count)), (0, -weights.shape[1] % across)
    cells = np.pad(weights, beyond, "edge").reshape(
        -1, down, field_count, beyond[1][1] + weights.shape[1]
    )
    pixels = (cells[:, row, :, column::across] for row in range(down) for column in range(across))
    least = functools.reduce(np.minimum, pixels)
    return least.reshape(-1, least.shape[-1])[:rows]


def _blend(target: Plane, result: Plane, weights: Plane) -> None:
    """target += (result - target) * weights / OPAQUE, exactly so at 0 and at OPAQUE."""
    partly = (weights > 0) & (weights < OPAQUE) & np.isfinite(target)
    before = target[partly].astype(np.float64)
    mixed = before + (result[partly] - before) * (weights[partly] / OPAQUE)
    target[partly] = mixed if target.dtype.kind == "f" else np.rint(mixed)
    np.copyto(target, result, where=weights == OPAQUE)
