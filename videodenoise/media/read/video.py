"""A video file that FFmpeg reads, with seeking that is exact to the frame."""

from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, Literal

import av

from videodenoise.media.clip import Clip, Picture
from videodenoise.media.libav import MAX_REORDERED_FRAMES, open_input, packets, undecodable
from videodenoise.media.options import Trim
from videodenoise.media.read.clock import Clock, may_jump
from videodenoise.media.read.contents import Contents
from videodenoise.media.read.decoding import Decoder, decode, has_only_dts
from videodenoise.media.read.framing import with_framing
from videodenoise.media.read.probe import describe_stream, is_bare, main_stream
from videodenoise.media.read.telecine import Stamp, with_pulldown
from videodenoise.media.source import (
    Pictures,
    Source,
    accounted,
    check_size,
    continued,
    from_timestamp,
)
from videodenoise.quality.float_scale import unusual_white

# The first packets show the frame rate. Lossless ones are large, hence the second bound.
_PROBE_PACKETS = 48
_PROBE_BYTES = 32 << 20
# A seek holds the pictures ahead of its target, and decodes a longer lead again.
_MAX_HELD_PICTURES = 4


class VideoFile(Source):
    def __init__(self, path: Path) -> None:
        self.name, self.path, self.files = str(path), path, [path]
        self._known = array("q")
        self._counter: Pictures | None = None
        self._landmarks: Sequence[int] | None = None
        with open_input(path) as container:
            stream = main_stream(self.name, container)
            check_size(self.name, stream.codec_context.width, stream.codec_context.height)
            self.index: int = stream.index
            self.clock_may_jump = may_jump(container)
            self._is_bare = is_bare(container)
            self.clip = self._as_stored = self._describe(stream)
        if self.clip.format.kind == "f":
            with closing(self._decode(None)) as pictures:
                frames = (picture.planes[0] for picture in islice(pictures, _PROBE_PACKETS))
                self.clip = self._as_stored = replace(self.clip, white=unusual_white(frames, 1))

    def _describe(self, stream: Any) -> Clip:
        decoder, is_h264 = Decoder(stream), stream.codec_context.name == "h264"
        frames: list[av.VideoFrame] = []
        stamps: list[int] = []
        packet_times: list[Stamp] = []
        shown: list[int | None] = []  # the timestamps of the frames that were decoded
        size = fed = 0  # bytes read, and packets decoded since the first frame
        is_ambiguous = False  # only decoding tells if interlaced H.264 has a packet for each field
        for packet in packets(stream.container, self.index):
            packet_times.append((packet.pts, packet.dts))
            size += packet.size
            if packet.pts is not None and not packet.is_discard:
                stamps.append(packet.pts)
            if not frames or is_ambiguous:
                decoded = decoder.decode(packet)[0]
                shown += [frame.pts for frame in decoded]
                frames = frames or decoded
                fed += bool(frames)
                is_ambiguous = is_h264 and bool(frames) and frames[0].interlaced_frame
            sampled = fed if is_ambiguous else len(packet_times)
            if frames and (sampled >= _PROBE_PACKETS or size >= _PROBE_BYTES):
                # Frames that are shown between the last few may be yet to come.
                stamps = sorted(stamps)[:-MAX_REORDERED_FRAMES]
                break
        drained = decoder.decode(None)[0]
        frames, shown = frames or drained, shown + [frame.pts for frame in drained]
        if not frames:
            raise undecodable(self.path)
        first = frames[0]
        check_size(self.name, first.width, first.height)
        dts_only = has_only_dts(stream)
        # Where timestamps have to be worked out, only decoding from the start gives them.
        self.can_seek = first.pts is not None and not dts_only
        field_coded = is_h264 and first.interlaced_frame and len(shown) < 0.9 * fed
        if field_coded:
            stamps = [pts for pts in shown[: -len(drained) or None] if pts is not None]
        stamps = [] if dts_only else sorted(stamps)
        clip = describe_stream(stream, first, stamps, field_coded=field_coded)
        clip = replace(clip, coded_aspect=decoder.aspect_of(first))
        # These containers state no aspect, and FFmpeg gives the last that it probed.
        if self._is_bare or stream.container.format.name in ("mpeg", "mpegts"):
            clip = replace(clip, pixel_aspect=clip.pixel_aspect and clip.coded_aspect)
        clip = with_framing(clip, self.path, stream, first)
        clip = clip if dts_only else with_pulldown(clip, stream, packet_times)
        if dts_only or clip.pulldown_field:
            clip = replace(clip, first_pts=0 if dts_only else first.pts or 0)
            with closing(accounted(decode(self.path, self.index, clip, None))) as pictures:
                return replace(clip, first_pts=next((p.pts for p in pictures), 0))
        pts = first.best_effort_timestamp if first.pts is None else first.pts
        return replace(clip, first_pts=pts or 0)

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        if start is None or start <= self.clip.first_pts:
            return 0, self._decode(None)
        holds = before <= _MAX_HELD_PICTURES
        for entry in self._entries(start, before):
            pictures = self._decode(entry)
            held: deque[Picture] = deque(maxlen=before if holds else 0)
            stamps: deque[int] = deque(maxlen=before + 1)
            while (picture := next(pictures, None)) and picture.pts < start:
                held.append(picture)
                stamps.append(picture.pts)
            # One picture more than is wanted proves that none before `start` was passed over.
            if entry is None or len(stamps) > before:
                break
            pictures.close()
        lead = min(before, len(stamps))
        if len(held) == lead:
            return lead, continued(deque(filter(None, (*held, picture))), pictures)
        pictures.close()
        return lead, from_timestamp(self._decode(entry), stamps[-lead])

    def _entries(self, start: int, before: int) -> Iterator[int | None]:
        """Ever earlier places to start decoding, and at last the very beginning."""
        lookback = (before + 2) * self.clip.frame_ticks
        if self.clock_may_jump:
            lookback += int(1 / self.clip.time_base)  # these formats seek to any frame, not a key
        while self.can_seek and start - lookback > self.clip.first_pts:
            yield start - lookback
            lookback *= 3
        yield None

    def _decode(self, entry: int | None) -> Pictures:
        pictures = accounted(decode(self.path, self.index, self._as_stored, entry))
        return pictures if self.clip.time_base == self._as_stored.time_base else _numbered(pictures)

    def shown_clip(self, trim: Trim) -> Clip:
        """A part has the size and aspect of the frame that it starts with."""
        clip = self.clip
        if not trim.start:
            return clip
        with closing(self.seek(clip.span(trim).start)[1]) as pictures:
            first = next(pictures, None)
        if first is None:
            return clip
        aspect = clip.pixel_aspect if first.aspect == (clip.pixel_aspect or 1) else first.aspect
        return replace(clip, width=first.size[0], height=first.size[1], pixel_aspect=aspect)

    def set_rate(self, rate: Fraction) -> None:
        if not self._is_bare:
            return super().set_rate(rate)
        self.can_seek = False
        self.clip = replace(
            self.clip, rate=rate, time_base=1 / rate, first_pts=0, variable_rate=False
        )

    def set_fields(self, order: Literal["tff", "bff"] | None) -> None:
        super().set_fields(order)
        self._as_stored = replace(self._as_stored, field_order=order, fields_overruled=True)

    def timestamps(self, *, through: int | None = None, count: int | None = None) -> Sequence[int]:
        known = self._known
        self._counter = self._counter or self._decode(None)
        while not (
            (through is not None and known and known[-1] >= through)
            or (count is not None and len(known) >= count)
        ) and (picture := next(self._counter, None)):
            known.append(picture.pts)
        return known

    def beside_the_picture(self) -> list[str]:
        return [loss.what for loss in Contents().survey(self.path, self.index, self.clip).losses]

    def landmarks(self) -> Sequence[int]:
        self.check_clock()
        return self._landmarks if self._landmarks and self.can_seek else self.timestamps()

    def check_clock(self) -> None:
        """Read every packet's timestamp, without decoding."""
        if self._landmarks is not None or not self.can_seek:
            return
        stamps, untimed = array("q"), 0
        with open_input(self.path) as container:
            clock = Clock(container, self.index)
            for packet in (packet for packet in clock.packets() if not packet.is_discard):
                if packet.pts is None:
                    untimed += 1
                else:
                    stamps.append(packet.pts)
        ordered = sorted(stamps)
        # Field-coded streams leave every second packet untimed, and seek well all the same.
        self.can_seek = not (
            clock.jumped
            or untimed > len(stamps)
            or any(earlier == later for earlier, later in pairwise(ordered))
            or any(a > b for a, b in zip(stamps, stamps[4 * MAX_REORDERED_FRAMES :], strict=False))
        )
        # Film's first frame may be shown a little later than its packet says.
        least = self.clip.first_pts - (
            self.clip.frame_ticks // 2 if self.clip.pulldown_field else 0
        )
        self._landmarks = landmarks = array("q")
        spacing = 3 * self.clip.frame_ticks // 4 if self.clip.field_coded else 0
        for pts in ordered:
            if pts >= (landmarks[-1] + spacing if landmarks else least):
                landmarks.append(pts)

    def close(self) -> None:
        if self._counter is not None:
            self._counter.close()


def _numbered(pictures: Pictures) -> Pictures:
    with closing(pictures):
        for number, picture in enumerate(pictures):
            yield replace(picture, pts=number, duration=1)
