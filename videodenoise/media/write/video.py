"""Writing a video file: the new picture, and everything else from the source."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.stream import Disposition

from videodenoise.errors import DenoiseError
from videodenoise.media import ebml, framing, libav, tags
from videodenoise.media.audio.changes import all_speakers
from videodenoise.media.audio.choice import choose_audio
from videodenoise.media.clip import Clip
from videodenoise.media.containers import Container
from videodenoise.media.losses import property_losses, total
from videodenoise.media.options import Encoding, Trim
from videodenoise.media.read.camera.recording import recording_at
from videodenoise.media.read.clock import Clock
from videodenoise.media.read.contents import Contents, Handling
from videodenoise.media.read.video import VideoFile
from videodenoise.media.source import Source
from videodenoise.media.write import matroska, quicktime
from videodenoise.media.write.avchd import CameraPacks
from videodenoise.media.write.covers import attach_cover, cover_packets
from videodenoise.media.write.encoding.codec_choice import choose
from videodenoise.media.write.encoding.encoder import ALPHA_DATA, VideoEncoder
from videodenoise.media.write.reshaping import RESIZABLE, ParameterSets, ReshapingEncoder
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target
from videodenoise.media.write.tracks import ConvertedTrack, CopiedTrack, EncodedTrack, add_side_data

_log = logging.getLogger("videodenoise")

# Packets reach the muxer in order. By default it would still hold back ten seconds of video
# while it waits for the next subtitle.
_INTERLEAVING = {"max_interleave_delta": "500000"}
# A broadcast clock can start at any time of day, which in a file would play as hours of nothing.
_MAX_START_SECONDS = 10
# No file stores one track further ahead of another.
_MAX_INTERLEAVE_SECONDS = 10


class VideoOutput(Target):
    keeps_timestamps = True

    def __init__(
        self, path: Path, source: Source, container: Container, encoding: Encoding, trim: Trim
    ) -> None:
        self.path, self.source, self.container, self.trim = path, source, container, trim
        self.choice = choose(self.name, source.clip, container, encoding)
        kept = _kept_framing(source.clip, container)
        if packing := _frame_packing(source.clip, self.choice.codec.name, kept):
            given = encoding.options.get("x264-params")
            options = {"x264-params": ":".join(filter(None, (packing, given)))}
            encoding = replace(encoding, codec="h264", options={**encoding.options, **options})
            self.choice = choose(self.name, source.clip, container, encoding)
            kept.add(framing.STEREO)
        self._encoding = encoding
        self.keeps_sizes = isinstance(source, VideoFile) and self.choice.codec.name in RESIZABLE
        # The other containers state one aspect for the whole track, and players go by that.
        self.keeps_aspects = self.keeps_sizes and container.muxer == "mpegts"
        self.stored, self.codec = self.choice.stored, self.choice.codec.quality(encoding)
        self.encoder_memory = self.choice.codec.memory(self.stored)
        self.contents = Contents(container, trim)
        if isinstance(source, VideoFile):
            # Packs find their frames by timestamp, so the packets have to state those.
            is_timed = source.can_seek and not source.clip.pulldown_field
            is_h264 = source.clip.codec == self.choice.codec.name == "h264"
            self.contents.keeps_packs = is_timed and is_h264
            self.contents.survey(source.path, source.index, source.clip)
        losses = self.choice.losses + property_losses(source.clip, *container.unkept)
        losses += self.contents.losses
        self.weight_lost = total(losses)
        self.losses = [loss.what for loss in losses]
        self.losses += [what for what in source.clip.unkept if what not in kept]

    def encoder(self) -> Encoder:
        clip = self.source.clip
        if self.keeps_sizes:
            return ReshapingEncoder(self.name, clip, self.container, self._encoding, self.choice)
        return VideoEncoder(clip, self.container, self.choice)

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        first = encoder.first if isinstance(encoder, ReshapingEncoder) else encoder
        assert isinstance(first, VideoEncoder)
        return _VideoMuxer(self, scratch, first_pts, first.stream)


def _kept_framing(clip: Clip, container: Container) -> set[str]:
    if container.is_matroska:
        return matroska.kept_framing(clip, webm=container.muxer == "webm")
    return quicktime.kept_framing(clip) if container.is_quicktime else set()


def _frame_packing(clip: Clip, codec: str, kept: set[str]) -> str | None:
    """x264's parameter, where the frames stated the stereo layout or the container cannot."""
    layout, is_needed = clip.framing.stereo, clip.framing.is_packed or framing.STEREO not in kept
    if codec == "h264" and is_needed and layout in framing.PACKED_LAYOUTS:
        return f"frame-packing={framing.PACKED_LAYOUTS.index(layout)}"
    return None


class _VideoMuxer(Muxer):
    """Reads the source a second time, without decoding, in step with the packets."""

    def __init__(self, target: VideoOutput, path: Path, first_pts: int, template: Any) -> None:
        self._target, self._clip = target, target.source.clip
        self._path, self._first_pts = path, first_pts
        self._patch: matroska.MatroskaPatch | quicktime.QuickTimePatch | None = None
        self._numbers: dict[int, int] = {}  # of the output's tracks, by the source's stream
        self._tracks: dict[int, CopiedTrack] = {}
        self._others: Iterator[tuple[Fraction, Any]] = iter(())
        self._waiting: list[tuple[Fraction, Any]] = []
        self._last_dts: int | None = None
        self._end = first_pts
        self._shift = 0
        self._packs: CameraPacks | None = None
        header = bytes(template.codec_context.extradata or b"") if target.keeps_sizes else b""
        self._parameters = ParameterSets(target.choice.codec.name, header, target.container)
        self._resources = ExitStack()
        options = _INTERLEAVING | target.container.options | target.contents.options
        if target.container.is_quicktime:  # the index first, so that it plays while it downloads
            options["movflags"] = options.get("movflags", "") + "+faststart"
        with self._refusals(), ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._output = libav.open_output(path, target.container.muxer, options)
            self._resources.callback(libav.discard, self._output)
            if isinstance(target.source, VideoFile):
                self._start_from(target.source, template)
            else:
                self._shift = first_pts if target.trim.start else 0
                self._video = self._add_video(template)
                self._write_header()
            on_failure.pop_all()

    def _start_from(self, source: VideoFile, template: Any) -> None:
        target, output, contents = self._target, self._output, self._target.contents
        file = self._resources.enter_context(libav.open_input(source.path))
        begins = Fraction(file.start_time or 0, av.time_base)
        if target.trim.start:
            self._shift = self._first_pts
        elif source.clock_may_jump and not 0 <= begins <= _MAX_START_SECONDS:
            self._shift = int(begins / self._clip.time_base)
        origin = self._shift * self._clip.time_base
        covers = cover_packets(source.path, contents.handling)
        # Matroska numbers its tracks as if attachments came last.
        for index, action in sorted(contents.handling.items(), key=lambda x: x[1] == "attach"):
            old: Any = file.streams[index]
            if action == "attach":
                attach_cover(output, old, covers.pop(index, None))
                continue
            if action == "main":
                new = self._video = self._add_video(template)
            elif action == "cover" or old.type == "attachment":
                new = output.add_stream_from_template(old, opaque=True)
                if index in covers:
                    covers[index].stream = new
            else:
                track = self._track_for(old, action, origin)
                self._tracks[index], new = track, track.stream
            if action != "cover" and old.type != "attachment":
                self._numbers[index] = len(self._numbers) + 1
            new.metadata.update(tags.track_tags(old.metadata, target.container))
            new.disposition = int(old.disposition & ~Disposition.multilayer)
        self._add_tags(source)
        if contents.keeps_packs and contents.recording:
            again = self._resources.enter_context(libav.open_input(source.path))
            self._packs = CameraPacks(again, source.index)
        output.set_chapters(self._chapters(file.chapters(), origin))
        self._write_header()
        for cover in covers.values():
            cover.pts = cover.dts = 0
            output.mux_one(cover)
        # A broadcast stream is read even for nothing, to see whether a track starts midway.
        if self._tracks or (source.clock_may_jump and target.trim.whole):
            self._others = self._read_others(file, source)

    def _track_for(self, old: Any, action: Handling, origin: Fraction) -> CopiedTrack:
        container, path = self._target.container, self._target.source.files[0]
        arguments = old, self._output, origin, bool(self._target.trim.start)
        if action == "encode":
            choice = choose_audio(container, old.codec_context, all_speakers(path, old))
            choice = choice or choose_audio(container, old.codec_context)  # as the survey found
            assert choice is not None
            return EncodedTrack(choice, *arguments)
        if action == "convert":
            return ConvertedTrack(str(container.subtitles), *arguments)
        return CopiedTrack(*arguments)

    def _add_tags(self, source: VideoFile) -> None:
        contents, clip, container = self._target.contents, self._clip, self._target.container
        skipped = round(clip.seconds(self._first_pts) * clip.rate)
        timecode = contents.timecode and tags.later_timecode(contents.timecode, skipped, clip.rate)
        metadata = dict(contents.tags)
        # A tape holds many takes, so a trim has its first frame's date and timecode.
        if (first := contents.recording) and skipped:
            place = source.path, source.index, clip, self._first_pts
            take = recording_at(*place, seek=source.can_seek) or first.at(self._first_pts, clip)
            was, now = first.tags(container), take.tags(container)
            metadata |= {key: now[key] for key in now if metadata.get(key) == was.get(key)}
            if contents.timecode == first.timecode:
                timecode = take.timecode or timecode
        if timecode:
            self._video.metadata["timecode"] = timecode
            if "timecode" in metadata:
                metadata["timecode"] = timecode
        self._output.metadata.update(metadata)

    def _chapters(self, flat: list[Any], origin: Fraction) -> list[Any]:
        stated = self._target.contents.chapters
        if stated.editions:  # FFmpeg's flat list only reserves the room for them
            title = {"title": "~" * len(ebml.packed(stated.editions))}
            room = {"start": 0, "end": 0, "time_base": Fraction(1), "metadata": title}
            return [*flat, room | {"id": min({*range(1, len(flat) + 2)} - {c["id"] for c in flat})}]
        unlisted = {uid % 2**32 for uid in stated.unlisted}
        listed = [chapter for chapter in flat if chapter["id"] % 2**32 not in unlisted]
        return tags.chapters_within(listed, origin, self._planned_end())

    def _write_header(self) -> None:
        target, clip, numbers = self._target, self._clip, self._numbers
        languages = {
            numbers[i]: tag for i, tag in target.contents.languages.items() if i in numbers
        }
        if target.container.is_quicktime and isinstance(target.source, VideoFile):
            self._patch = quicktime.QuickTimePatch(clip, target.contents.boxes, languages)
        elif target.container.is_matroska:
            webm = target.container.muxer == "webm"
            self._patch = matroska.MatroskaPatch(clip, len(numbers), languages, webm)
        if self._patch:
            metadata = self._video.metadata
            metadata["title"] = metadata.get("title", "") + self._patch.padding
        self._output.start_encoding()

    def _add_video(self, template: Any) -> Any:
        stream: Any = self._output.add_stream_from_template(template, opaque=True)
        stream.time_base = self._clip.time_base
        stream.set_display_matrix(self._clip.display_matrix)
        codec = self._target.choice.codec.name
        if self._target.container.is_quicktime and codec in ("hevc", "prores"):
            # Apple's players take HEVC only as hvc1, and read ProRes's profile from its tag.
            stream.codec_context.codec_tag = "hvc1" if codec == "hevc" else template.codec_tag
        if self._target.choice.stored.format.alpha and codec == "vp9":
            stream.metadata["alpha_mode"] = "1"
        return stream

    def _planned_end(self) -> Fraction | None:
        """Chapters go in the header, before the true end of a trim is known."""
        trim, clip = self._target.trim, self._clip
        ends = []
        if trim.duration is not None:
            ends.append(clip.first_pts * clip.time_base + trim.start + trim.duration)
        if trim.frames is not None:
            ends.append(self._first_pts * clip.time_base + trim.frames / clip.rate)
        return min(ends, default=None)

    def _read_others(self, file: Any, source: VideoFile) -> Iterator[tuple[Fraction, Any]]:
        clock = Clock(file, source.index)
        needed = [*self._tracks, source.index] if source.clock_may_jump else [*self._tracks]
        for packet in libav.packets(libav.only_streams(file, needed)):
            clock.correct(packet)
            if track := self._tracks.get(packet.stream_index):
                yield track.time_of(packet), packet
        if late := libav.late_tracks(file):
            _log.warning(
                f"{self._target.name} does not keep what starts midway through {source.name}: "
                f"{', '.join(late)}; remux that with ffmpeg -probesize and -analyzeduration first"
            )

    def write(self, packet: Packet) -> None:
        # At a join the new encoder's first timestamps can fall behind the old one's last.
        dts = packet.dts if self._last_dts is None else max(packet.dts, self._last_dts + 1)
        self._last_dts, self._end = dts, max(self._end, packet.pts + packet.duration)
        self._write_others_until(dts * self._clip.time_base)
        data = self._packs.added_to(packet.data, packet.pts) if self._packs else packet.data
        data, description = self._parameters.of_key_frame(data) if packet.key else (data, b"")
        muxed = libav.new_packet(data)
        muxed.stream, muxed.time_base = self._video, self._clip.time_base
        muxed.pts, muxed.dts = packet.pts - self._shift, dts - self._shift
        muxed.duration, muxed.is_keyframe = packet.duration, packet.key
        add_side_data(muxed, ALPHA_DATA, packet.alpha)
        add_side_data(muxed, "new_extradata", description)
        with self._refusals():
            self._output.mux_one(muxed)

    def _write_others_until(self, time: Fraction) -> None:
        """A packet that the end of a trim might shorten waits until the picture has passed it."""
        ends_early = self._target.trim.duration is not None or self._target.trim.frames is not None
        while (not self._waiting or self._waiting[-1][0] <= time) and (
            more := next(self._others, None)
        ):
            self._waiting.append(more)
        held: set[int] = set()
        waiting, self._waiting = self._waiting, []
        for start, packet in waiting:
            stop = start + (packet.duration or 0) * packet.time_base if ends_early else start
            if stop > time or packet.stream_index in held:
                held.add(packet.stream_index)
                self._waiting.append((start, packet))
            else:
                self._tracks[packet.stream_index].write(packet, None)

    def finish(self, reached_end: bool) -> None:
        shown = self._end * self._clip.time_base
        end: Fraction | None = shown
        if reached_end:  # audio that outlasts the picture stays, as far as it was asked for
            is_timed = self._target.trim.duration is not None
            end = max(shown, self._planned_end() or shown) if is_timed else None
        for time, packet in (item for items in (self._waiting, self._others) for item in items):
            if end is not None and time > end + _MAX_INTERLEAVE_SECONDS:
                break
            if end is None or time < end:
                self._tracks[packet.stream_index].write(packet, end)
        target = self._target
        for index, track in self._tracks.items():
            track.finish()
            for what in track.late_losses:
                _log.warning(f"{target.name} does not keep {what}")
            if track.refused:
                damaged = f"{track.refused} damaged packets of track {index}"
                _log.warning(f"{target.source.name}: {damaged} are left out")
        with self._refusals():
            self._output.close()
        if isinstance(self._patch, quicktime.QuickTimePatch):
            self._patch.apply(self._path, target.source.files[0], self._parameters.later_sizes)
        elif self._patch:
            delays = {self._numbers[i]: track.codec_delay for i, track in self._tracks.items()}
            self._patch.apply(self._path, delays, target.contents.chapters)

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            raise
        except av.FFmpegError as error:
            raise DenoiseError(
                f"{self._target.name}: the container refused what {self._target.source.name} holds "
                f"({str(error.strerror).lower()}); write another kind of file, such as .mkv or .mov"
            ) from error

    def close(self) -> None:
        self._others, self._waiting, self._packs = iter(()), [], None
        self._resources.close()
