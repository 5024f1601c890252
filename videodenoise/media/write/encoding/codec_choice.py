"""Choosing the codec and pixel format that lose least."""

import re
from collections.abc import Iterator
from dataclasses import replace

import av

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.clip import Clip
from videodenoise.media.containers import Container
from videodenoise.media.conversion import in_format
from videodenoise.media.libav import captured_logs, silenced_logs
from videodenoise.media.losses import (
    FORM,
    METADATA,
    Loss,
    format_losses,
    nearest_format,
    property_losses,
    total,
)
from videodenoise.media.options import MAX_CRF, Encoding
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.write.encoding.codecs import (
    CODECS,
    Codec,
    encoder_formats,
    forced_format,
    rate_options,
)
from videodenoise.media.write.encoding.encoder import Choice, VideoEncoder
from videodenoise.media.write.encoding.playable import playable_format, tagged_for_players

_SUCCESSORS = {"vp8": "vp9", "apng": "png", "qtrle": "png", "v210": "prores", "dnxhd": "prores"}
_LOSSLESS_SOURCES = {
    *("ffv1", "ffvhuff", "huffyuv", "utvideo", "lagarith", "magicyuv", "v210", "v410", "r210"),
    *("rawvideo", "png", "apng", "qtrle", "tiff", "dpx", "exr", "bmp"),
}


def choose(name: str, clip: Clip, container: Container, encoding: Encoding) -> Choice:
    """The first codec that keeps everything, or else the one that loses least. It is tried out."""
    forced = forced_format(encoding)
    codecs = _candidates(name, clip, container, encoding)
    choices = [c for codec in codecs for c in _choices(codec, clip, container, encoding, forced)]
    stays_prores = clip.codec == "prores" and choices and choices[0].codec.name == "prores"
    if not (stays_prores or playable_format(clip, container, encoding)):
        choices.sort(key=lambda choice: total(choice.losses))
    if depth := encoding.depth:
        choices.sort(key=lambda choice: choice.stored.format.bits < depth)
    for choice in choices:
        try:
            VideoEncoder(clip, container, choice).close()
        except (av.FFmpegError, ValueError):
            continue
        if encoding.lossless and forced is None:
            _refuse_if_lossy(name, clip, choice)
        return _with_options(name, clip, container, choice, encoding)
    what = " or ".join(codec.label for codec in codecs)
    raise DenoiseError(
        f"{name}: {what} cannot hold {clip.width}x{clip.height} {forced or clip.format} here; "
        "write a .mkv with --codec ffv1"
    )


def _candidates(name: str, clip: Clip, container: Container, encoding: Encoding) -> list[Codec]:
    held = container.codecs + container.also
    if encoding.codec:
        if encoding.codec not in held:
            usable = ", ".join(codec for codec in held if codec not in ("png", "exr"))
            raise UsageError(
                f"{name}: this container cannot hold {encoding.codec}; "
                f"use {usable}, or write a .mkv"
            )
        return [CODECS[encoding.codec]]
    successor = _SUCCESSORS.get(clip.codec)
    names = [successor if successor in container.codecs else clip.codec, *container.codecs]
    if clip.counted or playable_format(clip, container, encoding):
        # few players take a video whose codec is that of a folder of pictures
        del names[0]
    if "ffv1" in container.codecs and (encoding.lossless or clip.codec in _LOSSLESS_SOURCES):
        names.insert(0, "ffv1")
    if encoding.lossless:
        names += container.also
    codecs = [CODECS[name] for name in dict.fromkeys(names) if name in held]
    if encoding.crf is not None:
        codecs = [codec for codec in codecs if encoding.crf <= MAX_CRF.get(codec.name, -1)]
        if not codecs or encoding.crf > MAX_CRF[container.codecs[0]]:
            highest = MAX_CRF[container.codecs[0]]
            raise UsageError(f"crf cannot be {encoding.crf:g}; use a number from 0 to {highest}")
    return [codec for codec in codecs if codec.can_be_lossless or not encoding.lossless]


def _choices(
    codec: Codec, clip: Clip, container: Container, encoding: Encoding, forced: PixelFormat | None
) -> Iterator[Choice]:
    playable = None if forced else playable_format(clip, container, encoding)
    formats = encoder_formats(codec.encoders) if playable else codec.formats(clip)
    if codec.name == "vp9":  # only Matroska has a place for its alpha, and only in 4:2:0
        with_alpha = ("420",) if container.is_matroska else ()
        formats = {f: formats[f] for f in formats if not f.alpha or f.chroma in with_alpha}
    if not formats:
        return
    form = forced or playable or nearest_format(clip.format, list(formats))
    if form not in formats:
        return
    stored = in_format(clip, form)
    losses = [] if forced else format_losses(clip.format, form)
    if playable:
        stored = tagged_for_players(stored, even=codec.whole_chroma)
        if stored.shapes[0] != clip.shapes[0]:
            size = f"{stored.width}x{stored.height}"
            losses.append(Loss(METADATA, f"the odd size (its edge is repeated to make {size})"))
    # Matroska stores HDR10 data itself.
    unkept = [what for what in codec.unkept if not (what == "hdr" and container.is_matroska)]
    losses += property_losses(clip, *unkept)
    if codec.name == "h264" and form.colour == "grey" and encoding.lossless:
        losses.append(Loss(FORM, "grey sampling (it decodes as 4:2:0)"))
    for options in codec.options(stored, encoding):
        yield Choice(codec, stored, *formats[form], options, losses)


def _refuse_if_lossy(name: str, clip: Clip, choice: Choice) -> None:
    losses = format_losses(clip.format, choice.stored.format)
    if lost := [loss for loss in losses if loss.weight > FORM]:
        remedy = "a .tif" if clip.format.kind != "u" or clip.format.bits > 16 else "FFV1 in a .mkv"
        raise DenoiseError(
            f"{name}: {choice.codec.label} would not keep {lost[0].what}, so it cannot be "
            f"lossless; write {remedy}"
        )


def _with_options(
    name: str, clip: Clip, container: Container, choice: Choice, encoding: Encoding
) -> Choice:
    """Add the user's options, and make sure that the encoder takes each."""
    wanted = {key: value for key, value in encoding.options.items() if key != "pix_fmt"}
    if not wanted:
        return choice
    options = dict(choice.options)
    if (rate := rate_options(encoding)) and choice.codec.crf is not None:
        if encoding.lossless and rate.items() - {("lossless", "1"), ("qp", "0")}:
            raise UsageError(
                f"--lossless and the encoder option {next(iter(rate))} both set the quality; "
                "give only one of them"
            )
        options.pop("crf", None)  # FFmpeg would set x264's back to it at the first frame
    for key, value in wanted.items():
        adds = key.endswith("-params") and key in options
        options[key] = f"{options[key]}:{value}" if adds else value
    choice = replace(choice, options=options)
    try:
        with captured_logs(av.logging.WARNING) as log, silenced_logs():
            encoder = VideoEncoder(clip, container, choice)
    except (av.FFmpegError, ValueError) as error:
        given = ", ".join(f"{key}={value}" for key, value in wanted.items())
        raise UsageError(f"{name}: {choice.encoder} refuses {given}; check the values") from error
    unknown = [key for key in wanted if key in encoder.stream.codec_context.options]
    encoder.close()
    # A wrong entry in x264-params and its like is only logged.
    unknown += re.findall(r"(?:parsing option|Unknown option:|value for) '?([\w-]+)", "".join(log))
    if unknown:
        raise UsageError(
            f"{name}: {choice.encoder} has no option {unknown[0]!r}, or not with that value; "
            f"ffmpeg -h encoder={choice.encoder} lists them"
        )
    return choice
