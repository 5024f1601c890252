"""A real AV1 encoder that reads grain tables, and the grain that dav1d then adds."""

import os
import shutil
import subprocess

import av
import numpy as np
import pytest

from tests.media.making import samples

needs_aomenc = pytest.mark.skipif(
    not (shutil.which("aomenc") or os.environ.get("CI")), reason="needs aomenc, from aom-tools"
)


def synthesised_grain(video, table):
    """Y, U and V as (T, H, W) in 8-bit codes, for a Y4M file that is encoded with the table."""
    coded = video.with_suffix(".ivf")
    options = "--quiet --passes=1 --cpu-used=6 --lag-in-frames=0 --end-usage=q --cq-level=28"
    command = ["aomenc", *options.split(), f"--film-grain-table={table}", "-o", coded, video]
    subprocess.run(command, check=True)
    return [a - b for a, b in zip(_decoded(coded, "1"), _decoded(coded, "0"), strict=True)]


def _decoded(path, with_grain):
    with av.open(str(path)) as file:
        context = file.streams.video[0].codec_context
        assert context.name == "libdav1d"
        context.options = {"filmgrain": with_grain}
        frames = list(file.decode(video=0))
    code = 2 ** (frames[0].format.components[0].bits - 8)
    return [np.stack(plane) / code for plane in zip(*map(samples, frames), strict=True)]


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def coarseness(grain):
    """The correlation of neighbours, across and down."""
    return correlation(grain[..., 1:], grain[..., :-1]), correlation(grain[:, 1:], grain[:, :-1])
