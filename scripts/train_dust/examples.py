"""Dirty frames as the detector sees them, with what each answer at each pixel would cost.

A clean clip is filmed (weave, flicker, grain), soiled, and transferred (blended frames, a codec).
"""

from collections.abc import Iterator

import av
import cv2
import numpy as np
from numpy.random import Generator
from train.drawing import blurred_noise, log_uniform
from train.footage import Footage
from train.scenes import scene

from train_dust.dirt import Samples, soil
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame
from videodenoise.motion.stage import FindMotion
from videodenoise.restore.dust.detector import cells
from videodenoise.restore.dust.evidence import gather, network_inputs

SIDE, _FRAMES = 144, 7
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# An error costs this power of its size. The square would neglect faint specks, which the eye sees.
_COST_POWER = 1.2
# Dirt changes a pixel by more than this, and no fill is taken to be better.
_VISIBLE_LEVELS = 4
# Dirt is drawn this far above the noise. What is fainter is rain, insects and glints, and stays.
_MIN_DIRT_SIGMAS = 4.2
_MAX_FAINT_SIGMAS = 3.3


def examples(
    rng: Generator, footage: Footage, samples: Samples
) -> Iterator[tuple[np.ndarray, ...]]:
    """Some frames of one clip: the cells, the conditions, and the gain from filling each pixel."""
    is_film = rng.random() < 0.55
    sigma = (
        log_uniform(rng, 0.8, 6)
        if is_film
        else rng.choice([rng.uniform(0, 1.5), log_uniform(rng, 2, 14)])
    )
    clean = _clean_clip(rng, footage, sigma)
    if is_film:
        clean = _filmed(rng, clean)
    if sigma > 4 and rng.random() < 0.4:
        _add_faint_things(rng, clean, sigma * rng.uniform(2, _MAX_FAINT_SIGMAS))
    blur = rng.uniform(0.4, 1.3) if is_film else 0.1
    noise = sigma * blurred_noise(rng, clean.shape, blur, blur * rng.choice([1, 1, 1, 3]))
    dirty, size = clean.copy(), 1 if rng.random() < 0.9 else rng.uniform(1.5, 3)
    density = rng.choice([0, 4, 12, 28], p=[0.2, 0.25, 0.35, 0.2]) / size**1.5
    for plane in dirty:
        soil(rng, [plane], rng.poisson(density), samples, size, max(_MIN_DIRT_SIGMAS * sigma, 11))
    if rng.random() < 0.15:
        _add_recurring_dropouts(rng, dirty)
    dirt, given = dirty - clean, dirty + noise
    if is_film and rng.random() < 0.2:  # a change of frame rate blends adjacent frames
        shares = rng.choice([0, 1], (_FRAMES - 1, 1, 1), p=[0.3, 0.7]) * rng.uniform(
            0, 0.6, (_FRAMES - 1, 1, 1)
        )
        for clip in dirt, given:
            clip[:-1] += shares * np.diff(clip, axis=0)
    given = np.rint(given).clip(0, 255).astype(np.uint8)
    if rng.random() < (0.75 if is_film else 0.2):
        given = _compressed(given, rng.integers(16, 29))

    with Workers(1) as workers:
        frames = list(FindMotion().run((Frame((plane,)) for plane in given), workers))
    for centre in 2, 3, 4, rng.choice([0, 0, 1, 5, 6, 6]):
        first = max(centre - 2, 0)
        window = Window(frames[first : centre + 3], centre - first)
        evidence = gather(
            window, list(np.float32(given[first : centre + 3])), np.s_[0:SIDE, 0:SIDE]
        )
        change = np.abs(np.median([n.difference for n in evidence.neighbours], axis=0))
        gains = _gains(np.abs(dirt[centre]), change, sigma) * evidence.gain**_COST_POWER
        by_cell = gains.reshape(SIDE // 2, 2, SIDE // 2, 2).swapaxes(1, 2).reshape(SIDE // 2, -1, 4)
        inputs = network_inputs(evidence)
        yield cells(inputs), inputs.conditions, by_cell


def _gains(dirt: np.ndarray, change: np.ndarray, sigma: float) -> np.ndarray:
    """Positive on dirt. Elsewhere the `change` that a fill would make is a loss."""
    is_dirt = dirt > max(_VISIBLE_LEVELS, sigma)
    gains = np.where(is_dirt, np.minimum(dirt, 80), -np.maximum(change, _VISIBLE_LEVELS))
    gains = np.sign(gains) * np.abs(gains) ** _COST_POWER
    # A pixel too many at a speck's rim does little harm, and a codec has smeared the speck there.
    gains[~is_dirt & (cv2.dilate(np.uint8(is_dirt), None) > 0)] *= 0.05
    # Small specks are the common ones, and a few large pieces would outweigh them all.
    return gains / np.sqrt(1 + 6 * cv2.blur(np.float32(is_dirt), (15, 15)))


def _clean_clip(rng: Generator, footage: Footage, sigma: float) -> np.ndarray:
    if rng.random() < 0.5:
        clip = _real_motion(rng, footage)
    else:
        step = rng.choice([1, 1, 1, 2])
        frames = step * (_FRAMES - 1) + 1
        clip = scene(rng, footage, frames, SIDE, 0.45 * sigma + 0.3, False)[::step] @ _LUMA
    if rng.random() < 0.06:  # a cut that was missed
        start = rng.integers(1, _FRAMES)
        clip[start:] = _real_motion(rng, footage)[start:]
    if rng.random() < 0.15:
        _add_balls(rng, clip)
    return clip * np.float32(219 / 255) + 16 if rng.random() < 0.3 else clip


def _real_motion(rng: Generator, footage: Footage) -> np.ndarray:
    """The busiest of three windows on a shot: sped up, perhaps reduced, or as one field."""
    shot = footage.shots[rng.integers(len(footage.shots))][:: rng.choice([1, 1, 2, 3, 4])]
    times = np.pad(np.arange(len(shot)), (0, _FRAMES), "reflect")
    times = times[rng.integers(max(len(shot) - _FRAMES, 0) + 1) :][:_FRAMES]
    clip, scale = shot[times] @ _LUMA, rng.choice([1, rng.uniform(0.55, 1)])
    clip = np.stack(
        [cv2.resize(p, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for p in clip]
    )
    if rng.random() < 0.15:
        clip = clip[:, ::2]
    clip = np.pad(clip, [(0, 0), *((0, max(SIDE - n, 0)) for n in clip.shape[1:])], "reflect")
    corners = rng.integers(0, np.subtract(clip.shape[1:], SIDE - 1), (3, 2))
    crops = (clip[:, top : top + SIDE, left : left + SIDE] for top, left in corners)
    busiest = max(crops, key=lambda crop: np.abs(np.diff(crop, 2, axis=0)).mean())
    return (
        (busiest - busiest.mean()) * np.float32(log_uniform(rng, 0.8, 1.8)) + busiest.mean()
    ).clip(0, 255)


def _filmed(rng: Generator, clip: np.ndarray) -> np.ndarray:
    """With weave, a focus that breathes, and uneven flicker."""
    weave, blur, flicker = (
        log_uniform(rng, 0.1, 2),
        rng.uniform(0.2, 1.1),
        log_uniform(rng, 0.003, 0.05),
    )
    gains = 1 + flicker * (
        blurred_noise(rng, clip.shape, 30, 30) / 2 + rng.normal(size=(_FRAMES, 1, 1))
    )
    for t, plane in enumerate(clip):
        matrix = np.column_stack([np.eye(2), rng.normal(0, weave, 2)])
        plane = cv2.warpAffine(
            plane, matrix, (SIDE, SIDE), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT
        )
        clip[t] = cv2.GaussianBlur(plane, (0, 0), blur * rng.uniform(0.7, 1.3)) * gains[t]
    if rng.random() < 0.25:  # the gate's edge comes and goes
        side, depths = np.rot90(clip, rng.integers(4), (1, 2)), rng.normal(0, 3, (_FRAMES, 1, 1))
        side *= (np.arange(SIDE)[:, None] / 2 - depths / 2).clip(0.1, 1)
    return clip.clip(0, 255)


def _add_recurring_dropouts(rng: Generator, clip: np.ndarray) -> None:
    """A worn stretch of tape loses nearby lines in frame after frame."""
    middle, tone = (
        rng.integers(20, SIDE - 20),
        rng.choice([rng.uniform(0, 30), rng.uniform(220, 255)]),
    )
    for plane in clip:
        for top in middle + rng.integers(-14, 15, rng.integers(0, 3)):
            left, right = np.sort(rng.integers(-SIDE, 2 * SIDE, 2)).clip(0)
            plane[top : top + rng.integers(1, 4), left:right] = tone


def _add_balls(rng: Generator, clip: np.ndarray) -> None:
    """Small things that move too fast for the motion search."""
    y, x = np.indices(clip.shape[1:], np.float32)
    for _ in range(rng.integers(1, 5)):
        radius, tone = log_uniform(rng, 1.2, 8), rng.uniform(0, 255)
        velocity = log_uniform(rng, 2, 14) * np.exp(7j * rng.random())
        path = (velocity * (1 + rng.normal(0, 0.15, (_FRAMES, 2)) @ (1, 1j))).cumsum()
        for plane, place in zip(
            clip, path - path[3] + rng.uniform(0, SIDE, 2) @ (1, 1j), strict=True
        ):
            plane += (radius + 0.5 - np.hypot(x - place.real, y - place.imag)).clip(0, 1) * (
                tone - plane
            )


def _add_faint_things(rng: Generator, clip: np.ndarray, contrast: float) -> None:
    """Insects, snow, rain and glints: as brief as dirt, but they add a little light or shade."""
    contrast *= rng.choice([1, 1, -1])
    for plane in clip:
        light = np.zeros(plane.shape, np.uint8)
        for _ in range(rng.integers(2, 14)):
            start = rng.integers(0, SIDE, 2)
            end = start + rng.normal(0, rng.choice([0, 2, 10]), 2).astype(int) * (
                rng.integers(2),
                1,
            )
            width = int(rng.integers(1, 10 if np.abs(end - start).max() < 6 else 3))
            cv2.line(light, start.tolist(), end.tolist(), 255, width, rng.choice([8, cv2.LINE_AA]))
        plane += light * np.float32(contrast / 255)


def _compressed(clip: np.ndarray, crf: int) -> np.ndarray:
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = SIDE, SIDE, "gray", 24
    encoder.options = {"crf": str(crf), "preset": "veryfast", "threads": "1"}
    frames = (av.VideoFrame.from_ndarray(plane, "gray") for plane in clip)
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoded = [frame.planes[0] for packet in (*packets, None) for frame in decoder.decode(packet)]
    return np.stack([np.frombuffer(p, np.uint8).reshape(SIDE, -1)[:, :SIDE] for p in decoded])
