"""OSA on a whole volume in plain NumPy, as the paper has it. The kernels are held to this."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.frame import Plane
from videodenoise.methods.osa.fit import MIN_PIVOT, TERM_COUNTS, TERMS
from videodenoise.methods.osa.kernel import CONFIDENCE
from videodenoise.methods.osa.settings import OsaSettings, Radius, chi_square_quantile, ridges
from videodenoise.methods.osa.weights import MAX_EXPONENT
from videodenoise.noise.field import averaging_penalty, variance_map
from videodenoise.profile import CELL, PlaneNoise

Guide = tuple[Plane, Plane]  # an estimate z and its variance v, both (T, H, W)


@dataclass
class Volume:
    """One plane of a clip between iterations."""

    y: Plane
    noise: PlaneNoise
    noise_variance: Plane
    z: Plane
    v: Plane
    low: Plane
    high: Plane


def denoise_volume(
    planes: Sequence[Plane], noise: Sequence[PlaneNoise], settings: OsaSettings
) -> list[Plane]:
    """The estimate of each (T, H, W) plane of one shot, luma first."""
    volumes = [_start(y, profile, planes[0]) for y, profile in zip(planes, noise, strict=True)]
    still = len(planes[0]) == 1
    for index, radius in enumerate(settings.still_windows if still else settings.windows):
        groups = [([volume], [(volume.z, volume.v)], radius) for volume in volumes]
        if settings.chroma_windows and len(volumes) > 1:
            luma, *chroma = volumes
            z, precision = (
                np.stack([shrink(frame, chroma[0].y.shape[1:]) for frame in clip])
                for clip in (luma.z, 1 / luma.v)
            )
            guides = [(volume.z, volume.v) for volume in chroma] + [(z, 1 / precision)]
            windows = [radius] if still else settings.chroma_windows[index : index + 1]
            groups[1:] = [(chroma, guides, window) for window in windows]
        for group in groups:
            iterate(*group, settings)
    return [volume.z for volume in volumes]


def _start(y: Plane, noise: PlaneNoise, luma: Plane) -> Volume:
    cells = np.stack([variance_map(noise, y.shape[1:], frame) for frame in luma]).astype(float)
    variance = cells.repeat(CELL, axis=1).repeat(CELL, axis=2)[:, : y.shape[1], : y.shape[2]]
    y, endless = y.astype(float), np.full(y.shape, np.inf)
    return Volume(y, noise, variance, y, variance, -endless, endless)


def iterate(
    volumes: list[Volume], guides: list[Guide], radius: Radius, settings: OsaSettings
) -> None:
    """Take planes that share their weights through one iteration."""
    frames, side = len(volumes[0].y), settings.patch.side
    depth = settings.patch.frames if frames > 1 else 1
    bandwidth = settings.bandwidth_for(len(volumes)) if frames > 1 else 1
    threshold = bandwidth * chi_square_quantile(side**2 * depth * len(guides))
    estimates, variances = np.empty((2, len(volumes), *volumes[0].y.shape))
    for t in range(frames):
        space = range(-radius.space, radius.space + 1)
        time = range(max(-radius.time, -t), min(radius.time, frames - 1 - t) + 1)
        offsets = np.array(list(itertools.product(space, space, time)))
        shifts = offsets * (radius.spacing, radius.spacing, 1)
        distances = np.stack(
            [sum(patch_distance(g, t, shift, side, depth) for g in guides) for shift in shifts]
        )
        weights = np.maximum(np.exp(-distances / (2 * threshold)), 2**-MAX_EXPONENT)
        k = equivalent_kernel(weights, offsets, ridges(settings, radius.side, len(time)), settings)
        for i, volume in enumerate(volumes):
            y = np.stack([_shifted(volume.y[t + dt], dx, dy) for dx, dy, dt in shifts])
            estimates[i, t] = (k * y).sum(axis=0)
            penalty = averaging_penalty(volume.noise, radius.side, radius.spacing, len(time))
            variances[i, t] = volume.noise_variance[t] * variance_share(k, penalty)
    for volume, z, v in zip(volumes, estimates, variances, strict=True):
        apply_stopping_rule(volume, z, v)


def patch_distance(guide: Guide, t: int, shift: Plane, side: int, depth: int) -> Plane:
    """The sum over the patch of (z_i - z_j)^2 * (1/v_i + 1/v_j) / 2, for j = i + shift."""
    (z, v), (dx, dy, dt), half = guide, shift, side // 2
    height, width = z.shape[1:]
    terms = np.zeros((height + 2 * half, width + 2 * half))
    for layer in range(-(depth // 2), depth // 2 + 1):
        i, j = np.clip([t + layer, t + dt + layer], 0, len(z) - 1)
        z_i, v_i = _shifted(z[i], 0, 0, half), _shifted(v[i], 0, 0, half)
        z_j, v_j = _shifted(z[j], dx, dy, half), _shifted(v[j], dx, dy, half)
        terms += (z_i - z_j) ** 2 * (1 / v_i + 1 / v_j) / 2
    return np.lib.stride_tricks.sliding_window_view(terms, (side, side)).sum(axis=(2, 3))


def equivalent_kernel(weights: Plane, offsets: Plane, ridge: Plane, settings: OsaSettings) -> Plane:
    """k = e1' (X'WX)^-1 X'W at each pixel, for the highest order that is well-conditioned there."""
    kernel = weights = weights / weights.sum(axis=0)
    is_conditioned = np.ones(weights.shape[1:], bool)
    for order in range(1, settings.order + 1):
        count = TERM_COUNTS[order]
        x = np.prod(offsets[:, None, :] ** np.array(TERMS[:count]), axis=2).astype(float)
        normal = np.einsum("nhw,ni,nj->hwij", weights, x, x) + np.diag(ridge[:count])
        minors = [np.linalg.det(normal[..., :n, :n]) for n in range(1, count + 1)]
        for smaller, larger in itertools.pairwise(minors):
            is_conditioned &= larger > MIN_PIVOT * smaller
        normal[~is_conditioned] = np.eye(count)
        first_row = np.linalg.inv(normal)[..., 0, :]
        is_conditioned &= first_row[..., 0] < settings.max_leverage[order]
        kernel = np.where(is_conditioned, weights * np.einsum("hwi,ni->nhw", first_row, x), kernel)
    return kernel


def variance_share(k: Plane, penalty: float) -> Plane:
    """sum(k^2), raised for correlated noise: by `penalty` for a plain mean, not for one pixel."""
    share, count = (k**2).sum(axis=0), len(k)
    correlation = max(penalty - 1, 0) * count / max(count - 1, 1)
    return share * (1 + correlation * np.maximum(1 - share, 0))


def confidence_interval(z: Plane, v: Plane) -> tuple[Plane, Plane]:
    return z - CONFIDENCE * np.sqrt(v), z + CONFIDENCE * np.sqrt(v)


def apply_stopping_rule(volume: Volume, z: Plane, v: Plane) -> None:
    """A pixel whose new estimate leaves its earlier intervals keeps the old one for good."""
    accepted = (volume.low <= z) & (z <= volume.high)
    low, high = confidence_interval(z, v)
    volume.low = np.where(accepted, np.maximum(volume.low, low), np.inf)
    volume.high = np.minimum(volume.high, high)
    volume.z, volume.v = np.where(accepted, z, volume.z), np.where(accepted, v, volume.v)


def _shifted(plane: Plane, dx: int, dy: int, margin: int = 0) -> Plane:
    """The mirrored plane as seen from (dx, dy) further on, with a margin all round."""
    pad = margin + max(abs(dx), abs(dy))
    top, left = pad - margin + dy, pad - margin + dx
    height, width = plane.shape[0] + 2 * margin, plane.shape[1] + 2 * margin
    return np.pad(plane, pad, "reflect")[top : top + height, left : left + width]
