"""Tone mapping of PQ and HLG pictures for an SDR screen."""

import numpy as np

from videodenoise.frame import Plane

# Transfer codes of H.273.
PQ, HLG = 16, 18
# HDR reference white (ITU-R BT.2408).
_REFERENCE_WHITE_NITS = 203
# The constants of the two transfer functions, under their names in ITU-R BT.2100.
_M1, _M2 = 2610 / 16384, 2523 / 32
_C1, _C2, _C3 = 107 / 128, 2413 / 128, 2392 / 128
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073
_HLG_PEAK_NITS = 1000
_HLG_SYSTEM_GAMMA = 1.2
# From BT.2020's primaries to BT.709's, in linear light (ITU-R BT.2407).
_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)
# Relative to reference white. Light above the knee is rolled off towards 1.
_KNEE = 0.5
SCREEN_GAMMA = 2.2


def tone_mapped(rgb: Plane, transfer: int) -> Plane:
    """(H, W, 3) values from 0 to 1 for an ordinary screen. Other than PQ and HLG, unchanged."""
    if transfer not in (PQ, HLG):
        return rgb
    nits = (_pq_eotf if transfer == PQ else _hlg_eotf)(rgb.clip(0, 1))
    light = (nits @ _TO_BT709.T).clip(0) / _REFERENCE_WHITE_NITS
    highlight = (light - _KNEE).clip(0)
    rolled_off = (1 - _KNEE) * highlight / (highlight + 1 - _KNEE)
    return (light - highlight + rolled_off) ** (1 / SCREEN_GAMMA)


def _pq_eotf(signal: Plane) -> Plane:
    root = signal ** (1 / _M2)
    return 10_000 * ((root - _C1).clip(0) / (_C2 - _C3 * root)) ** (1 / _M1)


def _hlg_eotf(signal: Plane) -> Plane:
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _C) / _A) + _B) / 12)
    return _HLG_PEAK_NITS * scene * scene.mean(axis=-1, keepdims=True) ** (_HLG_SYSTEM_GAMMA - 1)
