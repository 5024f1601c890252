"""One pass over a video stream: packets in, pictures with rising timestamps out."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.codec.context import Flags

from videodenoise.compute.threads import core_count
from videodenoise.media import libav
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.frames import side_data, to_planes
from videodenoise.media.libav import MAX_REORDERED_FRAMES, decode_packet, demux, open_input
from videodenoise.media.read.clock import Clock, may_jump
from videodenoise.media.read.damage import Damage
from videodenoise.media.read.probe import promised_duration
from videodenoise.media.read.telecine import TimedFrame, without_pulldown
from videodenoise.media.source import check_size

_LIBVPX = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
_CARRY_CAPTIONS = ("h264", "hevc", "mpeg2video")
# Codecs whose frames stand alone, and are cut into slices that fail one by one.
_SLICED = ("ffv1", "prores", "dnxhd", "dvvideo", "jpeg2000", "magicyuv", "v210")
# Decoding is far cheaper than denoising.
_CORES_PER_DECODER_THREAD = 4
_MAX_DECODER_THREADS = 8
# A frame further past the stated end has a damaged timestamp.
_MAX_OVERRUN_SECONDS = 60


def open_decoder(stream: Any) -> Any:
    """It gives the same frames of a damaged file on any number of cores.

    That rules out frame threads: they report an error late, and PyAV then drops the frames that
    are still inside. H.264's slice threads turn its concealment off.
    """
    context = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    # FFmpeg's native VP8 and VP9 decoders skip the alpha plane.
    if tags.get("alpha_mode") == "1" and context.name in _LIBVPX:
        context = av.CodecContext.create(_LIBVPX[context.name], "r")
    context.options = dict(libav.DECODER_LIMIT)
    threads = core_count() // _CORES_PER_DECODER_THREAD if context.name in _SLICED else 1
    context.thread_count = min(max(1, threads), _MAX_DECODER_THREADS)
    context.thread_type = "SLICE"
    return context


class Decoder:
    """Gives every frame that FFmpeg can decode of a damaged stream, and its pixel aspect."""

    def __init__(self, stream: Any) -> None:
        self._context = context = open_decoder(stream)
        # A superframe that fails halfway would jam the decoder, and a flush loses its references.
        self._splitter: Any = None
        if context.name == "vp9":
            self._splitter = av.BitStreamFilterContext("vp9_superframe_split", stream)
        self._aspects: deque[tuple[int, Fraction]] = deque(maxlen=4 * MAX_REORDERED_FRAMES)
        self._last_aspect: Fraction | None = None

    def decode(self, packet: Any) -> tuple[list[av.VideoFrame], bool]:
        """As `decode_packet`. The packet is used up."""
        pts, parts = None if packet is None else packet.pts, [packet]
        # HEVC conceals a lost reference only on request. Before a key frame that would be grey.
        if self._context.name == "hevc" and packet is not None and packet.is_keyframe:
            self._context.flags |= Flags.output_corrupt
        if self._splitter and packet is not None:
            try:
                parts = self._splitter.filter(packet)
            except av.FFmpegError:
                return [], True
        results = [decode_packet(self._context, part) for part in parts]
        if pts is not None:
            self._aspects.append((pts, self._current_aspect()))
        return [f for frames, _ in results for f in frames], any(failed for _, failed in results)

    def aspect_of(self, frame: av.VideoFrame) -> Fraction:
        """PyAV gives only the decoder's pixel aspect, which runs some frames ahead.

        A frame without a timestamp has the aspect that came with the last key frame.
        """
        aspect = None if frame.key_frame else self._last_aspect
        # Where recordings are joined, two frames can have one timestamp. Each uses up an entry.
        if entry := next((entry for entry in self._aspects if entry[0] == frame.pts), None):
            self._aspects.remove(entry)
            aspect = entry[1]
        self._last_aspect = aspect or self._current_aspect()
        return self._last_aspect

    def _current_aspect(self) -> Fraction:
        return Fraction(self._context.sample_aspect_ratio or 1)


def has_only_dts(stream: Any) -> bool:
    """AVI and ASF store decoding times, which with B-frames are not presentation times."""
    return stream.container.format.name in ("avi", "asf") and stream.codec_context.has_b_frames


def decode(path: Path, index: int, clip: Clip, entry: int | None) -> Iterator[Picture | int]:
    """Pictures, with counts of lost frames between them, from the start or from near `entry`.

    From an entry point they begin at a key frame. Whether that is early enough is for the caller
    to see: a transport stream seeks only roughly.
    """
    with open_input(path) as container:
        stream: Any = container.streams[index]
        if entry is not None:
            try:
                container.seek(entry, stream=stream)
            except av.FFmpegError:
                return
        damage, timestamps = Damage(path, stream, clip), _Timestamps(stream, clip)
        decoder = Decoder(stream)
        held: Picture | None = None

        def timed(frame: av.VideoFrame) -> TimedFrame:
            check_size(str(path), frame.width, frame.height)
            pts, duration = timestamps.of(frame, near_damage=damage.is_suspected)
            lost = damage.lost_before(frame, pts, duration)
            return TimedFrame(frame, pts, duration, lost, decoder.aspect_of(frame))

        frames = map(timed, _frames(stream, decoder, damage, from_key=entry is not None))
        for frame in without_pulldown(frames, clip) if clip.pulldown_field else frames:
            if held is not None:
                yield held
            yield frame.lost
            held = _picture(frame, clip)
        if held is not None:
            yield replace(held, damaged=True) if damage.ends_abruptly() else held
        yield damage.lost_at_end()


def _frames(stream: Any, decoder: Decoder, damage: Damage, from_key: bool) -> Iterator[Any]:
    clock = Clock(stream.container, stream.index)
    earliest: int | None = None
    # A seek in a program stream can land inside a frame, whose rest then takes the next frame's
    # timestamp. They are right again from the first frame to start in another of its packets.
    positions, trusted_from = 0, 2 * (stream.container.format.name == "mpeg")

    def decoded(packet: Any) -> list[Any]:
        frames, failed = decoder.decode(packet)
        if failed:
            damage.on_decode_error()
        # In an open GOP, frames shown before the key frame refer to ones that were not decoded.
        return [f for f in frames if earliest is None or f.pts is None or f.pts >= earliest]

    for packet in demux(stream.container):
        if packet is None:
            damage.suspect()
            continue
        ours = packet.stream_index == stream.index
        if ours and from_key and earliest is None:
            positions += packet.pos is not None
            if not packet.is_keyframe or packet.pts is None or positions < trusted_from:
                continue
            earliest = packet.pts
        if ours:
            clock.correct(packet)
        damage.on_packet(packet)
        if ours:
            yield from decoded(packet)
    damage.on_end()
    yield from decoded(None)


def _picture(timed: TimedFrame, clip: Clip) -> Picture:
    frame = timed.frame
    planes, form = to_planes(frame)
    if form != clip.format:
        planes = convert(planes, in_format(clip, form), clip)
    captioned = clip.codec in _CARRY_CAPTIONS and "A53_CC" in side_data(frame)
    carrier = frame if captioned else None
    # Some encoders mark every other frame of film as interlaced.
    interlaced = frame.interlaced_frame and not (timed.is_film or clip.fields_overruled)
    differs = form != clip.format or (interlaced and clip.field_order is None)
    aspect = clip.pixel_aspect or Fraction(1) if timed.aspect == clip.coded_aspect else timed.aspect
    times = timed.pts, timed.duration
    return Picture(planes, *times, 0, frame.is_corrupt, differs, carrier=carrier, aspect=aspect)


class _Timestamps:
    """A frame's timestamp, or where that is absent or impossible, the end of the previous one."""

    def __init__(self, stream: Any, clip: Clip) -> None:
        self._usual = clip.frame_ticks
        self._reordering = MAX_REORDERED_FRAMES * clip.frame_ticks
        self._previous: tuple[int, int] | None = None
        self._dts_only = has_only_dts(stream)
        # FFmpeg times an MPEG stream's last frame by that frame's length, not the previous one's.
        untimed = stream.container.format.name in ("mpeg", "mpegvideo")
        self._guesses_last = untimed and clip.pulldown_field is not None
        promised = None if may_jump(stream.container) else promised_duration(stream)
        self._overrun = int(_MAX_OVERRUN_SECONDS / clip.time_base)
        self._end = None if promised is None else clip.first_pts + int(promised / clip.time_base)

    def of(self, frame: av.VideoFrame, *, near_damage: bool) -> tuple[int, int]:
        pts = frame.best_effort_timestamp if frame.pts is None else frame.pts
        if self._dts_only:  # players show a frame in the slot of the packet that released it
            pts = frame.dts
        duration = frame.duration if 0 < frame.duration < 2**31 else self._usual
        if frame.interlaced_frame and abs(2 * duration - self._usual) <= 2:
            duration = self._usual  # a frame of two field packets has the duration of the first
        if self._previous is not None:
            start, end = self._previous
            if (
                self._guesses_last
                and frame.dts is None
                and pts
                and abs(pts - end) < self._usual / 2
            ):
                pts = end
            # A lost key frame upsets the order. A slot for each late frame would delay the rest.
            elif pts == start or (near_damage and pts and start - self._reordering < pts < start):
                pts = start + 1
            elif pts is None or pts < start or self._is_past_the_end(pts, end):
                pts = end
        pts = pts or 0
        self._previous = (pts, pts + duration)
        return pts, duration

    def _is_past_the_end(self, pts: int, expected: int) -> bool:
        return self._end is not None and pts > max(self._end, expected) + self._overrun
