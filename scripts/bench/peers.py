"""Run one peer on a file, in the peers' environment: python -m bench.peers NAME STRENGTH IN OUT"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from bench import clips

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def vapoursynth(make: Callable[[Any, Any, float], Any], plane: np.ndarray, h: float) -> np.ndarray:
    import vapoursynth as vs

    def load(n: int, f: Any) -> Any:
        filled = f.copy()
        np.asarray(filled[0])[...] = plane[n] / np.float32(255)
        return filled

    vs.core.num_threads = CORES
    length, height, width = plane.shape
    empty = vs.core.std.BlankClip(width=width, height=height, length=length, format=vs.GRAYS)
    node = make(vs.core, empty.std.ModifyFrame(empty, load), h)
    # Frames are asked for one by one, since a node's own iterator sometimes hangs.
    with ThreadPoolExecutor(CORES) as pool:
        done = pool.map(
            lambda n: clips.rounded(np.array(node.get_frame(n)[0]) * 255), range(length)
        )
        return np.stack(list(done))


def v_bm3d(core: Any, node: Any, h: float) -> Any:
    stage = partial(core.bm3dcpu.BM3Dv2, node, sigma=h, radius=2, block_step=4)
    return stage(ref=stage())


def v_bm3d_quick(core: Any, node: Any, h: float) -> Any:
    return core.bm3dcpu.BM3Dv2(node, sigma=h, radius=2, block_step=8)


def nlm(core: Any, node: Any, h: float) -> Any:
    return core.nlm_ispc.NLMeans(node, h=h, a=3, s=3, d=2, channels="Y")


def ffmpeg(name: str, options: str, most: float, plane: np.ndarray, h: float) -> np.ndarray:
    graph, (_, height, width) = av.filter.Graph(), plane.shape
    graph.threads = CORES
    source = graph.add_buffer(width=width, height=height, format="gray", time_base=Fraction(1, 25))
    graph.link_nodes(
        source, graph.add(name, options.format(min(h, most))), graph.add("buffersink")
    ).configure()
    results = []
    for index in range(len(plane) + 1):
        frame = None
        if index < len(plane):
            frame = av.VideoFrame.from_ndarray(plane[index], format="gray")
            frame.pts = index
        graph.push(frame)
        try:
            while True:
                results.append(clips.split(graph.pull())[0])
        except (BlockingIOError, EOFError):
            pass
    return np.stack(results)


def opencv(plane: np.ndarray, h: float) -> np.ndarray:
    """Five frames at a time, with the default patch and search window."""
    import cv2

    cv2.setNumThreads(CORES)
    frames = list(np.pad(plane, ((2, 2), (0, 0), (0, 0)), "reflect"))
    windows = (frames[t : t + 5] for t in range(len(plane)))
    return np.stack([cv2.fastNlMeansDenoisingMulti(own, 2, 5, h=h) for own in windows])


# Each with where the search for its strength starts, as a multiple of sigma.
PEERS: dict[str, tuple[Callable[[np.ndarray, float], np.ndarray], float]] = {
    "V-BM3D": (partial(vapoursynth, v_bm3d), 1.4),
    "V-BM3D quick": (partial(vapoursynth, v_bm3d_quick), 1.8),
    "NLM": (partial(vapoursynth, nlm), 0.75),
    "FFmpeg nlmeans": (partial(ffmpeg, "nlmeans", "s={:.3f}", 30), 0.7),
    "FFmpeg fftdnoiz": (partial(ffmpeg, "fftdnoiz", "sigma={:.3f}:prev=1:next=1", 100), 3.5),
    "OpenCV NLM": (opencv, 0.7),
}

if __name__ == "__main__":
    name, strength, source, target = sys.argv[1:]
    planes = [PEERS[name][0](plane, float(strength)) for plane in clips.read(Path(source))]
    clips.write(Path(target), zip(*planes, strict=True))
