import av
import numpy as np
import pytest

import videodenoise as vd
from tests.media import probing
from tests.media.making import make_y4m, scene
from videodenoise.jobs import segmenter


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize("frames", [1, 2, 3, 11, 12])
def test_a_clip_or_a_last_segment_of_very_few_frames_has_audio_times(
    tmp_path, monkeypatch, caplog, codec, frames
):
    monkeypatch.setattr(segmenter, "SEGMENT_FRAMES", 10)
    monkeypatch.setattr(segmenter, "MAX_LOST_FRAMES", 10)
    source, output = make_y4m(tmp_path / "in.y4m", scene(frames)), tmp_path / "out.mp4"
    vd.denoise_file(source, output, sigma=0, codec=codec)
    with av.open(output) as container:
        packets = [packet for packet in container.demux(video=0) if packet.size]
        lags = [(packet.pts - packet.dts) / packet.duration for packet in packets]
    assert len(lags) == frames
    assert all(0 <= lag < 8 for lag in lags)
    assert frames > 2 or not any(lags)
    assert not caplog.records


def test_h264_does_not_depend_on_the_processors_instructions(tmp_path):
    source = make_y4m(tmp_path / "in.y4m", scene(24, 96, 64, sigma=3))
    results = []
    for name, options in ("own", {}), ("plain", {"x264-params": "asm=0"}):
        vd.denoise_file(source, tmp_path / f"{name}.mp4", sigma=0, encoder_options=options)
        results.append(probing.lumas(tmp_path / f"{name}.mp4"))
    assert np.array_equal(*results)
