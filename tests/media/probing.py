"""What FFmpeg sees in a file. It shares no code with the product's readers."""

import re
from fractions import Fraction

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.stream import Disposition

from tests.media.making import samples

_SIDE_DATA = ("DISPLAYMATRIX", "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")
_OF_THE_BYTES = re.compile("encoder|duration|.*brands?|minor_version|vendor_id|handler_name")


def decoded(path, track=0):
    """Any decoding error is raised."""
    with av.open(f"file:{path}") as file:
        stream = file.streams.video[track]
        stream.codec_context.options, stream.thread_count = {"err_detect": "explode"}, 1
        frames = list(file.decode(stream))
    assert not any(frame.is_corrupt for frame in frames)
    return frames


def pixels(frames):
    """Of planar frames, as values that compare with ==."""
    return [[plane.astype(np.float64).tobytes() for plane in samples(frame)] for frame in frames]


def lumas(path):
    return np.stack([samples(frame)[0] for frame in decoded(path)])


def times(path):
    """In milliseconds, which is all that Matroska keeps."""
    return [round(1000 * frame.pts * frame.time_base) for frame in decoded(path)]


def packets(path, kind, track=0):
    """(milliseconds, duration, data) of each packet of a track."""
    with av.open(f"file:{path}") as file:
        found = [p for p in file.demux(getattr(file.streams, kind)[track]) if p.size]
        return [
            (round(1000 * (p.pts or 0) * p.time_base), 1000 * p.duration * p.time_base, bytes(p))
            for p in found
        ]


def audio(path):
    """When the first track starts to play, in seconds, and its samples."""
    with av.open(f"file:{path}") as file:
        frames = list(file.decode(audio=0))
    return frames[0].time, np.concatenate([frame.to_ndarray() for frame in frames], axis=1)


def codec(path):
    with av.open(f"file:{path}") as file:
        return file.streams.video[0].codec_context.codec.canonical_name


def describe(path):
    """All that a file must keep."""
    frame = decoded(path)[0]
    with av.open(f"file:{path}") as file:
        video = file.streams.video[0]
        facts = {
            "size": (frame.width, frame.height),
            "format": frame.format.name,
            "aspect": video.sample_aspect_ratio or Fraction(1),
            "colour": (frame.colorspace, frame.color_primaries, frame.color_trc),
            "full range": frame.color_range == 2,
            "fields": _first_field(frame),
            "times": times(path),
            "tags": _tags(file.metadata),
            "video tags": _tags(video.metadata),
            "chapters": [
                (c["start"] * c["time_base"], c["end"] * c["time_base"], c["metadata"])
                for c in file.chapters()
            ],
            "attachments": [(s.name, s.mimetype, s.data) for s in file.streams.attachments],
        }
        for kind in ("audio", "subtitles", "video"):
            for number, stream in enumerate(getattr(file.streams, kind)):
                if stream is not video:
                    flags = stream.disposition & (Disposition.default | Disposition.attached_pic)
                    data = [(time, data) for time, _, data in packets(path, kind, number)]
                    facts[f"{kind} {number}"] = (_tags(stream.metadata), flags, data)
    for kind, data in SideDataContainer(frame).items():
        if kind.name in _SIDE_DATA:
            values = np.frombuffer(bytes(data), np.int32)
            ratios = kind.name == "MASTERING_DISPLAY_METADATA"
            facts[kind.name] = list((values[:20:2] / values[1:20:2]).round(4) if ratios else values)
    return facts


def _tags(metadata):
    tags = {name.lower(): value for name, value in metadata.items() if value != "und"}
    return {name: value for name, value in tags.items() if not _OF_THE_BYTES.fullmatch(name)}


def _first_field(frame):
    """FFmpeg's separatefields filter gives the earlier field first."""
    if not frame.interlaced_frame:
        return None
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    graph.link_nodes(source, graph.add("separatefields"), graph.add("buffersink")).configure()
    graph.push(frame)
    graph.push(None)
    first = graph.pull()
    return "tff" if np.array_equal(samples(first)[0], samples(frame)[0][::2]) else "bff"
