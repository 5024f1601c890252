"""Finding a video track's crop, stereo layout and projection.

PyAV shows little of them, and FFmpeg passes over a mesh, so the header is read too.
"""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from av.stream import Disposition

from videodenoise.media import ebml, framing, isobmff
from videodenoise.media.clip import Clip
from videodenoise.media.frames import side_data
from videodenoise.media.framing import Framing, Projection
from videodenoise.media.isobmff import children
from videodenoise.media.libav import stream_listing

_FRAMING_BOXES = (b"clap", b"st3d", b"sv3d")
# Apple's, for spatial and immersive video. They are untrue of one layer out of two.
_APPLE_BOXES = (b"vexu", b"hfov")
_SPHERICAL_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
# By AVStereo3DType: the layout with the left eye first, and with the right.
_LAYOUTS = {
    0: ("mono", "mono"),
    1: ("left_right", "right_left"),
    2: ("top_bottom", "bottom_top"),
    3: ("block_lr", "block_rl"),
    4: ("checkerboard_lr", "checkerboard_rl"),
    6: ("row_interleaved_lr", "row_interleaved_rl"),
    7: ("col_interleaved_lr", "col_interleaved_rl"),
}
# By AVSphericalProjection: whole and half equirectangular, as its bounds at the left and right.
_SIDE_BOUNDS = {0: 0, 3: 1 << 30}
_RECTILINEAR = 4  # an ordinary picture


def with_framing(clip: Clip, path: Path, stream: Any, first_frame: Any) -> Clip:
    """`unkept` gains the name of each thing found."""
    found, side = framing.UNFRAMED, side_data(first_frame)
    with suppress(IndexError, KeyError, ValueError, struct.error):  # a damaged header
        if stream.container.format.name.startswith("mov"):
            found = _in_quicktime(path, stream)
        elif stream.container.format.name.startswith("matroska"):
            found = _in_matroska(path, stream)
    if found.stereo is None and "STEREO3D" in side:
        kind, flags = struct.unpack_from("2i", side["STEREO3D"])
        layout = _LAYOUTS[kind][flags & 1] if kind in _LAYOUTS else None
        is_stated = bool(found.spherical_xml) or b"vexu" in dict(found.entry_boxes)
        found = replace(found, stereo=layout, is_packed=not is_stated)
    mapping, *pose = (
        struct.unpack_from("4i", side["SPHERICAL"]) if "SPHERICAL" in side else (_RECTILINEAR,)
    )
    if found.projection is None and (bound := _SIDE_BOUNDS.get(mapping)) is not None:
        content = struct.pack(">5I", 0, 0, 0, bound, bound)
        found = replace(found, projection=Projection(1, content, _degrees(pose)))
    crop = re.search(r"(?i)frame cropping: (\d+)/(\d+)/(\d+)/(\d+)", stream_listing(stream))
    if crop and any(map(int, crop.groups())):
        found = replace(found, crop=(int(crop[1]), int(crop[2]), int(crop[3]), int(crop[4])))
    names = {
        framing.CROP: found.crop,
        framing.STEREO: found.stereo != "mono" and (found.stereo or "STEREO3D" in side),
        framing.PROJECTION: found.projection or mapping != _RECTILINEAR,
    }
    names |= {name: kind in dict(found.entry_boxes) for kind, name in framing.COLOUR_BOXES.items()}
    unkept = (*clip.unkept, *(name for name, is_there in names.items() if is_there))
    return replace(clip, framing=found, unkept=tuple(dict.fromkeys(unkept)))


def _in_quicktime(path: Path, stream: Any) -> Framing:
    track = isobmff.track_boxes(isobmff.movie_box(path))[stream.index]
    beside = [content for kind, content in children(track) if kind == b"uuid"]
    is_one_layer = not stream.disposition & Disposition.multilayer
    kinds = _FRAMING_BOXES + _APPLE_BOXES * is_one_layer
    entry = {
        kind: content
        for kind, content in children(isobmff.sample_entry(track)[1][isobmff.VIDEO_ENTRY_BYTES :])
        if kind in kinds or (kind in framing.COLOUR_BOXES and not content.startswith(b"ncl"))
    }
    xml = next((content for content in beside if content.startswith(_SPHERICAL_UUID)), b"")
    layouts = dict(enumerate((*framing.BOXED_LAYOUTS, None, "right_left")))
    stereo = layouts.get(entry[b"st3d"][4]) if b"st3d" in entry else None
    projection, stated = None, dict(children(entry.get(b"sv3d", b""), b"proj"))
    for number, kind in framing.PROJECTIONS.items():
        if kind in stated:
            pose = struct.unpack_from(">3i", stated[b"prhd"], 4)
            projection = Projection(number, stated[kind], _degrees(pose))
    return Framing(None, stereo, False, projection, tuple(entry.items()), xml)


def _in_matroska(path: Path, stream: Any) -> Framing:
    tracks = ebml.tracks(path)
    videos = [track[ebml.VIDEO] for track in tracks if ebml.VIDEO in track]
    place = [video.index for video in stream.container.streams.video].index(stream.index)
    video = dict(ebml.elements(videos[place]))
    mode = video.get(ebml.STEREO_MODE)
    stereo = None if mode is None else framing.STEREO_LAYOUTS[int.from_bytes(mode)]
    stated = dict(ebml.elements(video.get(ebml.PROJECTION, b"")))
    kind = int.from_bytes(stated.get(ebml.PROJECTION_TYPE, b""))
    if kind not in framing.PROJECTIONS:
        return Framing(stereo=stereo)
    angles = (stated.get(name) or bytes(4) for name in ebml.POSE)
    pose = tuple(struct.unpack(">f" if len(data) == 4 else ">d", data)[0] for data in angles)
    pose = tuple(angle if abs(angle) <= 360 else 0.0 for angle in pose)
    content = stated.get(ebml.PROJECTION_PRIVATE) or bytes(20)
    return Framing(stereo=stereo, projection=Projection(kind, content, pose))


def _degrees(fixed_point: Any) -> tuple[float, ...]:
    return tuple(angle / 65536 for angle in fixed_point)
