"""How quickly the page of `vdenoise tune` answers, in headless Chromium, for docs/tune.md."""

import contextlib
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import av
import numpy as np
import psutil

from bench import clips
from bench.setup import ROOT, Setup

SIZE, FRAMES, SIGMA = (1920, 1080), 100, 8
WINDOW = {"width": 1920, "height": 1080}
# A slider is moved again while the page works on the last move's exact pixels, as users do.
STRENGTHS, LOOKING_SECONDS = (1.2, 0.8, 1.4, 0.6, 1.6), 1.0
# Resolves once the page has painted with an element that matches a selector.
_WAIT = """selector => new Promise(resolve => {
  const look = () => requestAnimationFrame(document.querySelector(selector) ? resolve : look);
  look();
})"""


@contextlib.contextmanager
def browser_page(viewport: dict[str, int]) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        raise SystemExit("this needs chromium on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program).new_page(viewport=viewport)


@contextlib.contextmanager
def tuning(clip: Path, *flags: str) -> Iterator[tuple[str, psutil.Popen]]:
    """The address and the process of `vdenoise tune`, run in the clip's folder."""
    command = [sys.executable, "-m", "videodenoise", "tune", clip.name, "--no-browser", *flags]
    with psutil.Popen(command, cwd=clip.parent, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not (address := server.stdout.readline().strip()):
                raise SystemExit("vdenoise tune did not start")
            yield address, server
        finally:
            server.terminate()


def wait_for(page: Any, selector: str) -> None:
    page.evaluate(_WAIT, f"{selector}, #status[data-state=error]")
    if page.get_attribute("#status", "data-state") == "error":
        raise SystemExit(page.inner_text("#status"))


def make_clip(setup: Setup) -> Path:
    """H.264 with a key frame every 2 s."""
    (width, height), path = setup.shrunk(SIZE), setup.work / "tune.mp4"
    footage = list(setup.clean.values())
    with av.open(path, "w") as file:
        options = {"preset": "veryfast", "crf": "20", "g": "50"}
        stream = file.add_stream("libx264", 25, options, width=width, height=height)
        for planes in clips.mosaic(footage, height, width, setup.options.frames or FRAMES, SIGMA):
            picture = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "yuv420p")))
        file.mux(stream.encode(None))
    return path


def latency(setup: Setup) -> None:
    """How soon the page of `tune` shows a 1080p source, and a draft after a slider has moved."""
    clip, times = make_clip(setup), defaultdict(list)
    with browser_page(WINDOW) as page:
        with tuning(ROOT / "samples/noisy.mp4") as (address, _):  # compiles the kernels
            page.goto(address)
            wait_for(page, "#findings p + p")
            wait_for(page, "#status[data-state=exact]")
        began = time.perf_counter(), 0.0
        with tuning(clip) as (address, server):

            def clocks() -> tuple[float, float]:
                return time.perf_counter(), sum(server.cpu_times()[:2])

            def note(name: str, selector: str) -> None:
                wait_for(page, selector)
                times[name].append(np.subtract(clocks(), began))
                print(name, times[name][-1].round(2), file=sys.stderr)

            times["From the command to its address"].append(np.subtract(clocks(), began))
            began = clocks()
            page.goto(address, wait_until="commit")
            note("From opening the page to the source", "#picture[data-shows]")
            note("From opening the page to the first draft", "#picture[data-shows=result]")
            began, strip = clocks(), page.locator("#strip").bounding_box()
            page.mouse.click(strip["x"] + 0.7 * strip["width"], strip["y"] + 30)
            note("From a click on the timeline to its draft", "#picture[data-shows=result]")
            for strength in STRENGTHS:
                time.sleep(LOOKING_SECONDS)
                began = clocks()
                page.fill("#strength", str(strength))
                note("From a slider to the 512x288 draft", "#picture[data-shows=result]")
            note("From a slider to the job's pixels, whole frame", "#status[data-state=exact]")

    def cell(values: tuple[float, ...]) -> str:
        return f"{median(values):.2f}" + f" (at most {max(values):.2f})" * (len(values) > 1)

    rows = ([name, *map(cell, zip(*pairs, strict=True))] for name, pairs in times.items())
    setup.table("tune", ["Wait", "Seconds", "The server's processor seconds"], rows)
