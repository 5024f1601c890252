"""What a file holds beside its main picture, and what a container can do with each part."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import av
from av.stream import Disposition

from videodenoise.media import tags
from videodenoise.media.containers import Container
from videodenoise.media.libav import discard, open_input, open_output
from videodenoise.media.losses import CONTENT, DETAIL, METADATA, Loss
from videodenoise.media.read.probe import is_cover

Fate = Literal["main", "copy", "cover", "attach", "encode"]
COVER_TYPES = {
    "mjpeg": ("jpg", "image/jpeg"),
    "png": ("png", "image/png"),
    "bmp": ("bmp", "image/bmp"),
}


@dataclass
class Contents:
    fates: dict[int, Fate] = field(default_factory=dict)  # by stream; the others are left out
    tags: dict[str, str] = field(default_factory=dict)
    timecode: str | None = None  # of the main picture
    options: dict[str, str] = field(default_factory=dict)  # that the muxer needs for these
    losses: list[Loss] = field(default_factory=list)


def survey(
    path: Path, main: int, container: Container | None, *, trim_start: bool = False
) -> Contents:
    """With no container, the output holds nothing but pictures."""
    with open_input(path) as file:
        contents = Contents(tags=tags.worth_keeping(file.metadata))
        timecodes = [tags.worth_keeping(s.metadata).get("timecode") for s in file.streams]
        stated = [timecodes[main], contents.tags.get("timecode"), *timecodes]
        if not (container and container.is_matroska):  # QuickTime would make a track of it
            contents.tags.pop("timecode", None)
        contents.timecode = next(filter(None, stated), None)
        chapters = bool(file.chapters())
        unkept: list[str] = []
        for stream in file.streams:
            if stream.index == main:
                contents.fates[stream.index] = "main"
            elif not _is_rebuilt(stream, chapters):
                _settle(stream, container, contents, trim_start)
            if container and stream.index in contents.fates:
                unkept += tags.unkept_track_tags(stream.metadata, container)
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


def _is_rebuilt(stream: Any, chapters: bool) -> bool:
    """QuickTime keeps timecode and chapters in data tracks, which a muxer makes for itself."""
    if stream.type != "data":
        return False
    lists_chapters = (
        chapters and stream.name == "bin_data" and stream.frames == len(stream.container.chapters())
    )
    return lists_chapters or "timecode" in stream.metadata


def _settle(stream: Any, container: Container | None, contents: Contents, trim_start: bool) -> None:
    fate = _fate(stream, container) if container else None
    name = _name(stream)
    if fate is None:
        weight = METADATA if stream.type in ("data", "attachment") or is_cover(stream) else CONTENT
        contents.losses.append(Loss(weight, name))
        return
    contents.fates[stream.index] = fate
    if container and fate == "encode":
        becomes = av.Codec(container.audio, "w").canonical_name
        contents.losses.append(Loss(DETAIL, f"{name} bit for bit (it becomes {becomes})"))
    elif fate == "copy" and stream.type == "video" and trim_start:
        contents.losses.append(Loss(METADATA, f"{name} before its first key frame in the cut"))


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
    usable = stream.type == "audio" and stream.codec_context.sample_rate and stream.channels
    return "encode" if usable else None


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
    return True


def _name(stream: Any) -> str:
    if stream.type == "attachment":
        return f"the attachment {stream.name or stream.index}"
    if is_cover(stream):
        return "the cover art"
    codec = stream.codec_context.codec.canonical_name if stream.codec_context else None
    language = None if stream.language == "und" else stream.language
    handler = stream.metadata.get("handler_name") if stream.type == "data" else None
    details = ", ".join(filter(None, (codec, language, handler)))
    track = f"{stream.type or 'unknown'} track {stream.index}"
    return f"{track} ({details})" if details else track
