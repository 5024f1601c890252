"""Colour blotches: chroma noise in patches wider than a block, as a camera's own filter leaves."""

from collections.abc import Sequence

import numpy as np

from videodenoise.compute.planes import Plane, local_mean, shrink
from videodenoise.compute.robust import NORMAL_MAD, TINY, median

# A thumbnail that is halved again keeps a quarter of the power of white noise, and more than this
# fraction of that of blotches.
_MIN_COARSE_POWER = 0.55
# Noise that is new in every frame gives the two differences a correlation of a half.
_MIN_CORRELATION = 0.25
# Blotches of a smaller standard deviation than this do not show.
MIN_SIGMA = 0.5
# A neighbour counts half where its residual has this multiple of the median power. Luma's is
# allowed a few codes besides, which move little colour.
_CHROMA_HALF_WEIGHT_POWER = 3.0
_LUMA_HALF_WEIGHT_POWER = 8.0
_LUMA_SLACK_POWER = 100.0
# In each level of a Laplacian pyramid, power beyond this multiple of the median is picture.
_PYRAMID_LEVELS = 3
_MAX_POWER_TO_MEDIAN = 3.0
_POWER_WINDOW = 5, 5


def blotch_evidence(to_last: Plane, to_next: Plane) -> float:
    """The standard deviation of the coarse noise that a thumbnail shares with neither neighbour."""
    fine, _ = _robust_covariance(to_last, to_next)
    half = tuple(size // 2 for size in to_last.shape)
    coarse, correlation = _robust_covariance(shrink(to_last, half), shrink(to_next, half))
    return (
        coarse**0.5
        if coarse > _MIN_COARSE_POWER * fine > 0 and correlation > _MIN_CORRELATION
        else 0.0
    )


def _robust_covariance(to_last: Plane, to_next: Plane) -> tuple[float, float]:
    """(var(a + b) - var(a - b)) / 4 by MADs (Gnanadesikan and Kettenring), and the correlation."""
    step = max(to_last.size // 2000, 1) | 1
    a, b = to_last.ravel()[::step], to_next.ravel()[::step]
    pairs = np.stack([a + b, a - b])
    together, apart = median(np.square(pairs - median(pairs)[:, None])).tolist()
    return (together - apart) / 4 / NORMAL_MAD**2, (together - apart) / (together + apart + TINY)


def blotches(differences: Sequence[Plane]) -> list[Plane]:
    """The blotches in U and V, from a thumbnail's differences from others as (plane, y, x).

    A difference is NaN where there is no match.
    """
    known = np.asarray(np.isfinite(differences).all(axis=1))
    changes = np.nan_to_num(differences)
    # A change of the whole frame's light or colour is no blotch.
    changes -= median(changes[:, :, ::2, ::2].reshape(*changes.shape[:2], -1))[..., None, None]
    powers = np.square(changes)
    variances = (
        median(powers[:, :, ::2, ::2].reshape(*powers.shape[:2], -1)).min(axis=0) / NORMAL_MAD**2
    )
    weights = np.zeros(known.shape, np.float32)
    for weight, (y, u, v), matched in zip(weights, powers, known, strict=True):
        chroma = local_mean(u + v, *_POWER_WINDOW) / (
            _CHROMA_HALF_WEIGHT_POWER * (variances[1] + variances[2]) + TINY
        )
        luma = local_mean(y, 3, 3) / (_LUMA_HALF_WEIGHT_POWER * variances[0] + _LUMA_SLACK_POWER)
        weight[:] = matched / (1 + (chroma + luma).clip(0, 1e6) ** 2)
    means = np.einsum("fyx,fpyx->pyx", weights / (1 + weights.sum(axis=0)), changes[:, 1:])
    return [_power_limited(mean, _PYRAMID_LEVELS) for mean in means]


def _power_limited(plane: Plane, levels: int) -> Plane:
    """The plane, attenuated at each scale wherever it has more power than noise would."""
    import cv2

    coarse = kept = np.zeros_like(plane)
    if levels > 1:
        small, size = cv2.pyrDown(plane), plane.shape[::-1]
        coarse, kept = (
            cv2.pyrUp(level, dstsize=size) for level in (small, _power_limited(small, levels - 1))
        )
    power = local_mean(np.square(detail := plane - coarse), *_POWER_WINDOW).clip(0)
    return kept + detail * np.minimum(
        _MAX_POWER_TO_MEDIAN * median(power.ravel()) / (power + TINY), 1
    )
