"""The repairs, on the sample clip with faults drawn on it."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import cv2
import numpy as np
from make_readme_picture import GAP, labelled
from PIL import Image
from train_dust.dirt import Samples, soil

from bench import clips, commands, faults
from bench.setup import ROOT, Setup
from videodenoise.compute.threads import Workers
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Frame, Layout, Look, Planes
from videodenoise.media.read.opening import open_source
from videodenoise.quality.metrics import plane_psnr
from videodenoise.report.pictures import views
from videodenoise.report.results import Snapshot
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings
from videodenoise.stage import run_stages

LAYOUT = Layout("yuv")
SIGMA = 6
PIXELS_PER_SPECK = 4400
# Moving a picture leaves its rim undefined, so that is not scored.
INSIDE = np.s_[8:-8, 8:-8]
Clip = list[list[np.ndarray]]  # by frame and plane, as floats of full size


def sample(size: tuple[int, ...] | None = None) -> Clip:
    """Dimmed a little, so that flicker does not clip."""
    with open_source(ROOT / "samples/clean.mp4") as source:
        size = size or (source.clip.width, source.clip.height)
        frames = [[cv2.resize(np.float32(p), size) for p in f.planes] for f in source.pictures()]
    return [[16 + 0.85 * (y - 16), u, v] for y, u, v in frames]


def dusty(clip: Clip) -> Clip:
    rng, clip = np.random.default_rng(1), [[plane.copy() for plane in frame] for frame in clip]
    for planes in clip:
        soil(rng, planes, planes[0].size // PIXELS_PER_SPECK, Samples())
    return clip


def on_luma(fault: Callable[[np.ndarray], np.ndarray]) -> Callable[[Clip], Clip]:
    def spoiled(clip: Clip) -> Clip:
        lumas = fault(np.stack([frame[0] for frame in clip]))
        return [[luma, *frame[1:]] for luma, frame in zip(lumas, clip, strict=True)]

    return spoiled


def flicker(luma: np.ndarray) -> np.ndarray:
    """A gain that deviates by 6% from frame to frame, and by 3% from one side to the other."""
    jumps = np.random.default_rng(1).normal(size=(len(luma), 3))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in luma.shape[1:]), indexing="ij")
    return luma * [1 + 0.06 * a + 0.015 * (b * x + c * y) for a, b, c in jumps - jumps.mean(axis=0)]


def scratches(luma: np.ndarray) -> np.ndarray:
    lines = (0.15, 45, 0.7), (0.4, -35, 1.5), (0.65, -50, 0.6), (0.85, 30, 1.2)
    return luma + sum(
        faults.scratch(luma.shape, place * luma.shape[2], depth, width, seed=seed)
        for seed, (place, depth, width) in enumerate(lines)
    )


def fixed_pattern(luma: np.ndarray) -> np.ndarray:
    rng, (_, height, width) = np.random.default_rng(1), luma.shape
    return luma + sum(rng.normal(0, 3, shape) for shape in (width, (height, 1), (height, width)))


def worn(clip: Clip) -> Clip:
    return dusty(on_luma(scratches)(on_luma(flicker)(clip)))


# By option: the fault's name, and how it is drawn.
FAULTS = {
    "dust": ("Dust", dusty),
    "scratches": ("Scratches", on_luma(scratches)),
    "stabilize": ("Weave", on_luma(faults.weaving)),
    "dejitter": ("Line jitter", on_luma(faults.jittered)),
    "interference": ("Herringbone", on_luma(lambda y: y + faults.wave(y.shape, -0.17, 0.29))),
    "fixed_pattern": ("Fixed pattern", on_luma(fixed_pattern)),
    "hot_pixels": ("Hot pixels", on_luma(lambda y: y + faults.fireflies(y.shape[1:], 0.001))),
    "fireflies": ("Fireflies", on_luma(lambda y: y + faults.fireflies(y.shape))),
    "deflicker": ("Flicker", on_luma(flicker)),
}


def flag(option: str) -> str:
    return f"`--{option.replace('_', '-')}`"


def stored(clip: Clip, sigma: float = SIGMA) -> list[Planes]:
    """As 8-bit 4:2:0, with noise."""
    rng = np.random.default_rng(0)

    def plane(values: np.ndarray, scale: float) -> np.ndarray:
        values = cv2.resize(values, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return np.rint(values + rng.normal(0, sigma, values.shape)).clip(0, 255).astype(np.uint8)

    return [tuple(map(plane, frame, (1, 0.5, 0.5))) for frame in clip]


def denoised(frames: list[Planes], **options: bool) -> list[Planes]:
    return [result.planes for result in denoise_planes(frames, LAYOUT, Settings(**options))]


def picture(setup: Setup) -> None:
    """Redraw docs/restoration.png."""
    frames = stored(worn(sample()))
    results = list(denoise_planes(frames, LAYOUT, Settings(restore=True)))
    shown = len(frames) // 2
    snapshot = Snapshot(shown, frames[shown], results[shown], LAYOUT, Look())
    panels = {
        "Before": views(snapshot).before,
        "--restore": views(snapshot).after,
        "preview --mark": views(snapshot, mark=True).before,
    }
    height, width = frames[0][0].shape
    sheet = Image.new("RGB", (3 * width + 2 * GAP, height), "white")
    for k, (label, panel) in enumerate(panels.items()):
        sheet.paste(labelled(Image.fromarray(panel), label), (k * (width + GAP), 0))
    sheet.save(path := ROOT / "docs/restoration.png", optimize=True)
    print(path)


def quality(setup: Setup) -> None:
    """Luma PSNR with and without each repair, on its fault."""
    clean = sample()
    truth = stored(clean, 0)

    def score(frames: list[Planes], **options: bool) -> float:
        pairs = zip(denoised(frames, **options), truth, strict=True)
        return float(np.mean([plane_psnr(a[0][INSIDE], b[0][INSIDE], 255) for a, b in pairs]))

    def rows() -> Iterator[list[object]]:
        frames = stored(clean)
        yield ["None", "All nine", score(frames), score(frames, **dict.fromkeys(FAULTS, True))]
        for option, (name, fault) in FAULTS.items():
            frames = stored(fault(clean))
            yield [name, flag(option), without := score(frames), score(frames, **{option: True})]
        source = clips.write(setup.work / "flicker.y4m", frames)
        for size in 5, 20:
            commands.run(commands.peer("deflicker", size, source, setup.out))
            frames = list(zip(*clips.read(setup.out), strict=True))
            yield [name, f"FFmpeg's `deflicker=size={size}`", without, score(frames)]

    setup.table("repairs", ["Fault", "Repair", "Without it, dB", "With it"], rows())


def added_time(setup: Setup) -> None:
    """The processor time that each repair adds to the default's, on 720p and one thread."""
    cv2.setNumThreads(1)
    clean = sample(setup.shrunk((1280, 720)))[: setup.options.frames]

    def seconds(run: Callable[[list[Planes]], Iterable[object]], frames: list[Planes]) -> float:
        deque(run(frames[:6]), maxlen=0)  # compiles
        start = time.process_time()
        deque(run(frames), maxlen=0)
        return time.process_time() - start

    def added(option: str, spoiled: Clip) -> list[str]:
        stages = repair_stages(Settings(**{option: True}))
        with Workers(1) as workers:
            taken = seconds(
                lambda part: run_stages(stages, (Frame(p, LAYOUT) for p in part), workers),
                stored(spoiled),
            )
        return [flag(option), f"{taken / default:.0%}"]

    default = seconds(lambda part: denoise_planes(part, LAYOUT, Settings(threads=1)), stored(clean))
    every = {option: fault for option, (_, fault) in FAULTS.items()} | {"restore": worn}
    rows = (added(option, fault(clean)) for option, fault in every.items())
    setup.table("repair-time", ["Repair", "Added time"], rows)
