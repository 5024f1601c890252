"""Short clean clips: footage and drawings under a moving camera, with things that cross them.

A clip is (frames, side, side, 3) of RGB floats from 0 to 255.
"""

import cv2
import numpy as np
from numpy.random import Generator

from train.drawing import blurred_noise, drawn, drifting, log_uniform, write_text
from train.footage import Footage


def scene(
    rng: Generator,
    footage: Footage,
    frames: int,
    side: int,
    sigma: float,
    eventful: bool = True,
    kind: str | None = None,
) -> np.ndarray:
    """`sigma` is about how noisy the clip will be, which decides how faint its brief detail is.

    Brief detail is about twice as common in `eventful` scenes.
    """
    shares = [0.41, 0.39, 0.06, 0.07, 0.07] if eventful else [0.42, 0.39, 0.08, 0.07, 0.04]
    kind = kind or rng.choice(["shot", "photo", "drawing", "water", "cells"], p=shares)
    if kind == "water":
        clip = _water(rng, footage, frames, side)
    elif kind == "cells":
        clip = _cells(rng, footage, frames, side, sigma)
    else:
        clip = _filmed(rng, _source(rng, footage, kind, side), frames, side)
    if kind != "cells":
        for _ in range(rng.choice(3, p=[0.8, 0.15, 0.05] if kind == "shot" else [0.45, 0.35, 0.2])):
            _add_foreground(rng, footage, clip)
    if rng.random() < 0.02:  # a cut that the engine has missed
        start = rng.integers(frames)
        clip[start:] = _filmed(rng, _source(rng, footage, "photo", side), frames - start, side)
    clip = _graded(rng, clip)
    if rng.random() < (0.28 if eventful else 0.14):
        clip += _brief_detail(rng, frames, side, sigma)[..., None]
    if rng.random() < 0.03:
        _add_caption(rng, clip)
    return clip.clip(0, 255, out=clip)


def _source(rng: Generator, footage: Footage, kind: str, side: int) -> np.ndarray:
    """Reduced by a random factor, which also removes what compression the footage has."""
    if kind == "drawing":
        return drawn(rng, 2 * side)
    choices = footage.shots if kind == "shot" else footage.photos
    source = choices[rng.integers(len(choices))][:: rng.choice([-1, 1])]
    least = min(max(1.1 * side / min(source.shape[1:3]), 0.35), 1)
    scale = 1 if rng.random() < 0.3 else rng.uniform(least, 1)
    if scale == 1:
        return source
    method = rng.choice([cv2.INTER_AREA, cv2.INTER_AREA, cv2.INTER_LINEAR])
    return np.stack([cv2.resize(p, None, fx=scale, fy=scale, interpolation=method) for p in source])


def _path(rng: Generator, frames: int, speed: float) -> np.ndarray:
    """Positions by frame, with some acceleration and perhaps a shaking hand."""
    velocity = rng.normal(0, speed, 2) * (1, rng.choice([0.15, 1]))
    wander = rng.normal(0, 0.1 * speed * rng.random(), (frames, 2)).cumsum(axis=0)
    shake = rng.normal(0, log_uniform(rng, 0.05, 1.5), (frames, 2)) * (rng.random() < 0.35)
    path = (velocity + wander + shake).cumsum(axis=0)
    return path - path[frames // 2]


def _filmed(rng: Generator, source: np.ndarray, frames: int, side: int) -> np.ndarray:
    """A window on the source, where it has more detail than at another place that was tried."""
    height, width = source.shape[1:3]
    places = [[rng.integers(max(n - side, 0) + 1) for n in (width, height)] for _ in range(2)]
    left, top = max(
        places, key=lambda p: np.diff(_crop(source[0], *p, side).astype(int), axis=0).std()
    )
    # A shot that is too short runs forward and then back.
    times = np.pad(np.arange(len(source)), (0, frames), "reflect")
    times = times[rng.integers(max(len(source) - frames, 0) + 1) :][:frames]
    if rng.random() < (0.5 if len(source) > 1 else 0.3) and min(height, width) >= side:
        return np.stack([_crop(source[t], left, top, side) for t in times]).astype(np.float32)
    path = _path(rng, frames, log_uniform(rng, 0.15, 7))
    zoom, turn = (rng.normal(0, 0.006) * (rng.random() < share) for share in (0.4, 0.2))
    grid = np.stack(np.meshgrid(*[np.arange(side, dtype=np.float32) - side / 2] * 2), axis=-1)
    bends = _bends(rng, frames, side) if rng.random() < 0.3 else np.zeros((frames, 1, 1, 1))
    # A wider spacing than the source's aliases, as a camera does.
    spacing, clip = rng.choice([1, rng.uniform(1, 1.35)]), []
    for k, t in enumerate(times):
        factor = spacing * np.exp((zoom + 1j * turn) * (k - frames // 2))
        matrix = np.array([[factor.real, factor.imag], [-factor.imag, factor.real]], np.float32)
        at = grid @ matrix + bends[k] + (path[k] + (left + side / 2, top + side / 2))
        clip.append(_sampled(source[t], at.astype(np.float32)))
    return np.stack(clip)


def _crop(picture: np.ndarray, left: int, top: int, side: int) -> np.ndarray:
    return picture[top : top + side, left : left + side]


def _sampled(picture: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The picture at the places (x, y) in `at`, mirrored where they leave it."""
    size = np.array(picture.shape[1::-1])
    folded = np.abs((np.abs(at) + size - 1) % (2 * size - 2) - size + 1).astype(np.float32)
    (left, top), (right, bottom) = (
        np.maximum(folded.min(axis=(0, 1)).astype(int) - 3, 0),
        folded.max(axis=(0, 1)).astype(int) + 4,
    )
    part = picture[top:bottom, left:right].astype(np.float32)
    folded -= np.array([left, top], np.float32)
    return cv2.remap(part, folded, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT_101)


def _bends(rng: Generator, frames: int, side: int, rough: bool = False) -> np.ndarray:
    """Smooth displacements that change in time, as of faces, cloth, parallax or ripples."""
    size = log_uniform(rng, 3, 10) if rough else log_uniform(rng, 8, 40)
    speed = size * (log_uniform(rng, 0.03, 0.15) if rough else log_uniform(rng, 0.005, 0.05))
    shape, persistence = (frames, side, side), rng.uniform(0.5, 0.98)
    flows = [drifting(blurred_noise(rng, shape, size, size), persistence) for _ in range(2)]
    bends = speed * np.stack(flows, axis=-1).cumsum(axis=0)
    return bends - bends[frames // 2]


def _add_foreground(rng: Generator, footage: Footage, clip: np.ndarray) -> None:
    """Part of another picture, moving separately, in front."""
    frames, side = clip.shape[:2]
    picture = _source(rng, footage, "photo", side)[0]
    size = log_uniform(rng, 3, 25)
    shape = blurred_noise(rng, (1, 2 * side, 2 * side), size, size * log_uniform(rng, 0.5, 4))[0]
    mask = ((shape - rng.uniform(0.3, 1.4)) * size * rng.uniform(0.5, 1.5) + 0.5).clip(0, 1)
    picture = np.pad(picture, ((0, 2 * side), (0, 2 * side), (0, 0)), "reflect")
    top, left = (rng.integers(n - 2 * side) // 2 for n in picture.shape[:2])
    layer = np.dstack([_crop(picture, left, top, 2 * side), mask]).astype(np.float32)
    path, turn = _path(rng, frames, log_uniform(rng, 0.4, 9)), rng.normal(0, 0.6) * rng.integers(2)
    smear = (
        np.abs(np.diff(path, axis=0)).mean(axis=0) * rng.uniform(0, 0.2) if frames > 1 else (0, 0)
    )
    layer = cv2.GaussianBlur(layer, (0, 0), smear[0] + 0.1, sigmaY=smear[1] + 0.1)
    for t in range(frames):
        matrix = cv2.getRotationMatrix2D((side, side), turn * t, 1)
        matrix[:, 2] += path[t] - side / 2
        moved = cv2.warpAffine(layer, matrix, (side, side), flags=cv2.INTER_CUBIC)
        clip[t] += moved[..., 3:].clip(0, 1) * (moved[..., :3] - clip[t])


def _water(rng: Generator, footage: Footage, frames: int, side: int) -> np.ndarray:
    """Ripples, spray or flame: texture that flows, bends and renews itself, over a photo."""
    clip = _filmed(rng, _source(rng, footage, "photo", side), frames, side)
    shape, stretch = (frames, side, side), rng.choice([1, log_uniform(rng, 0.7, 4)])
    texture, slope = np.zeros(shape, np.float32), rng.uniform(0.1, 1.4)
    lasting, by_size = rng.uniform(0.5, 0.97), rng.random()  # small eddies die sooner
    for size in rng.uniform(0.5, 1.3) * 2.0 ** np.arange(4):
        octave = blurred_noise(rng, shape, size * stretch, size)
        texture += size**slope * drifting(octave, lasting ** (1.5 / size) ** by_size)
    texture /= texture.std()
    texture = np.expm1(texture * (skew := rng.uniform(0.05, 0.6))) / skew  # glints and foam
    grid = np.stack(np.meshgrid(*[np.arange(side)] * 2), axis=-1)
    flow = _bends(rng, frames, side, True) + _path(rng, frames, 1.5)[:, None, None]
    at = grid + flow * rng.choice([0, 0.3, 1, 1])
    texture = np.stack([_sampled(*pair) for pair in zip(texture, at, strict=True)])
    cover = (blurred_noise(rng, (1, side, side), 30, 20) * 2 + rng.uniform(0.5, 3)).clip(0, 1)
    water = clip.mean(axis=(0, 1, 2)) + log_uniform(rng, 4, 35) * texture[..., None]
    return clip + (cover * min(rng.uniform(0.7, 1.2), 1))[..., None] * (water - clip)


def _cells(rng: Generator, footage: Footage, frames: int, side: int, sigma: float) -> np.ndarray:
    """A microscope's view: still tissue, and bodies that light up and fade."""
    tissue = _filmed(rng, _source(rng, footage, "photo", side), 1, side).mean(axis=-1)
    clip = np.repeat(tissue * rng.uniform(0.05, 0.5) + rng.uniform(0, 40), frames, axis=0)
    y, x = np.indices((side, side), np.float32)
    level, lasting = sigma * log_uniform(rng, 0.3, 10), rng.choice([0, 0, rng.uniform(0.3, 0.9)])
    for _ in range(rng.integers(8, 30)):
        distance = np.hypot(
            y - rng.uniform(0, side), (x - rng.uniform(0, side)) * rng.uniform(0.7, 1.4)
        )
        body = ((rng.uniform(2, 9) - distance) / log_uniform(rng, 0.3, 3) + 0.5).clip(0, 1)
        light = (rng.random(frames) < 0.15) * sigma * log_uniform(rng, 0.5, 3)
        for t in range(1, frames):
            light[t] += lasting * light[t - 1]
        clip += body * (level * rng.uniform(0.5, 1.2) + light[:, None, None]).astype(np.float32)
    return np.repeat(clip[..., None], 3, axis=-1)


def _graded(rng: Generator, clip: np.ndarray) -> np.ndarray:
    clip = clip.clip(0, 255)[..., rng.permutation(3) if rng.random() < 0.3 else slice(None)]
    if rng.random() < 0.25:  # as a camera sharpens
        amount = rng.uniform(0.2, 1)
        clip = clip + amount * (clip - np.stack([cv2.GaussianBlur(p, (0, 0), 1) for p in clip]))
    gain = log_uniform(rng, 0.2, 0.8) if rng.random() < 0.15 else rng.uniform(0.85, 1.3)
    gains = np.full(len(clip), gain)
    if rng.random() < 0.08:  # a fade, or flicker
        gains *= np.exp(rng.normal(0, 0.015, len(clip)).cumsum() + rng.normal(0, 0.01, len(clip)))
    if rng.random() < 0.04:  # a steep fade, or a strobe
        steps = np.linspace(0, 1, len(clip)) if rng.random() < 0.5 else rng.random(len(clip)) < 0.7
        gains *= 1 - rng.uniform(0.2, 0.7) * steps
    return (clip * gains[:, None, None, None].astype(np.float32) + rng.uniform(-15, 10)).astype(
        np.float32
    )


def _brief_detail(rng: Generator, frames: int, side: int, sigma: float) -> np.ndarray:
    """Rain, sparks, flashes and small fast things, each in one place for a single frame."""
    light = np.zeros((frames, side, side), np.float32)
    slant = rng.choice([0, np.pi / 2, rng.normal(0, 0.3), rng.uniform(0, np.pi)])
    length, width = log_uniform(rng, 6, 30), int(rng.choice([1, 1, 1, 2]))
    streaks, spots = rng.choice([0, 1, 1, 1]) * log_uniform(rng, 3, 30), log_uniform(rng, 0.5, 6)
    strength = sigma * log_uniform(rng, 1.8, 7) * rng.choice([1, 1, -1])
    for plane in light:
        for _ in range(rng.poisson(streaks)):
            start = rng.uniform(0, side, 2)
            end = start + length * rng.uniform(0.6, 1.4) * np.array([np.sin(slant), np.cos(slant)])
            ends = (tuple(point.astype(int).tolist()) for point in (start, end))
            cv2.line(plane, *ends, strength * rng.uniform(0.7, 1.3), width)
        for _ in range(rng.poisson(spots)):
            radius = int(rng.integers(1, 8))
            level = strength * rng.uniform(0.7, 1.3) * min(2.5 / radius, 1)
            cv2.circle(plane, rng.integers(0, side, 2).tolist(), radius, level, -1)
    blur = rng.choice([0.1, rng.uniform(0.3, 0.8)])
    return np.stack([cv2.GaussianBlur(plane, (0, 0), blur) for plane in light])


def _add_caption(rng: Generator, clip: np.ndarray) -> None:
    """Text that stands still over the picture, and may appear midway."""
    mask = np.zeros(clip.shape[1:], np.uint8)
    write_text(rng, mask, int(rng.integers(20, len(mask))), log_uniform(rng, 0.35, 1), [255] * 3)
    shown = clip[rng.choice([0, rng.integers(len(clip))]) :]
    shown += mask / np.float32(255) * (rng.choice([16, 235]) - shown).astype(np.float32)
