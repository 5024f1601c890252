import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise
from tests.refine.clips import NOISE, pair, with_estimates
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.frame import Layout
from videodenoise.motion.fields import motion_fields
from videodenoise.profile import PlaneNoise
from videodenoise.refine.aligned.neighbourhood import MergeSettings, Neighbourhood
from videodenoise.refine.learned import evidence, runtime, twin
from videodenoise.refine.learned.evidence import NO_LIMIT, clipping_limits
from videodenoise.refine.learned.network import WEIGHTS, shipped
from videodenoise.refine.learned.restraint import restrain
from videodenoise.settings import Settings

NETWORKS = sorted(path.stem for path in WEIGHTS.glob("*.npz"))


def seen(planes, height, width):
    """The evidence for the first of three frames, with the noise clipped at both ends."""
    noisy, pilot = zip(*(pair(3, height, width, seed) for seed in range(3)), strict=True)
    frames, settings = with_estimates(noisy, pilot), MergeSettings(2)
    with Workers(1) as workers:
        around = Neighbourhood(Window(frames, 0), motion_fields(Window(frames, 0), workers))
        luma = evidence.luma_evidence(around, settings, workers)._replace(limits=(70, 170))
        chroma = evidence.chroma_evidence(around, luma.wiener, settings, workers)
    return frames[0].grids[0], [luma] if planes == 1 else chroma


@pytest.mark.parametrize("shape", [(1, 1), (13, 17), (150, 41), (24, 410)])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_runtime_equals_the_twin_across_bands(name, shape, monkeypatch):
    monkeypatch.setattr(runtime, "MIN_BAND_ROWS", 48)
    network = shipped(name)
    grid, planes = seen(network.planes, *shape)
    conditions, results = evidence.conditions((NOISE,), 3), [grid.new(np.float32) for _ in planes]
    runner = runtime.Runner(network, grid)
    for band in 2 * runner.bands(planes, conditions, results):  # the second time in used memory
        band()
    expected = twin.corrected(network, planes, conditions)
    assert np.abs(expected[0] - planes[0].wiener).mean() > 0.01
    assert np.abs(np.subtract(results, expected)).max() < 0.01


def test_the_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in WEIGHTS.iterdir()) < 5e6


@pytest.mark.parametrize("frames", [1, 8])
def test_the_networks_beat_the_classical_refiner_in_every_plane(frames):
    clean = [scene(frames, 96, 96), *(scene(frames, 96, 96, seed)[:, ::2, ::2] for seed in (1, 2))]
    noisy = [with_noise(plane, 20, seed) for seed, plane in enumerate(clean)]
    learned, classical = (run(noisy, refiner=name, sigma=20) for name in ("learned", "classical"))
    for truth, ours, theirs in zip(clean, learned, classical, strict=True):
        assert error(ours, truth) < error(theirs, truth)


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_noise_on_a_flat_field_leaves_its_mean_and_no_pattern_of_cells(preset):
    noisy = [np.float32(100 + noise((8, 128, 128), 20, seed)) for seed in range(3)]
    results = run(noisy, preset=preset), run(noisy, refiner="classical")
    for source, result, classical in zip(noisy, *results, strict=True):
        assert abs(result.mean() - source.mean()) < 0.1
        assert result.std() < min(1, 0.8 * classical.std())
        assert result.reshape(-1, 16, 8, 16, 8).mean(axis=(0, 1, 3)).std() < 0.05


@pytest.mark.parametrize(("scale", "offset"), [(0.01, 0), (1, 700), (40, -3000)])
def test_scaled_or_offset_brightness_gives_the_same_result_scaled_or_offset(scale, offset):
    noisy = np.float32(scene(6) + noise((6, 48, 64), 12))
    [plain], [changed] = run([noisy]), run([noisy * scale + offset], Layout("grey"))
    assert error((changed - offset) / scale, plain) < 0.05


def test_a_given_sigma_sets_how_much_is_removed():
    noisy = with_noise(scene(6), 12)
    removed = [error(vd.denoise(noisy, sigma=sigma), noisy) for sigma in (2, 6, 12)]
    assert removed[0] < 2
    assert removed[0] < removed[1] < 8 < removed[2]


def test_a_flash_of_one_frame_stays():
    clean = scene(9, speed=0)
    clean[4, 20:24, 30:34] += 60
    [result] = run([to_bytes(clean + noise(clean.shape, 10))])
    assert (result[4] - clean[3])[20:24, 30:34].mean() > 48


@pytest.mark.parametrize(
    ("options", "refiner"),
    [
        ({}, "learned"),
        ({"preset": "best"}, "learned"),
        ({"preset": "fast"}, "classical"),
        ({"preset": "fast", "refiner": "learned"}, "learned"),
        ({"preset": "best", "refiner": "classical"}, "classical"),
        ({"preset": "paper", "refiner": "learned"}, "learned"),
        ({"preset": "paper"}, None),
        ({"refine": False}, None),
    ],
)
def test_a_network_runs_only_under_the_learned_refiner(options, refiner):
    planned = plan(Settings(**options))
    assert planned.in_effect.get("refiner") == refiner
    names = [stage.name for stage in planned.stages]
    assert names[names.index("conversion") + 1] == "OSA"
    assert any("network" in stage.name for stage in planned.stages) == (refiner == "learned")


@pytest.mark.parametrize("options", [{"refine": False}, {"method": "nlm"}])
def test_a_refiner_that_would_not_run_is_refused(options):
    with pytest.raises(UsageError, match="refine"):
        plan(Settings(refiner="learned", **options))


def test_only_a_full_pile_at_black_counts_as_clipping():
    """Luma that is mixed from clipped colours has a small one. Undoing that would darken it."""
    colours = to_bytes(4 + noise((3, 96, 128), 20)).astype(np.float32)
    mixed = np.rint(colours.mean(axis=0))
    assert np.count_nonzero(mixed == 0) > np.count_nonzero(mixed == 1)
    assert clipping_limits(colours[0], PlaneNoise(12))[0] == 0
    assert clipping_limits(mixed, PlaneNoise(12))[0] == -NO_LIMIT


def test_a_restrained_pass_draws_nothing_where_no_noise_was_found():
    pilot, is_noisy = np.float32(scene(1, 64, 96)[0]), np.arange(96) < 48
    noisy = pilot + np.float32(noise(pilot.shape, 10) * is_noisy)
    proposed = pilot + np.float32(noise(pilot.shape, 2, seed=2))
    restrain(result := proposed.copy(), pilot, noisy)
    np.testing.assert_allclose(result[:, :44], proposed[:, :44], atol=1e-3)
    np.testing.assert_allclose(result[:, 53:], pilot[:, 53:], atol=1e-3)
