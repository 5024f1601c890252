"""Denoising and the repairs on real film, which has no clean original.

A frame is judged against its two distinct neighbours, aligned by OpenCV's DIS optical flow, which
the product does not use. The folder's CLIPS.tsv has the columns `clip`, the stem of an .mkv file,
and `cases`, the names of the measures that suit it.
"""

import csv
import functools
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from bench import clips, commands
from bench.setup import Setup

Array = np.ndarray
# The gate's edge is not scored.
INTERIOR = np.s_[..., 16:-16, 24:-24]
# A frame that changes by less than this share of the median change is a repeat.
REPEAT_SHARE = 0.4
# In levels: a speck's least excess over its neighbours, agreement, and a change that is visible.
SPECK_LEVELS = 12
AGREEMENT_LEVELS = 10
VISIBLE_LEVELS = 20


class Film:
    def __init__(self, path: Path) -> None:
        self.luma = np.float32(clips.read(path)[0])

    @functools.cached_property
    def correspondences(self) -> dict[int, dict[int, Array]]:
        """By distinct frame and its neighbour: where (x, y) each of its pixels lies there."""
        changes = np.abs(np.diff(self.luma, axis=0)).mean(axis=(1, 2))
        distinct = np.flatnonzero(np.append(True, changes > REPEAT_SHARE * np.median(changes)))
        grid = np.float32(np.moveaxis(np.indices(self.luma.shape[1:])[::-1], 0, -1))

        def places(t: int, other: int) -> Array:
            relit = self.luma[other] * (self.luma[t].mean() / self.luma[other].mean())
            first, second = (cv2.medianBlur(clips.rounded(p), 5) for p in (self.luma[t], relit))
            flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
            return grid + flow.calc(first, second, None)

        triples = np.lib.stride_tricks.sliding_window_view(distinct, 3).tolist()
        return {t: {k: places(t, k) for k in (early, late)} for early, t, late in triples}

    def aligned(self, luma: Array) -> Iterator[tuple[int, Array]]:
        """Each distinct frame's number, and its neighbours in `luma`, moved and relit to match."""
        for t, neighbours in self.correspondences.items():
            pair = [
                cv2.remap(luma[k], places, None, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE)
                for k, places in neighbours.items()
            ]
            yield t, np.array([plane + cv2.blur(luma[t] - plane, (61, 61)) for plane in pair])


def _high_pass(plane: Array) -> Array:
    return (plane - cv2.GaussianBlur(plane, (0, 0), 3)).astype(np.float32)


def _structure_to_grain(pair: Array) -> Array:
    """The local covariance of two neighbours' high frequencies, over their power apart."""
    first, second = map(_high_pass, pair)
    shared, apart = (cv2.blur(p, (15, 15)) for p in (first * second, (first - second) ** 2 / 2))
    return (shared / (apart + 1e-9))[INTERIOR]


def grain(film: Film, result: Array) -> float:
    """The share left of the mean absolute change between frames, where the ground is plain."""
    plain = {t: _structure_to_grain(pair) < 1 for t, pair in film.aligned(film.luma)}

    def change(luma: Array) -> float:
        changes = ((t, _high_pass(luma[t] - pair.mean(0))) for t, pair in film.aligned(luma))
        return sum(np.abs(values[INTERIOR][plain[t]]).sum() for t, values in changes)

    return float(change(result) / change(film.luma))


def detail(film: Film, result: Array) -> float:
    """The share kept of a frame's covariance with its noisy neighbours, where there is texture."""
    covariances = np.zeros(2)
    for t, pair in film.aligned(film.luma):
        products = [_high_pass(p[t]) * _high_pass(pair.mean(0)) for p in (result, film.luma)]
        covariances += np.array(products)[INTERIOR][:, _structure_to_grain(pair) > 10].sum(axis=1)
    return float(covariances[0] / covariances[1])


def specks(film: Film, result: Array) -> float:
    """Of one-frame specks on plain ground, the share that keep over half of their contrast."""
    stays = []
    for t, pair in film.aligned(film.luma):
        high, low = ndimage.maximum_filter(pair.max(0), 5), ndimage.minimum_filter(pair.min(0), 5)
        is_plain = cv2.blur(np.ptp(pair, axis=0), (21, 21)) < 5
        is_plain &= ndimage.maximum_filter(high - low, 5) < 30
        is_speck = np.abs(film.luma[t] - film.luma[t].clip(low, high)) > SPECK_LEVELS
        labels = ndimage.label((is_speck & is_plain)[INTERIOR], np.ones((3, 3)))[0].ravel()
        areas = np.bincount(labels)[1:]
        before, after = (
            np.bincount(labels, (p - cv2.medianBlur(np.uint8(p), 21))[INTERIOR].ravel())[1:] / areas
            for p in (film.luma[t], result[t])
        )
        counted = (areas >= 3) & (np.abs(before) > AGREEMENT_LEVELS)
        stays.extend(after[counted] / before[counted] > 0.5)
    return float(np.mean(stays))


def streaks(film: Film, result: Array) -> float:
    """The share left of the RMS of upright lines, 65 rows long, that change between frames."""

    def energy(luma: Array) -> float:
        columns = [cv2.blur(luma[t] - pair.mean(0), (1, 65)) for t, pair in film.aligned(luma)]
        return sum(np.square(c - cv2.blur(c, (9, 1)))[INTERIOR].sum() for c in columns)

    return float(energy(result) / energy(film.luma)) ** 0.5


def flicker(film: Film, result: Array) -> float:
    """The share left of the RMS step in each ninth's brightness, beyond the running median step."""

    def rms(luma: Array) -> float:
        ninths = [cv2.resize(p, (3, 3), interpolation=cv2.INTER_AREA) for p in luma[INTERIOR]]
        steps = np.diff(ninths, axis=0)
        return (
            np.square(steps - ndimage.median_filter(steps, (9, 1, 1), mode="mirror")).mean() ** 0.5
        )

    return float(rms(result) / rms(film.luma))


def harm(film: Film, result: Array) -> float:
    """Pixels in a million that change visibly, though both neighbours agreed with them."""
    changed = np.abs(result - film.luma) > VISIBLE_LEVELS
    shares = [
        np.mean(changed[t] & (np.abs(pair - film.luma[t]).max(axis=0) < AGREEMENT_LEVELS))
        for t, pair in film.aligned(film.luma)
    ]
    return 1e6 * float(np.mean(shares))


def clean(film: Film, result: Array) -> float:
    """Pixels in a million that change visibly, in footage that has no dirt."""
    return 1e6 * float(np.mean(np.abs(result - film.luma) > VISIBLE_LEVELS))


# By case: its heading, its measure and our options.
CASES: dict[str, tuple[str, Callable[[Film, Array], float], str]] = {
    "grain": ("Grain left", grain, ""),
    "detail": ("Detail kept", detail, ""),
    "specks": ("Specks left", specks, "--restore"),
    "streaks": ("Streaks left", streaks, "--restore"),
    "flicker": ("Flicker left", flicker, "--deflicker --sigma 0"),
    "harm": ("Harm to film, ppm", harm, "--dust --scratches --sigma 0"),
    "clean": ("Harm to clean television, ppm", clean, "--dust --scratches --sigma 0"),
}
# By row: the peer and its strength. Degrain's suits grain with a deviation of 4.
PEERS = {
    "SpotLess": ("SpotLess", 10_000),
    "Degrain": ("Degrain", 24),
    "FFmpeg's `deflicker`": ("deflicker", 5),
}


def measure(setup: Setup) -> None:
    """Grain and the repairs on real film, beside SpotLess, Degrain and FFmpeg's deflicker."""
    if not (folder := setup.options.film):
        raise SystemExit("name a folder of real film with --film")
    with (folder / "CLIPS.tsv").open(newline="") as file:
        listed = {row["clip"]: row["cases"].split() for row in csv.DictReader(file, delimiter="\t")}
    listed = {name: cases + ["detail"] * ("grain" in cases) for name, cases in listed.items()}
    scores: dict[str, dict[str, dict[str, float]]] = {row: {} for row in ("Ours", *PEERS)}
    for name, cases in listed.items():
        film, results = Film(source := folder / f"{name}.mkv"), {}
        # The peers get a copy without times, so that FFmpeg repeats no frame.
        untimed = clips.write(setup.work / "film.y4m", zip(film.luma.astype(np.uint8)))
        for case in (case for case in CASES if case in cases):
            _, score, options = CASES[case]
            for row, by_case in scores.items():
                ours = [*commands.ours(source, setup.out), *options.split()]
                command = tuple(
                    commands.peer(*PEERS[row], untimed, setup.out) if row in PEERS else ours
                )
                if command not in results:
                    commands.run(command)
                    results[command] = np.float32(clips.read(setup.out)[0])
                by_case.setdefault(case, {})[name] = score(film, results[command])

    def cell(case: str, values: list[float]) -> str:
        digits = 0 if CASES[case][0].endswith("ppm") else 2
        return f"{np.mean(values):,.{digits}f}" if values else ""

    headings = [heading for heading, _, _ in CASES.values()]
    means = (
        [row, *(cell(case, list(by_case.get(case, {}).values())) for case in CASES)]
        for row, by_case in scores.items()
    )
    setup.table("film", ["", *headings], means)
    ours_by_clip = (
        [name, *(cell(c, [scores["Ours"][c][name]] if c in cases else []) for c in CASES)]
        for name, cases in listed.items()
        if set(cases) & set(CASES)
    )
    setup.table("film-clips", ["Clip", *headings], ours_by_clip)
