"""A page's tags as tifffile's writer takes them, and descriptions of a stack that lost pages."""

import re
import struct
from collections.abc import Sequence
from typing import Any

import tifffile
from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC

from videodenoise.media.read.stills.tiff import scanimage
from videodenoise.media.read.stills.tiff.pages import tag_bytes

TagTuple = tuple[int, int, int, Any, bool]

# Tags that say how one file's bytes are laid out, or that tifffile takes as arguments.
_LAYOUT_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 282, 283, 284, 292, 293, 296),
    *(317, 322, 323, 324, 325, 330, 338, 339, 347, 32997, 32998),
    *range(512, 522),  # old-style JPEG
    *range(529, 533),  # YCbCr
}
# Tags that hold positions in the file, which a new layout would make wrong: Exif, GPS, and the
# headers of MetaMorph, LSM, FluoView and Olympus SIS.
_POINTERS = {400, 34665, 34853, 40965, *range(33628, 33632), 34412, 34361, 34362, 33471, 33560}
DESCRIPTION, SOFTWARE, PAGE_NUMBER, COLOUR_MAP = 270, 305, 297, 320
IMAGEJ_TAGS = (50838, 50839)
_LOSSLESS = {
    *(COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE),
    *(COMPRESSION.PACKBITS, COMPRESSION.LZMA, COMPRESSION.ZSTD),
}
# Classic TIFF addresses 4 GB, and each page's tags take some of that.
_MAX_CLASSIC_BYTES = 2**32 - 2**25
_TAG_BYTES_PER_PAGE = 512


def needs_bigtiff(pages: int, pixel_bytes: int) -> bool:
    return pixel_bytes + pages * _TAG_BYTES_PER_PAGE > _MAX_CLASSIC_BYTES


def pointer_tags(page: Any) -> list[Any]:
    directories = {tag.code for tag in page.tags if tag.dtype in (DATATYPE.IFD, DATATYPE.IFD8)}
    return [tag for tag in page.tags if tag.code in _POINTERS | (directories - _LAYOUT_TAGS)]


def extra_tags(page: Any) -> list[TagTuple]:
    skipped = _LAYOUT_TAGS | {tag.code for tag in pointer_tags(page)}
    if page.photometric == PHOTOMETRIC.PALETTE:  # ImageJ also has a table for deeper grey
        skipped.add(COLOUR_MAP)
    kept = (tag for tag in page.tags if tag.code not in skipped and tag.count)
    return [(tag.code, int(tag.dtype), tag.count, _value(tag), True) for tag in kept]


def _value(tag: Any) -> Any:
    """tifffile counts each rational twice if it is given their bytes."""
    if tag.dtype not in (DATATYPE.RATIONAL, DATATYPE.SRATIONAL):
        return tag_bytes(tag)
    kind = "I" if tag.dtype == DATATYPE.RATIONAL else "i"
    return struct.unpack(f"{tag.parent.byteorder}{2 * tag.count}{kind}", tag_bytes(tag))


def text_tag(code: int, text: bytes) -> TagTuple:
    return code, DATATYPE.ASCII, len(text) + 1, text + b"\0", True


def meaning(page: Any, *, palette_as_rgb: bool = False) -> dict[str, Any]:
    """The arguments that say what the values are, and how large a pixel is."""
    arguments: dict[str, Any] = {"photometric": page.tags.valueof(262, PHOTOMETRIC.MINISBLACK)}
    if palette_as_rgb or page.photometric == PHOTOMETRIC.YCBCR:
        arguments["photometric"] = PHOTOMETRIC.RGB
    elif page.photometric == PHOTOMETRIC.PALETTE and page.bitspersample in (8, 16):
        arguments["colormap"] = page.colormap
    elif page.photometric == PHOTOMETRIC.PALETTE or (
        page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel < 3
    ):
        arguments["photometric"] = PHOTOMETRIC.MINISBLACK
    if page.extrasamples:
        arguments["extrasamples"] = page.extrasamples
    across, down = (page.tags.valueof(code) for code in (282, 283))
    if all(isinstance(value, tuple) and len(value) == 2 and value[1] for value in (across, down)):
        arguments |= {"resolution": (across, down), "resolutionunit": page.resolutionunit}
    return arguments


def without_palette(arguments: dict[str, Any]) -> dict[str, Any]:
    """Floats cannot index one, and values of another depth would need another."""
    if "colormap" not in arguments:
        return arguments
    rest = {key: value for key, value in arguments.items() if key != "colormap"}
    return rest | {"photometric": PHOTOMETRIC.MINISBLACK}


def storage(page: Any, dtype: Any) -> dict[str, Any]:
    """The page's tiles and compression. Deflate stands in for one that may lose."""
    arguments: dict[str, Any] = {}
    if page.is_tiled and not (page.tilelength % 16 or page.tilewidth % 16):
        arguments["tile"] = page.tilelength, page.tilewidth
    if page.compression != COMPRESSION.NONE:
        is_kept = page.compression in _LOSSLESS
        arguments["compression"] = page.compression if is_kept else COMPRESSION.ADOBE_DEFLATE
        predictable = dtype.kind == "f" or (dtype.kind != "b" and dtype.itemsize <= 4)
        if page.predictor != 1 and predictable and page.compression != COMPRESSION.PACKBITS:
            arguments["predictor"] = True
    return arguments


def recounted(description: bytes, count: int, block: int) -> bytes:
    """ImageJ's or tifffile's, for `count` pages in blocks along the outermost axis."""
    if description.startswith(b'{"shape"'):
        description = description.replace(b', "truncated": true', b"")
        return re.sub(rb'^(\{"shape": \[(?:1, )*)\d+', rb"\g<1>%d" % (count // block), description)
    description = re.sub(rb"(?m)^images=.*", b"images=%d" % count, description)
    axes = {b"t": b"frames", b"z": b"slices", b"c": b"channels"}
    order = re.search(rb"(?m)^order=([czt]{3})", description)
    for letter in (order[1] if order else b"czt")[::-1]:
        name = axes[bytes([letter])]
        size = rb"(?m)^%s=(?!1$)\d+$" % name
        if re.search(size, description):
            return re.sub(
                size, b"%s=%d" % (b"frames" if block == 1 else name, count // block), description
            )
    return description


def without_display_range(description: bytes) -> bytes:
    """ImageJ's, which then finds the range from the values."""
    return re.sub(rb"(?m)^(min|max)=.*\n?", b"", description)


def imagej_tags(file: Any, kept: Sequence[int], *, ranges: bool = True) -> list[TagTuple]:
    """ImageJ's notes, tables and overlays, with the labels of the `kept` pages alone."""
    stated = file.pages.first.tags.valueof(IMAGEJ_TAGS[1])
    if not isinstance(stated, dict):
        return []
    labels = stated.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    left_out = ("Labels",) if ranges else ("Labels", "Ranges")
    metadata = {key: value for key, value in stated.items() if key not in left_out}
    if labels := [labels[page] for page in kept if page < len(labels)]:
        metadata["Labels"] = labels
    return list(tifffile.imagej_metadata_tag(metadata, file.byteorder))


def with_frame_count(settings: bytes, count: int) -> bytes:
    """ScanImage's settings, for a recording of one channel and slice that was trimmed."""
    return re.sub(rb"(framesPerSlice = )\d+", rb"\g<1>%d" % count, settings)


def scanimage_header(file: Any, count: int | None) -> bytes:
    header = scanimage.header(file)
    if not header or count is None:
        return header
    magic, version, size, regions = scanimage.HEADER.unpack_from(header)
    rest = header[scanimage.HEADER.size :]
    settings = with_frame_count(rest[:size], count)
    return scanimage.HEADER.pack(magic, version, len(settings), regions) + settings + rest[size:]
