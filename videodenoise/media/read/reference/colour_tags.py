"""Settling the range and the matrix where one of two clips of the same picture does not say.

Tools disagree on untagged video: FFmpeg converts it as BT.601 at any size, players show HD as
BT.709, and a script that copies planes keeps full range without saying so. A wrong guess would
cost a score 10 dB or more, and the pictures themselves show which is right.
"""

from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np

from videodenoise.frame import Planes
from videodenoise.media.clip import FULL_RANGE, LIMITED_RANGE, UNKNOWN, UNKNOWN_RANGE, Clip
from videodenoise.media.conversion import BT601, BT709, convert
from videodenoise.media.source import Source


def completed_tags(clean: Source, noisy: Source) -> tuple[Clip, Clip]:
    """The two clips' descriptions, completed in the way that makes their first frames agree best.

    A pipe cannot be looked at beforehand, so there the likeliest way is taken.
    """
    pairs = list(product(_candidates(clean.clip, noisy.clip), _candidates(noisy.clip, clean.clip)))
    if len(pairs) == 1 or not (clean.files and noisy.files):
        return pairs[0]
    truth, picture = _first_planes(clean), _first_planes(noisy)

    def error(pair: tuple[Clip, Clip]) -> float:
        planes = zip(convert(truth, *pair), picture, strict=True)
        return sum(float(np.nansum(np.square(a.astype(np.float32) - b))) for a, b in planes)

    return min(pairs, key=error)


def _candidates(clip: Clip, other: Clip) -> list[Clip]:
    """The likeliest first. What neither clip states is taken to be the same in both."""
    colour, stated = clip.colour, other.colour
    if clip.format.colour == "rgb":
        return [clip]
    ranges, matrices = [colour.range], [colour.matrix]
    if colour.range == UNKNOWN_RANGE:
        ranges = [FULL_RANGE, LIMITED_RANGE] if clip.full_range else [LIMITED_RANGE, FULL_RANGE]
        if stated.range == UNKNOWN_RANGE and other.format.colour == clip.format.colour:
            ranges = ranges[:1]
        elif stated.range == LIMITED_RANGE:
            ranges = [LIMITED_RANGE] if clip.format.colour == "yuv" else ranges[::-1]
    if colour.matrix == UNKNOWN and clip.format.colour == "yuv":
        matrices = [BT601, BT709] if other.format.colour == "rgb" else [stated.matrix]
    if other.format.colour == "rgb" and clip.format.colour == "grey":
        matrices = [BT601]
    return [
        replace(clip, colour=replace(colour, range=levels, matrix=matrix))
        for levels, matrix in product(ranges, matrices)
    ]


def _first_planes(source: Source) -> Planes:
    with closing(source.pictures()) as pictures:
        return next(pictures).planes
