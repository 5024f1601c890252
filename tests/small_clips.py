"""Small Y4M clips for the tests of the commands, written and read without the product."""

from pathlib import Path

import numpy as np

WIDTH, HEIGHT = 64, 48
# OSA at its cheapest, for tests in which the filter is not the point.
CHEAP = ("--preset", "paper", "--iterations", "2")


def scene(frames=6, width=WIDTH, height=HEIGHT):
    """Y, U and V as (T, H, W) arrays: a ramp, and a bright square that moves."""
    luma = np.empty((frames, height, width))
    luma[:] = np.linspace(60, 150, width)
    for index, frame in enumerate(luma):
        left = (8 + index) % (width - 8)
        frame[height // 4 : height // 2, left : left + 12] = 190
    chroma = np.ones((frames, height // 2, width // 2))
    return [plane.astype(np.uint8) for plane in (luma, 110 * chroma, 140 * chroma)]


def with_noise(planes, sigma=12, seed=0):
    random = np.random.default_rng(seed)
    noisy = (plane + random.normal(0, sigma, plane.shape) for plane in planes)
    return [np.rint(plane).clip(0, 255).astype(np.uint8) for plane in noisy]


def y4m_bytes(planes):
    _, height, width = planes[0].shape
    header = f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode()
    frames = (
        b"".join([b"FRAME\n", *map(np.ndarray.tobytes, f)]) for f in zip(*planes, strict=True)
    )
    return header + b"".join(frames)


def write_y4m(path, planes):
    Path(path).write_bytes(y4m_bytes(planes))


def write_pair(folder, frames=6):
    """Write clean.y4m and noisy.y4m, and return their planes."""
    clean = scene(frames)
    noisy = with_noise(clean)
    write_y4m(folder / "clean.y4m", clean)
    write_y4m(folder / "noisy.y4m", noisy)
    return clean, noisy


def read_y4m(path):
    header, _, body = Path(path).read_bytes().partition(b"\n")
    width, height = (int(word[1:]) for word in header.split()[1:3])
    size = width * height
    frames = np.frombuffer(body, np.uint8).reshape(-1, 6 + size * 3 // 2)[:, 6:]
    y, u, v = np.split(frames, [size, size * 5 // 4], axis=1)
    return [y.reshape(-1, height, width), *(c.reshape(-1, height // 2, width // 2) for c in (u, v))]


def psnr_by_frame(a, b):
    return 10 * np.log10(255**2 / ((a.astype(float) - b) ** 2).mean(axis=(1, 2)))
