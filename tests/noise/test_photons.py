import numpy as np
import pytest
import tifffile

import videodenoise as vd
from tests.footage import error, scene, to_bytes

LIGHT = scene(10, 64, 64, speed=0) / 125


def counts(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean * LIGHT).astype(np.uint16)


@pytest.mark.parametrize(("mean", "step", "zero"), [(0.1, 100, 0), (1.5, 37, 500)])
def test_few_photons_are_denoised_and_their_light_is_kept(mean, step, zero, caplog):
    counted = counts(mean)
    result = (vd.denoise(counted * step + zero) - float(zero)) / step
    assert error(result, mean * LIGHT) < error(counted, mean * LIGHT) / 3
    assert result.mean() == pytest.approx(counted.mean(), rel=0.01)
    assert result.min() >= 0
    assert not caplog.text


def test_each_of_three_channels_keeps_its_light():
    counted = np.stack([counts(mean, seed) for seed, mean in enumerate((0.2, 0.4, 0.1))], axis=-1)
    result = vd.denoise(counted.astype(np.float32), peak=1)
    np.testing.assert_allclose(result.mean(axis=(0, 1, 2)), counted.mean(axis=(0, 1, 2)), rtol=0.01)
    assert error(result[..., 1], 0.4 * LIGHT) < error(counted[..., 1], 0.4 * LIGHT) / 3


def test_whole_counts_keep_their_light_and_floats_are_offered(tmp_path, caplog):
    counted, source = counts(0.2), tmp_path / "counts.tif"
    tifffile.imwrite(source, counted)
    vd.denoise_file(source, tmp_path / "whole.tif")
    assert "--float" in caplog.text
    assert tifffile.imread(tmp_path / "whole.tif").mean() == pytest.approx(counted.mean(), rel=0.02)
    caplog.clear()
    vd.denoise_file(source, as_float=True)
    floats = tifffile.imread(tmp_path / "counts.denoised.tif")
    assert floats.dtype == np.float32
    assert error(floats, 0.2 * LIGHT) < error(counted, 0.2 * LIGHT) / 3
    assert not caplog.text
    with pytest.raises(vd.DenoiseError, match=r"end the output's name in \.tif"):
        vd.denoise_file(source, tmp_path / "out.mkv", as_float=True)


def test_shapes_on_black_are_no_photons():
    for speed in 0, 7:
        shapes = to_bytes(255 * (scene(6, 64, 64, speed=speed) > 165))
        assert not vd.noise_profile(shapes).planes[0].photon
