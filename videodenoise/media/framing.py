"""How a player shows the stored picture: cropped, as two eyes' views, or wrapped on a sphere."""

from dataclasses import dataclass

# Stereo layouts by Matroska's number, with FFmpeg's names for them.
STEREO_LAYOUTS = (
    *("mono", "left_right", "bottom_top", "top_bottom", "checkerboard_rl", "checkerboard_lr"),
    *("row_interleaved_rl", "row_interleaved_lr", "col_interleaved_rl", "col_interleaved_lr"),
    *("anaglyph_cyan_red", "right_left", "anaglyph_green_magenta", "block_lr", "block_rl"),
)
# The layouts of an st3d box, by its number, as far as FFmpeg reads them.
BOXED_LAYOUTS = ("mono", "top_bottom", "left_right")
# The layouts of H.264's frame packing message, by its number.
PACKED_LAYOUTS = (
    *("checkerboard_lr", "col_interleaved_lr", "row_interleaved_lr", "left_right", "top_bottom"),
)
# The box that describes each projection, by Matroska's number for that.
PROJECTIONS = {1: b"equi", 2: b"cbmp", 3: b"mshp"}

CROP = "the container's crop (the whole stored picture is shown)"
STEREO = "the stereo 3-D layout"
PROJECTION = "the 360-degree projection"
ICC_PROFILE = "the colour profile"
AMBIENT_LIGHT = "the ambient viewing environment"
# Boxes of a sample entry that say what the values mean, and that FFmpeg does not pass on.
COLOUR_BOXES = {
    b"gama": "QuickTime's gamma",
    b"colr": ICC_PROFILE,  # unless it holds H.273's codes
    b"logs": "the name of the log curve",
    b"amve": AMBIENT_LIGHT,
    b"cclv": "the content colour volume",
}


@dataclass(frozen=True)
class Projection:
    """As Google's Spherical Video V2 has it, in MP4 and in Matroska alike."""

    kind: int  # a key of PROJECTIONS
    content: bytes  # of that box: bounds, padding or a mesh
    pose: tuple[float, ...] = (0.0, 0.0, 0.0)  # yaw, pitch and roll, in degrees


@dataclass(frozen=True)
class Framing:
    crop: tuple[int, int, int, int] | None = None  # pixels off the left, right, top and bottom
    stereo: str | None = None  # one of STEREO_LAYOUTS
    is_packed: bool = False  # the frames state that layout, and the container does not
    projection: Projection | None = None
    # A QuickTime source's boxes, which can say more: those of its sample entry, by their kind,
    entry_boxes: tuple[tuple[bytes, bytes], ...] = ()
    spherical_xml: bytes = b""  # and the content of Spherical Video V1's box in its track

    def cropped(self, width: int, height: int) -> tuple[int, int]:
        left, right, top, bottom = self.crop or (0, 0, 0, 0)
        return max(1, width - left - right), max(1, height - top - bottom)


UNFRAMED = Framing()
