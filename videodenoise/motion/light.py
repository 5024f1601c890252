"""Changes of light between frames, as a gain and an offset for each plane."""

import numpy as np

from videodenoise.compute.robust import median
from videodenoise.compute.window import Window
from videodenoise.footage.cuts import MAX_GAIN
from videodenoise.frame import Frame, MotionField, Plane
from videodenoise.motion.warp import outward_steps

# The columns of a table of lights. The last is the noise's variance, once relit, over the centre's.
GAIN, OFFSET, NOISE_RATIO = range(3)
# A fit to fewer places would take some of their noise for a change of light.
_FEWEST = 12
# A change counts if it is larger than this many times what the fit typically leaves.
_SIGNIFICANT = 0.7
# A change is left to be averaged away, as noise is, if it is under both this many sigmas and this
# share of the picture's contrast.
_FAINT, _INVISIBLE = 0.6, 0.015
_TINY = 1e-20


def fit_light(own: Plane, other: Plane) -> Plane:
    """For each plane, what takes the levels `other` to `own`. Both are (plane, place)."""
    light = np.array([(1, 0)] * len(own), np.float32)
    if own.shape[1] < _FEWEST:
        return light
    gain = _gain(other[0], own[0])
    for k, (after, before) in enumerate(zip(own, other, strict=True)):
        rest = after - gain * before
        offset = _middle(rest)
        change = np.abs((gain - 1) * before + offset).mean()
        if change > _SIGNIFICANT * _middle(np.abs(rest - offset)):
            light[k] = gain, offset
        elif not k:
            break
    return light


def _gain(before: Plane, after: Plane) -> float:
    """From the median rise in the darkest and the brightest third, which ignores what moves."""
    level, rise = (before + after) / 2, after - before
    order, third = level.argsort(kind="stable"), len(level) // 3
    darker, brighter = order[:third], order[-third:]
    (x0, y0), (x1, y1) = ((_middle(level[p]), _middle(rise[p])) for p in (darker, brighter))
    # On an even picture the levels differ by noise alone, and say nothing of a gain.
    scatter = _middle(np.abs(rise - y0 - (level - x0) * (y1 - y0) / (x1 - x0 + _TINY)))
    slope = (y1 - y0) * (x1 - x0) / ((x1 - x0) ** 2 + (3 * scatter) ** 2 + _TINY)
    return min(max((2 + slope) / max(2 - slope, 1e-3), 1 / MAX_GAIN), MAX_GAIN)


def _middle(values: Plane) -> float:
    return float(median(values))


def inverse(light: Plane) -> Plane:
    return np.stack([1 / light[:, GAIN], -light[:, OFFSET] / light[:, GAIN]], axis=1)


def keeps_light(lights: Plane) -> bool:
    """Whether every row has a gain of one and no offset."""
    return all(row[:NOISE_RATIO] == [1, 0] for row in lights.tolist())


def is_steady(step: MotionField | None) -> bool:
    """Whether a step leaves the light and the noise as they were."""
    return step is not None and step.noise_ratio == 1 and keeps_light(step.light)


def relit(plane: Plane, light: Plane) -> Plane:
    return plane * light[GAIN] + light[OFFSET] if light[OFFSET] or light[GAIN] != 1 else plane


def chained_light(window: Window[Frame], k: int) -> Plane:
    """For plane `k` of each frame, the row that gives it the centre's light."""
    table = [(1.0, 0.0, 1.0)] * len(window.items)
    for index, before, step in outward_steps(window):
        (gain, offset), so_far = step.light[k].tolist(), table[before]
        ratio = so_far[NOISE_RATIO] * step.noise_ratio * gain**2
        table[index] = so_far[GAIN] * gain, so_far[GAIN] * offset + so_far[OFFSET], ratio
    limited = [(min(max(gain, MAX_GAIN**-2), MAX_GAIN**2), *rest) for gain, *rest in table]
    return np.array(limited, np.float32)


def relighting(window: Window[Frame], k: int) -> Plane:
    """`chained_light` for the filters, without faint changes, and wary of noisier frames."""
    table, frame = chained_light(window, k), window.centre
    if not keeps_light(table):
        levels = frame.thumbnails[k].ravel()
        changes = np.square(np.outer(table[:, GAIN] - 1, levels) + table[:, OFFSET, None])
        contrast = float(frame.thumbnails[0].std())
        faint = min(_FAINT * frame.filtered_noise.planes[k].sigma, _INVISIBLE * contrast)
        share = (2 - 2 * faint / (np.sqrt(changes.mean(axis=1)) + _TINY)).clip(0, 1)
        table[:, GAIN] = 1 + share * (table[:, GAIN] - 1)
        table[:, OFFSET] *= share
    ratios = table[:, NOISE_RATIO]
    ratios *= np.minimum(np.maximum(ratios, 1), 1e6)  # its estimate is the worse, too
    return table
