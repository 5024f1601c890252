"""OME-XML: the image, channel, slice and time of each page in one file."""

import html
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from videodenoise.media.read.stills.tiff.pages import description, open_tiff

# A larger count is damage.
_MAX_PLANES = 10**7
_FILE_NAME = re.compile(rb"""UUID\s[^>]*?FileName\s*=\s*(["'])(.*?)\1""")
_POINTER = re.compile(rb"""BinaryOnly\s[^>]*?MetadataFile\s*=\s*(["'])(.*?)\1""")
_ROOT_UUID = re.compile(rb"""<(?:\w+:)?OME\s[^>]*?UUID\s*=\s*["']([^"']*)""")

_File = tuple[str | None, str]  # name and UUID


class OmePlane(NamedTuple):
    image: int
    c: int
    z: int
    t: int
    page: int


def is_ome(text: bytes | None) -> bool:
    return (
        text is not None
        and re.search(rb"OME>\s*(<!--.*-->\s*)?$", text.rstrip()[-512:]) is not None
    )


class OmeDescription:
    """`embedded_text` is that of the file at `path`. It may refer to a companion file.

    Nothing is parsed until it is asked for, since each of a set's many files lists them all.
    """

    def __init__(self, embedded_text: bytes, path: Path) -> None:
        self.embedded_text, self._path = embedded_text, path
        pointer = _POINTER.search(embedded_text)
        self.companion = Path(_unescaped(pointer[2])).name if pointer else None

    def named_files(self) -> set[str]:
        """Those that the embedded text refers to."""
        names = {_unescaped(match[2]) for match in _FILE_NAME.finditer(self.embedded_text)}
        return names | {self.companion} if self.companion else names

    @cached_property
    def _text(self) -> bytes:
        with suppress(Exception):  # it is missing, or damaged in any way
            if self.companion and is_ome(text := _text_of(self._path.with_name(self.companion))):
                return text
        return self.embedded_text

    @property
    def is_from_companion(self) -> bool:
        return self._text is not self.embedded_text

    @property
    def is_orphan(self) -> bool:
        return self.companion is not None and not self.is_from_companion

    @cached_property
    def _files(self) -> tuple[set[_File], set[_File]]:
        """Those that mean this file, and the others."""
        files = set(map(_file, self.tree().iterfind(".//{*}TiffData/{*}UUID")))
        uuid = _ROOT_UUID.search(self.embedded_text)
        by_uuid = {file for file in files if uuid and file[1] == uuid[1].decode("latin")}
        by_name = {file for file in files if file[0] == self._path.name}
        # A file that was renamed is known by its UUID, or by being the only one.
        here = (by_uuid & by_name) or by_uuid or by_name or (files if len(files) == 1 else set())
        return here, files - here

    @property
    def other_files(self) -> set[_File]:
        return self._files[1]

    def tree(self) -> Element:
        """Made anew each time: with an element or two for each page, it is too large to keep."""
        try:
            return _parsed(self._text)
        except (ElementTree.ParseError, LookupError, ValueError):
            return Element("OME")

    def planes(self, pages: int) -> Iterator[OmePlane]:
        """Those said to be in this file, which has `pages` pages unless it was cut short."""
        for image, pixels in enumerate(self.tree().findall("{*}Image/{*}Pixels")):
            sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "CZT"}
            sizes["C"] = max(1, sizes["C"] // samples_per_plane(pixels))
            order = pixels.get("DimensionOrder", "XYZCT")[2:]
            strides = {a: math.prod(sizes[b] for b in order[: order.index(a)]) for a in "CZT"}
            for data in pixels.findall("{*}TiffData"):
                if not self._is_here(data):
                    continue
                first = sum(int(data.get(f"First{a}", 0)) * strides[a] for a in "CZT")
                stated = data.get("PlaneCount", data.get("NumPlanes", int("IFD" in data.attrib)))
                count = min(int(stated) or pages, math.prod(sizes.values()) - first)
                if count > _MAX_PLANES:
                    raise ValueError("the description is damaged")
                for step in range(count):
                    c, z, t = ((first + step) // strides[a] % sizes[a] for a in "CZT")
                    yield OmePlane(image, c, z, t, int(data.get("IFD", 0)) + step)

    def steps_within_time(self) -> list[int]:
        """For each image, the size of a further axis, such as angle or lifetime, folded into T."""
        root, sizes = self.tree(), {}
        for note in root.iterfind("{*}StructuredAnnotations/{*}XMLAnnotation"):
            if (axis := note.find(".//{*}ModuloAlongT")) is not None:
                start, end = (float(axis.get(key, 0)) for key in ("Start", "End"))
                steps = round((end - start) / (float(axis.get("Step", 1)) or 1)) + 1
                sizes[note.get("ID")] = max(len(axis), steps, 1)
        return [
            max([1, *(sizes.get(ref.get("ID"), 1) for ref in image.iterfind("{*}AnnotationRef"))])
            for image in root.findall("{*}Image/{*}Pixels/..")
        ]

    def _is_here(self, data: Element) -> bool:
        uuid = data.find("{*}UUID")
        if uuid is None:
            return not self.is_from_companion
        return _file(uuid) in self._files[0]


def _file(uuid: Element) -> _File:
    return uuid.get("FileName"), (uuid.text or "").strip()


def _unescaped(attribute: bytes) -> str:
    return html.unescape(attribute.decode(errors="replace"))


def samples_per_plane(pixels: Element) -> int:
    channel = pixels.find("{*}Channel")
    return 1 if channel is None else max(1, int(channel.get("SamplesPerPixel", 1)))


def _parsed(text: bytes) -> Element:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:  # some writers put a Latin-1 micro sign into UTF-8
        return ElementTree.fromstring(text.decode("latin-1"))


def _text_of(path: Path) -> bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with open_tiff(path) as file:
        return description(file.pages.first) or b""
