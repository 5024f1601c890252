"""What a file holds beside its main picture, and what a container can do with each part."""

from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import Any, Literal, Self

import av
from av.stream import Disposition

from videodenoise.media import ebml, isobmff, tags
from videodenoise.media.audio.channels import is_usual, speakers_of
from videodenoise.media.audio.choice import choose_audio, holds_pcm
from videodenoise.media.clip import Clip
from videodenoise.media.containers import Container
from videodenoise.media.libav import discard, open_input, open_output
from videodenoise.media.losses import CONTENT, DETAIL, METADATA, Loss
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.camera.boxes import VendorBoxes, vendor_boxes
from videodenoise.media.read.camera.recording import Recording, has_later_takes, recording_at
from videodenoise.media.read.chapters import MatroskaChapters
from videodenoise.media.read.edit_list import edit_lists
from videodenoise.media.read.probe import is_cover
from videodenoise.media.subtitles.cues import STYLED_CODECS, TEXT_CODECS

Handling = Literal["main", "copy", "cover", "attach", "encode", "convert"]
COVER_TYPES = {
    "mjpeg": ("jpg", "image/jpeg"),
    "png": ("png", "image/png"),
    "bmp": ("bmp", "image/bmp"),
}
# The one kind of data track whose description FFmpeg can write.
_GOPRO_TELEMETRY = "gpmd"
_TEXT_TRACKS = ("text", "tx3g")


@dataclass
class Contents:
    container: Container | None = None  # with none, the output holds nothing but pictures
    trim: Trim = WHOLE
    keeps_packs: bool = False  # what a camera put into each frame goes into the new frame
    handling: dict[int, Handling] = field(default_factory=dict)  # by stream, of those kept
    tags: dict[str, str] = field(default_factory=dict)
    timecode: str | None = None  # of the main picture
    options: dict[str, str] = field(default_factory=dict)  # that the muxer needs for these
    recording: Recording | None = None  # what the first frame says of itself
    boxes: VendorBoxes = field(default_factory=VendorBoxes)
    languages: dict[int, str] = field(default_factory=dict)  # by stream, where ISO 639-2 says less
    chapters: MatroskaChapters = field(default_factory=MatroskaChapters)  # `editions` to be copied
    losses: list[Loss] = field(default_factory=list)

    def survey(self, path: Path, main: int, clip: Clip) -> Self:
        """Fill in the rest from a file, whose stream `main` is denoised."""
        with open_input(path) as file:
            self.tags = tags.worth_keeping(file.metadata)
            timecodes = [tags.worth_keeping(s.metadata).get("timecode") for s in file.streams]
            stated = [timecodes[main], self.tags.get("timecode"), *timecodes]
            self.timecode = next(filter(None, stated), None)
            if not (self.container and self.container.is_matroska):
                self.tags.pop("timecode", None)  # QuickTime would make a track of it
            self._read_recording(path, main, clip)
            headers = self._read_header(path, file.format.name)
            chapter_tracks = 0
            for stream in file.streams:
                fourcc, language = headers.get(stream.index, ("", b""))
                if stream.index == main:
                    self.handling[main] = "main"
                elif _is_rebuilt(stream, fourcc):
                    chapter_tracks += fourcc in _TEXT_TRACKS
                else:
                    self._plan_stream(stream, fourcc)
                if self.container and stream.index in self.handling:
                    self._plan_language(stream, language, self.container)
            if chapter_tracks > 1:
                self._lose("the chapters' translations")
            self._plan_tags(file)
        return self

    def _lose(self, *names: str, weight: int = METADATA) -> None:
        self.losses += [Loss(weight, name) for name in names]

    def _read_recording(self, path: Path, main: int, clip: Clip) -> None:
        """What the container says stands. What the frames say fills its gaps."""
        recording = self.recording = recording_at(path, main, clip, clip.first_pts)
        if not recording or (self.keeps_packs and self.container and not self.container.has_tags):
            return
        self.tags = recording.tags(self.container) | self.tags
        self.timecode = self.timecode or recording.timecode
        if not self.keeps_packs:
            self._lose(*recording.unkept)
            if has_later_takes(path, main, clip, recording):
                self._lose("the dates and timecodes of its later takes")

    def _read_header(self, path: Path, demuxer: str) -> dict[int, tuple[str, bytes]]:
        """Read what FFmpeg passes over, and give each track's FourCC and BCP 47 tag."""
        container = self.container
        if demuxer.startswith("mov"):
            movie = isobmff.movie_box(path)
            for index, edits in enumerate(edit_lists(movie)):
                if any(edit.speed != 1 for edit in edits):
                    self._lose(f"the changes of speed in the edit list of track {index}")
            can_keep = container is not None and container.is_quicktime
            self.boxes = vendor_boxes(path, can_keep=can_keep, trim_start=bool(self.trim.start))
            self._lose(*self.boxes.unkept)
            return {
                index: (isobmff.sample_entry(track)[0], isobmff.box_at(track, b"mdia", b"elng")[4:])
                for index, track in enumerate(isobmff.track_boxes(movie))
            }
        if not demuxer.startswith("matroska"):
            return {}
        self.chapters = chapters = MatroskaChapters.of(path)
        if chapters.is_hard_linked:
            self._lose("the links to the previous and the next file")
        if not (container and container.muxer == "matroska" and self.trim.whole):
            chapters.editions = []
            if chapters.features and container and container.has_tags:
                self._lose(f"the chapters' {', '.join(chapters.features)}")
        return {n: ("", t.get(ebml.LANGUAGE_BCP47, b"")) for n, t in enumerate(ebml.tracks(path))}

    def _plan_stream(self, stream: Any, fourcc: str) -> None:
        container, name = self.container, _name(stream, fourcc)
        if not container or not (action := _handling(stream, fourcc, container)):
            is_metadata = stream.type in ("data", "attachment") or is_cover(stream)
            return self._lose(name, weight=METADATA if is_metadata else CONTENT)
        self.handling[stream.index], decoder, keeps_layout = action, stream.codec_context, True
        if action == "encode" and (choice := choose_audio(container, decoder)):
            self._lose(f"{name} bit for bit (it becomes {choice.codec})", weight=DETAIL)
            keeps_layout = choice.keeps_layout
        elif container.is_matroska and is_pcm(stream):
            keeps_layout = is_usual(speakers_of(decoder.layout))
        elif action == "convert" and decoder.codec.canonical_name in STYLED_CODECS:
            self._lose(f"the fonts, colours and positions of {name}")
        elif action == "copy" and stream.type == "video" and _has_cuts(stream):
            self._lose(f"{name} between an edit and its next key frame")
        elif action == "copy" and stream.type == "video" and self.trim.start:
            self._lose(f"{name} before its first key frame in the cut")
        if not keeps_layout:
            layout = decoder.layout.name
            self._lose(f"the speaker layout {layout} of {name} (its channels stay apart)")

    def _plan_language(self, stream: Any, stated: bytes, container: Container) -> None:
        """FFmpeg neither reads nor writes a BCP 47 tag, such as es-419 or yue."""
        code = stream.language or "und"
        tag = stated.rstrip(b"\0").decode("ascii", "ignore") or code
        # A tag of two letters has an equal in ISO 639-2, which is the code beside it.
        if len(code) == 3 and (tag == code or (len(tag) == 2 and code != "und")):
            return
        if container.is_quicktime or container.muxer == "matroska":
            self.languages[stream.index] = tag
        else:
            self._lose(f"the language tag {tag} of track {stream.index}")

    def _plan_tags(self, file: Any) -> None:
        container, unkept = self.container, []
        if container:
            for index in self.handling:
                unkept += tags.unkept_track_tags(file.streams[index].metadata, container)
        if container is None or not container.has_tags:
            unkept += [*self.tags, "timecode"] if self.timecode else self.tags
            if file.chapters():
                self._lose("the chapters")
        elif unusual := tags.without_atoms(self.tags, container):
            # FFmpeg writes either QuickTime's keys or iTunes' atoms, and cover art is one of those.
            if "cover" in self.handling.values():
                unkept += unusual
            else:
                self.options["movflags"] = "use_metadata_tags"
        if unkept:
            self._lose(f"the tags {', '.join(dict.fromkeys(unkept))}")


def _is_rebuilt(stream: Any, fourcc: str) -> bool:
    """QuickTime keeps timecode and chapters in data tracks, which a muxer makes for itself."""
    if stream.type != "data":
        return False
    lists_chapters = fourcc in _TEXT_TRACKS and 0 < stream.frames == len(
        stream.container.chapters()
    )
    return lists_chapters or (fourcc in ("tmcd", "") and "timecode" in stream.metadata)


def _has_cuts(stream: Any) -> bool:
    """Whether an edit list hides frames after some that it shows."""
    entries = dropwhile(lambda entry: entry.is_discard, stream.index_entries)
    return any(entry.is_discard for entry in entries)


def is_pcm(stream: Any) -> bool:
    """Whether a track's packets are bare samples."""
    return stream.type == "audio" and stream.codec_context.name[:5] in ("pcm_s", "pcm_u", "pcm_f")


def _handling(stream: Any, fourcc: str, container: Container) -> Handling | None:
    if fourcc == _GOPRO_TELEMETRY and container.is_quicktime:
        return "copy"
    if stream.type == "attachment":
        return "copy" if container.muxer == "matroska" and stream.name else None
    if stream.codec_context is None:
        return None
    codec = stream.codec_context.codec.canonical_name
    if is_cover(stream):
        if codec not in COVER_TYPES or stream.disposition & Disposition.timed_thumbnails:
            return None
        handling: dict[str, Handling] = {"matroska": "attach", "mp4": "cover"}
        return handling.get(container.muxer)
    if (container.tracks is None or codec in container.tracks) and _accepts(container, stream):
        return "copy"
    if container.subtitles and codec in TEXT_CODECS:
        return "convert"
    usable = stream.type == "audio" and stream.codec_context.sample_rate and stream.channels
    return "encode" if usable and choose_audio(container, stream.codec_context) else None


def _accepts(container: Container, stream: Any) -> bool:
    """Only writing a header shows for certain what a muxer takes."""
    trial = open_output(None, container.muxer, container.options)
    try:
        trial.add_stream_from_template(stream, opaque=True)
        trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    finally:
        discard(trial)
    decoder = stream.codec_context
    return not is_pcm(stream) or holds_pcm(container, decoder.name, decoder.layout)


def _name(stream: Any, fourcc: str) -> str:
    if stream.type == "attachment":
        return f"the attachment {stream.name or stream.index}"
    if is_cover(stream):
        return "the cover art"
    codec = stream.codec_context.codec.canonical_name if stream.codec_context else fourcc
    codec = codec or (stream.name if stream.type == "data" else None)
    language = None if stream.language == "und" else stream.language
    handler = stream.metadata.get("handler_name", "").strip() if stream.type == "data" else None
    details = ", ".join(filter(None, (codec, language, handler)))
    track = f"{stream.type or 'unknown'} track {stream.index}"
    return f"{track} ({details})" if details else track
