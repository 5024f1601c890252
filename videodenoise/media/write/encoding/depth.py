"""Outputs of another bit depth than their source's."""

from collections.abc import Callable
from copy import copy

from videodenoise.colour import ordered_dither
from videodenoise.errors import UsageError
from videodenoise.frame import Planes
from videodenoise.media.clip import Clip
from videodenoise.media.conversion import convert
from videodenoise.media.options import Encoding
from videodenoise.media.source import Source
from videodenoise.media.write.target import Target


def plan_at_depth(plan: Callable[[Source], Target], source: Source, encoding: Encoding) -> Target:
    """The output that `plan` makes of the source, once that has the bits which were asked for.

    `target.source.depth` then says to how many bits its pictures have to be `requantised`. A kind
    of output that holds only more, as PNG does with 10, gets all of those.
    """
    bits = encoding.depth or _deeper_pix_fmt(source.clip, encoding)
    if bits is None:
        return plan(source)
    target = plan(_at_depth(source, bits))
    held = target.stored.format
    if held.kind == "f":
        raise UsageError(
            f"{target.name}: this kind of output holds floats; "
            "leave out --depth, or write a .png or a .mkv"
        )
    if held.bits < bits or bits < source.clip.format.bits <= held.bits:
        raise UsageError(
            f"{target.name}: {target.codec.partition(',')[0]} holds {held.bits} bits here, not "
            f"{bits}; change --depth, or write a .y4m, or a .mkv with --codec ffv1"
        )
    return target if held.bits == bits else plan(_at_depth(source, held.bits))


def requantised(planes: Planes, clip: Clip, bits: int) -> Planes:
    """Values on the clip's scale, whole or not, as whole ones of `bits`. Fewer are dithered."""
    wanted = clip.at_depth(bits)
    if bits < clip.format.bits:
        step, count = clip.layout.peak / wanted.layout.peak, clip.layout.colour_planes
        colour = (plane + step * ordered_dither(plane.shape, 1.0) for plane in planes[:count])
        planes = (*colour, *planes[count:])
    return convert(planes, clip, wanted)


def _deeper_pix_fmt(clip: Clip, encoding: Encoding) -> int | None:
    """Where it has fewer bits, the encoder dithers after it has converted the colours."""
    if "pix_fmt" not in encoding.options:
        return None
    from videodenoise.media.write.encoding.codecs import forced_format  # it loads FFmpeg

    form = forced_format(encoding)
    return form.bits if form and form.kind == "u" and form.bits > clip.format.bits else None


def _at_depth(source: Source, bits: int) -> Source:
    """The source as the output is to see it."""
    if source.clip.format.bits == bits and source.clip.format.kind != "f":
        return source
    view = copy(source)
    view.clip, view.depth = source.clip.at_depth(bits), bits
    return view
