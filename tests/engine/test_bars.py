import numpy as np
import pytest

from tests.footage import error, noise, run, scene, to_bytes, with_noise
from videodenoise.footage.bars import find_bars
from videodenoise.frame import Layout

DIM = 30 + 0.3 * scene(5, 64, 80)
PLANES = [with_noise(DIM, 8), *(with_noise(np.full((5, 32, 40), 133.0), 8, k) for k in (2, 3))]


def boxed(plane, rows, columns, black=16, sigma=0):
    widths = (0, 0), (rows, rows), (columns, columns)
    bars = np.pad(np.zeros(plane.shape), widths, constant_values=1)
    return to_bytes(np.pad(plane, widths) + bars * (black + noise(bars.shape, sigma, 7)))


def bars_of(luma):
    return find_bars(list(zip(luma)), Layout())


@pytest.mark.parametrize(("rows", "columns", "sigma"), [(12, 0, 0), (0, 20, 0), (10, 8, 3)])
def test_bars_change_nothing_between_them_and_lose_their_own_noise(rows, columns, sigma):
    sizes = [(rows, columns, 16), *[(rows // 2, columns // 2, 128)] * 2]
    result = run([boxed(plane, *size, sigma) for plane, size in zip(PLANES, sizes, strict=True)])
    for ours, alone, size in zip(result, run(PLANES), sizes, strict=True):
        assert error(ours, boxed(alone, *size)) < 0.3


def test_subtitles_stay_in_a_bar_that_is_found_all_the_same():
    clip = boxed(PLANES[0], 16, 0)
    clip[2:, -11:-5, 15:65:3] = 235
    assert bars_of(clip) == (16, 16, 0, 0)
    np.testing.assert_array_equal(run([clip], preset="fast")[0][:, -16:], clip[:, -16:])


def test_a_night_sky_a_vignette_and_a_wipe_are_no_bars():
    sky = np.pad(DIM, ((0, 0), (20, 0), (0, 0)), constant_values=16)
    vignette = 16 + DIM * (1.2 - np.abs(np.linspace(-1.5, 1.5, 64))).clip(0)[:, None]
    wipe = PLANES[0].copy()
    for t, frame in enumerate(wipe):
        frame[: 6 + 4 * t] = 16
    for clip in with_noise(sky, 4), with_noise(vignette, 4), wipe:
        assert not any(bars_of(clip))


@pytest.mark.parametrize("shape", ["cells", "frame"])
def test_the_dark_edge_of_a_dim_16_bit_picture_is_no_bar(shape):
    y, x = np.ogrid[-64:64, -64:64]
    lit = {
        "cells": np.hypot((y + 61) % 25 - 12, (x + 63) % 25 - 12) < 5.5,
        "frame": np.maximum(abs(y), abs(x)) < 48,
    }[shape]
    light = np.where(lit, 120, scene(5, 128, 128, speed=0) / 3.0)
    clip = (40 * np.random.default_rng(3).poisson(light)).astype(np.uint16)
    assert not any(find_bars(list(zip(clip)), Layout(peak=65535)))


def test_the_paper_preset_takes_bars_for_picture():
    clip = boxed(PLANES[0][:2], 12, 0, sigma=3)
    assert run([clip], preset="paper", iterations=1, sigma=0.5)[0][:, :8].std() > 2
