"""Carrying one track of audio, subtitles or other video into the output, trimmed to match."""

from contextlib import suppress
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.format import Flags
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from videodenoise.media.audio.channels import PLAIN, layout_name, rearranged, speakers_of
from videodenoise.media.audio.choice import AudioChoice, sample_bits
from videodenoise.media.libav import decode_packet, new_packet
from videodenoise.media.read.contents import is_pcm
from videodenoise.media.subtitles.cues import STYLED_CODECS, WRITERS, parse_dialogue, style_emphases
from videodenoise.media.subtitles.timeline import Cue, Timeline

# Hidden audio that lets any decoder settle. An edit list may hide far more.
_PRE_ROLL_SECONDS = Fraction(1, 4)
# These settle within two packets. Old players play the pre-roll, so it is kept short.
_SETTLE_QUICKLY = ("aac", "ac3", "eac3", "alac", "flac")
_MILLISECOND = Fraction(1, 1000)


class _Splicer:
    """Leaves out what a QuickTime source's edit list hides, but for the pre-roll.

    Edits fall within audio packets, and many players ignore audio's timestamps. So packets are laid
    end to end, with one more or one fewer at a join, which keeps each within half of its time.
    """

    def __init__(self, stream: Any, *, keeps_pre_roll: bool) -> None:
        self._is_active = stream.container.format.name.startswith("mov")
        self._is_audio, self._keeps_pre_roll = stream.type == "audio", keeps_pre_roll
        self._last: Any = None  # (dts, end) of the last packet that was kept
        self._hidden: Any = None  # the last packet that was left out, until one is kept

    def shown(self, packet: Any) -> list[Any]:
        if not self._is_active:
            return [packet]
        duration = packet.duration or 0
        is_pre_roll = packet.pts + duration <= 0 and (not self._last or packet.dts > self._last[0])
        lacks_key = self._hidden is not None and not packet.is_keyframe and not self._is_audio
        if lacks_key or (packet.is_discard and not (is_pre_roll and self._keeps_pre_roll)):
            self._hidden = packet
            return []
        packets, hidden, self._hidden = [packet], self._hidden, None
        if self._is_audio and self._last:
            end = self._last[1]
            if 2 * (end - packet.pts) > duration:
                return []
            if hidden is not None and duration < 2 * (packet.pts - end) <= 3 * duration:
                start, end = end, end + hidden.duration
                packets.insert(0, _timed_packet(bytes(hidden), hidden.time_base, start, end))
            if 2 * (packet.pts - end) <= duration:  # a longer gap is an empty edit
                packet.pts = packet.dts = end
        self._last = packet.dts, packet.pts + duration
        return packets


class CopiedTrack:
    """Packets pass unchanged, but for their timestamps.

    `origin` is the time in the source that becomes 0. A trim leaves out what ends before it.
    """

    def __init__(
        self, stream: Any, output: OutputContainer, origin: Fraction, trimmed: bool
    ) -> None:
        self._source, self._output, self._origin, self._trimmed = stream, output, origin, trimmed
        self.stream: Any = self._add()
        self.refused = 0  # damaged packets
        self.late_losses: set[str] = set()  # that only its packets showed
        self._shift = round(origin / stream.time_base) if stream.time_base else 0
        self._waits_for_key = trimmed and stream.type == "video"
        self._next_pts: int | None = None
        self._last_dts: int | None = None
        # Audio that lies before the start is hidden by an edit list in QuickTime. Matroska has no
        # negative times: its packets go later by `codec_delay` seconds, which the track states.
        self._takes_delay = output.format.name in ("matroska", "webm") and stream.type == "audio"
        self.codec_delay = Fraction(0)
        self._hides_start = self._takes_delay or output.format.name in ("mp4", "mov")
        self._splicer = _Splicer(stream, keeps_pre_roll=self._hides_start or stream.type != "audio")
        self._least_step = 0 if output.format.flags & cast(int, Flags.ts_nonstrict.value) else 1

    def _add(self) -> Any:
        stream: Any = self._output.add_stream_from_template(self._source, opaque=True)
        # AVI and Matroska give only the number of channels, and MP4 insists on their places.
        if self._output.format.name == "mp4" and is_pcm(self._source):
            speakers = speakers_of(self._source.codec_context.layout)
            if speakers in PLAIN.values():
                stream.codec_context.layout = layout_name(speakers)
        return stream

    def time_of(self, packet: Any) -> Fraction:
        """In the source. A packet that states none follows the one before it."""
        if packet.pts is None:
            follows = self._next_pts if packet.dts is None else packet.dts
            packet.pts = (self._source.start_time or 0) if follows is None else follows
        self._next_pts = packet.pts + (packet.duration or 0)
        return Fraction((packet.pts if packet.dts is None else packet.dts) * packet.time_base)

    def write(self, packet: Any, end: Fraction | None) -> None:
        for shown in self._splicer.shown(packet):
            if (kept := self._within(shown, end)) is not None and not self._is_empty_cue(kept):
                kept.pts -= self._shift
                kept.dts = None if kept.dts is None else kept.dts - self._shift
                self._mux(kept)

    def finish(self) -> None:
        return

    def _is_empty_cue(self, packet: Any) -> bool:
        """The muxer puts in empty cues itself, and each second one would delay the next words."""
        is_text = self._source.type == "subtitle" and self._source.name == "mov_text"
        return is_text and bytes(packet) == bytes(2)

    def _within(self, packet: Any, end: Fraction | None) -> Any:
        """The packet, or as much of it as belongs in the trim."""
        start, stop = packet.pts, packet.pts + (packet.duration or 0)
        first = max(start, self._shift) if self._trimmed else start
        last = stop if end is None else min(stop, round(end / packet.time_base))
        if self._source.type == "video":
            self._waits_for_key &= not (packet.is_keyframe and start == first)
            return None if self._waits_for_key or start < first else packet
        if self._takes_delay and self._shift - stop >= self._pre_roll(packet):
            return None
        if (first, last) == (start, stop):
            return packet
        if last <= first:
            return None
        if self._source.type == "subtitle":
            packet.pts, packet.dts, packet.duration = first, first, last - first
            return packet
        if is_pcm(self._source):
            return self._cut_pcm(packet, first, last)
        return packet if first == start or self._hides_start else None

    def _pre_roll(self, packet: Any) -> Fraction | int:
        """In the packet's time base."""
        if is_pcm(self._source):
            return 0
        is_quick = self._source.codec_context.name in _SETTLE_QUICKLY and packet.duration
        return 2 * packet.duration if is_quick else _PRE_ROLL_SECONDS / packet.time_base

    def _cut_pcm(self, packet: Any, first: int, last: int) -> Any:
        """Uncompressed audio comes in packets of up to a second, and can be split anywhere."""
        context = self._source.codec_context
        bits = int("".join(filter(str.isdigit, context.name)))
        width, rate = context.channels * bits // 8, context.sample_rate
        begin, stop = (round((at - packet.pts) * packet.time_base * rate) for at in (first, last))
        if "planar" in context.name or not (data := bytes(packet)[begin * width : stop * width]):
            return packet
        return _timed_packet(data, packet.time_base, first, last)

    def _first_sample_time(self, first: Any) -> Fraction:
        """Past the codec's delay, which the muxer states by itself."""
        context = self.stream.codec_context
        return Fraction(first.pts * first.time_base + Fraction(context.delay, context.rate or 1))

    def _mux(self, packet: Any) -> None:
        packet.stream = self.stream
        scale = packet.time_base / self.stream.time_base
        if self._takes_delay and self._last_dts is None:
            early = -self._first_sample_time(packet)
            self.codec_delay = early if early > self.stream.time_base / 2 else Fraction(0)
        if packet.dts is not None:
            # Muxers refuse time that runs backwards, as it does in damaged files.
            later = _rounded(self.codec_delay / self.stream.time_base)
            dts, pts = (_rounded(stamp * scale) + later for stamp in (packet.dts, packet.pts))
            if self._last_dts is not None:
                dts = max(dts, self._last_dts + self._least_step)
            packet.duration = _rounded((packet.duration or 0) * scale)
            packet.time_base, packet.dts, packet.pts = self.stream.time_base, dts, max(dts, pts)
            self._last_dts = dts
        try:
            self._output.mux_one(packet)
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            self.refused += 1


class EncodedTrack(CopiedTrack):
    """Audio that the container cannot hold as it is. No channel is mixed into another."""

    def __init__(self, choice: AudioChoice, *track: Any) -> None:
        self._choice = choice
        self._resampler: Any = None
        self._next_sample: int | None = None
        self._start: Fraction | None = None
        super().__init__(*track)

    def _add(self) -> Any:
        decoder = self._source.codec_context
        return self._choice.add_stream(self._output, decoder.sample_rate, sample_bits(decoder))

    def write(self, packet: Any, end: Fraction | None) -> None:
        decoder, packets = self._source.codec_context, self._splicer.shown(packet)
        for shown in packets or [packet]:  # a hidden packet still primes the decoder
            frames, failed = decode_packet(decoder, shown)
            self.refused += failed
            for frame in frames if packets else ():
                time = (shown.pts if frame.pts is None else frame.pts) * shown.time_base
                if time >= self._origin or not self._trimmed:
                    self._encode(frame, time - self._origin)

    def _encode(self, frame: Any, time: Fraction) -> None:
        context = self.stream.codec_context
        self._start = time if self._start is None else self._start
        frame, fits = rearranged(frame, self._choice.speakers, self._choice.layout)
        if not fits:
            self.late_losses.add(f"channels that track {self._source.index} gains midway")
        kind = (frame.format.name, frame.sample_rate)
        if self._resampler is None or kind != self._resampler[0]:
            self._resampler = kind, av.AudioResampler(context.format, context.layout, context.rate)
        # Samples follow each other without a gap, unless the source has a plain one.
        stated = round(time * context.rate)
        if self._next_sample is None or stated - self._next_sample > context.rate // 10:
            self._next_sample = stated
        for piece in self._resampler[1].resample(frame):
            piece.pts, piece.time_base = self._next_sample, context.time_base
            self._next_sample += piece.samples
            self._mux_encoded(piece)

    def _first_sample_time(self, first: Any) -> Fraction:
        return self._start or Fraction(0)

    def _mux_encoded(self, frame: Any) -> None:
        for packet in self.stream.encode(frame):
            if packet.pts is not None:
                self._mux(packet)

    def finish(self) -> None:
        with suppress(av.FFmpegError):
            for frame in self._source.codec_context.decode(None):
                self._encode(frame, Fraction(0))
        self._mux_encoded(None)


class ConvertedTrack(CopiedTrack):
    """Text subtitles in the container's format, with their words, emphasis and times."""

    def __init__(self, codec: str, stream: Any, *track: Any) -> None:
        self._codec = codec
        self._is_styled = stream.codec_context.codec.canonical_name in STYLED_CODECS
        stream.codec_context.open(strict=False)
        self._styles = style_emphases(stream.codec_context.subtitle_header or b"")
        self._timeline = Timeline() if codec == "mov_text" else None
        super().__init__(stream, *track)

    def _add(self) -> Any:
        stream: Any
        if self._codec == "mov_text":  # its encoder makes the track's description from any style
            plain: Any = av.CodecContext.create("subrip", "r")
            plain.open()
            stream = self._output.add_stream(self._codec, time_base=_MILLISECOND)
            stream.codec_context.subtitle_header = plain.subtitle_header
        else:
            stream = self._output.add_mux_stream(self._codec)
        stream.time_base = _MILLISECOND
        return stream

    def write(self, packet: Any, end: Fraction | None) -> None:
        if not self._splicer.shown(packet) or (packet := self._within(packet, end)) is None:
            return
        try:
            lines = [subtitle.ass for subtitle in packet.decode()]
        except av.FFmpegError:
            self.refused += 1
            return
        times = (packet.pts - self._shift + passed for passed in (0, packet.duration or 0))
        start, stop = (_rounded(time * packet.time_base / _MILLISECOND) for time in times)
        is_placed = packet.has_sidedata("webvtt_settings")
        for line in lines:
            phrases, has_more = parse_dialogue(line, self._styles, has_comments=self._is_styled)
            if (has_more or is_placed) and not self._is_styled:
                track = f"track {self._source.index}"
                self.late_losses.add(
                    f"the colours, fonts or positions that some cues of {track} have"
                )
            if phrases:  # QuickTime fills the time between cues with empty ones
                cue = Cue(start, stop, phrases)
                self._put(self._timeline.add(cue) if self._timeline else [cue])

    def finish(self) -> None:
        self._put(self._timeline.finish() if self._timeline else [])

    def _put(self, cues: list[Cue]) -> None:
        for cue in cues:
            data = WRITERS[self._codec](cue.phrases)
            self._mux(_timed_packet(data, _MILLISECOND, cue.start, cue.end))


def _timed_packet(data: bytes, time_base: Fraction, start: int, end: int) -> Any:
    packet = new_packet(data)
    packet.time_base, packet.is_keyframe = time_base, True
    packet.pts, packet.dts, packet.duration = start, start, end - start
    return packet


def add_side_data(packet: Any, kind: Any, data: bytes) -> None:
    if data:
        side = cast(Any, PacketSideData)(packet_sidedata_type_from_literal(kind), len(data))
        side.update(data)
        packet.set_sidedata(side, move=True)


def _rounded(ticks: Fraction) -> int:
    """Halves go up, as in FFmpeg; Python's go to the even number."""
    return int((2 * ticks + 1) // 2)
