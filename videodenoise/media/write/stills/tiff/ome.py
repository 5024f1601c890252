"""OME-XML that describes the output: its name, identity and planes."""

import re
import uuid
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import numpy as np

from videodenoise.media.read.stills.tiff.ome import OmeDescription, OmePlane, samples_per_plane

_FILE_NAME = re.compile(rb"""(<(?:\w+:)?UUID\s[^>]*?FileName\s*=\s*)("[^"]*"|'[^']*')""")
_UUID = re.compile(rb"""(UUID\s*=\s*["']|<(?:\w+:)?UUID(?:\s[^>]*)?>\s*)(urn:uuid:[\w-]+)""")


def described(
    ome: OmeDescription, name: str, pages: int, kept: Sequence[int] | None, beside: Collection[str]
) -> bytes | None:
    """For an output called `name`, with all `pages` of the source or only those `kept`.

    Files of the same set that are written `beside` it keep their names.
    """
    if kept is None and beside and ome.named_files().issubset(beside):
        return with_new_uuids(ome.embedded_text)
    if ome.is_orphan:
        return None
    if kept is None and not ome.other_files and not ome.is_from_companion:
        quoted = quoteattr(name).encode("ascii", "xmlcharrefreplace")
        return with_new_uuids(_FILE_NAME.sub(lambda match: match[1] + quoted, ome.embedded_text))
    numbers = {old: new for new, old in enumerate(range(pages) if kept is None else kept)}
    return _only_these_pages(ome, pages, numbers)


def with_new_uuids(text: bytes) -> bytes:
    """Each follows from the old one, so the files of a set still know each other."""

    def renewed(match: re.Match[bytes]) -> bytes:
        new = uuid.uuid5(uuid.NAMESPACE_URL, f"{match[2].decode()}#denoised")
        return match[1] + new.urn.encode()

    return _UUID.sub(renewed, text)


def with_pixel_type(text: bytes, dtype: np.dtype) -> bytes:
    name = b"float" if dtype.kind == "f" else dtype.name.encode()
    text = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", text)
    return re.sub(
        rb"""(Pixels\s[^>]*?Type=["'])(?:u?int\d+|bit|float|double)""", rb"\1" + name, text
    )


def _only_these_pages(ome: OmeDescription, pages: int, numbers: Mapping[int, int]) -> bytes | None:
    by_image: dict[int, list[OmePlane]] = defaultdict(list)
    for plane in ome.planes(pages):
        if plane.page in numbers:
            by_image[plane.image].append(plane._replace(page=numbers[plane.page]))
    if not by_image:
        return None
    root = ome.tree()
    root.attrib.pop("UUID", None)
    gone = set()
    for index, image in enumerate(root.findall("{*}Image/{*}Pixels/..")):
        if index in by_image:
            _restrict(image.findall("{*}Pixels")[0], by_image[index])
        else:
            root.remove(image)
            gone.add(image.get("ID"))
    for parent in root.findall(".//{*}ImageRef/.."):
        parent[:] = [c for c in parent if not (_name(c) == "ImageRef" and c.get("ID") in gone)]
    # Readers know OME by a root that has no prefix.
    if namespace := root.tag.removesuffix(_name(root)):
        for element in root.iter():
            element.tag = element.tag.removeprefix(namespace)
        root.set("xmlns", namespace[1:-1])
    return b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root)


def _restrict(pixels: Element, planes: Sequence[OmePlane]) -> None:
    """Shrink each axis to the places that `planes` have on it."""
    used = {axis: sorted({getattr(plane, axis.lower()) for plane in planes}) for axis in "CZT"}
    places = {axis: {old: new for new, old in enumerate(used[axis])} for axis in "CZT"}
    for axis, kept in places.items():
        samples = samples_per_plane(pixels) if axis == "C" else 1
        pixels.set(f"Size{axis}", str(len(kept) * samples))
    channels = [c for index, c in enumerate(pixels.findall("{*}Channel")) if index in places["C"]]
    tag, data = pixels.tag.removesuffix("Pixels") + "TiffData", []
    for plane in sorted(planes, key=lambda plane: plane.page):
        first = {f"First{a}": str(places[a][getattr(plane, a.lower())]) for a in "CZT"}
        data.append(Element(tag, first, IFD=str(plane.page), PlaneCount="1"))
    details = []
    for detail in pixels.findall("{*}Plane"):
        at = {axis: places[axis].get(int(detail.get(f"The{axis}", 0))) for axis in "CZT"}
        if None not in at.values():
            detail.attrib |= {f"The{axis}": str(place) for axis, place in at.items()}
            details.append(detail)
    rest = [child for child in pixels if _name(child) not in ("Channel", "TiffData", "Plane")]
    pixels[:] = [*channels, *data, *details, *rest]


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
