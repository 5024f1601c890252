"""Herringbone and hum: plane waves over the whole picture that do not move with the scene.

The scene drops out of the difference between aligned frames, and a fence with it. A wave that is
left there, evenly over the picture and in most frames, is interference.

References
----------
I. Kasa, "A circle fitting procedure and its error analysis", IEEE Transactions on Instrumentation
and Measurement, 1976.
"""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats, subsampling
from videodenoise.frame import Frame, Plane
from videodenoise.restore.camera import camera_motion
from videodenoise.restore.repair import MeasuredRepair, with_picture

_MAX_WAVES = 4
# Peaks are sought in the power spectrum of the middle columns, well above its median.
_SPECTRUM_COLUMNS = 256
_MIN_PEAK_TO_MEDIAN = 40.0
_MIN_SIDE_PIXELS = 16
# A frequency is refined among these offsets, in cycles per picture.
_OFFSET_CYCLES = np.linspace(-1, 1, 11)
# A wave is even if most tiles have a good share of its amplitude.
_TILES = 4
_EVEN_TILE_SHARE = 0.8
_EVEN_AMPLITUDE_SHARE = 0.55
# The least fraction of frame pairs that show it, and the tolerance in cycles per picture.
_LASTING_SHARE = 0.5
_SAME_CYCLES = 0.5
# The motion's error, and the cap on the fraction of the scene's waves that it leaves behind.
_MOTION_ERROR_PIXELS = 0.7
_MAX_MOTION_ERROR_SHARE = 0.8
# The relative deviation of a wave's amplitude, and of a measured change in it.
_AMPLITUDE_ERROR_SHARE = 0.05


class Wave(NamedTuple):
    frequency: Plane  # (y, x), in cycles per pixel
    amplitude: complex  # with its phase at the centre


class _Change(NamedTuple):
    """What a plane has that the one before it lacks, along the `shift` back to that."""

    waves: list[Wave]
    shift: Plane


class RemoveInterference(MeasuredRepair[list[_Change]]):
    option, needs = "interference", ("backward", "thumbnails")
    name, radius, float_frames = "interference", 7, 6

    def measure(self, window: Window[Frame]) -> list[_Change]:
        frame = window.centre
        if not frame.backward:
            return []
        now, before = picture_floats(frame), picture_floats(window.items[0])
        # On thumbnails, since in a soft picture the motion would follow a fine wave.
        back, small = frame.backward, (frame.thumbnails[0], window.items[0].thumbnails[0])
        scale = max(subsampling(small[0], now))
        step = back._replace(shifts=back.shifts / scale, pitch=max(back.pitch // scale, 1))
        motion = camera_motion(*small, step)
        shift = np.median(back.shifts, axis=(0, 1)) if motion is None else motion[0] * scale
        pairs = zip(now, before, strict=True)
        return [_change(a, b, shift / subsampling(a, now)) for a, b in pairs]

    def mend(self, frame: Frame, findings: Window[list[_Change]]) -> Frame:
        # The first frame's change is from one outside the window.
        by_plane = list(zip(*findings.items[1:], strict=True))
        if not any(change.waves for changes in by_plane for change in changes):
            return self.with_severity(frame, 0)
        planes, largest = picture_floats(frame), 0.0
        for plane, changes in zip(planes, by_plane, strict=True):
            for frequency, steps in _lasting(changes, plane.shape):
                turns = np.exp(2j * np.pi * np.array([c.shift for c in changes]) @ frequency)
                if amplitude := _amplitude(plane, frequency, steps, turns, findings.position):
                    plane -= _drawn(Wave(frequency, amplitude), plane.shape)
                    largest = max(largest, abs(amplitude))
        return self.with_severity(with_picture(frame, planes) if largest else frame, largest)


def _phasors(frequencies: Plane, count: int) -> Plane:
    """(frequency, pixel), with no phase at the centre."""
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(count) - (count - 1) / 2))


def _drawn(wave: Wave, shape: tuple[int, ...]) -> Plane:
    down, across = (_phasors(f, n)[0] for f, n in zip(wave.frequency, shape, strict=True))
    down, across = (
        np.array([p.real, p.imag], np.float32) for p in ((wave.amplitude * down).conj(), across)
    )
    return down.T @ across


def _fit(plane: Plane, frequency: Plane, offsets: Plane) -> tuple[Plane, Plane]:
    """The least-squares amplitudes and the power that they explain, on a grid of frequencies.

    The `offsets` are in cycles per picture. About the centre, cosines and sines are orthogonal.
    """
    down, across = (
        _phasors(f + offsets / n, n) for f, n in zip(frequency, plane.shape, strict=True)
    )
    basis = np.array([*across.real, *across.imag, np.ones(plane.shape[1])], np.float32)
    parts = plane @ basis.T / plane.size
    product = down.conj() @ (parts[:, : len(offsets)] - 1j * parts[:, len(offsets) : -1])
    once, twice = (np.outer((down**n).real.mean(1), (across**n).real.mean(1)) for n in (1, 2))
    # Near zero and the highest frequency one of the two vanishes, and is held back.
    cosines, sines = np.maximum([(1 + twice) / 2 - once**2, (1 - twice) / 2], 0.02)
    a, b = (product.real - once * parts[:, -1].sum()) / cosines, product.imag / sines
    return a + 1j * b, a * a * cosines + b * b * sines


def _refined(plane: Plane, frequency: Plane) -> Wave:
    powers = _fit(plane, frequency, _OFFSET_CYCLES)[1]
    y, x = np.add(np.unravel_index(powers[1:-1, 1:-1].argmax(), np.subtract(powers.shape, 2)), 1)
    less, most, more = np.stack([powers[y - 1 : y + 2, x], powers[y, x - 1 : x + 2]], axis=1)
    vertex = ((more - less) / np.maximum(2 * (2 * most - less - more), 1e-30)).clip(-1, 1)
    frequency = (
        frequency + (_OFFSET_CYCLES[[y, x]] + vertex * np.diff(_OFFSET_CYCLES)[0]) / plane.shape
    )
    return Wave(frequency, _fit(plane, frequency, np.zeros(1))[0].item())


def _is_even(plane: Plane, wave: Plane) -> bool:
    rows, columns = (side // _TILES for side in plane.shape)
    tiles = [
        p[: rows * _TILES, : columns * _TILES].reshape(_TILES, rows, _TILES, columns)
        for p in (plane, wave)
    ]
    shared, whole = (np.einsum("iyjx,iyjx->ij", each, tiles[1]) for each in tiles)
    shares = shared / (whole + 1e-20)
    return bool(np.mean(shares > _EVEN_AMPLITUDE_SHARE) >= _EVEN_TILE_SHARE)


def _change(now: Plane, before: Plane, shift: Plane) -> _Change:
    (height, width), (top, left) = now.shape, np.ceil(np.abs(shift)).astype(int)
    if min(height - 2 * top, width - 2 * left) < _MIN_SIDE_PIXELS:
        return _Change([], shift)
    centre = (width - 1) / 2 + shift[1], (height - 1) / 2 + shift[0]
    moved = cv2.getRectSubPix(before, (width - 2 * left, height - 2 * top), centre)
    difference = np.subtract(now[top : height - top, left : width - left], moved, out=moved)
    difference -= difference.mean()
    side = max(difference.shape[1] - _SPECTRUM_COLUMNS, 0) // 2
    middle, waves = difference[:, side : difference.shape[1] - side], []
    for frequency in _peaks(middle):
        wave = _refined(middle, frequency)
        if _is_even(middle, _drawn(wave, middle.shape)):
            wave = _refined(difference, wave.frequency)
            if _is_even(difference, drawn := _drawn(wave, difference.shape)):
                difference -= drawn
                waves.append(wave)
    return _Change(waves, shift)


def _peaks(plane: Plane) -> list[Plane]:
    shape = tuple(map(cv2.getOptimalDFTSize, plane.shape))
    window = cv2.createHanningWindow(plane.shape[::-1], cv2.CV_32F)
    magnitudes = np.abs(np.fft.rfft2(plane * window, shape))
    magnitudes[shape[0] // 2 + 1 :, 0] = 0  # the same waves again
    least = _MIN_PEAK_TO_MEDIAN**0.5 * np.median(magnitudes[::5, ::5])
    found: list[Plane] = []
    while len(found) < _MAX_WAVES and magnitudes.max() > least:
        y, x = np.unravel_index(magnitudes.argmax(), magnitudes.shape)
        found.append(np.array([np.fft.fftfreq(shape[0])[y], x / shape[1]]))
        magnitudes[np.arange(y - 2, y + 3) % shape[0], max(x - 2, 0) : x + 3] = 0
    return found


def _lasting(changes: tuple[_Change, ...], shape: tuple[int, ...]) -> list[tuple[Plane, Plane]]:
    """The frequencies that most changes have, each with its amplitude in every one of them."""
    waves = [(k, *wave) for k, change in enumerate(changes) for wave in change.waves]
    if not waves:
        return []
    pairs, frequencies, amplitudes = map(np.array, zip(*waves, strict=True))
    # A wave is the same at the opposite frequency, with the opposite phase.
    pairs, frequencies = np.tile(pairs, 2), np.concatenate([frequencies, -frequencies])
    amplitudes = np.concatenate([amplitudes, amplitudes.conj()])
    found: list[tuple[Plane, Plane]] = []
    while amplitudes.any() and len(found) < _MAX_WAVES:
        strongest = frequencies[np.abs(amplitudes).argmax()]
        same, opposite = (
            np.abs(((frequencies - f + 0.5) % 1 - 0.5) * shape).max(axis=1) < _SAME_CYCLES
            for f in (strongest, -strongest)
        )
        steps, powers = np.zeros(len(changes), complex), np.abs(amplitudes * same) ** 2
        steps[pairs[same]] = amplitudes[same]
        if np.count_nonzero(steps) >= max(_LASTING_SHARE * len(changes), 2):
            offsets = (frequencies - strongest + 0.5) % 1 - 0.5
            found.append((strongest + powers @ offsets / powers.sum(), steps))
        amplitudes[same | opposite] = 0
    return found


def _amplitude(plane: Plane, frequency: Plane, steps: Plane, turns: Plane, centre: int) -> complex:
    """The wave in this plane. `steps[k]` is that of frame k + 1 less `turns[k]` times frame k's.

    The plane shows it directly, but at low frequencies the scene has as much. A wave of steady
    strength lies on a circle, though, so the steps alone give its centre.
    """
    around = _fit(plane, frequency, np.arange(-3.0, 4))[0]
    seen, around[3, 3] = around[3, 3], 0
    scene = max(np.mean(np.abs(line) ** 2) for line in (around[3], around[:, 3])) / 2 + 1e-20
    phases = np.append(1, turns.cumprod())
    chords = np.append(0, (steps / phases[1:]).cumsum())
    chords = (chords[centre] - chords) * phases[centre]
    # Each chord gives 2 Re(conj(amplitude) chord) = |chord|^2.
    rows, squares = 2 * np.stack([chords.real, chords.imag], axis=1), np.abs(chords) ** 2
    radius = max(squares.max() / 4, abs(seen) ** 2 - 4 * scene)
    error = (2 * _AMPLITUDE_ERROR_SHARE * radius) ** 2 * len(chords) + 1e-30
    covariance = np.linalg.inv(rows.T @ rows / error + np.eye(2) / scene)
    found = complex(
        *covariance @ (rows.T @ squares / error + np.array([seen.real, seen.imag]) / scene)
    )
    misfit = min(
        2 * np.pi * np.hypot(*frequency) * _MOTION_ERROR_PIXELS, _MAX_MOTION_ERROR_SHARE
    ) * abs(found)
    if np.mean(np.abs(steps) ** 2) < misfit**2:
        return 0
    return found * max(1 - np.trace(covariance) / (abs(found) ** 2 + 1e-30), 0)
