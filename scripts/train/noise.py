"""The noise that users have: from sensors, film, scaling and codecs, and none at all."""

import io
from dataclasses import dataclass

import av
import cv2
import numpy as np
from numpy.random import Generator

from train.drawing import blurred_noise, drifting, log_uniform

Clip = list[np.ndarray]  # Y, U and V, each as (frames, height, width)

_KINDS = {"white": 33, "shot": 8, "grain": 16, "sensor": 32, "scaled": 4, "photons": 4, "none": 3}
_COMPRESSED = 0.27
_TO_YUV = np.array(
    [[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32
)
_GAMMA = 2.2


@dataclass(frozen=True)
class Recipe:
    kind: str
    sigma: float
    compressed: bool


def recipe(rng: Generator) -> Recipe:
    kind = str(rng.choice(list(_KINDS), p=np.array(list(_KINDS.values())) / sum(_KINDS.values())))
    is_faint = rng.random() < (0.5 if kind == "sensor" else 0.15)
    if kind != "photons" and rng.random() < _COMPRESSED:
        return Recipe(kind, log_uniform(rng, *((1, 5) if is_faint else (4, 18))), True)
    sigmas = (0.8, 7) if is_faint else (7, 50 if kind == "white" else 25)
    return Recipe(kind, log_uniform(rng, *sigmas), False)


def degrade(rng: Generator, rgb: np.ndarray, how: Recipe) -> tuple[Clip, Clip]:
    """The clean clip and the noisy one, in 4:2:0."""
    limited = rng.random() < 0.5
    if how.kind == "photons":
        return _counted(rng, _planes(rgb, limited))
    if how.kind == "sensor":
        clean, noisy = (_planes(part, limited) for part in _through_sensor(rng, rgb, how.sigma))
    else:
        clean, ratio = (
            _planes(rgb, limited),
            1 if rng.random() < 0.5 else log_uniform(rng, 0.3, 1.2),
        )
        sigmas = how.sigma, how.sigma * ratio, how.sigma * ratio * rng.uniform(0.8, 1.2)
        noisy = [
            plane + sigma * _unit_noise(rng, how.kind, plane.shape, clean[0])
            for plane, sigma in zip(clean, sigmas, strict=True)
        ]
    if rng.random() < 0.12:
        factors = _uneven(rng, clean[0].shape)
        steps = (len(factors[0]) // plane.shape[1] for plane in clean)
        pairs = zip(clean, noisy, steps, strict=True)
        noisy = [c + (n - c) * factors[:, ::step, ::step] for c, n, step in pairs]
    # The blotches that a camera's own denoising leaves. In a still they cannot be told from colour.
    if rng.random() < 0.16 and len(rgb) > 1:
        size, sigma = log_uniform(rng, 1.2, 6), how.sigma * log_uniform(rng, 0.15, 1)
        if rng.random() < 0.4:  # it has taken most of the fine noise with it
            left = log_uniform(rng, 0.1, 0.5)
            noisy[1:] = [c + left * (n - c) for c, n in zip(clean[1:], noisy[1:], strict=True)]
        noisy[1:] = [p + sigma * blurred_noise(rng, p.shape, size, size) for p in noisy[1:]]
    if how.compressed or how.kind == "sensor" or rng.random() < 0.8:
        noisy = [np.rint(plane).clip(0, 255) for plane in noisy]
    if how.kind == "sensor" and rng.random() < 0.25:
        quality = round(100 - min(how.sigma * log_uniform(rng, 1.5, 7), 45))
        noisy = [np.stack([_through_jpeg(picture, quality) for picture in p]) for p in noisy]
    noisy = _compressed(rng, noisy, how.sigma) if how.compressed else noisy
    return clean, [plane.astype(np.float32) for plane in noisy]


def _planes(rgb: np.ndarray, limited: bool) -> Clip:
    gain, black = (219 / 255, 16) if limited else (1, 0)
    luma = rgb @ _TO_YUV[0] * np.float32(gain) + black
    small = np.stack(
        [cv2.resize(p, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for p in rgb]
    )
    return [luma, *(small @ row * np.float32(gain) + 128 for row in _TO_YUV[1:])]


def _uneven(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A factor on the noise: smooth, or lower beyond a border, or from some frame on."""
    kind, factors = rng.integers(4), np.ones(shape, np.float32)
    if kind == 0:
        return factors * np.exp(0.35 * blurred_noise(rng, (1, *shape[1:]), 25, 25))
    start = rng.integers(shape[kind - 1])
    part = np.s_[start:] if rng.random() < 0.5 else np.s_[:start]
    np.moveaxis(factors, kind - 1, 0)[part] = log_uniform(rng, 0.25 if kind == 1 else 0.03, 0.6)
    return factors


def _through_jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    coded = cv2.imencode(".jpg", picture.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(coded, cv2.IMREAD_GRAYSCALE)


def _unit_noise(rng: Generator, kind: str, shape: tuple[int, ...], luma: np.ndarray) -> np.ndarray:
    if kind == "none":
        return np.zeros(shape, np.float32)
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
    if rng.random() < 0.05:  # as a camera's recursive filter leaves it
        noise = drifting(noise, rng.uniform(0.2, 0.7))
    if kind == "shot" or (kind != "white" and rng.random() < 0.25):
        step = luma.shape[1] // shape[1]
        brightness = luma[:, ::step, ::step].clip(0) / 128
        noise *= np.sqrt(log_uniform(rng, 0.02, 0.5) + brightness)
    return noise


def _counted(rng: Generator, clean: Clip) -> tuple[Clip, Clip]:
    per_code = log_uniform(rng, 0.1, 100) / max(clean[0].mean(), 1)
    return clean, [(rng.poisson(p.clip(0) * per_code) / per_code).astype(np.float32) for p in clean]


def _through_sensor(rng: Generator, rgb: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """A Bayer sensor after demosaicing, a tone curve and sharpening, with noise and without."""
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
    if rng.random() < 0.35:  # a camera's own filter calms what is plain, and leaves the edges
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

    return sharpened(rgb), sharpened(noisy.astype(np.float32))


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
