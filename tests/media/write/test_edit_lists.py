"""Edit lists with several edits, as QuickTime Player's trimming and joining leave them."""

import struct

import av
import numpy as np
import pytest

from tests.media import probing
from tests.media.making import SAMPLE_RATE, make_video, other_video

# (start in the media, duration), in milliseconds
EDITS = [(200, 400), (1000, 200), (1480, 200), (1800, 200), (2120, 200), (2400, 400)]


def with_edits(data, edits, speed):
    """A row of boxes. The index is the file's last box, so nothing that it lists moves."""
    result = b""
    while data:
        size, kind = struct.unpack_from(">I4s", data)
        content, data = data[8:size], data[size:]
        if kind == b"trak":
            (scale,) = struct.unpack_from(">I", content, content.index(b"mdhd") + 16)
            at = content.index(b"edts") - 4
            old_size, lead = struct.unpack_from(">I24xi", content, at)
            entries = [
                (length, lead + start * scale // 1000, speed << 16) for start, length in edits
            ]
            table = b"".join(struct.pack(">Iii", *entry) for entry in entries)
            head = struct.pack(
                ">I4sI4s4xI", 24 + len(table), b"edts", 16 + len(table), b"elst", len(edits)
            )
            content = content[:at] + head + table + content[at + old_size :]
        elif kind == b"moov":
            content = with_edits(content, edits, speed)
        result += struct.pack(">I4s", 8 + len(content), kind) + content
    return result


def edited(path, edits=EDITS, speed=1, **recipe):
    options = {"movie_timescale": "1000"}
    make_video(path, 75, options={"g": "12"}, muxer_options=options, **recipe)
    path.write_bytes(with_edits(path.read_bytes(), edits, speed))
    return path


def played(path):
    """The left channel from the first picture on, as a player gives it that ignores later times."""
    with av.open(path) as file:
        resampler = av.AudioResampler("fltp", "stereo", SAMPLE_RATE)
        frames = list(file.decode(audio=0))
        start = frames[0].time - probing.times(path)[0] / 1000
        pieces = [piece.to_ndarray()[0] for frame in frames for piece in resampler.resample(frame)]
    return start, np.concatenate(pieces)


@pytest.mark.parametrize(
    ("codec", "suffix"),
    [*(("aac", suffix) for suffix in ("mp4", "mkv", "ts", "webm")), ("pcm_s16le", "mov")],
)
def test_the_sound_is_cut_as_the_picture_is(vdenoise, tmp_path, codec, suffix):
    source = edited(tmp_path / "in.mov", audio=[(codec, {})])
    vdenoise(source, "-o", f"out.{suffix}", "--sigma", 0)
    assert set(np.diff(times := probing.times(f"out.{suffix}"))) == {40}
    assert len(times) == 40
    start, sound = played(f"out.{suffix}")
    assert -0.05 < start <= 0.001
    assert start + len(sound) / SAMPLE_RATE == pytest.approx(1.6, abs=0.045)
    # The tone's pitch tells its time in the source. Output time 1.4 is 2.6 there.
    piece = sound[round((1.3 - start) * SAMPLE_RATE) :][: SAMPLE_RATE // 5]
    spectrum = np.abs(np.fft.rfft(piece * np.hanning(len(piece)), 20 * SAMPLE_RATE))
    assert (2 * np.pi * spectrum.argmax() / 20 - 2000) / 1000 == pytest.approx(2.6, abs=0.015)


def test_a_part_after_a_join_has_its_own_frames(vdenoise, tmp_path):
    source = edited(tmp_path / "in.mp4")
    vdenoise(source, "-o", "out.y4m", "--sigma", 0, "--start", 0.88)
    assert np.array_equal(probing.lumas("out.y4m"), probing.lumas(source)[22:])


def test_another_video_track_shows_nothing_that_was_hidden(vdenoise, tmp_path):
    source = edited(tmp_path / "in.mp4", extra=lambda file: other_video(file, 75, (16, 16)))
    assert "between an edit and" in vdenoise(source, "-o", "out.mp4", "--sigma", 0).err
    shown = probing.pixels(probing.decoded(source, 1))
    kept = probing.pixels(probing.decoded("out.mp4", 1))
    assert len(kept) >= 10
    assert all(frame in shown for frame in kept)


def test_a_change_of_speed_is_named(vdenoise, tmp_path):
    source = edited(tmp_path / "in.mp4", [(0, 1000)], speed=2)
    assert "changes of speed" in vdenoise(source, "-o", "out.mp4", "--sigma", 0).err
