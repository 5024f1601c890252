"""One picture as the bytes of a whole file."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import FULL_RANGE, Clip, Colour
from videodenoise.media.conversion import BT601, convert, in_format
from videodenoise.media.frames import fill
from videodenoise.media.losses import nearest_format
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.read.stills.picture import read_picture
from videodenoise.media.write.encoding.codecs import encoder_formats
from videodenoise.media.write.stills import png
from videodenoise.media.write.stills.dpx import with_pixels
from videodenoise.media.write.stills.photo_tags import new_heif, new_webp, tagged_jpeg

# FFmpeg's encoder and its options, by kind. Every one but JPEG is lossless.
_ENCODERS: dict[str, tuple[str, dict[str, str]]] = {
    "png": ("png", {"pred": "paeth", "compression_level": "3"}),
    "jpeg": ("mjpeg", {"qmin": "1", "qmax": "1"}),
    "tga": ("targa", {}),
    **{kind: (kind, {}) for kind in ("bmp", "dpx", "pgm", "ppm")},
}
WRITTEN = (*_ENCODERS, "tiff", "exr", "heif", "webp")
LOSSY = ("jpeg", "heif")


def default_kind(codec: str, *, lossless: bool = False) -> str:
    """A HEIC becomes a PNG, which opens anywhere and adds no second loss."""
    is_kept = codec in (*WRITTEN, "ser") and codec != "heif" and not (lossless and codec in LOSSY)
    return codec if is_kept else "png"


def stored_as(kind: str, clip: Clip) -> Clip:
    """The clip in the nearest format that a new file of this kind holds."""
    form = clip.format
    plain = replace(form, colour="grey" if form.colour == "grey" else "rgb", chroma="444")
    if kind == "tiff":
        return in_format(clip, replace(plain, bits=8 * form.dtype.itemsize))
    if kind == "exr":
        half = form.kind == "f" and form.bits == 16
        return in_format(clip, replace(plain, bits=16 if half else 32, kind="f"))
    if kind == "heif":
        return in_format(clip, replace(plain, bits=8 if form.bits == 8 else 10, kind="u"))
    if kind == "webp":
        return in_format(clip, PixelFormat("rgb", alpha=form.alpha))
    formats: list[PixelFormat] = list(encoder_formats((_ENCODERS[kind][0],)))
    stored = in_format(clip, nearest_format(form, formats))
    if kind == "jpeg":
        return replace(stored, colour=replace(stored.colour, range=FULL_RANGE, matrix=BT601))
    return stored


def new_file(kind: str, planes: Planes, clip: Clip, tags: PhotoTags, name: str) -> bytes:
    """Of any kind but TIFF. `name` is for an error."""
    stored = stored_as(kind, clip)
    planes = convert(planes, clip, stored)
    if kind == "exr":
        from videodenoise.media.write.stills.exr import new_exr

        return new_exr(planes, stored)
    try:
        if kind == "heif":
            return new_heif(planes, tags, clip.colour)
        if kind == "webp":
            return new_webp(planes, tags)
        data = _by_ffmpeg(kind, planes, stored.format)
    except (av.FFmpegError, ValueError, RuntimeError, OSError) as error:
        cause = "cannot hold a picture of {}x{}".format(*planes[0].shape[::-1])
        raise DenoiseError(f"{name}: {kind} {cause}; write a .png") from error
    if kind == "png":
        is_photo = clip.codec in ("heif", "avif", "jpeg", "webp")
        return png.tagged(data, tags, clip.colour if is_photo else Colour())
    return tagged_jpeg(data, tags) if kind == "jpeg" else data


def can_repack(dpx: Path) -> bool:
    return with_pixels(dpx.read_bytes(), read_picture(dpx, "dpx")[0]) is not None


def _by_ffmpeg(kind: str, planes: Planes, form: PixelFormat) -> bytes:
    name, options = _ENCODERS[kind]
    pixel_format = encoder_formats((name,))[form][1]
    context: Any = av.CodecContext.create(name, "w")
    context.height, context.width = planes[0].shape
    context.pix_fmt, context.time_base, context.thread_count = pixel_format, Fraction(1), 1
    context.color_range, context.options = FULL_RANGE, dict(options)
    frame = av.VideoFrame(context.width, context.height, pixel_format)
    fill(frame, planes)
    return b"".join(map(bytes, [*context.encode(frame), *context.encode(None)]))
