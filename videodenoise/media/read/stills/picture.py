"""Decoding one picture file, by the library that suits its kind."""

import math
import struct
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av

from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import Clip
from videodenoise.media.frames import to_planes
from videodenoise.media.libav import open_input, packets, undecodable
from videodenoise.media.options import parse_rate
from videodenoise.media.read.decoding import Decoder
from videodenoise.media.read.probe import describe_frame, main_stream
from videodenoise.media.read.stills.exr_header import ExrLayer
from videodenoise.media.read.stills.heif import read_heif
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.source import check_size

# Where DPX's film header and its television header state the rate.
_DPX_RATE_OFFSETS = (1724, 1940)
_DPX_HEADER_BYTES = 2048


def read_picture(path: Path, kind: str, layer: ExrLayer | None = None) -> tuple[Planes, Clip]:
    if kind == "tiff":
        from videodenoise.media.read.stills.tiff.stack import TiffStack

        stack = TiffStack(path)
        if stack.clip.frames != 1:
            raise DenoiseError(f"{path}: it is a stack, not one frame; use vdenoise batch")
        return stack.first_planes, stack.clip
    if kind == "exr":
        from videodenoise.media.read.stills.exr import read_exr

        return read_exr(path, layer)
    if kind in ("heif", "avif"):
        return read_heif(path, kind)
    frame, aspect = _decode(path)
    clip = replace(describe_frame(frame, kind), pixel_aspect=aspect, field_order=None)
    if kind == "dpx" and (rate := _dpx_rate(path)):
        clip = replace(clip, rate=rate, time_base=1 / rate)
    return to_planes(frame)[0], clip


def tags_of_its_kind(path: Path, clip: Clip) -> list[str]:
    """What the file holds beside its picture."""
    if clip.codec == "exr":
        from videodenoise.media.read.stills.exr import beside_the_main_layer

        return beside_the_main_layer(path)
    tags = PhotoTags.of(path, clip.codec)
    return ["the DPX header"] if clip.codec == "dpx" else [*tags.by_name, *tags.unkept]


def _decode(path: Path) -> tuple[av.VideoFrame, Fraction | None]:
    with open_input(path) as container:
        stream = main_stream(str(path), container)
        check_size(str(path), stream.codec_context.width, stream.codec_context.height)
        decoder, ours = Decoder(stream), packets(container, stream.index)
        for packet in chain(ours, [None]):
            if frames := decoder.decode(packet)[0]:
                return frames[0], stream.sample_aspect_ratio or None
    raise undecodable(path)


def _dpx_rate(path: Path) -> Fraction | None:
    with path.open("rb") as file:
        header = file.read(_DPX_HEADER_BYTES)
    order = ">" if header.startswith(b"SDPX") else "<"
    if len(header) == _DPX_HEADER_BYTES <= struct.unpack_from(f"{order}I", header, 4)[0]:
        for at in _DPX_RATE_OFFSETS:
            (rate,) = struct.unpack_from(f"{order}f", header, at)
            if math.isfinite(rate) and 1 <= rate <= 1000:
                return parse_rate(f"{rate:.3f}")
    return None
