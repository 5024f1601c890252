"""Dirty frames as the detector sees them, with what each answer at each pixel would cost."""

import cv2
import numpy as np
from numpy.random import Generator
from train.drawing import blurred_noise, log_uniform
from train.footage import Footage
from train.scenes import scene

from train_dust.dirt import soil
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame
from videodenoise.motion.stage import FindMotion
from videodenoise.restore.dust import twin
from videodenoise.restore.dust.evidence import conditions, gather

SIDE = 128
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# An error costs this power of its size: the square would leave faint specks, which the eye sees.
_POWER = 1.6
# In levels: dirt that changes a pixel by less is none, and no fill is taken to be better.
_FAINTEST, _BEST_FILL = 5, 4


def example(rng: Generator, footage: Footage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells, the conditions, and by cell what filling each of its pixels would gain."""
    sigma, step = log_uniform(rng, 3, 16) if rng.random() < 0.8 else rng.uniform(0, 3), 1
    if rng.random() < 0.2:
        step = 2  # faster motion
    clean = scene(rng, footage, 2 * step + 1, SIDE, min(0.6 * sigma, 6), False)[::step] @ _LUMA
    if rng.random() < 0.3:
        clean = clean * np.float32(219 / 255) + 16
    if rng.random() < 0.3:
        _add_faint_things(rng, clean)
    one_sided = rng.random() < 0.25
    clean = clean if one_sided else clean[[1, 0, 2]]
    blur = rng.choice([0.1, 0.1, rng.uniform(0.4, 1.1)])
    noise = sigma * blurred_noise(rng, clean.shape, blur, blur)
    # Dirt on the film hides its grain, but not the noise of a scanner.
    under = rng.choice([0, 0, 1])
    before = (clean + under * noise).astype(np.float32)
    dirty, size = before.copy(), 1 if rng.random() < 0.9 else rng.uniform(1.5, 3)
    counts = rng.choice([0, 4, 12, 24], p=[0.1, 0.2, 0.4, 0.3]), *rng.integers(0, 8, 2)
    for plane, count in zip(dirty, counts, strict=True):
        soil(rng, [plane], round(count / size**1.5), size)
    planes = np.rint(dirty + (1 - under) * noise).clip(0, 255).astype(np.uint8)
    frames = (Frame((plane,)) for plane in (planes if one_sided else planes[[1, 0, 2]]))
    with Workers(1) as workers:
        evidence = gather(Window(list(FindMotion().run(frames, workers)), 0 if one_sided else 1))

    harm = np.abs(dirty[0] - before[0])
    errors = [cv2.blur(np.abs(plane - clean[0]), (3, 3)) for plane in evidence.moved]
    risk = np.maximum(np.minimum(*errors), _BEST_FILL)
    gains = np.where(harm > _FAINTEST, harm**_POWER, -(risk**_POWER))
    # A pixel too many at a speck's rim does little harm.
    gains[(gains < 0) & (cv2.dilate(harm, np.ones((3, 3))) > _FAINTEST)] *= 0.15
    by_cell = gains.reshape(SIDE // 2, 2, SIDE // 2, 2).swapaxes(1, 2).reshape(SIDE // 2, -1, 4)
    return twin.cells(evidence), conditions(evidence), by_cell


def _add_faint_things(rng: Generator, clip: np.ndarray) -> None:
    """Insects, snow, rain and glints: as brief as dirt, but they add a little light or shade."""
    contrast = rng.uniform(10, 32) * rng.choice([1, 1, -1])
    for plane in clip:
        light = np.zeros(plane.shape, np.uint8)
        for _ in range(rng.integers(2, 10)):
            start = rng.integers(0, SIDE, 2)
            end = start + rng.normal(0, rng.choice([0, 0, 2, 10]), 2).astype(int)
            width = int(rng.integers(1, 10 if np.abs(end - start).max() < 6 else 3))
            cv2.line(light, start.tolist(), end.tolist(), 255, width, rng.choice([8, cv2.LINE_AA]))
        plane += light * np.float32(contrast / 255)
