"""Changes of light between frames, as a gain and an offset for each plane."""

import numpy as np

from videodenoise.compute.robust import TINY, median
from videodenoise.compute.window import Window
from videodenoise.footage.cuts import MAX_GAIN
from videodenoise.frame import Frame, MotionField, Plane
from videodenoise.motion.warp import outward_fields

# The columns of a table of lights. The last is the noise's variance, once relit, over the centre's.
GAIN, OFFSET, NOISE_RATIO = range(3)
# A fit to fewer samples would take some of their noise for a change of light.
_MIN_SAMPLES = 12
# The mean change that counts, in median absolute deviations of the fit's residual.
_MIN_CHANGE_MADS = 0.7
# A change under both of these is left to be averaged away, as noise is.
_FAINT_SIGMAS = 0.6
_FAINT_CONTRAST_RATIO = 0.015


def fit_light(current: Plane, other: Plane) -> Plane:
    """For each plane, a robust fit of current = gain * other + offset. Both are (plane, sample)."""
    light = np.array([(1, 0)] * len(current), np.float32)
    if current.shape[1] < _MIN_SAMPLES:
        return light
    gain = _gain(other[0], current[0])
    for k, (after, before) in enumerate(zip(current, other, strict=True)):
        residual = after - gain * before
        offset = _median(residual)
        change = np.abs((gain - 1) * before + offset).mean()
        if change > _MIN_CHANGE_MADS * _median(np.abs(residual - offset)):
            light[k] = gain, offset
        elif not k:
            break
    return light


def _gain(before: Plane, after: Plane) -> float:
    """Tukey's resistant line through the medians of the darkest and the brightest third.

    It fits the difference against the mean, with slope s = 2 (gain - 1) / (gain + 1).
    """
    level, rise = (before + after) / 2, after - before
    order, third = level.argsort(kind="stable"), len(level) // 3
    darker, brighter = order[:third], order[-third:]
    (x0, y0), (x1, y1) = ((_median(level[p]), _median(rise[p])) for p in (darker, brighter))
    # Ridge: on a flat picture the levels differ by noise alone, and say nothing of a gain.
    scatter = _median(np.abs(rise - y0 - (level - x0) * (y1 - y0) / (x1 - x0 + TINY)))
    slope = (y1 - y0) * (x1 - x0) / ((x1 - x0) ** 2 + (3 * scatter) ** 2 + TINY)
    return min(max((2 + slope) / max(2 - slope, 1e-3), 1 / MAX_GAIN), MAX_GAIN)


def _median(values: Plane) -> float:
    return float(median(values))


def inverse(light: Plane) -> Plane:
    return np.stack([1 / light[:, GAIN], -light[:, OFFSET] / light[:, GAIN]], axis=1)


def is_identity(lights: Plane) -> bool:
    """Whether every row has a gain of one and no offset."""
    return all(row[:NOISE_RATIO] == [1, 0] for row in lights.tolist())


def is_steady(field: MotionField | None) -> bool:
    """Whether a motion field leaves the light and the noise as they were."""
    return field is not None and field.noise_ratio == 1 and is_identity(field.light)


def relit(plane: Plane, light: Plane) -> Plane:
    return plane * light[GAIN] + light[OFFSET] if light[OFFSET] or light[GAIN] != 1 else plane


def chained_light(window: Window[Frame], k: int) -> Plane:
    """For plane `k` of each frame, the row that gives it the centre's light."""
    table = [(1.0, 0.0, 1.0)] * len(window.items)
    for index, before, field in outward_fields(window):
        (gain, offset), so_far = field.light[k].tolist(), table[before]
        ratio = so_far[NOISE_RATIO] * field.noise_ratio * gain**2
        table[index] = so_far[GAIN] * gain, so_far[GAIN] * offset + so_far[OFFSET], ratio
    limited = [(min(max(gain, MAX_GAIN**-2), MAX_GAIN**2), *residual) for gain, *residual in table]
    return np.array(limited, np.float32)


def relighting(window: Window[Frame], k: int) -> Plane:
    """`chained_light` for the filters, without faint changes. Noise ratios over 1 are squared."""
    table, frame = chained_light(window, k), window.centre
    if not is_identity(table):
        levels = frame.thumbnails[k].ravel()
        changes = np.square(np.outer(table[:, GAIN] - 1, levels) + table[:, OFFSET, None])
        contrast = float(frame.thumbnails[0].std())
        faint = min(
            _FAINT_SIGMAS * frame.filtered_noise.planes[k].sigma, _FAINT_CONTRAST_RATIO * contrast
        )
        share = (2 - 2 * faint / (np.sqrt(changes.mean(axis=1)) + TINY)).clip(0, 1)
        table[:, GAIN] = 1 + share * (table[:, GAIN] - 1)
        table[:, OFFSET] *= share
    ratios = table[:, NOISE_RATIO]
    ratios *= np.minimum(np.maximum(ratios, 1), 1e6)  # a noisier frame's estimate is worse too
    return table
