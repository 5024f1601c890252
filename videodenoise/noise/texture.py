"""Telling noise from texture that no match can follow, such as water, spray and leaves.

Such texture is coarser than white noise, but so is grain. Unlike grain it changes more over three
frames than over one, and it is weaker in some places than in others.
"""

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.sampling.samples import Samples

# Texture's power is about this many times greater over three frames than over one...
_GROWTH = 2.0
# ... and in blocks of middling change than in the calmest.
_PATCHINESS = 2.4
_CALMEST, _MIDDLING = (0, 0.08), (0.15, 0.4)
# Ratios as near to 1 as this come by chance.
_CHANCE = 0.05
# At most this share of the fine frequencies is put down to texture.
_MOST_FINE = 0.5
_TINY = 1e-20


def texture_share(samples: Samples, ranges: list[Plane], weights: Plane) -> tuple[float, float]:
    """How much of the chosen blocks' excess over white noise is texture, and how much of the rest.

    Noise may linger and be patchy too, but then at fine frequencies as much as at coarse ones.
    """
    sums = [(samples.bands[..., own] * weights[:, own]).sum(axis=(2, 3)) for own in ranges]
    ratios = [_patchiness(samples, own) for own in ranges]
    logs = np.log(np.concatenate([sums, np.array(ratios)[:, None]], axis=1, dtype=float) + _TINY)
    near, far, _ = typical = np.exp(logs.mean(axis=0))
    # Whatever noise there is shows in the calmest ranges of brightness too.
    calmest = np.argsort(logs[:, 0, 0], kind="stable")[: -(-len(ranges) // 3)]
    noise = max(_coarse_noise(*typical), _coarse_noise(*np.exp(logs[calmest].mean(axis=0))))
    excess = near[0] - near[1]
    fine = min(max((far[1] / near[1] - 1 - _CHANCE) / (_GROWTH - 1), 0), _MOST_FINE)
    return float(1 - noise / excess) if excess > noise else 0.0, float(fine)


def _coarse_noise(near: Plane, far: Plane, patchiness: Plane) -> float:
    """The power by which the noise in the coarse band exceeds that in the fine band."""
    growth = far / near
    texture = max(
        (growth[0] / max(growth[1], 1) - 1 - _CHANCE) / (_GROWTH - 1),
        (patchiness[0] / max(patchiness[1], 1) - 1 - _CHANCE) / (_PATCHINESS - 1),
        0,
    )
    return max(near[0] * (1 - texture) - near[1], 0)


def _patchiness(samples: Samples, blocks: Plane) -> Plane:
    """By band, the change in middling blocks over that in the calmest, judged by other pixels."""
    unrest = samples.change[::-1, blocks] + 2 * samples.ring[blocks]
    order, count = blocks[np.argsort(unrest, axis=1, kind="stable")], len(blocks)
    calmest, middling = (
        samples.bands[0][:, [[0], [1]], order[:, int(low * count) : int(high * count) + 1]]
        for low, high in (_CALMEST, _MIDDLING)
    )
    return middling.mean(axis=(1, 2)) / (calmest.mean(axis=(1, 2)) + _TINY)
