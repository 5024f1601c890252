"""What an output would not keep, in words and by weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args

from videodenoise.media.clip import UNKNOWN, Clip
from videodenoise.media.pixels import SUBSAMPLING, PixelFormat

# Weights, for choosing the lesser of two losses. Each outweighs any number of the one before.
FORM, METADATA, DETAIL, CONTENT = 1, 10, 100, 1000

Property = Literal["colour", "hdr", "aspect", "rotation", "fields", "captions", "timing"]
PROPERTIES: tuple[Property, ...] = get_args(Property)


@dataclass(frozen=True)
class Loss:
    weight: int
    what: str  # completes "will not keep ..."


def format_losses(old: PixelFormat, new: PixelFormat) -> list[Loss]:
    """A change of weight FORM stores all that there was, in another way."""
    losses = []
    if old.alpha and not new.alpha:
        losses.append(Loss(CONTENT, "the alpha channel"))
    if old.sampling != new.sampling:
        shifts = zip(SUBSAMPLING[old.chroma], SUBSAMPLING[new.chroma], strict=True)
        coarser = sum(max(0, after - before) for before, after in shifts)
        remixed = (old.colour == "rgb") != (new.colour == "rgb")
        weight = FORM if old.colour == "grey" else DETAIL * (coarser + remixed) or FORM
        weight = 2 * CONTENT if new.colour == "grey" else weight
        losses.append(Loss(weight, f"{old.sampling} sampling (it becomes {new.sampling})"))
    if old.depth != new.depth:
        fewer = max(old.bits - new.bits, 0 if old.kind == new.kind else 2)
        weight = DETAIL * fewer // 2 if fewer > 0 else FORM
        losses.append(Loss(weight, f"{old.depth} depth (it becomes {new.depth})"))
    return losses


def nearest_format(old: PixelFormat, choices: list[PixelFormat]) -> PixelFormat:
    """The one that loses least, and of those the smallest."""

    def cost(new: PixelFormat) -> tuple[int, bool, int]:
        size = new.bits * sum(rows * columns for rows, columns in new.shapes(4, 4))
        return total(format_losses(old, new)), new.alpha != old.alpha, size

    return min(choices, key=cost)


def property_losses(clip: Clip, *unkept: Property) -> list[Loss]:
    """Those of the `unkept` properties that the clip has."""
    colour = clip.colour
    tags = {colour.primaries, colour.transfer, colour.matrix if clip.format.colour == "yuv" else 2}
    aspect = clip.pixel_aspect or Fraction(1)
    present: dict[Property, tuple[object, str]] = {
        "colour": (tags != {UNKNOWN}, "the colour tags (matrix, primaries, transfer)"),
        "hdr": (colour.mastering or colour.light_level, "HDR10 mastering and light-level data"),
        "aspect": (aspect != 1, f"the pixel aspect ratio {aspect.numerator}:{aspect.denominator}"),
        "rotation": (clip.display_matrix, "the rotation or mirroring"),
        "fields": (clip.field_order, "the interlacing flags"),
        "captions": (clip.captions, "closed captions"),
        "timing": (clip.variable_rate, "the variable frame rate"),
    }
    return [Loss(METADATA, present[name][1]) for name in unkept if present[name][0]]


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def total(losses: list[Loss]) -> int:
    return sum(loss.weight for loss in losses)
