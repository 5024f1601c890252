"""Several series of one scene, and the check that an output kept them apart."""

import numpy as np
import pytest
import tifffile

from tests.media.making import scene

QUICK = ("--preset", "fast", "--threads", 1, "--sigma", 0.04)


def channels(*shape, frames=3):
    """(*shape, T, H, W). The series look alike, so nothing but the metadata parts them."""
    count = int(np.prod(shape))
    series = [scene(frames, 24, 16, sigma=10, speed=0, seed=seed) for seed in range(count)]
    return np.reshape(series, (*shape, frames, 16, 24)).astype(np.uint16)


@pytest.fixture
def alone(vdenoise, tmp_path, known={}):  # noqa: B006
    """Denoises each series of (..., T, H, W) as a separate file."""

    def denoised(series):
        if series.ndim > 3:
            return np.array([denoised(inner) for inner in series])
        if (key := series.tobytes()) not in known:
            tifffile.imwrite(tmp_path / "alone.tif", series, photometric="minisblack")
            vdenoise("alone.tif", "--overwrite", *QUICK)
            known[key] = tifffile.imread(tmp_path / "alone.denoised.tif")
            assert not np.array_equal(known[key], series)
        return known[key]

    return denoised
