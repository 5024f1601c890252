import numpy as np
import pytest

from tests.footage import error, noise, run, scene, through, to_bytes, with_noise
from videodenoise.footage.cuts import MarkCuts
from videodenoise.motion.light import is_steady
from videodenoise.motion.stage import FindMotion

CLEAN = scene(12, 96, 128)
FADE, STROBE = np.linspace(1, 0.3, 12), np.where(np.arange(12) % 4, 0.5, 1)


def lit(clip, gains):
    return 16 + gains[:, None, None] * (clip - 16.0)


@pytest.mark.parametrize("gains", [FADE, STROBE])
def test_a_change_of_light_is_measured_and_is_no_cut(gains):
    frames = through([MarkCuts(), FindMotion()], [to_bytes(lit(with_noise(CLEAN, 8), gains))])
    assert not any(frame.starts_shot for frame in frames[1:])
    found = [float(frame.forward.light[0, 0]) for frame in frames[:-1]]
    assert found == pytest.approx(list(gains[:-1] / gains[1:]), rel=0.02)


def test_steady_light_and_noise_are_found_to_be_so():
    frames = through([FindMotion()], [with_noise(CLEAN, 20)])
    assert all(is_steady(frame.backward) for frame in frames[1:])


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_gradient_is_not_taken_to_move_under_changing_light(seed):
    ramp = np.broadcast_to(np.linspace(0, 180, 128), CLEAN.shape)
    frames = through([FindMotion()], [with_noise(ramp, 20, seed)])
    assert all(is_steady(frame.backward) for frame in frames[1:])


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("gains", [FADE, STROBE])
def test_a_fade_or_a_strobe_is_denoised_like_steady_footage_and_kept(gains, preset):
    noisy, truth = CLEAN + noise(CLEAN.shape, 12), lit(CLEAN, gains)
    ours = run([to_bytes(lit(noisy, gains))], preset=preset)[0]
    control = to_bytes(lit(run([to_bytes(noisy)], preset=preset)[0], gains))
    assert error(ours, truth) < 1.09 * error(control, truth)
    assert ours.mean(axis=(1, 2)) == pytest.approx(truth.mean(axis=(1, 2)), abs=0.4)
