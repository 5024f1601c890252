"""A pass of refinement on a whole volume in plain NumPy. The kernels are held to this."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.dct import AREA, SIDE, dct_matrix
from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane
from videodenoise.motion.search import CHANCE_RATIO, DIAMOND
from videodenoise.motion.twin import local_variance, mirrored
from videodenoise.noise.field import temporal_spectrum, variance_map
from videodenoise.profile import PlaneNoise
from videodenoise.refine import match
from videodenoise.refine.bayes import MIN_NOISE_RATIO
from videodenoise.refine.lattice import Lattice
from videodenoise.refine.noise_model import MIN_POWER
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import Shrinkage, blend_window, shrinkage_tables

Place = tuple[int, int]
Member = tuple[int, ...]  # frame, y, x
_PAD = match.BORDER


def refine_volume(
    noisy: Plane,
    pilot: Plane,
    guides: Plane,
    luma: Plane,
    noise: PlaneNoise,
    full: RefineSettings,
    motion: Callable[[int], tuple[Plane, Plane, Plane]],
) -> Plane:
    """The new estimate of a (T, H, W) plane. `guides` (L, T, H, W) decides which blocks match.

    `motion` gives for a frame the shifts to those of its window, their pitch, and their lights.
    """
    frames, height, width = noisy.shape
    noisy_blocks, pilot_blocks, guide_blocks = map(_every_block, (noisy, pilot, guides))
    sums, weights = np.zeros((2, frames, height + 2 * _PAD, width + 2 * _PAD))
    spectrum = np.maximum(np.reshape(noise.spectrum, (SIDE, SIDE)), MIN_POWER)
    for t in range(frames):
        first, last = max(t - full.frames, 0), min(t + full.frames + 1, frames)
        settings, depth = full.for_window(t - first, last - 1 - t), min(full.depth, last - first)
        variance = variance_map(noise, (height, width), luma[t])
        shifts, pitch, light = motion(t)
        search = _PlainSearch(
            guide_blocks[:, first:last], t - first, variance, (height, width), settings
        )
        lattice = Lattice((height, width), pixel_seed(luma[t]), settings.step)
        for home in map(np.array, itertools.product(lattice.starts(0), lattice.starts(1))):
            group = search.members(home, search.trajectory(home, shifts, pitch), light)
            where = [(first + f + d, y + _PAD, x + _PAD) for f, y, x in group for d in range(depth)]
            gain, offset, ratio = light[[f - first for f, _, _ in where]].T[..., None, None]
            places = tuple(np.transpose(where))
            y, z = (blocks[places] * gain + offset for blocks in (noisy_blocks, pilot_blocks))
            along = len(group) if full.estimator == "wiener" else depth
            temporal_power = temporal_spectrum(round(noise.persistence, 2), along)[:, None, None]
            middle = group[along // 2] if full.estimator == "wiener" else group[0]
            level = search.noise_at(np.array(middle[1:]))
            power = level * full.noise_factor(noise, len(guides) > 1) * spectrum * temporal_power
            if full.estimator == "wiener":
                blocks, weight = wiener_estimate(
                    equalised(y, z, ratio), z, power, settings.threshold, settings.shrinkage
                )
            else:
                patches = (stack.reshape(len(group), depth, SIDE, SIDE) for stack in (y, z))
                blocks, weight = bayes_estimate(next(patches), next(patches), power), 1.0
            window = weight * blend_window(settings.shrinkage.blend_power).reshape(SIDE, SIDE)
            blocks = (blocks.reshape(-1, SIDE, SIDE) - offset) / gain
            for (f, top, left), block in zip(where, blocks, strict=True):
                if abs(f - t) <= full.spread:
                    sums[f, top : top + SIDE, left : left + SIDE] += window * block
                    weights[f, top : top + SIDE, left : left + SIDE] += window
    inside = np.s_[:, _PAD:-_PAD, _PAD:-_PAD]
    return sums[inside] / weights[inside]


def equalised(noisy: Plane, pilot: Plane, noise_ratio: Plane) -> Plane:
    return pilot + (noisy - pilot) / np.sqrt(np.maximum(noise_ratio, 1))


def wiener_estimate(
    noisy: Plane, pilot: Plane, power: Plane, threshold: float, shrinkage: Shrinkage
) -> tuple[Plane, float]:
    """Scale each coefficient of the group's 3-D DCT by p^2 / (p^2 + n). Also gives its weight."""
    y = dct_3d(noisy)
    trust, factors, _, blend_power = shrinkage_tables(shrinkage, len(y))
    trust, thresholds = trust[-1].reshape(y.shape), threshold * factors[-1, :, None, None]
    signal = np.maximum(trust * dct_3d(pilot) ** 2, y**2 - thresholds * power)
    gain = signal / (signal + power)
    weight = (1 + (gain**2).sum()) ** -blend_power
    gain[0, 0, 0] = 1
    return dct_3d(gain * y, inverse=True), weight


def bayes_estimate(noisy: Plane, pilot: Plane, power: Plane) -> Plane:
    """y - N (C + N)^-1 (y - mean) for each patch, with C learnt from the pilot's patches."""
    y, z = (dct_3d(patches).reshape(len(patches), -1) for patches in (noisy, pilot))
    covariance = np.cov(z.T, bias=True)
    noise = np.diag(np.maximum(power.ravel(), MIN_NOISE_RATIO * covariance.trace()))
    mean = (y.mean(axis=0) + z.mean(axis=0)) / 2
    estimate = y - (noise @ np.linalg.solve(covariance + noise, (y - mean).T)).T
    return dct_3d(estimate.reshape(noisy.shape), inverse=True)


def dct_3d(blocks: Plane, inverse: bool = False) -> Plane:
    """The DCT over the last three axes."""
    bases = [dct_matrix(n).T if inverse else dct_matrix(n) for n in blocks.shape[-3:]]
    for axis, basis in zip((-3, -2, -1), bases, strict=True):
        blocks = np.moveaxis(np.tensordot(basis, blocks, (1, axis)), 0, axis)
    return blocks


def _every_block(volume: Plane) -> Plane:
    return sliding_window_view(mirrored(volume, _PAD), (SIDE, SIDE), axis=(-2, -1))


class _PlainSearch:
    """Block matching within one window of frames."""

    def __init__(
        self, blocks: Plane, centre: int, variance: Plane, shape: Place, settings: RefineSettings
    ) -> None:
        self.blocks, self.centre, self.frames = blocks, centre, blocks.shape[1]
        self.variance, self.shape, self.settings = variance, np.array(shape), settings

    def noise_at(self, place: Plane) -> float:
        return local_variance(self.variance, self.shape, place + 2, SIDE // 2)

    def limits(self, home: Plane) -> tuple[Plane, Plane]:
        """The smallest and largest shifts from `home`."""
        lowest = np.maximum(-match.MAX_SHIFT, -match.OVERHANG - home)
        return lowest, np.minimum(match.MAX_SHIFT, self.shape - 1 - home)

    def distance(self, first: Member, second: Member, depth: int = 1) -> float:
        a, b = (self.blocks[:, f : f + depth, y + _PAD, x + _PAD] for f, y, x in (first, second))
        return float(np.square(a - b).sum())

    def trajectory(self, home: Plane, shifts: Plane, pitch: Plane) -> Plane:
        node = ((home + SIDE // 2) / pitch + 0.5).astype(int)
        row, column = node.clip(0, np.array(shifts.shape[1:3]) - 1)
        return np.rint(shifts[:, row, column]).astype(int).clip(*self.limits(home))

    def diamond_search(
        self, home: Plane, frame: int, shift: Plane, light: Plane
    ) -> tuple[float, Member]:
        """The block in that frame, on its trajectory or beside it, and its distance once relit."""
        reference, least = self.blocks[:2, self.centre, home[0] + _PAD, home[1] + _PAD], np.inf
        for step in DIAMOND:
            y, x = home + (moved := (shift + step).clip(*self.limits(home))) + _PAD
            distance = np.square(
                self.blocks[:2, frame, y, x] * light[0] + light[1] - reference
            ).sum()
            if distance < CHANCE_RATIO * least:
                least, shift = distance, moved
            if least <= match.GOOD_MISMATCH * self.noise_at(home) * AREA:
                break
        return least, (frame, *(home + shift))

    def members(self, home: Plane, trajectory: Plane, light: Plane) -> list[Member]:
        """The trajectory's blocks, or the reference patch, then the best matches around them."""
        depth = min(self.settings.depth, self.frames)
        reference = (min(self.centre, self.frames - depth), *home)
        group: list[Member] = [reference]
        if self.settings.estimator == "wiener":
            found = [
                self.diamond_search(home, *each)
                for each in zip(itertools.count(), trajectory, light)
            ]
            group = [member for _, member in found]
            if self.settings.group == self.frames:
                limit = match.MAX_MISMATCH * self.noise_at(home) * AREA
                return [member for distance, member in found if distance <= limit]
        (lowest, highest), near = (
            self.limits(home),
            range(-match.SEARCH_SIDE // 2, match.SEARCH_SIDE // 2),
        )
        others: list[Member] = []
        for frame in range(self.frames - depth + 1):
            shifts = trajectory[frame] + np.array(list(itertools.product(near, near)))
            shifts = shifts[((lowest <= shifts) & (shifts <= highest)).all(axis=1)]
            others += [(frame, y, x) for y, x in (home + shifts).tolist()]
        others = [member for member in others if member not in group]
        others.sort(key=lambda member: self.distance(reference, member, depth))
        return group + others[: self.settings.group - len(group)]
