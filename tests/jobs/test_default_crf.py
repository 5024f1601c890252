import re
from dataclasses import replace

import av
import numpy as np
import pytest

from tests.footage import scene, to_bytes, with_noise
from tests.jobs.running import SEGMENT, interrupt, job, x264_crfs
from tests.media import probing
from tests.media.making import X265_QUIET, make_video
from tests.small_clips import psnr_by_frame
from videodenoise.jobs import default_crf
from videodenoise.jobs.memory import bytes_text
from videodenoise.jobs.run import run_job
from videodenoise.media.options import AUTOMATIC, Encoding, Trim

CLEAN = scene(12, 128, 160, seed=2)


def compressed(path, lumas, codec="libx264", **options):
    grey = np.full((lumas.shape[1] // 2, lumas.shape[2]), 128, np.uint8)
    frames = [av.VideoFrame.from_ndarray(np.vstack([luma, grey]), "yuv420p") for luma in lumas]
    options |= {"x265-params": X265_QUIET} if codec == "libx265" else {}
    return make_video(path, frames, codec=codec, options=options)


def crf_for(source, encoding=AUTOMATIC, trim=None, suffix=".mkv"):
    output = source.with_name(f"out{suffix}")
    asked = replace(job(source, output, encoding, sigma=0), overwrite=True, trim=trim or Trim())
    return float(run_job(asked).codec.split()[-1])


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@pytest.mark.parametrize(
    ("sigma", "crf", "most"), [(10, 23, 1.5), (12, 28, 1.5), (0, 26, 3), (0, 33, 3)]
)
def test_the_default_keeps_the_picture_and_where_it_can_the_size(tmp_path, codec, sigma, crf, most):
    source = compressed(tmp_path / "in.mp4", with_noise(CLEAN, sigma), codec, crf=str(crf))
    default, lossless = tmp_path / "default.mp4", tmp_path / "lossless.mkv"
    picture_crf = run_job(job(source, default, AUTOMATIC, preset="fast")).picture_crf
    assert default.stat().st_size <= most * source.stat().st_size
    if picture_crf is not None:
        assert most == 3
        default.unlink()
        run_job(job(source, default, Encoding(crf=picture_crf), preset="fast"))
    run_job(job(source, lossless, preset="fast"))
    kept, best = (psnr_by_frame(probing.lumas(path), CLEAN).mean() for path in (default, lossless))
    assert best - kept <= 0.3


@pytest.mark.usefixtures("short_segments")
def test_the_size_is_held_to_three_times_and_a_resumed_job_names_the_better_crf(vdenoise, tmp_path):
    source = compressed(tmp_path / "in.mp4", to_bytes(scene(30, 192, 256, seed=2)), crf="44")
    output = tmp_path / "out.mp4"
    interrupt(job(source, output, AUTOMATIC, sigma=0), SEGMENT + 5)
    said = vdenoise(source, "-o", output, "--sigma", 0).err
    assert "Resuming" in said
    assert 1.5 < output.stat().st_size / source.stat().st_size <= 3
    better = float(re.search(r"costs some picture; --crf (\d+) would not", said)[1])
    assert better < min(x264_crfs(output))


def test_the_size_holds_where_the_first_frames_are_the_calmest(tmp_path):
    moving = to_bytes(scene(40, 96, 128, seed=2))
    lumas = np.concatenate([moving[:1].repeat(13, 0), moving[::3], moving[::-2]])
    source, output = compressed(tmp_path / "in.mp4", lumas, crf="40"), tmp_path / "out.mp4"
    assert run_job(job(source, output, AUTOMATIC, sigma=0)).picture_crf is not None
    assert output.stat().st_size <= 3 * source.stat().st_size


@pytest.mark.parametrize("codec", ["h264", "av1", "vp9"])
def test_a_coarser_source_gets_a_higher_crf(tmp_path, codec):
    sources = (compressed(tmp_path / f"{n}.mp4", to_bytes(CLEAN), crf=n) for n in ("22", "34"))
    fine, coarse = (crf_for(source, Encoding(codec)) for source in sources)
    assert coarse - fine >= 9


def test_only_the_part_that_is_asked_for_counts(tmp_path):
    halves = {"crf": "18", "g": "12", "x264-params": "zones=12,35,b=0.1"}
    source = compressed(tmp_path / "in.mp4", to_bytes(np.concatenate([CLEAN] * 3)), **halves)
    assert crf_for(source, trim=Trim(frames=12)) + 6 < crf_for(source, trim=Trim(0.96))


@pytest.mark.parametrize(
    ("lumas", "options"),
    [
        (0 * CLEAN + 16, {"crf": "34"}),
        (CLEAN, {"crf": "34", "g": "1"}),
        (CLEAN, {"qp": "0"}),
        (CLEAN, {"codec": "mpeg4", "qmax": "2"}),
    ],
    ids=["blank", "key frames alone", "lossless", "an older codec at its best"],
)
def test_a_source_whose_size_says_nothing_gets_the_usual_crf(tmp_path, lumas, options):
    assert crf_for(compressed(tmp_path / "in.mp4", to_bytes(lumas), **options)) == 15


def test_a_given_quality_overrides_it_and_the_summary_has_both_sizes(vdenoise, tmp_path):
    source = compressed(tmp_path / "in.mp4", to_bytes(CLEAN), crf="34")
    assert "a crf to suit the source" in vdenoise(source, "--dry-run").out
    for number, given in enumerate((("--crf", 40), ("--encoder-option", "crf=40"))):
        output = tmp_path / f"{number}.mp4"
        said = vdenoise(source, "-o", output, "--sigma", 0, *given).err
        assert x264_crfs(output) == {40}
        sizes = re.search(r"Size +([\d.]+) kB -> ([\d.]+) kB", said).groups()
        expected = [path.stat().st_size / 1000 for path in (source, output)]
        assert list(map(float, sizes)) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("size", "text"), [(12, "12 bytes"), (999_600, "1 MB"), (25e9, "25 GB")])
def test_sizes_have_three_figures(size, text):
    assert bytes_text(size) == text


@pytest.mark.usefixtures("short_segments")
def test_a_resumed_job_keeps_its_crf_and_a_given_one_starts_afresh(tmp_path, monkeypatch):
    source = compressed(tmp_path / "in.mp4", to_bytes(scene(2 * SEGMENT)), crf="36")
    chosen, crf = job(source, tmp_path / "out.mp4", AUTOMATIC, sigma=0), crf_for(source)
    interrupt(chosen, SEGMENT + 5)
    monkeypatch.setattr(default_crf, "default_crf", lambda *_: (15, None))
    assert run_job(chosen).resumed == SEGMENT
    assert x264_crfs(chosen.output) == {crf} != {15}
    chosen.output.unlink()
    interrupt(replace(chosen, encoding=Encoding(crf=15)), SEGMENT + 5)
    assert run_job(chosen).resumed == 0
