"""Cover art, which is a track of one picture in MP4 and an attachment in Matroska."""

from itertools import islice
from pathlib import Path
from typing import Any

from videodenoise.media import tags
from videodenoise.media.libav import new_packet, open_input, packets
from videodenoise.media.read.contents import COVER_TYPES, Handling


def cover_packets(path: Path, handling: dict[int, Handling]) -> dict[int, Any]:
    """The packet of each cover picture. Demuxers give these before any other."""
    indices = [index for index, action in handling.items() if action in ("cover", "attach")]
    if not indices:
        return {}
    with open_input(path) as file:
        first = islice(packets(file), len(file.streams))
        return {p.stream_index: new_packet(bytes(p)) for p in first if p.stream_index in indices}


def attach_cover(output: Any, stream: Any, cover: Any) -> None:
    if cover is not None:
        suffix, kind = COVER_TYPES[stream.codec_context.codec.canonical_name]
        name = stream.metadata.get("filename", f"cover.{suffix}")
        attachment = output.add_attachment(name, kind, bytes(cover))
        attachment.metadata.update(tags.worth_keeping(stream.metadata))
