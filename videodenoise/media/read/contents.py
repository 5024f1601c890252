"""What a file holds beside its main picture, and what a container can do with each part."""

from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import Any, Literal

import av
from av.stream import Disposition

from videodenoise.media import tags
from videodenoise.media.audio.channels import is_usual, speakers_of
from videodenoise.media.audio.choice import AudioChoice, choose_audio, holds_pcm, sample_bits
from videodenoise.media.clip import Clip
from videodenoise.media.containers import Container
from videodenoise.media.libav import discard, open_input, open_output
from videodenoise.media.losses import CONTENT, DETAIL, METADATA, Loss
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read import ebml
from videodenoise.media.read.camera.boxes import (
    OwnBoxes,
    own_boxes,
    sample_entry,
    track_boxes,
    within,
)
from videodenoise.media.read.camera.recording import Recording, has_later_takes, recording_at
from videodenoise.media.read.chapters import MatroskaChapters
from videodenoise.media.read.edit_list import edit_lists
from videodenoise.media.read.probe import is_cover
from videodenoise.media.subtitles.cues import STYLED_CODECS, TEXT_CODECS

Fate = Literal["main", "copy", "cover", "attach", "encode", "convert"]
COVER_TYPES = {
    "mjpeg": ("jpg", "image/jpeg"),
    "png": ("png", "image/png"),
    "bmp": ("bmp", "image/bmp"),
}
# The one kind of data track whose description FFmpeg can write.
_GOPRO_TELEMETRY = "gpmd"


@dataclass
class Contents:
    fates: dict[int, Fate] = field(default_factory=dict)  # by stream; the others are left out
    tags: dict[str, str] = field(default_factory=dict)
    timecode: str | None = None  # of the main picture
    options: dict[str, str] = field(default_factory=dict)  # that the muxer needs for these
    recording: Recording | None = None  # what the first frame says of itself
    boxes: OwnBoxes = field(default_factory=OwnBoxes)
    languages: dict[int, str] = field(default_factory=dict)  # by stream, where ISO 639-2 says less
    chapters: MatroskaChapters = field(default_factory=MatroskaChapters)  # `editions` to be copied
    losses: list[Loss] = field(default_factory=list)


def survey(
    path: Path,
    main: int,
    clip: Clip,
    container: Container | None,
    *,
    trim: Trim = WHOLE,
    keeps_packs: bool = False,
) -> Contents:
    """With no container, the output holds nothing but pictures.

    With `keeps_packs`, what a camera put into each frame goes into the new frame.
    """
    trim_start = bool(trim.start)
    with open_input(path) as file:
        contents = Contents(tags=tags.worth_keeping(file.metadata))
        timecodes = [tags.worth_keeping(s.metadata).get("timecode") for s in file.streams]
        stated = [timecodes[main], contents.tags.get("timecode"), *timecodes]
        if not (container and container.is_matroska):  # QuickTime would make a track of it
            contents.tags.pop("timecode", None)
        contents.timecode = next(filter(None, stated), None)
        chapters = bool(file.chapters())
        unkept: list[str] = []
        kinds: list[str] = []
        languages: list[bytes] = []
        _note_recording(path, main, clip, container, contents, keeps_packs)
        if file.format.name.startswith("mov"):
            tracks = track_boxes(path)
            kinds = [sample_entry(track)[0] for track in tracks]
            languages = [within(track, b"mdia", b"elng")[4:] for track in tracks]
            _note_edits(path, contents)
            can_keep = container is not None and container.is_quicktime
            contents.boxes = own_boxes(path, can_keep=can_keep, trim_start=trim_start)
            contents.losses += [Loss(METADATA, what) for what in contents.boxes.unkept]
        elif file.format.name.startswith("matroska"):
            languages = [track.get(ebml.LANGUAGE_BCP47, b"") for track in ebml.tracks(path)]
            _note_chapters(path, container, trim, contents)
        chapter_tracks = 0
        for stream in file.streams:
            kind = kinds[stream.index] if stream.index < len(kinds) else ""
            if stream.index == main:
                contents.fates[stream.index] = "main"
            elif not _is_rebuilt(stream, kind, chapters):
                _settle(stream, kind, container, contents, trim_start)
            elif kind in ("text", "tx3g"):
                chapter_tracks += 1
            if container and stream.index in contents.fates:
                unkept += tags.unkept_track_tags(stream.metadata, container)
                stated_tag = b"".join(languages[stream.index :][:1])
                _note_language(stream, stated_tag, container, contents)
        if chapter_tracks > 1:
            contents.losses.append(Loss(METADATA, "the chapters' translations"))
    if container is None or not container.has_tags:
        unkept += [*contents.tags, "timecode"] if contents.timecode else contents.tags
        if chapters:
            contents.losses.append(Loss(METADATA, "the chapters"))
    elif unusual := tags.without_atoms(contents.tags, container):
        # FFmpeg writes either QuickTime's keys or iTunes' atoms, and cover art is one of those.
        if "cover" in contents.fates.values():
            unkept += unusual
        else:
            contents.options["movflags"] = "use_metadata_tags"
    if unkept:
        contents.losses.append(Loss(METADATA, f"the tags {', '.join(dict.fromkeys(unkept))}"))
    return contents


def _note_edits(path: Path, contents: Contents) -> None:
    """FFmpeg applies an edit list's cuts, but not its changes of speed."""
    for index, edits in enumerate(edit_lists(path)):
        if any(edit.speed != 1 for edit in edits):
            what = f"the changes of speed in the edit list of track {index}"
            contents.losses.append(Loss(METADATA, what))


def _note_chapters(path: Path, container: Container | None, trim: Trim, contents: Contents) -> None:
    contents.chapters = chapters = MatroskaChapters.of(path)
    if chapters.is_hard_linked:
        contents.losses.append(Loss(METADATA, "the links to the previous and the next file"))
    if not (container and container.muxer == "matroska" and trim.whole):
        chapters.editions = []
        if chapters.features and container and container.has_tags:
            contents.losses.append(Loss(METADATA, f"the chapters' {', '.join(chapters.features)}"))


def _note_language(stream: Any, stated: bytes, container: Container, contents: Contents) -> None:
    """FFmpeg neither reads nor writes a BCP 47 tag, such as es-419 or yue."""
    code = stream.language or "und"
    tag = stated.rstrip(b"\0").decode("ascii", "ignore") or code
    # A tag of two letters has an equal in ISO 639-2, which is the code beside it.
    if len(code) == 3 and (tag == code or (len(tag) == 2 and code != "und")):
        return
    if container.is_quicktime or container.muxer == "matroska":
        contents.languages[stream.index] = tag
    else:
        contents.losses.append(Loss(METADATA, f"the language tag {tag} of track {stream.index}"))


def _note_recording(
    path: Path,
    main: int,
    clip: Clip,
    container: Container | None,
    contents: Contents,
    keeps_packs: bool,
) -> None:
    """What the container says stands. What the frames say fills its gaps."""
    recording = contents.recording = recording_at(path, main, clip, clip.first_pts)
    if recording is None or (keeps_packs and container and not container.has_tags):
        return
    contents.tags = recording.tags(container) | contents.tags
    contents.timecode = contents.timecode or recording.timecode
    if keeps_packs:
        return
    unkept = list(recording.unkept)
    if has_later_takes(path, main, clip, recording):
        unkept.append("the dates and timecodes of its later takes")
    contents.losses += [Loss(METADATA, what) for what in unkept]


def _is_rebuilt(stream: Any, kind: str, chapters: bool) -> bool:
    """QuickTime keeps timecode and chapters in data tracks, which a muxer makes for itself."""
    if stream.type != "data":
        return False
    lists_chapters = (
        chapters and kind in ("text", "tx3g") and stream.frames == len(stream.container.chapters())
    )
    return lists_chapters or (kind in ("tmcd", "") and "timecode" in stream.metadata)


def _settle(
    stream: Any, kind: str, container: Container | None, contents: Contents, trim_start: bool
) -> None:
    fate = _fate(stream, container) if container else None
    if kind == _GOPRO_TELEMETRY and container and container.is_quicktime:
        fate = "copy"
    name = _name(stream, kind)
    if fate is None:
        weight = METADATA if stream.type in ("data", "attachment") or is_cover(stream) else CONTENT
        contents.losses.append(Loss(weight, name))
        return
    contents.fates[stream.index] = fate
    if container and fate == "encode":
        chosen = _audio_choice(stream, container)
        assert chosen is not None
        contents.losses.append(Loss(DETAIL, f"{name} bit for bit (it becomes {chosen[0].codec})"))
        if not chosen[1]:
            contents.losses.append(_unplaced(stream, name))
    elif container and container.is_matroska and is_pcm(stream):
        if not is_usual(speakers_of(stream.codec_context.layout)):
            contents.losses.append(_unplaced(stream, name))
    elif fate == "convert" and stream.codec_context.codec.canonical_name in STYLED_CODECS:
        contents.losses.append(Loss(METADATA, f"the fonts, colours and positions of {name}"))
    elif fate == "copy" and stream.type == "video" and _has_cuts(stream):
        contents.losses.append(Loss(METADATA, f"{name} between an edit and its next key frame"))
    elif fate == "copy" and stream.type == "video" and trim_start:
        contents.losses.append(Loss(METADATA, f"{name} before its first key frame in the cut"))


def _has_cuts(stream: Any) -> bool:
    """Whether an edit list hides frames after some that it shows."""
    entries = dropwhile(lambda entry: entry.is_discard, stream.index_entries)
    return any(entry.is_discard for entry in entries)


def _unplaced(stream: Any, name: str) -> Loss:
    layout = stream.codec_context.layout.name
    return Loss(METADATA, f"the speaker layout {layout} of {name} (its channels stay apart)")


def _audio_choice(stream: Any, container: Container) -> tuple[AudioChoice, bool] | None:
    decoder = stream.codec_context
    return choose_audio(container, speakers_of(decoder.layout), sample_bits(decoder))


def is_pcm(stream: Any) -> bool:
    """Whether a track's packets are bare samples."""
    return stream.type == "audio" and stream.codec_context.name.startswith(
        ("pcm_s", "pcm_u", "pcm_f")
    )


def _fate(stream: Any, container: Container) -> Fate | None:
    if stream.type == "attachment":
        return "copy" if container.muxer == "matroska" and stream.name else None
    if stream.codec_context is None:
        return None
    codec = stream.codec_context.codec.canonical_name
    if is_cover(stream):
        if codec not in COVER_TYPES or stream.disposition & Disposition.timed_thumbnails:
            return None
        fates: dict[str, Fate] = {"matroska": "attach", "mp4": "cover"}
        return fates.get(container.muxer)
    if (container.tracks is None or codec in container.tracks) and _accepts(container, stream):
        return "copy"
    if container.subtitles and codec in TEXT_CODECS:
        return "convert"
    usable = stream.type == "audio" and stream.codec_context.sample_rate and stream.channels
    return "encode" if usable and _audio_choice(stream, container) else None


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


def _name(stream: Any, kind: str) -> str:
    if stream.type == "attachment":
        return f"the attachment {stream.name or stream.index}"
    if is_cover(stream):
        return "the cover art"
    codec = stream.codec_context.codec.canonical_name if stream.codec_context else kind
    codec = codec or (stream.name if stream.type == "data" else None)
    language = None if stream.language == "und" else stream.language
    handler = stream.metadata.get("handler_name", "").strip() if stream.type == "data" else None
    details = ", ".join(filter(None, (codec, language, handler)))
    track = f"{stream.type or 'unknown'} track {stream.index}"
    return f"{track} ({details})" if details else track
