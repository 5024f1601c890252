"""Describing a video stream from its header, its first packets and its first frame."""

import re
import struct
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, cast

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Disposition

from videodenoise.errors import DenoiseError
from videodenoise.media.clip import DEFAULT_RATE, FULL_RANGE, UNKNOWN, Clip, Colour, Mastering
from videodenoise.media.frames import side_data, to_planes
from videodenoise.media.framing import AMBIENT_LIGHT, ICC_PROFILE
from videodenoise.media.libav import captured_logs
from videodenoise.media.read.clock import may_jump

# FFmpeg's AVFieldOrder, named by the field that it shows first.
_FIELD_ORDERS: dict[int, Any] = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}
_IDENTITY = (1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30)
_RESERVED = (0, 3)
# Side data that PyAV can read and has no way to write.
_UNKEPT = {
    "DOVI_RPU_BUFFER": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "AMBIENT_VIEWING_ENVIRONMENT": AMBIENT_LIGHT,
    "ICC_PROFILE": ICC_PROFILE,
    "AFD": "the active format description",
}


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def is_bare(container: InputContainer) -> bool:
    """Whether it is a codec's bytes alone, with no container to time them."""
    return bool(container.format.flags & cast(int, Flags.no_timestamps.value))


def main_stream(name: str, container: InputContainer) -> Any:
    """The video track that a player would show: a default one, and of those the largest."""
    videos = [stream for stream in container.streams.video if not is_cover(stream)]
    if not videos:
        holds = "it holds audio but no video" if container.streams.audio else "it holds no video"
        raise DenoiseError(f"{name}: {holds}; give a file that has a picture")

    def rank(stream: Any) -> tuple[bool, bool, bool, int]:
        context = stream.codec_context
        pixels = context.width * context.height if context else 0
        default = bool(stream.disposition & Disposition.default)
        return context is not None, stream.frames != 1, default, pixels

    stream = max(videos, key=rank)
    if stream.codec_context is None:
        raise DenoiseError(f"{name}: FFmpeg has no decoder for its video; convert it first")
    return stream


def describe_frame(frame: av.VideoFrame, codec: str) -> Clip:
    """What one frame tells of its clip."""
    side = side_data(frame)
    matrix = struct.unpack_from("9i", side["DISPLAYMATRIX"]) if "DISPLAYMATRIX" in side else None
    light = side.get("CONTENT_LIGHT_LEVEL")
    info = _showinfo(frame)
    colour = Colour(
        range=FULL_RANGE if frame.format.name.startswith("yuvj") else frame.color_range,
        matrix=UNKNOWN if frame.colorspace == _RESERVED[1] else frame.colorspace,
        primaries=UNKNOWN if frame.color_primaries in _RESERVED else frame.color_primaries,
        transfer=UNKNOWN if frame.color_trc in _RESERVED else frame.color_trc,
        siting=None if info.get("cl") == "unspecified" else info.get("cl"),
        mastering=_mastering(side.get("MASTERING_DISPLAY_METADATA")),
        light_level=struct.unpack_from("2I", light) if light else None,
    )
    order: Any = {"T": "tff", "B": "bff"}.get(info.get("i", "P"))
    return Clip(
        frame.width,
        frame.height,
        to_planes(frame)[1],
        codec,
        colour=colour,
        display_matrix=None if matrix == _IDENTITY else matrix,
        field_order=order,
        captions="A53_CC" in side,
        unkept=tuple(what for kind, what in _UNKEPT.items() if kind in side),
    )


def describe_stream(
    stream: Any, frame: av.VideoFrame, stamps: Sequence[int], *, field_coded: bool
) -> Clip:
    """`stamps` are the sorted timestamps of the stream's first frames."""
    context = stream.codec_context
    clip = describe_frame(frame, context.codec.canonical_name)
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    rate = _rate(stream, steps, field_coded)
    unkept = list(clip.unkept)
    if stream.disposition & Disposition.multilayer:
        unkept.append("the second view or layer")
    index = stream.index_entries
    listed = stream.container.format.name.startswith("mov") and len(index) > 0 and not field_coded
    duration = promised_duration(stream)
    if duration and None not in (frame.pts, stream.start_time) and may_jump(stream.container):
        duration -= (frame.pts - stream.start_time) * stream.time_base  # before the first key frame
    frames = None if duration is None else max(1, round(duration * rate))
    order = clip.field_order or _FIELD_ORDERS.get(context.field_order)
    agrees = order is not None and order == _FIELD_ORDERS.get(context.field_order)
    return replace(
        clip,
        rate=rate,
        time_base=stream.time_base,
        frames=sum(not entry.is_discard for entry in index) if listed else frames,
        pixel_aspect=stream.sample_aspect_ratio or None,
        indexed=listed,
        field_order=order,
        field_code=context.field_order if agrees else None,
        field_coded=field_coded,
        profile=context.profile,
        variable_rate=bool(steps) and max(steps) - min(steps) > max(1, min(steps) // 10),
        unkept=tuple(unkept),
    )


def promised_duration(stream: Any) -> Fraction | None:
    """In seconds, by the header."""
    container = stream.container
    if container.format.name == "avi" and stream.frames:
        return Fraction(stream.frames * stream.time_base)
    whole = Fraction(container.duration, av.time_base) if (container.duration or 0) > 0 else None
    tag = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", ""))
    if tag and whole:
        return min(whole, 3600 * int(tag[1]) + 60 * int(tag[2]) + Fraction(tag[3]))
    return stream.duration * stream.time_base if (stream.duration or 0) > 0 else whole


def _rate(stream: Any, steps: Sequence[int], field_coded: bool) -> Fraction:
    """Headers state a field rate, a tick rate or nothing about as often as the frame rate."""
    stated = [rate for rate in (stream.guessed_rate, stream.average_rate) if rate]
    if len(stated) == 2 and abs(stated[0] / stated[1] - 1) > 0.01:
        stated = [stated[1] if stream.frames else min(stated)]
    # The header's count of frames, and so its average rate, is one of packets.
    is_counted = stream.frames and not field_coded
    if steps and not is_counted and (usual := sorted(steps)[len(steps) // 2]) > 0:
        near = [step for step in steps if abs(step - usual) <= 1]
        seen = len(near) / (sum(near) * stream.time_base)
        if field_coded:
            rates = (stream.codec_context.framerate, *stated, *(rate / 2 for rate in stated))
            stated = [rate for rate in rates if rate and abs(rate / seen - 1) < 0.01]
        if not stated or abs(stated[0] / seen - 1) > 0.2:
            return Fraction(seen).limit_denominator(1001) or DEFAULT_RATE
    return Fraction(stated[0]) if stated else DEFAULT_RATE


def _showinfo(frame: av.VideoFrame) -> dict[str, str]:
    """PyAV has no attribute for chroma siting or the first field. The showinfo filter logs both."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    graph.link_nodes(source, graph.add("showinfo", "checksum=0"), graph.add("buffersink"))
    with captured_logs(av.logging.INFO) as log:
        graph.configure()
        graph.push(frame)
        graph.pull()
    return dict(re.findall(r" (cl|i):(\w+)", "".join(log)))


def _mastering(data: bytes | None) -> Mastering | None:
    """From AVMasteringDisplayMetadata: ten rationals and two flags."""
    if data is None:
        return None
    *terms, has_primaries, has_luminance = struct.unpack_from("22i", data)
    if not (has_primaries or has_luminance):
        return None
    v = [above / (below or 1) for above, below in zip(terms[::2], terms[1::2], strict=True)]
    return Mastering((v[0], v[1]), (v[2], v[3]), (v[4], v[5]), (v[6], v[7]), v[8], v[9])
