"""Floats of any scale, floats that are no numbers, and damaged OpenEXR files."""

import sys
from pathlib import Path

import av
import numpy as np
import OpenEXR
import pytest
import tifffile

from tests.media import probing
from tests.media.making import make_video, samples, scene
from videodenoise.media.read.opening import open_source

QUICK = ("--preset", "fast", "--threads", 1)
CLEAN = scene(3) / 255
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.04, CLEAN.shape)


def write_exr(path, frame, compression=OpenEXR.ZIP_COMPRESSION):
    OpenEXR.File({"compression": compression}, {"Y": frame.astype(np.float32)}).write(str(path))


def denoised(vdenoise, kind, frames):
    if kind == "stack":
        tifffile.imwrite("a.tif", frames, photometric="minisblack")
    elif kind == "video":
        stored = [av.VideoFrame(48, 32, "grayf32le") for _ in frames]
        for frame, values in zip(stored, frames, strict=True):
            samples(frame)[0][:] = values
        make_video(Path("a.mov"), stored, codec="exr")
    else:
        for number, frame in enumerate(frames):
            (write_exr if kind == "exr" else tifffile.imwrite)(f"a{number}.{kind}", frame)
    name = {"stack": "a.tif", "video": "a.mov"}.get(kind, f"a%d.{kind}")
    assert "Warning" not in vdenoise(name, "-o", "b.tif", "-y", *QUICK).err
    return tifffile.imread("b.tif").astype(np.float64)


@pytest.mark.parametrize("kind", ["stack", "tif", "exr", "video"])
@pytest.mark.parametrize("scale", [1e-30, 1e-20, 1e-9, 1e9, 1e20, 1e36])
def test_floats_of_any_scale_are_denoised_alike(vdenoise, kind, scale):
    usual, scaled = (denoised(vdenoise, kind, np.float32(NOISY * by)) / by for by in (1, scale))
    assert np.std(usual - CLEAN) < 0.02
    assert np.std(scaled - CLEAN) == pytest.approx(np.std(usual - CLEAN), rel=0.05)


@pytest.mark.parametrize("oddity", ["dark start", "dark background", "firefly", "no data"])
def test_odd_values_do_not_take_a_stack_off_its_usual_scale(tmp_path, oddity):
    frames = NOISY.astype(np.float32)
    if oddity == "dark start":
        frames[0] *= 1e-9
    elif oddity == "dark background":
        frames[:, 2:] *= 1e-20
    elif oddity == "firefly":
        frames[:, 0, :4] = 1e30
    else:
        frames[:, 4:] = np.finfo(np.float32).min
    for number, frame in enumerate(frames):
        write_exr(tmp_path / f"a{number}.exr", frame)
    tifffile.imwrite(tmp_path / "a.tif", frames, photometric="minisblack")
    assert open_source(tmp_path / "a%d.exr").clip.layout.peak == 1
    assert open_source(tmp_path / "a.tif").clip.layout.peak in (1, 65535)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "luma"), [(np.inf, 235), (-np.inf, 16), (np.nan, 16)])
def test_a_frame_that_is_no_number_becomes_white_or_black_without_a_word(vdenoise, value, luma):
    OpenEXR.File({}, {"RGB": np.full((32, 48, 3), value, np.float32)}).write("a.exr")
    vdenoise("a.exr", "-o", "b.mp4", "--sigma", 0)
    frame = probing.decoded("b.mp4")[0]
    assert np.allclose(frame.to_ndarray(format="rgb24"), 255 * (luma > 16), atol=2)


@pytest.mark.parametrize("compression", ["NO", "ZIP", "PIZ", "DWAA"])
def test_a_damaged_exr_gets_our_line_and_none_of_the_librarys(vdenoise, compression):
    frame = np.tile(np.round(NOISY[0] * 16), (4, 1))
    write_exr("a.exr", frame, getattr(OpenEXR, f"{compression}_COMPRESSION"))
    data = Path("a.exr").read_bytes()
    Path("a.exr").write_bytes(
        data[: len(data) // 2].ljust(len(data) * 3 // 4) + data[len(data) * 3 // 4 :]
    )
    ran = vdenoise("a.exr", "--sigma", 0, check=False)
    assert (ran.status, ran.out) == (1, "")
    *others, line = ran.err.splitlines()
    assert line.startswith("error: a.exr: it is not an OpenEXR file, or too damaged")
    assert not others or sys.platform == "win32"  # where C's own stream cannot be changed
