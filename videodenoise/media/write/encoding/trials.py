"""Trial encodings of a few frames, which tell how coarsely a source was compressed."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, dropwhile, islice
from typing import Any

import av

from videodenoise.frame import Planes
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.containers import MKV
from videodenoise.media.frames import to_planes
from videodenoise.media.libav import open_input, packets
from videodenoise.media.options import MAX_CRF, Encoding
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.decoding import open_decoder
from videodenoise.media.read.video import VideoFile
from videodenoise.media.write.encoding.codec_choice import choose
from videodenoise.media.write.encoding.encoder import VideoEncoder

TRIAL_FORMAT = PixelFormat("yuv", 8, "420")
_FRAMES = 12
_KEY_FRAME_INTERVAL = 250
# On the source's own grid of blocks an encoder would meet the values that were already rounded.
_SHIFT = 2
_SMALLEST_SIDE = 32
# x264's size halves about every so many steps of crf.
_STEPS_TO_HALVE = 6
_FIRST_GUESS = 24
_LEAST_SLOPE = 0.25 / _STEPS_TO_HALVE
# x264's and x265's note of their settings, which weighs as much as several small frames.
_SETTINGS_NOTE = re.compile(rb"x26[45] (?:- core|\(build)[ -~]*")


@dataclass(frozen=True)
class Excerpt:
    """A key frame and the frames after it, in `TRIAL_FORMAT`."""

    frames: Sequence[Planes]
    size: float  # the bytes that they take in the source
    rate: Fraction
    source_packet_sizes: Sequence[int]  # from the key frame on, for one of our key frame intervals


def excerpts(source: VideoFile, times: Sequence[Fraction]) -> Iterator[Excerpt]:
    """From the key frame nearest each time, once each, or failing those from the first.

    There is none where the source is damaged, tiny, or has only key frames.
    """
    if min(source.clip.width, source.clip.height) < _SMALLEST_SIDE:
        return
    seen: set[int | None] = set()
    for time in (*times, None):
        if time is None and seen:
            return
        with open_input(source.path) as container, suppress(av.FFmpegError):
            stream: Any = container.streams[source.index]
            if time:
                container.seek(source.clip.pts_at(time), stream=stream)
            video = (p for p in packets(container) if p and p.stream_index == source.index)
            from_key_frame = dropwhile(lambda packet: not packet.is_keyframe, video)
            coded = list(islice(from_key_frame, _FRAMES))
            if all(packet.is_keyframe for packet in coded) or coded[0].pos in seen:
                continue
            decoder = open_decoder(stream)
            decoded = (frame for packet in (*coded, None) for frame in decoder.decode(packet))
            if frames := [_for_trial(frame, source.clip) for frame in decoded]:
                seen.add(coded[0].pos)
                sizes = [_size(bytes(packet)) for packet in coded]
                size = sum(sizes) * len(frames) / len(coded)
                sizes += (p.size for p in islice(from_key_frame, _KEY_FRAME_INTERVAL - _FRAMES))
                yield Excerpt(frames, size, source.clip.rate, sizes)


def _for_trial(frame: av.VideoFrame, clip: Clip) -> Planes:
    width, height = clip.width // 2 * 2, clip.height // 2 * 2
    return to_planes(frame.reformat(width, height, "yuv420p", threads=1))[0]


def cropped(planes: Planes, top: int, left: int, rows: int, columns: int) -> Planes:
    """Of planes in `TRIAL_FORMAT`, by even numbers of luma's pixels."""
    return tuple(
        plane[top // step :, left // step :][: rows // step, : columns // step].copy()
        for plane, step in zip(planes, (1, 2, 2), strict=True)
    )


def packet_sizes(frames: Sequence[Planes], rate: Fraction, encoding: Encoding) -> list[int]:
    """The bytes that our encoder makes of each frame, in coding order."""
    height, width = frames[0][0].shape
    clip = Clip(width, height, TRIAL_FORMAT, "h264", rate, 1 / rate)
    with closing(VideoEncoder(clip, MKV, choose("a trial", clip, MKV, encoding))) as encoder:
        coded = [encoder.encode(Picture(planes, pts, 1)) for pts, planes in enumerate(frames)]
        return [_size(packet.data) for packet in chain(*coded, encoder.flush())]


def trial_size(frames: Sequence[Planes], rate: Fraction, crf: float) -> int:
    """The bytes that our H.264 makes of the frames, off the source's grid of blocks."""
    height, width = (side - _SHIFT for side in frames[0][0].shape)
    shifted = [cropped(planes, _SHIFT, _SHIFT, height, width) for planes in frames]
    return sum(packet_sizes(shifted, rate, Encoding("h264", crf)))


def _size(packet: bytes) -> int:
    return len(_SETTINGS_NOTE.sub(b"", packet))


def equivalent_crf(excerpt: Excerpt) -> float | None:
    """The crf at which our H.264 spends as much on the excerpt as its source did.

    None for a blank picture, which costs the same at any.
    """

    def halvings(crf: float) -> float:
        return math.log2(trial_size(excerpt.frames, excerpt.rate, crf) / excerpt.size)

    first = halvings(_FIRST_GUESS)
    step = math.copysign(max(abs(first), 0.5), first) * _STEPS_TO_HALVE
    guess = _within_range(_FIRST_GUESS + step)
    second = halvings(guess)
    slope = (first - second) / (guess - _FIRST_GUESS)
    return None if slope < _LEAST_SLOPE else _within_range(guess + second / slope)


def _within_range(crf: float) -> float:
    return min(max(crf, 1), MAX_CRF["h264"])  # 0 is lossless
