"""Video whose size or pixel aspect changes midway, as in recorded calls and broadcasts.

A new encoder starts at each change. VP9 and AV1 state the size in each key frame. H.264 and HEVC
state it in their parameter sets, which then have to travel with the frames.
"""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from videodenoise.errors import DenoiseError
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.containers import Container
from videodenoise.media.libav import decode_key_frame
from videodenoise.media.options import Encoding
from videodenoise.media.write.encoding.codec_choice import choose
from videodenoise.media.write.encoding.encoder import Choice, VideoEncoder
from videodenoise.media.write.target import Encoder, Packet

_log = logging.getLogger("videodenoise")

RESIZABLE = ("h264", "hevc", "vp9", "av1")
# By codec: the bits of a unit's first byte that give its type, and the types of parameter sets.
_UNIT_TYPES = {"h264": (0x1F, (7, 8)), "hevc": (0x7E, (32 << 1, 33 << 1, 34 << 1))}
# Parameter sets lie near a packet's start.
_MAX_SEARCHED_BYTES = 1 << 14
# Between the dts and the pts that x264 and x265 give a key frame.
_DELAY_FRAMES = 2
# A size that the encoder refuses grows to a multiple of the first of these that it takes.
_SIZE_STEPS = (1, 2, 4, 64)


class ReshapingEncoder(Encoder):
    """`first` encodes the clip's first size and aspect, and gives the file its header."""

    def __init__(
        self, name: str, clip: Clip, container: Container, encoding: Encoding, choice: Choice
    ) -> None:
        self._name, self._clip, self._container, self._choice = name, clip, container, choice
        self._encoding = replace(encoding, codec=choice.codec.name)
        self.first = self._current = VideoEncoder(clip, container, choice)
        self.header = self.first.header
        self._shape = clip.width, clip.height, clip.pixel_aspect or Fraction(1)
        self._given = 0  # to the current encoder

    def encode(self, picture: Picture) -> Sequence[Packet]:
        packets: list[Packet] = []
        shape = *picture.size, picture.aspect or self._shape[2]
        if shape != self._shape:
            packets += self._finish_run()
            self._current, self._shape, self._given = self._encoder_for(*shape), shape, 0
        self._given += 1
        return [*packets, *self._with_header(self._current.encode(picture))]

    def _finish_run(self) -> Sequence[Packet]:
        packets = self.flush() if self._given else ()
        if self._current is not self.first:
            self._current.close()
        if self._given > _DELAY_FRAMES or self._choice.codec.name not in _UNIT_TYPES:
            return packets
        # So few frames are given no delay, which would leave the next run none either.
        return [replace(p, dts=p.pts - _DELAY_FRAMES * self._clip.frame_ticks) for p in packets]

    def _encoder_for(self, width: int, height: int, aspect: Fraction) -> VideoEncoder:
        clip = replace(self._clip, width=width, height=height)
        if aspect != (clip.pixel_aspect or 1):
            clip = replace(clip, pixel_aspect=aspect)
        for step in _SIZE_STEPS:
            grown = replace(clip, width=width + -width % step, height=height + -height % step)
            with suppress(DenoiseError):
                choice = choose(self._name, grown, self._container, self._encoding)
                if choice.stored.format == self._choice.stored.format:
                    break
        else:
            raise DenoiseError(
                f"{self._name}: {self._choice.codec.label} cannot hold the size {width}x{height}, "
                "which comes midway; try another --codec"
            )
        if grown != clip:
            _log.warning(
                f"{self._name} does not keep the size {width}x{height}, which comes midway "
                f"(its edge is repeated to make {grown.width}x{grown.height})"
            )
        return VideoEncoder(clip, self._container, choice)

    def _with_header(self, packets: Sequence[Packet]) -> Sequence[Packet]:
        header = self._current.header
        if header == self.header or self._choice.codec.name not in _UNIT_TYPES:
            return packets
        return [replace(p, data=header + p.data) if p.key else p for p in packets]

    def flush(self) -> Sequence[Packet]:
        return self._with_header(self._current.flush())

    def close(self) -> None:
        self._current.close()
        self.first.close()


class ParameterSets:
    """Sees that each key frame of a file is decoded with the right SPS and PPS, after any seek."""

    def __init__(self, codec: str, header: bytes, container: Container) -> None:
        self._codec, self._is_quicktime = codec, container.is_quicktime
        self._first = self._current = self._found_in(header)
        self._sizes: dict[bytes, tuple[int, int]] = {}

    @property
    def later_sizes(self) -> list[tuple[int, int]]:
        """Of a QuickTime track's descriptions after the first, in order."""
        return list(self._sizes.values())

    def of_key_frame(self, data: bytes) -> tuple[bytes, bytes]:
        """Its data as it is to be stored, and in QuickTime any new description that it needs."""
        if not self._first:
            return data, b""
        in_band = self._found_in(data)
        if not self._is_quicktime:  # Matroska has one header, which a later one overwrites
            return (data if in_band else self._first + data), b""
        previous, self._current = self._current, in_band or self._first
        if self._current != self._first and in_band not in self._sizes:
            frame = decode_key_frame(self._codec, data)
            self._sizes[in_band] = frame.width, frame.height
        return data, self._current if self._current != previous else b""

    def _found_in(self, data: bytes) -> bytes:
        mask, types = _UNIT_TYPES.get(self._codec, (0, ()))
        units = re.split(rb"\0?\0\0\x01", data[:_MAX_SEARCHED_BYTES])[1:]
        return b"".join(b"\0\0\0\1" + unit for unit in units if unit and unit[0] & mask in types)
