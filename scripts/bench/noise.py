"""The kinds of noise that clips are scored under. All are synthetic and seeded."""

import io
from collections.abc import Callable
from typing import NamedTuple

import av
import cv2
import numpy as np

from bench.clips import Clip, rounded, split, with_white_noise


class Noise(NamedTuple):
    title: str
    add: Callable[[Clip], Clip]
    scored: tuple[int, ...] = (0,)  # planes


def _on_luma(title: str, add: Callable[[np.ndarray], np.ndarray]) -> Noise:
    return Noise(title, lambda clip: [add(clip[0])])


def _white(sigma: float) -> Noise:
    return _on_luma(f"White, sigma {sigma}", lambda luma: with_white_noise(luma, sigma))


def _grainy(luma: np.ndarray, sigma: float, blur: float) -> np.ndarray:
    white = np.random.default_rng(0).standard_normal(luma.shape)
    wrapped = np.pad(white, ((0, 0), (3, 3), (3, 3)), "wrap")
    grain = np.stack([cv2.GaussianBlur(frame, (7, 7), blur)[3:-3, 3:-3] for frame in wrapped])
    return rounded(luma + grain * (sigma / grain.std()))


def _through_x264(luma: np.ndarray, crf: int) -> np.ndarray:
    _, height, width = luma.shape
    even = np.pad(luma, ((0, 0), (0, height % 2), (0, width % 2)), "edge")
    with_grey_chroma = np.pad(even, ((0, 0), (0, len(even[0]) // 2), (0, 0)), constant_values=128)
    with av.open(encoded := io.BytesIO(), "w", "matroska") as file:
        size = {"height": even.shape[1], "width": even.shape[2]}
        stream = file.add_stream("libx264", 25, {"crf": f"{crf}", "threads": "1"}, **size)
        for frame in (
            *(av.VideoFrame.from_ndarray(picture, "yuv420p") for picture in with_grey_chroma),
            None,
        ):
            file.mux(stream.encode(frame))
    with av.open(io.BytesIO(encoded.getvalue())) as file:
        return np.stack([split(frame)[0][:height, :width] for frame in file.decode(video=0)])


NOISES = {
    "white10": _white(10),
    "white20": _white(20),
    "white40": _white(40),
    "shot": _on_luma(
        "Shot: a variance of 9 plus twice the brightness",
        lambda luma: with_white_noise(luma, np.sqrt(2.0 * luma + 9)),
    ),
    "grain": _on_luma(
        "Grain: sigma 12 under a Gaussian blur of 0.8", lambda luma: _grainy(luma, 12, 0.8)
    ),
    "h264": _on_luma(
        "Grain of sigma 10 and blur 0.6, then x264 at crf 26",
        lambda luma: _through_x264(_grainy(luma, 10, 0.6), 26),
    ),
    "colour": Noise(
        "White, sigma 20, on every plane; scored on chroma",
        lambda clip: [with_white_noise(plane, 20, seed) for seed, plane in enumerate(clip)],
        scored=(1, 2),
    ),
    "clean": _on_luma("None: the clean clip against itself", lambda luma: luma),
}
