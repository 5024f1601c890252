"""From an output's name, or the lack of one, to the writer that suits it."""

import copy
import os
import sys
from dataclasses import replace
from pathlib import Path

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.containers import CONTAINERS
from videodenoise.media.names import (
    ANIMATION_CODECS,
    OUTPUT_MARK,
    PIPE,
    Pattern,
    is_pipe_or_device,
    picture_kind,
)
from videodenoise.media.options import AUTOMATIC, WHOLE, Encoding, Trim
from videodenoise.media.read.webp import AnimatedWebp
from videodenoise.media.read.y4m import Y4mFile
from videodenoise.media.source import Source
from videodenoise.media.write.target import IntraTarget, Target
from videodenoise.media.write.y4m import Y4mOutput

# Codecs that nobody would choose today. Their files go into a container that holds everything.
_DATED = {"dvvideo", "mpeg1video", "mpeg2video", "flv1", "theora"}
_KINDS_OF_MP4 = (".3gp", ".3g2", ".f4v")
_LOSSLESS_INSTEAD = {"jpeg": ".png", "heif": ".png", "gif": ".webp"}


def plan_output(
    name: str | os.PathLike[str] | None,
    source: Source,
    encoding: Encoding = AUTOMATIC,
    trim: Trim = WHOLE,
) -> Target:
    """Settle the format and try out the encoder. Nothing is written."""
    if name is None:
        return default_output(source, encoding, trim)
    source = source.as_shown(trim)
    if encoding.as_float:
        return _in_floats(name, source, encoding, trim)
    if name == PIPE:
        if sys.stdout is None or sys.stdout.isatty():
            raise UsageError("standard output is a terminal; pipe it somewhere, or name a file")
        return _pictures_only(Y4mOutput(None, source, trim), encoding)
    text = os.fspath(name)
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not the name of a file; name the output")
    path = Path(text)
    known = picture_kind(path) or path.suffix.lower() in (
        *CONTAINERS,
        ".y4m",
        ".ser",
        ".gif",
        ".apng",
    )
    if text.endswith(("/", os.sep)) or (source.folder is not None and not known):
        return _stills(_with_a_name(path), source, encoding, trim, folder=True)
    return _named(path, source, encoding, trim)


def _with_a_name(folder: Path) -> Path:
    return Path(os.path.abspath(folder)) if folder.name in ("", "..") else folder


def _in_floats(
    name: str | os.PathLike[str], source: Source, encoding: Encoding, trim: Trim
) -> Target:
    """The output for a source whose planes reach it as floats of the same values."""
    clip, described = source.clip, copy.copy(source)
    if clip.format.colour == "yuv":
        raise UsageError(f"{source.name}: --float is for grey or RGB pictures; leave it out")
    described.clip, described.in_floats = clip.in_floats(), True
    is_folder = os.fspath(name).endswith(("/", os.sep)) or (source.folder and not Path(name).suffix)
    if not (is_folder and clip.codec == "tiff") and picture_kind(Path(name)) != "tiff":
        raise UsageError(f"{name}: --float writes TIFF; end the output's name in .tif")
    return plan_output(name, described, replace(encoding, as_float=False), trim)


def default_output(
    source: Source, encoding: Encoding = AUTOMATIC, trim: Trim = WHOLE, stem: Path | None = None
) -> Target:
    """NAME.denoised.EXT beside the input, or `stem` with the extension that suits the source."""
    if not source.files:
        raise UsageError(
            f"{source.name}: a pipe has no name to give the output; add -o NAME or -o -"
        )
    source, path = source.as_shown(trim), Path(source.name)
    compresses = encoding.codec is not None or encoding.crf is not None or bool(encoding.options)
    if source.folder is not None:
        path = _with_a_name(path)
        stem = stem or path.with_name(path.name + OUTPUT_MARK)
        if encoding.as_float and source.clip.codec == "tiff":
            return _in_floats(f"{stem}{os.sep}", source, encoding, trim)
        if not (compresses or encoding.as_float):
            return _stills(stem, source, encoding, trim, folder=True)
    stem = stem or path.with_name(path.stem + OUTPUT_MARK)

    def ending(suffix: str) -> Path:
        return stem.with_name(stem.name + suffix)

    if encoding.as_float:
        return _in_floats(ending(".tif"), source, encoding, trim)
    if isinstance(source, Y4mFile) and not compresses:
        return _named(ending(".y4m"), source, encoding, trim)
    if isinstance(source, AnimatedWebp) and not compresses:
        return _named(ending(".webp"), source, encoding, trim)
    if source.clip.counted and not compresses:
        return _named(ending(_picture_suffix(source, encoding)), source, encoding, trim)
    paths = [ending(suffix) for suffix in _suffixes(source, encoding)]
    return _video_losing_least(source, encoding, trim, paths)


def _picture_suffix(source: Source, encoding: Encoding) -> str:
    from videodenoise.media.write.stills.encoder import default_kind

    path, kind = Path(source.name), default_kind(source.clip.codec, lossless=encoding.lossless)
    if picture_kind(path) == kind or path.suffix.lower() == f".{kind}":
        return path.suffix
    return {"tiff": ".tif", "jpeg": ".jpg"}.get(kind, f".{kind}")


def _suffixes(source: Source, encoding: Encoding) -> list[str]:
    suffix = Path(source.name).suffix
    suffix = ".mp4" if suffix.lower() in _KINDS_OF_MP4 else suffix
    if encoding.codec == "prores" != source.clip.codec:
        return [".mov", ".mkv"]
    container = CONTAINERS.get(suffix.lower())
    if container is None or encoding.codec not in (None, *container.codecs, source.clip.codec):
        return [".mkv", ".mov"]
    # Even a poor target is better than losing what only it can hold, such as teletext.
    return [".mkv", ".mov", suffix] if source.clip.codec in _DATED else [suffix, ".mkv"]


def _video_losing_least(
    source: Source, encoding: Encoding, trim: Trim, paths: list[Path]
) -> Target:
    from videodenoise.media.write.video import VideoOutput

    targets: list[VideoOutput] = []
    refusals: list[DenoiseError] = []
    for path in paths:
        try:
            targets.append(
                VideoOutput(path, source, CONTAINERS[path.suffix.lower()], encoding, trim)
            )
        except DenoiseError as refusal:
            refusals.append(refusal)
            continue
        # ProRes belongs in MOV, though another codec elsewhere might keep more.
        if not targets[-1].weight_lost or source.clip.codec == "prores":
            break
    if not targets:
        raise refusals[0]
    return min(targets, key=lambda target: target.weight_lost)


def _named(path: Path, source: Source, encoding: Encoding, trim: Trim) -> Target:
    # Each writer is imported where it is needed: a Y4M job never loads FFmpeg.
    suffix, kind = path.suffix.lower(), picture_kind(path)
    if suffix == ".y4m" or (not suffix and is_pipe_or_device(path)):
        return _pictures_only(Y4mOutput(path, source, trim), encoding)
    if is_pipe_or_device(path):
        raise UsageError(f"{path}: a pipe or a device takes only YUV4MPEG2; end its name in .y4m")
    if suffix in CONTAINERS:
        from videodenoise.media.write.video import VideoOutput

        return VideoOutput(path, source, CONTAINERS[suffix], encoding, trim)
    if suffix == ".ser":
        from videodenoise.media.write.stills.ser import SerOutput

        return _pictures_only(SerOutput(path, source), encoding)
    # Where the input's name has such a percent sign, the output's is no pattern either.
    original = Path(source.name)
    literal = Pattern.of(original) is not None and original in source.files
    pattern = None if literal else Pattern.of(path)
    if kind == "tiff" and pattern is None:
        from videodenoise.media.write.stills.tiff.stack import TiffOutput

        return _pictures_only(TiffOutput(path, source, trim), encoding)
    if pattern is None and (animated := _animation_kind(suffix, source, trim)):
        from videodenoise.media.write.animation.output import AnimationOutput

        return _pictures_only(AnimationOutput(path, source, animated), encoding)
    if kind is not None:
        return _stills(path, source, encoding, trim, pattern=pattern)
    if os.path.isdir(path):
        raise UsageError(f"{path}: this is a folder; name a file in it")
    what = f"the extension {path.suffix} cannot be written" if suffix else "it has no extension"
    raise UsageError(f"{path}: {what}; use .mp4, .mkv, .mov, .webm, .ts, .y4m, .png or .tif")


def _animation_kind(suffix: str, source: Source, trim: Trim) -> str | None:
    """A video into a .png is more often a pattern that was forgotten than a wish for an APNG."""
    clip = source.clip
    has_several = clip.frames_in(trim) != 1
    is_animation = has_several and clip.codec in ANIMATION_CODECS and not clip.counted
    if suffix == ".apng" or (suffix == ".png" and is_animation):
        return "png"
    return suffix[1:] if suffix == ".gif" or (suffix == ".webp" and has_several) else None


def _stills(
    path: Path,
    source: Source,
    encoding: Encoding,
    trim: Trim,
    *,
    pattern: Pattern | None = None,
    folder: bool = False,
) -> Target:
    from videodenoise.media.write.stills.sequence import StillsOutput, several_frames

    target = StillsOutput(path, source, trim, pattern, folder=folder)
    if target.is_single and (source.clip.frames_in(trim) or 1) > 1:
        raise several_frames(target)
    return _pictures_only(target, encoding)


def _pictures_only(target: IntraTarget, encoding: Encoding) -> Target:
    """Complete an output whose codec is fixed, and that has no place for audio or tags."""
    if encoding.lossless and target.kind in _LOSSLESS_INSTEAD:
        raise UsageError(
            f"{target.name}: {target.kind.upper()} is never lossless; "
            f"write a {_LOSSLESS_INSTEAD[target.kind]}, or leave out --lossless"
        )
    if encoding.codec is not None or encoding.crf is not None or encoding.options:
        raise UsageError(
            f"{target.name}: this kind of output takes no codec, crf or encoder option; "
            "leave them out, or write a .mp4, .mkv or .mov"
        )
    target.losses = [*target.losses, *target.source.beside_the_picture()]
    return target
