"""An OpenEXR file's attributes, byte for byte, and which of its channels hold light.

The OpenEXR package refuses or alters some attributes, such as text that is not UTF-8. So it is
shown only those that describe the pixels, and the others go around it.
"""

import re
import struct
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

MAGIC = b"v/1\x01"
UINT, HALF, FLOAT = range(3)
_MULTIPART, _LONG_NAMES = 0x1000, 0x400
_STRUCTURE = {
    *(b"channels", b"compression", b"dataWindow", b"displayWindow", b"lineOrder", b"tiles"),
    *(b"pixelAspectRatio", b"screenWindowCenter", b"screenWindowWidth"),
    *(b"name", b"type", b"version", b"chunkCount"),
}
# Words in the names that renderers give to layers. Any other layer is left as it is.
_LIGHT = re.compile(
    r"beauty|combined|composite|rgba?|image|^colou?r$|diff|spec|gloss|reflect|refract|trans|direct"
    r"|emi[st]|sss|subsurface|volume|coat|sheen|light|caustic|^env|^gi$|^left$|^right$"
)
_DATA = re.compile(
    r"depth|normal|position|vector|velocity|motion|crypto|matte|mask|index|albedo|filter|denois"
    r"|variance|rough|mist|sample|forward|backward|disparity|(?:diff|gloss|trans)\w*?[ _]?col"
    r"|(?:^|[_ ])(?:[znpa]|uv|st|id|pref|alpha)$"
)

Attributes = dict[bytes, tuple[bytes, bytes]]  # name: (type, value)


@dataclass(frozen=True)
class ExrLayer:
    """A colour or grey picture within a file."""

    part: int
    channels: tuple[str, ...]  # red, green and blue, or grey; then alpha if there is one
    name: str = ""
    half: bool = False
    is_data: bool = False

    @property
    def colours(self) -> tuple[str, ...]:
        return self.channels[: 3 if len(self.channels) > 2 else 1]


@dataclass(frozen=True)
class ExrFile:
    """Raises ValueError or struct.error on bytes that are no whole file."""

    version: int
    parts: list[Attributes]
    offsets: tuple[int, ...]  # of each chunk, from the start of `chunks`
    chunks: bytes

    @classmethod
    def of(cls, data: bytes) -> "ExrFile":
        if not data.startswith(MAGIC):
            raise ValueError("it is not OpenEXR")
        (version,), at = struct.unpack_from("<I", data, 4), 8
        parts: list[Attributes] = []
        while not parts or (version & _MULTIPART and data[at : at + 1] != b"\0"):
            parts.append({})
            while data[at : at + 1] != b"\0":
                name_end = data.index(0, at)
                type_end = data.index(0, name_end + 1)
                end = type_end + 5 + struct.unpack_from("<I", data, type_end + 1)[0]
                value = data[name_end + 1 : type_end], data[type_end + 5 : end]
                parts[-1][data[at:name_end]], at = value, end
            at += 1
        at += bool(version & _MULTIPART)
        offsets: list[int] = []
        start = len(data)
        while at < start:  # the table of chunks ends where the first of them begins
            offsets += struct.unpack_from("<Q", data, at)
            start, at = min(start, offsets[-1]), at + 8
        if at != start or max(offsets) >= len(data):
            raise ValueError("it is cut short")
        file = cls(version, parts, tuple(offset - start for offset in offsets), data[start:])
        file._check_last_chunk()
        return file

    def _check_last_chunk(self) -> None:
        """The package reports a cut file on standard output, where a video may be going."""
        at, part = max(self.offsets), 0
        if self.version & _MULTIPART:
            (part,), at = struct.unpack_from("<I", self.chunks, at), at + 4
        if part < len(self.parts) and not self.is_deep(part):
            at += 16 if b"tiles" in self.parts[part] else 4
            if at + 4 + struct.unpack_from("<I", self.chunks, at)[0] > len(self.chunks):
                raise ValueError("it is cut short")

    def __bytes__(self) -> bytes:
        head = bytearray(MAGIC + struct.pack("<I", self.version))
        for part in self.parts:
            for name, (kind, value) in part.items():
                head += b"%s\0%s\0%s%s" % (name, kind, struct.pack("<I", len(value)), value)
            head += b"\0"
        head += b"\0" * bool(self.version & _MULTIPART)
        start = len(head) + 8 * len(self.offsets)
        table = struct.pack(f"<{len(self.offsets)}Q", *(start + at for at in self.offsets))
        return b"".join((head, table, self.chunks))

    def bare(self) -> "ExrFile":
        parts = [{name: part[name] for name in part if name in _STRUCTURE} for part in self.parts]
        return replace(self, parts=parts)

    def with_attributes_of(self, old: "ExrFile") -> "ExrFile":
        parts = [
            dict(sorted((theirs | ours).items()))
            for ours, theirs in zip(self.parts, old.parts, strict=True)
        ]
        return replace(self, version=self.version | old.version & _LONG_NAMES, parts=parts)

    def is_deep(self, part: int) -> bool:
        return self.parts[part].get(b"type", (b"", b""))[1].startswith(b"deep")

    def window(self, part: int, name: bytes = b"dataWindow") -> tuple[int, int, int, int]:
        """Left, top, width and height."""
        left, top, right, bottom = struct.unpack("<4i", self.parts[part][name][1])
        return left, top, right - left + 1, bottom - top + 1

    @property
    def rate(self) -> Fraction | None:
        kind, value = self.parts[0].get(b"framesPerSecond", (b"", b""))
        frames, seconds = struct.unpack("<iI", value) if kind == b"rational" else (0, 0)
        return Fraction(frames, seconds) if frames > 0 and seconds else None

    def channels(self, part: int, *, subsampled: bool = False) -> dict[str, int]:
        """The type of each channel that has a value at every pixel, or of `subsampled` ones too."""
        listed = re.findall(rb"([^\0]+)\0(.{16})", self.parts[part][b"channels"][1], re.DOTALL)
        fields = {name.decode(): struct.unpack("<I4x2i", rest) for name, rest in listed}
        return {name: kind for name, (kind, x, y) in fields.items() if subsampled or x == y == 1}

    def layers(self) -> tuple[list[ExrLayer], list[ExrLayer]]:
        """Those to denoise, the main one first; and pictures that may be light or data."""
        found = [layer for part in range(len(self.parts)) for layer in self._pictures(part)]
        found = [layer for layer in found if not layer.is_data]
        light = [x for x in found if not x.name or _LIGHT.search(_pass_name(x.name))]
        light.sort(key=lambda x: (bool(x.name), not re.search("combined|beauty", x.name.lower())))
        light = light or found[:1]
        return light, [layer for layer in found if layer not in light]

    def main_layer(self) -> ExrLayer:
        """Of a file that holds only data, its first channel."""
        if light := self.layers()[0]:
            return light[0]
        return ExrLayer(0, (next(iter(self.channels(0))),), is_data=True)

    def _pictures(self, part: int) -> list[ExrLayer]:
        types = {} if self.is_deep(part) else self.channels(part)
        groups: dict[str, dict[str, str]] = defaultdict(dict)
        for channel, kind in types.items():
            prefix, _, last = channel.rpartition(".")
            if kind != UINT:
                words = ("red", "green", "blue", "alpha")
                groups[prefix][(last[0] if last.lower() in words else last).upper()] = channel
        part_name = self.parts[part].get(b"name", (b"", b""))[1].decode(errors="replace")
        layers = []
        for prefix, by_letter in groups.items():
            name = prefix or (part_name if len(self.parts) > 1 else "")
            if by_letter.keys() >= set("RGB"):
                colours = [by_letter[letter] for letter in "RGB"]
            elif "Y" in by_letter and "X" not in by_letter:
                colours = [by_letter["Y"]]
            elif len(types) == 1 and not _DATA.search(_pass_name(*types)):
                colours = list(types)
            else:
                continue
            channels = (*colours, by_letter["A"]) if "A" in by_letter else tuple(colours)
            half = all(types[channel] == HALF for channel in channels)
            is_data = bool(_DATA.search(_pass_name(name)))
            layers.append(ExrLayer(part, channels, name, half, is_data))
        return layers


def is_named_for_data(path: Path) -> bool:
    """Renderers also write each pass as RGB in a separate file, such as shot.depth.0001.exr."""
    words = re.sub(r"[\W\d]+", "_", path.stem.lower()).strip("_")
    return bool(_DATA.search(words.rpartition("_")[2]))


def _pass_name(name: str) -> str:
    """A pass's name, without its render layer or its eye."""
    words = name.lower().split(".")
    return words[-2] if len(words) > 1 and words[-1] in ("left", "right") else words[-1]
