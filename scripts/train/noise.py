"""The noise that users have: from sensors, film, scaling and codecs, and none at all."""

import io
from dataclasses import dataclass
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.random import Generator

from train.drawing import blurred_noise, drifting, log_uniform
from train.grain import drawn_grain, quilted_grain

Clip = list[np.ndarray]  # Y, U and V, each as (frames, height, width)

# How often each kind is drawn.
KINDS = {
    "white": 29,
    "shot": 8,
    "grain": 12,
    "sensor": 28,
    "film": 16,
    "scaled": 4,
    "photons": 4,
    "none": 3,
}
_COMPRESSED, _COMPRESSED_FILM = 0.27, 0.6
_TO_YUV = np.array(
    [[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32
)
_GAMMA = 2.2


@dataclass(frozen=True)
class Recipe:
    kind: str
    sigma: float
    compressed: bool
    grain: np.ndarray | None = None  # real grain for "film", from `train.grain.lifted_grain`
    uneven_share: float = 0.12  # the chance that the noise differs by place or time


class Degraded(NamedTuple):
    clean: Clip
    noisy: Clip
    variance: Clip  # of the noise at each pixel, up to a factor, before clipping and any codec


def recipe(
    rng: Generator, grain: np.ndarray | None = None, kinds: dict[str, int] = KINDS
) -> Recipe:
    kind = str(rng.choice(list(kinds), p=np.array(list(kinds.values())) / sum(kinds.values())))
    if kind == "film":
        real = grain if rng.random() < 0.45 else None  # a codec has been at that already
        compressed = real is None and rng.random() < _COMPRESSED_FILM
        return Recipe(kind, log_uniform(rng, 1.2, 8), compressed, real)
    is_faint = rng.random() < (0.5 if kind == "sensor" else 0.15)
    if kind != "photons" and rng.random() < _COMPRESSED:
        return Recipe(kind, log_uniform(rng, *((1, 5) if is_faint else (4, 18))), True)
    sigmas = (0.8, 7) if is_faint else (7, 50 if kind == "white" else 25)
    return Recipe(kind, log_uniform(rng, *sigmas), False)


def degrade(rng: Generator, rgb: np.ndarray, how: Recipe) -> tuple[Clip, Clip]:
    """The clean clip and the noisy one, in 4:2:0."""
    return degraded(rng, rgb, how)[:2]


def degraded(rng: Generator, rgb: np.ndarray, how: Recipe) -> Degraded:
    limited = rng.random() < 0.5
    if how.kind == "photons":
        return _counted(rng, _planes(rgb, limited))
    if how.kind == "sensor":
        *pair, size = _through_sensor(rng, rgb, how.sigma)
        clean, noisy = (_planes(part, limited) for part in pair)
        variance = [power := np.square(size).mean(axis=-1), *[power[:, ::2, ::2]] * 2]
    else:
        clean = _planes(_projected(rng, rgb) if how.kind == "film" else rgb, limited)
        ratio = 1 if rng.random() < 0.5 and how.kind != "film" else log_uniform(rng, 0.3, 1.2)
        sigmas = how.sigma, how.sigma * ratio, how.sigma * ratio * rng.uniform(0.8, 1.2)
        noisy, variance = [], []
        for plane, sigma in zip(clean, sigmas, strict=True):
            size = np.float32(sigma) * _by_brightness(rng, how.kind, plane.shape, clean[0])
            noisy.append(plane + size * _unit_noise(rng, how, plane.shape))
            variance.append(np.square(size))
    if rng.random() < how.uneven_share:
        factors = _uneven(rng, clean[0].shape)
        has_page = rng.random() < 0.4 and factors.min() < 0.2  # the quiet part stands still
        for k, step in enumerate((1, 2, 2)):
            factor, error = factors[:, ::step, ::step], noisy[k] - clean[k]
            if has_page:
                clean[k] = np.where(factor.max(axis=0) < 1, clean[k][:1, ::-1], clean[k])
            noisy[k], variance[k] = clean[k] + error * factor, variance[k] * np.square(factor)
    # The blotches that a camera's denoising leaves. In a still they cannot be told from colour.
    if rng.random() < 0.16 and len(rgb) > 1 and how.kind != "none":
        size, sigma = log_uniform(rng, 1.2, 6), how.sigma * log_uniform(rng, 0.15, 1)
        left = log_uniform(rng, 0.1, 0.5) if rng.random() < 0.4 else 1  # of the fine noise
        for k in 1, 2:
            blotches = sigma * blurred_noise(rng, clean[k].shape, size, size)
            noisy[k] = clean[k] + left * (noisy[k] - clean[k]) + blotches
            variance[k] = left**2 * variance[k] + sigma**2
    if how.compressed or how.kind == "sensor" or rng.random() < 0.8:
        noisy = [np.rint(plane).clip(0, 255) for plane in noisy]
    if how.kind == "sensor" and rng.random() < 0.25:
        quality = round(100 - min(how.sigma * log_uniform(rng, 1.5, 7), 45))
        noisy = [np.stack([_through_jpeg(picture, quality) for picture in p]) for p in noisy]
    noisy = _compressed(rng, noisy, how.sigma) if how.compressed else noisy
    clips = [[plane.astype(np.float32) for plane in clip] for clip in (clean, noisy, variance)]
    if how.compressed and rng.random() < (0.5 if how.kind == "film" else 0.1):
        zoom = rng.uniform(1.02, 1.4)  # which hides the codec's grid
        clips = [[_enlarged(plane, zoom) for plane in clip] for clip in clips]
        clips[1] = [np.rint(plane) for plane in clips[1]]
    return Degraded(*clips)


def _enlarged(plane: np.ndarray, zoom: float) -> np.ndarray:
    size, flags = plane.shape[:0:-1], {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    return np.stack([cv2.warpAffine(p, zoom * np.eye(2, 3), size, **flags) for p in plane])


def _projected(rng: Generator, rgb: np.ndarray) -> np.ndarray:
    """As a film's transfer shows it: soft, weaving, and flickering unevenly."""
    blur, weave, flicker = rng.uniform(0.2, 1.3), log_uniform(rng, 0.1, 1), rng.uniform(0, 0.03)
    flags, frames = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}, []
    for picture in rgb:
        matrix = np.c_[np.eye(2), rng.normal(0, weave, 2)]
        moved = cv2.warpAffine(picture, matrix, picture.shape[1::-1], **flags)
        frames.append(cv2.GaussianBlur(moved, (0, 0), blur) * np.float32(rng.normal(1, flicker)))
    size, depth = log_uniform(rng, 7, 50), log_uniform(rng, 0.001, 0.04)
    mottle = drifting(blurred_noise(rng, rgb.shape[:3], size, size), rng.uniform(0, 0.8))
    return (np.stack(frames) * (1 + np.float32(depth) * mottle[..., None])).clip(0, 255)


def _planes(rgb: np.ndarray, limited: bool) -> Clip:
    gain, black = (219 / 255, 16) if limited else (1, 0)
    luma = rgb @ _TO_YUV[0] * np.float32(gain) + black
    small = np.stack(
        [cv2.resize(p, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for p in rgb]
    )
    return [luma, *(small @ row * np.float32(gain) + 128 for row in _TO_YUV[1:])]


def _uneven(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A factor on the noise: smooth, lower from some frame on, beyond a border, or around or in a
    rectangle.
    """
    kind, factors = rng.integers(6), np.ones(shape, np.float32)
    if kind == 0:
        return factors * np.exp(0.35 * blurred_noise(rng, (1, *shape[1:]), 25, 25))
    lower = log_uniform(rng, 0.25, 0.6) if kind == 1 else log_uniform(rng, 0.01, 0.7)
    if kind > 3:
        sizes = [int(side * rng.uniform(0.15, 0.85)) for side in shape[1:]]
        top, left = (rng.integers(side - n) for side, n in zip(shape[1:], sizes, strict=True))
        inside = np.zeros(shape, bool)
        inside[:, top : top + sizes[0], left : left + sizes[1]] = True
        return np.where(inside == (rng.random() < 0.75), factors, lower * factors)
    start = rng.integers(shape[kind - 1])
    part = np.s_[start:] if rng.random() < 0.5 else np.s_[:start]
    np.moveaxis(factors, kind - 1, 0)[part] = lower
    return factors


def _through_jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    coded = cv2.imencode(".jpg", picture.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(coded, cv2.IMREAD_GRAYSCALE)


def _unit_noise(rng: Generator, how: Recipe, shape: tuple[int, ...]) -> np.ndarray:
    if (kind := how.kind) == "none":
        return np.zeros(shape, np.float32)
    if kind == "film":
        if how.grain is not None:
            return quilted_grain(rng, how.grain, shape)
        # A transfer blends frames, and its own noise reduction is recursive.
        return drifting(drawn_grain(rng, shape), rng.choice([0, 0, rng.uniform(0.1, 0.7)]))
    if kind == "grain":
        blur = log_uniform(rng, 0.45, 1.2)
        noise = blurred_noise(rng, shape, blur * rng.choice([1, 1, 1, 1.5]), blur)
    elif kind == "scaled":
        small = (np.array(shape[1:]) / rng.uniform(1.15, 2.2)).astype(int)
        planes = rng.standard_normal((shape[0], *small), np.float32)
        noise = np.stack(
            [cv2.resize(p, shape[:0:-1], interpolation=cv2.INTER_CUBIC) for p in planes]
        )
    else:
        noise = rng.standard_normal(shape, np.float32)
    if rng.random() < 0.1:  # as a camera's recursive filter leaves it
        noise = drifting(noise, rng.uniform(0.2, 0.7))
    return noise


def _by_brightness(
    rng: Generator, kind: str, shape: tuple[int, ...], luma: np.ndarray
) -> np.ndarray:
    """A factor on the noise at each pixel of a plane of this shape."""
    if kind != "shot" and (kind == "white" or rng.random() > 0.25):
        return np.ones(shape, np.float32)
    step = luma.shape[1] // shape[1]
    return np.sqrt(log_uniform(rng, 0.02, 0.5) + luma[:, ::step, ::step].clip(0) / 128)


def _counted(rng: Generator, clean: Clip) -> Degraded:
    per_code = log_uniform(rng, 0.1, 100) / max(clean[0].mean(), 1)
    noisy = [(rng.poisson(p.clip(0) * per_code) / per_code).astype(np.float32) for p in clean]
    return Degraded(clean, noisy, [p.clip(0) for p in clean])


def _through_sensor(rng: Generator, rgb: np.ndarray, sigma: float) -> tuple[np.ndarray, ...]:
    """A Bayer sensor after demosaicing, a tone curve and sharpening: without noise, with it, and
    the noise's size.
    """
    light = (rgb / 255) ** _GAMMA
    balance = np.array([rng.uniform(1.2, 2.2), 1, rng.uniform(1.2, 2.2)], np.float32)
    # `sigma` codes at mid grey, as light.
    deviation = sigma / 255 * _GAMMA * 0.5 ** (_GAMMA - 1)
    read = log_uniform(rng, 0.005, 0.2)
    # The last picture is the pixels' fixed pattern. It is the same in every frame, so it stays.
    raw = rng.standard_normal((len(rgb) + 1, *rgb.shape[1:3]), np.float32)
    raw *= np.exp(
        rng.choice([0, rng.uniform(0, 0.45)]) * rng.standard_normal(raw.shape, np.float32)
    )
    mosaic = (32768 + 4096 / raw.std() * raw).clip(0, 65535).astype(np.uint16)
    method = rng.choice([cv2.COLOR_BayerRG2RGB, cv2.COLOR_BayerRG2RGB_EA])
    noise = (np.stack([cv2.cvtColor(p, method) for p in mosaic]).astype(np.float32) - 32768) / 4096
    # A colour matrix mixes the channels' noise, and the more so where colours are strong.
    noise += np.float32(rng.uniform(0, 0.8)) * (noise - noise.mean(axis=-1, keepdims=True))
    # The curve is taken as straight across the noise, so that the noise has no bias.
    size = np.float32(deviation) * np.sqrt(balance * (light / 0.5**_GAMMA + read * balance))
    size *= (255 / _GAMMA) * (light + np.float32(log_uniform(rng, 0.002, 0.03))) ** (1 / _GAMMA - 1)
    if rng.random() < 0.35:  # a camera's filter calms what is plain, and leaves the edges
        size *= _busier_at_edges(rng, rgb[..., 1], sigma)[..., None]
    rgb = rgb + size * noise[-1] * np.float32(
        rng.choice([0, log_uniform(rng, 0.1, 0.6)], p=[0.3, 0.7])
    )
    noisy = rgb + size * noise[:-1]
    if rng.random() < 0.3:  # exposure and lamps waver, by less than the noise
        noisy *= 1 + rng.normal(0, sigma * rng.uniform(0, 0.3) / 128, (len(rgb), 1, 1, 1))
    # The truth is what a long exposure gives: clipping at black has raised it.
    softness = 0.58 * size * noise.std(axis=(0, 1, 2))
    rgb, noisy = softness * np.logaddexp(rgb / softness, 0), noisy.clip(0)
    amount, radius = rng.choice([0, rng.uniform(0.2, 1)]), rng.uniform(0.7, 1.5)

    def sharpened(clip: np.ndarray) -> np.ndarray:
        blurred = np.stack([cv2.GaussianBlur(picture, (0, 0), radius) for picture in clip])
        return (clip + np.float32(amount) * (clip - blurred)).clip(0, 255)

    return sharpened(rgb), sharpened(noisy.astype(np.float32)), size


def _busier_at_edges(rng: Generator, green: np.ndarray, sigma: float) -> np.ndarray:
    detail = [np.abs(picture - cv2.GaussianBlur(picture, (0, 0), 1.5)) for picture in green]
    busy = np.stack([cv2.GaussianBlur(picture, (0, 0), 1.5) for picture in detail])
    return 1 + np.float32(rng.uniform(0.3, 1.5)) * (busy / (busy + sigma + 2) - 0.25)


def _compressed(rng: Generator, clip: Clip, sigma: float) -> Clip:
    frames, height, width = clip[0].shape
    codec = str(rng.choice(["libx264", "libx265", "mpeg2video"], p=[0.7, 0.15, 0.15]))
    keyframes = int(rng.choice([250, rng.integers(6, 15)]))
    if codec == "mpeg2video":
        quantiser = str(round(log_uniform(rng, 2, 12)))
        options = {"qmin": quantiser, "qmax": quantiser, "bf": str(rng.choice([0, 2]))}
    else:
        preset = rng.choice(["medium", "medium", "veryfast"]) if codec == "libx264" else "veryfast"
        options = {
            "crf": str(rng.integers(17, 25) if sigma < 4 else rng.integers(19, 33)),
            "preset": str(preset),
        }
    if codec == "libx265":
        options["x265-params"] = "log-level=none:pools=none:frame-threads=1"
    packed = np.concatenate([p.reshape(frames, -1, width) for p in clip], axis=1)
    file = io.BytesIO()
    with av.open(file, "w", format="matroska") as container:
        stream = container.add_stream(codec, 25, {**options, "g": str(keyframes), "threads": "1"})
        stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
        for picture in packed.astype(np.uint8):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="yuv420p")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file) as container:
        packed = np.stack([frame.to_ndarray() for frame in container.decode(video=0)])
    both = packed[:, height:].reshape(frames, 2, height // 2, width // 2)
    return [p.astype(np.float32) for p in (packed[:, :height], both[:, 0], both[:, 1])]
