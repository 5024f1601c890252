"""Trial encodings of a few frames, which tell how coarsely a source was compressed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import chain, dropwhile, islice
from typing import Any

import av

from videodenoise.errors import DenoiseError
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
from videodenoise.media.write.encoding.codecs import Codec
from videodenoise.media.write.encoding.encoder import VideoEncoder

TRIAL_FORMAT = PixelFormat("yuv", 8, "420")
_EXCERPT_FRAMES = 12
# A size is predicted from a longer run: the source's bits within one group of pictures are uneven.
_RUN_FRAMES = 36
_KEY_FRAME_INTERVAL = 250
# On the source's grid of blocks an encoder would meet the values that were already rounded.
_SHIFT_PIXELS = 2
_MIN_SIDE_PIXELS = 32
CRF_STEPS_TO_HALVE = 6  # x264's size, roughly
_FIRST_GUESS_CRF = 24
_MIN_HALVINGS_PER_STEP = 0.25 / CRF_STEPS_TO_HALVE
# x264's and x265's note of their settings, which weighs as much as several small frames.
_SETTINGS_NOTE = re.compile(rb"x26[45] (?:- core|\(build)[ -~]*")


@dataclass(frozen=True)
class Excerpt:
    """A key frame and the frames after it, in `TRIAL_FORMAT`."""

    frames: Sequence[Planes]
    size: float  # the bytes that they take in the source
    rate: Fraction
    source_packet_sizes: Sequence[int]  # from the key frame on, for one of our key frame intervals
    decode_run: Callable[[], Iterator[Planes]]  # the frames again, and more; they are not held


def excerpts(source: VideoFile, times: Sequence[Fraction]) -> Iterator[Excerpt]:
    """From the key frame nearest each time, once each, or failing those from the first.

    There is none where the source is damaged, tiny, or has only key frames.
    """
    if min(source.clip.width, source.clip.height) < _MIN_SIDE_PIXELS:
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
            run = list(islice(from_key_frame, _RUN_FRAMES))
            coded = run[:_EXCERPT_FRAMES]
            if all(packet.is_keyframe for packet in coded) or coded[0].pos in seen:
                continue
            decoder = open_decoder(stream)
            if frames := list(_decoded(decoder, coded, source.clip)):
                seen.add(coded[0].pos)
                sizes = [_size(bytes(packet)) for packet in run]
                size = sum(sizes[: len(coded)]) * len(frames) / len(coded)
                sizes += (p.size for p in islice(from_key_frame, _KEY_FRAME_INTERVAL - len(run)))
                decode_run = partial(_decoded, decoder, run, source.clip)
                yield Excerpt(frames, size, source.clip.rate, sizes, decode_run)


def _decoded(decoder: Any, coded: Sequence[av.Packet], clip: Clip) -> Iterator[Planes]:
    """In `TRIAL_FORMAT`, up to any damage."""
    width, height = clip.width // 2 * 2, clip.height // 2 * 2
    decoder.flush_buffers()
    with suppress(av.FFmpegError):
        for frame in chain.from_iterable(map(decoder.decode, (*coded, None))):
            yield to_planes(frame.reformat(width, height, "yuv420p", threads=1))[0]


def cropped(planes: Planes, top: int, left: int, rows: int, columns: int) -> Planes:
    """Of planes in `TRIAL_FORMAT`, by even numbers of luma's pixels."""
    return tuple(
        plane[top // step :, left // step :][: rows // step, : columns // step].copy()
        for plane, step in zip(planes, (1, 2, 2), strict=True)
    )


def packet_sizes(
    frames: Iterable[Planes], rate: Fraction, crf: float, codec: Codec | None = None
) -> list[int]:
    """The bytes of each frame in coding order, off the source's grid. `crf` is on H.264's scale."""
    shifted = (cropped(planes, _SHIFT_PIXELS, _SHIFT_PIXELS, *planes[0].shape) for planes in frames)
    first = next(shifted)
    height, width = first[0].shape
    clip = Clip(width, height, TRIAL_FORMAT, "h264", rate, 1 / rate)
    choice = choose("a trial", clip, MKV, Encoding("h264", crf))
    if codec:
        with suppress(DenoiseError):  # the codec may not take so small a picture
            choice = choose("a trial", clip, MKV, Encoding(codec.name, codec.crf_like(crf)))
    with closing(VideoEncoder(clip, MKV, choice)) as encoder:
        pictures = (Picture(planes, pts, 1) for pts, planes in enumerate(chain([first], shifted)))
        coded = list(map(encoder.encode, pictures))
        return [_size(packet.data) for packet in chain(*coded, encoder.flush())]


def _size(packet: bytes) -> int:
    return len(_SETTINGS_NOTE.sub(b"", packet))


def equivalent_crf(excerpt: Excerpt) -> float | None:
    """The crf at which our H.264 spends as much on the excerpt as its source did.

    None for a blank picture, which costs the same at any.
    """

    def halvings(crf: float) -> float:
        return math.log2(sum(packet_sizes(excerpt.frames, excerpt.rate, crf)) / excerpt.size)

    first = halvings(_FIRST_GUESS_CRF)
    step = math.copysign(max(abs(first), 0.5), first) * CRF_STEPS_TO_HALVE
    guess = _within_range(_FIRST_GUESS_CRF + step)
    second = halvings(guess)
    slope = (first - second) / (guess - _FIRST_GUESS_CRF)
    return None if slope < _MIN_HALVINGS_PER_STEP else _within_range(guess + second / slope)


def _within_range(crf: float) -> float:
    return min(max(crf, 1), MAX_CRF["h264"])  # 0 is lossless
