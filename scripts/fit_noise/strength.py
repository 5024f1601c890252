"""The factor on the true sigma of film grain that the rule is fitted to."""

import numpy as np
from train.footage import Footage
from train.noise import Degraded

from fit_noise.examples import noisy_scenes
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout
from videodenoise.settings import Settings

_TRIED = (1.1, 1.6, 2.4)
# Coarse grain that is left shimmers, which PSNR does not see. So this much of it is given up.
_ALLOWED_LOSS_DB = 0.2


def film_strength(footage: Footage, grain: np.ndarray, scenes: int, seed: int) -> float:
    """The greatest that is near the default preset's best PSNR, by a parabola in log strength."""
    losses = []
    for index in range(scenes):
        for how, clip in noisy_scenes(np.random.default_rng([seed, index]), footage, grain, False):
            if how.kind == "film":
                losses.append([_luma_error_db(clip, strength) for strength in _TRIED])
    curvature, slope, _ = np.polyfit(np.log(_TRIED), np.mean(losses, axis=0), 2)
    return round(float(np.exp((_ALLOWED_LOSS_DB / curvature) ** 0.5 - slope / (2 * curvature))), 1)


def _luma_error_db(clip: Degraded, strength: float) -> float:
    results = denoise_planes(zip(clip.noisy[0]), Layout(), Settings(strength=strength, threads=1))
    luma = np.array([result.planes[0] for result in results])
    return float(10 * np.log10(np.square(luma - clip.clean[0]).mean()))
