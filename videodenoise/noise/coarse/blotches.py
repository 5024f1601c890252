"""Colour blotches: chroma noise in patches wider than a block, as a camera's own filter leaves."""

from collections.abc import Sequence

import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.frame import Plane
from videodenoise.noise.coarse.statistics import MEDIAN_SQUARE, TINY, local_mean, median

# A thumbnail that is halved again keeps a quarter of the power of white noise, and more than this
# share of that of blotches.
_COARSE = 0.55
# Noise that is new in every frame gives the two differences a correlation of a half.
_NEW = 0.25
# Blotches of a smaller standard deviation than this do not show.
EVIDENT = 0.5
# A neighbour counts half where its difference has this many times the usual power. Luma's is
# allowed a few codes besides, which move little colour.
_CHROMA_MISMATCH, _LUMA_MISMATCH, _LUMA_SLACK = 3.0, 8.0, 100.0
# Scales, each twice the last. At each, power beyond this many times the usual is picture.
_SCALES, _EXCESS = 3, 3.0
_AROUND = 5, 5


def blotch_evidence(to_last: Plane, to_next: Plane) -> float:
    """The standard deviation of the coarse noise that a thumbnail shares with neither neighbour."""
    fine, _ = _own_power(to_last, to_next)
    half = tuple(size // 2 for size in to_last.shape)
    coarse, correlation = _own_power(shrink(to_last, half), shrink(to_next, half))
    return coarse**0.5 if coarse > _COARSE * fine > 0 and correlation > _NEW else 0.0


def _own_power(to_last: Plane, to_next: Plane) -> tuple[float, float]:
    """A robust covariance of the two differences, and their correlation."""
    step = max(to_last.size // 2000, 1) | 1
    a, b = to_last.ravel()[::step], to_next.ravel()[::step]
    pairs = np.stack([a + b, a - b])
    together, apart = median(np.square(pairs - median(pairs)[:, None])).tolist()
    return (together - apart) / 4 / MEDIAN_SQUARE, (together - apart) / (together + apart + TINY)


def blotches(differences: Sequence[Plane]) -> list[Plane]:
    """The blotches in U and V, from a thumbnail's differences from others as (plane, y, x).

    A difference is NaN where there is no match.
    """
    known = np.asarray(np.isfinite(differences).all(axis=1))
    changes = np.nan_to_num(differences)
    # A change of the whole frame's light or colour is no blotch.
    changes -= median(changes[:, :, ::2, ::2].reshape(*changes.shape[:2], -1))[..., None, None]
    powers = np.square(changes)
    usual = (
        median(powers[:, :, ::2, ::2].reshape(*powers.shape[:2], -1)).min(axis=0) / MEDIAN_SQUARE
    )
    weights = np.zeros(known.shape, np.float32)
    for own, (y, u, v), matched in zip(weights, powers, known, strict=True):
        chroma = local_mean(u + v, *_AROUND) / (_CHROMA_MISMATCH * (usual[1] + usual[2]) + TINY)
        luma = local_mean(y, 3, 3) / (_LUMA_MISMATCH * usual[0] + _LUMA_SLACK)
        own[:] = matched / (1 + (chroma + luma).clip(0, 1e6) ** 2)
    means = np.einsum("fyx,fpyx->pyx", weights / (1 + weights.sum(axis=0)), changes[:, 1:])
    return [_like_noise(own, _SCALES) for own in means]


def _like_noise(plane: Plane, scales: int) -> Plane:
    """The plane, turned down at each scale wherever it has more power than noise would."""
    import cv2

    coarse = kept = np.zeros_like(plane)
    if scales > 1:
        small, size = cv2.pyrDown(plane), plane.shape[::-1]
        coarse, kept = (
            cv2.pyrUp(own, dstsize=size) for own in (small, _like_noise(small, scales - 1))
        )
    power = local_mean(np.square(detail := plane - coarse), *_AROUND).clip(0)
    return kept + detail * np.minimum(_EXCESS * median(power.ravel()) / (power + TINY), 1)
