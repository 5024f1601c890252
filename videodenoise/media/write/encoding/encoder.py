"""Running a video encoder, with every tag that it can carry."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.codec.context import Flags
from av.video.frame import PictureType

from videodenoise.engine.keywords import DEPTHS
from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import FULL_RANGE, RGB_MATRIX, Clip, Picture
from videodenoise.media.containers import Container
from videodenoise.media.conversion import convert
from videodenoise.media.frames import fill
from videodenoise.media.libav import discard, open_output
from videodenoise.media.losses import Loss
from videodenoise.media.write.encoding.codecs import THREADS, Codec, Options
from videodenoise.media.write.encoding.depth import requantised
from videodenoise.media.write.target import Encoder, Packet

ALPHA_DATA: Any = "matroska_block_additional"
# FFmpeg's AVFieldOrder. These are the values that its command line gives woven fields.
_FIELD_ORDERS = {None: 1, "tff": 4, "bff": 5}


@dataclass(frozen=True)
class Choice:
    """An encoder with all of its settings."""

    codec: Codec
    stored: Clip
    encoder: str
    pixel_format: str
    options: Options
    losses: list[Loss]


class VideoEncoder(Encoder):
    """Its stream lives in a container in memory, and is the template for the real one's."""

    def __init__(self, clip: Clip, container: Container, choice: Choice) -> None:
        self._clip, self._choice = clip, choice
        self._durations: dict[int, int] = {}
        self._filter_graph: Any = None
        self._frame_count = 0
        self._container = open_output(None, container.muxer, container.options)
        self.stream: Any = self._container.add_stream(choice.encoder, rate=clip.rate)
        try:
            self._configure(self.stream.codec_context)
            self._container.start_encoding()
        except BaseException:
            self.close()
            raise
        self.header = bytes(self.stream.codec_context.extradata or b"")

    def _configure(self, context: Any) -> None:
        stored, colour = self._choice.stored, self._choice.stored.colour
        context.width, context.height = stored.width, stored.height
        context.pix_fmt = self._choice.pixel_format
        # Without this the encoder rounds every timestamp to the frame rate.
        context.time_base = stored.time_base
        context.thread_count, context.thread_type = THREADS, "AUTO"
        rgb = stored.format.colour == "rgb"
        context.color_range = FULL_RANGE if rgb else colour.range
        context.colorspace = RGB_MATRIX if rgb else colour.matrix or 2
        context.color_primaries, context.color_trc = colour.primaries, colour.transfer
        if stored.pixel_aspect:
            context.sample_aspect_ratio = stored.pixel_aspect
        context.field_order = stored.field_code or _FIELD_ORDERS[stored.field_order]
        if stored.field_order and self._choice.codec.name in ("h264", "prores"):
            context.flags |= Flags.interlaced_dct | Flags.interlaced_me
        subsampled = stored.format.chroma != "444" and colour.siting
        siting = {"chroma_sample_location": colour.siting} if subsampled else {}
        context.options = siting | self._choice.options

    def encode(self, picture: Picture) -> Sequence[Packet]:
        stored, context = self._choice.stored, self.stream.codec_context
        frame = self._new_frame(picture)
        fill(frame, self._planes(picture))
        frame.pts, frame.time_base, frame.duration = picture.pts, stored.time_base, picture.duration
        frame.color_range, frame.colorspace = context.color_range, context.colorspace
        frame.color_primaries, frame.color_trc = context.color_primaries, context.color_trc
        self._durations[picture.pts] = picture.duration
        self._frame_count += 1
        return self._packets(self._flagged(frame))

    def _planes(self, picture: Picture) -> Planes:
        """Where the stored size is the clip's made even, the edge is repeated and not scaled."""
        clip, stored = self._clip, self._choice.stored
        planes = picture.planes
        if picture.size == (clip.width, clip.height) != (stored.width, stored.height):
            shapes = clip.format.shapes(stored.width, stored.height)
            planes = tuple(
                np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
                for plane, (rows, columns) in zip(planes, shapes, strict=True)
            )
        if stored.format.kind == "f" or clip.format.bits <= stored.format.bits:
            return convert(planes, clip, stored, resize=True)
        deep = stored.at_depth(max(DEPTHS))
        return requantised(convert(planes, clip, deep, resize=True), deep, stored.format.bits)

    def _new_frame(self, picture: Picture) -> av.VideoFrame:
        """A new frame, or the decoded one: PyAV cannot move captions from frame to frame."""
        stored, pixel_format = self._choice.stored, self._choice.pixel_format
        if picture.carrier is None or "captions" in self._choice.codec.unkept:
            return av.VideoFrame(stored.width, stored.height, pixel_format)
        frame: av.VideoFrame = picture.carrier.reformat(stored.width, stored.height, pixel_format)
        frame.make_writable()
        frame.pict_type = PictureType.NONE
        return frame

    def _flagged(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Only the setparams filter can mark a frame as interlaced, or give it an aspect ratio."""
        stored = self._choice.stored
        if not (stored.field_order or frame.interlaced_frame) and (stored.pixel_aspect or 1) == 1:
            return frame
        if self._filter_graph is None:
            self._filter_graph = graph = av.filter.Graph()
            graph.threads = 1
            aspect = stored.pixel_aspect or 0
            source = f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}"
            tags = f"colorspace={int(frame.colorspace)}:range={int(frame.color_range)}"
            graph.link_nodes(
                graph.add("buffer", f"{source}:time_base={stored.time_base}:{tags}"),
                graph.add("setparams", field_mode=stored.field_order or "prog"),
                graph.add("setsar", sar=str(aspect), max="65535"),
                graph.add("buffersink"),
            ).configure()
        self._filter_graph.push(frame)
        flagged: av.VideoFrame = self._filter_graph.pull()
        return flagged

    def flush(self) -> Sequence[Packet]:
        return self._packets(None)

    def _packets(self, frame: av.VideoFrame | None) -> list[Packet]:
        try:
            encoded = self.stream.codec_context.encode(frame)
        except av.FFmpegError as error:
            cause = " ".join(str(error.strerror).lower().split())
            raise DenoiseError(
                f"the {self._choice.codec.label} encoder failed ({cause}); try another --codec"
            ) from error
        # Two frames cannot be reordered. x265 leaves their decoding times uninitialised.
        in_order = frame is None and self._frame_count <= 2
        return [
            Packet(
                bytes(packet),
                packet.pts,
                packet.pts if in_order or packet.dts is None else packet.dts,
                self._durations.pop(packet.pts, 0),
                packet.is_keyframe,
                bytes(packet.get_sidedata(ALPHA_DATA)) if packet.has_sidedata(ALPHA_DATA) else b"",
            )
            for packet in encoded
        ]

    def close(self) -> None:
        discard(self._container)
        self.stream = self._filter_graph = None
