"""Make samples/clean.mp4 and samples/noisy.mp4 from the coffee picture of scikit-image.

The camera pans, zooms and rolls, and a disc cut from the spoon flies across the scene on a path of
its own. The noise is added to the clean clip as it decodes, so that clip is the exact truth.
The clip is scored, so its picture has to be one that no network was trained on.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import cv2
import numpy as np
from skimage import data

from videodenoise.frame import Planes
from videodenoise.media.read.opening import open_source
from videodenoise.noise.synthetic import NoiseRecipe, add_noise

SAMPLES = Path(__file__).resolve().parent.parent / "samples"
WIDTH, HEIGHT, FRAMES, RATE = 384, 288, 24, 24
NOISE = NoiseRecipe(sigma=16, kind="poisson-gaussian", read_noise=9, seed=1)
# Fine enough for the noise to survive, and coarse enough to stay under 2 MB together.
CLEAN_QP, NOISY_QP = 14, 24
PATCH_CENTRE, PATCH_RADIUS = (362, 280), 34
BT601 = 6


def placed(picture: np.ndarray, point: tuple, at: tuple, angle: float, zoom: float) -> np.ndarray:
    """A frame in which the picture's `point` lies `at` a place, turned and enlarged about it."""
    matrix = cv2.getRotationMatrix2D(point, angle, zoom)
    matrix[:, 2] += np.subtract(at, point)
    return cv2.warpAffine(picture, matrix, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC)


def scene() -> Iterator[av.VideoFrame]:
    picture = data.coffee().astype(np.float32)
    ys, xs = np.indices(picture.shape[:2])
    distance = np.hypot(xs - PATCH_CENTRE[0], ys - PATCH_CENTRE[1])
    disc = np.clip(PATCH_RADIUS - distance, 0, 1).astype(np.float32)
    for t in np.linspace(0, 1, FRAMES):
        aim = (318 + 24 * t, 178 - 8 * np.sin(np.pi * t))
        view = placed(picture, aim, (WIDTH / 2, HEIGHT / 2), 1.5 * t, 0.95 + 0.06 * t)
        flight = (PATCH_CENTRE, (345 - 25 * t, 235 - 110 * t), 25 * t, 1.0)
        cover = placed(disc, *flight).clip(0, 1)[..., None]
        rgb = view + cover * (placed(picture, *flight) - view)
        yield av.VideoFrame.from_ndarray(np.rint(rgb).clip(0, 255).astype(np.uint8), "rgb24")


def as_frame(planes: Planes) -> av.VideoFrame:
    stacked = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, WIDTH)
    return av.VideoFrame.from_ndarray(stacked, "yuv420p")


def write(path: Path, frames: Iterable[av.VideoFrame], qp: int) -> None:
    # One quantiser for every kind of frame keeps the noise the same through the clip.
    steady = "ipratio=1:pbratio=1:deadzone-inter=6:deadzone-intra=6:trellis=0:no-deblock=1"
    options = {"qp": str(qp), "threads": "1", "x264-params": steady}
    with av.open(path, "w", options={"movflags": "+faststart"}) as container:
        stream = container.add_stream("libx264", RATE, options=options)
        stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, "yuv420p"
        stream.codec_context.colorspace = BT601
        for frame in frames:
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def main() -> None:
    clean, noisy = SAMPLES / "clean.mp4", SAMPLES / "noisy.mp4"
    write(clean, scene(), CLEAN_QP)
    with open_source(clean) as source:
        planes = (picture.planes for picture in source.pictures())
        write(noisy, map(as_frame, add_noise(planes, source.clip.layout, NOISE)), NOISY_QP)
    for path in (clean, noisy):
        print(f"{path}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
