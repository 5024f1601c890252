"""Audio of any layout is never remixed."""

import av
import numpy as np
import pytest

from tests.media.making import SAMPLE_RATE, make_video


def tones(layout):
    names = [channel.name for channel in av.AudioLayout(layout).channels]
    return [80 if name == "LFE" else 300 + 200 * n for n, name in enumerate(names)]


def with_tones(path, codec, layout):
    def extra(file):
        track = file.add_stream(codec, rate=SAMPLE_RATE, layout=layout)
        waves = 0.3 * np.sin(2 * np.pi * np.outer(tones(layout), np.arange(19200)) / SAMPLE_RATE)
        frame = av.AudioFrame.from_ndarray(waves.astype(np.float32), "fltp", layout)
        frame.sample_rate, frame.pts = SAMPLE_RATE, 0
        file.start_encoding()
        return [*track.encode(frame), *track.encode(None)]

    return make_video(path, extra=extra)


def heard(path, at=0.1):
    """The layout, and the tones in each channel."""
    with av.open(path) as file:
        frames = list(file.decode(audio=0))
    resampler = av.AudioResampler("fltp")
    samples = np.hstack([p.to_ndarray() for frame in frames for p in resampler.resample(frame)])
    levels = np.abs(np.fft.rfft(samples[:, round(at * SAMPLE_RATE) :][:, :4800])) / 2400
    return frames[0].layout.name, [list(10 * np.flatnonzero(row > 0.02)) for row in levels]


@pytest.mark.parametrize("output", ["out.mkv", "out.mp4", "out.mov", "out.webm", "out.ts"])
@pytest.mark.parametrize("layout", ["3.0", "3.0(back)", "quad(side)", "7.0"])
def test_each_channel_stays_alone_and_in_its_place_or_that_is_named(
    vdenoise, tmp_path, layout, output
):
    source = with_tones(tmp_path / "in.m2ts", "pcm_bluray", layout)
    ran = vdenoise(source, "-o", output, "--sigma", 0)
    name, found = heard(output)
    assert found == [[tone] for tone in tones(layout)]
    assert name in (layout, layout.removesuffix("(side)")) or "speaker layout" in ran.err
    assert output != "out.mkv" or name == layout


@pytest.mark.parametrize(
    ("layout", "output"),
    [
        ("2 channels", "o.mp4"),
        ("6 channels", "o.mp4"),
        ("6 channels", "o.ts"),
        ("10 channels", "o.webm"),
    ],
)
def test_channels_without_places_stay_apart_and_keep_their_treble(
    vdenoise, tmp_path, layout, output
):
    vdenoise(with_tones(tmp_path / "in.mkv", "pcm_s16le", layout), "-o", output, "--sigma", 0)
    assert heard(output)[1] == [[tone] for tone in tones(layout)]


def test_matroska_has_no_place_for_the_layout_of_pcm_and_says_so(vdenoise, tmp_path):
    ran = vdenoise(with_tones(tmp_path / "in.mov", "pcm_s16le", "3.0"), "-o", "o.mkv", "--sigma", 0)
    assert "the speaker layout 3.0" in ran.err
    assert heard("o.mkv")[1] == [[300], [500], [700]]


def test_stereo_that_turns_to_surround_is_not_mixed_down(vdenoise, tmp_path):
    parts = [with_tones(tmp_path / f"{n}.ts", "ac3", n) for n in ("stereo", "5.1(side)")]
    (tmp_path / "in.ts").write_bytes(parts[0].read_bytes() * 20 + parts[1].read_bytes())
    vdenoise("in.ts", "-o", "out.webm", "--sigma", 0)
    assert heard("out.webm")[1] == [[300], [500], [], [], [], []]
    assert heard("out.webm", -0.2)[1] == [[tone] for tone in tones("5.1(side)")]
