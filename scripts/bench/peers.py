"""Run one peer on a file, in the peers' environment: python -m bench.peers NAME STRENGTH IN OUT"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from bench import clips

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def vapoursynth(
    make: Callable[[Any, Any, float], Any], plane: np.ndarray, h: float, floats: bool = True
) -> np.ndarray:
    import vapoursynth as vs

    def fetch(n: int) -> np.ndarray:
        pixels = np.array(node.get_frame(n)[0])
        return clips.rounded(pixels * 255) if floats else pixels

    def load(n: int, f: Any) -> Any:
        filled = f.copy()
        np.asarray(filled[0])[...] = plane[n] / np.float32(255) if floats else plane[n]
        return filled

    vs.core.num_threads = CORES
    length, height, width = plane.shape
    kind = vs.GRAYS if floats else vs.GRAY8
    empty = vs.core.std.BlankClip(width=width, height=height, length=length, format=kind)
    node = make(vs.core, empty.std.ModifyFrame(empty, load), h)
    # Frames are asked for one by one, since a node's iterator sometimes hangs.
    with ThreadPoolExecutor(CORES) as pool:
        return np.stack(list(pool.map(fetch, range(length))))


def v_bm3d(core: Any, node: Any, h: float) -> Any:
    stage = partial(core.bm3dcpu.BM3Dv2, node, sigma=h, radius=2, block_step=4)
    return stage(ref=stage())


def v_bm3d_quick(core: Any, node: Any, h: float) -> Any:
    return core.bm3dcpu.BM3Dv2(node, sigma=h, radius=2, block_step=8)


def nlm(core: Any, node: Any, h: float) -> Any:
    return core.nlm_ispc.NLMeans(node, h=h, a=3, s=3, d=2, channels="Y")


def degrain(core: Any, node: Any, h: float) -> Any:
    """Motion is searched on a blurred copy, and no change of scene is ever declared."""
    blurred = node.std.Convolution(np.outer([1, 2, 1], [1, 2, 1]).ravel().tolist())
    sharp, soft = (core.mv.Super(clip, pel=2) for clip in (node, blurred))
    search = partial(core.mv.Analyse, soft, blksize=16, overlap=8, truemotion=False)
    motion = [search(delta=1 + k // 2, isb=k % 2 == 0) for k in range(6)]
    return core.mv.Degrain3(node, sharp, *motion, thsad=round(16 * h), thscd1=4000, thscd2=255)


def spotless(core: Any, node: Any, threshold: float) -> Any:
    """The median of a frame and its two motion-compensated neighbours."""
    pyramid = core.mv.Super(node, pel=2)
    motions = (core.mv.Analyse(pyramid, isb=back, blksize=16, overlap=8) for back in (False, True))
    aligned = [core.mv.Compensate(node, pyramid, m, thsad=round(threshold)) for m in motions]
    return core.std.Expr([node, *aligned], "x y z min max y z max min")


def atadenoise(h: float) -> str:
    """The second threshold is twice the first, as in the defaults."""
    limits = (f"{k}a={min(h / 255, 0.3):.4f}:{k}b={min(2 * h / 255, 5):.4f}" for k in range(3))
    return f"atadenoise={':'.join(limits)}"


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
    return np.stack([cv2.fastNlMeansDenoisingMulti(window, 2, 5, h=h) for window in windows])


class Peer(NamedTuple):
    # From a plane and a strength to a plane; for the ffmpeg program, from a strength to a filter.
    run: Callable[..., Any]
    start: float  # of the search for its strength, as a multiple of sigma
    settings: str
    in_python: bool = True


PEERS = {
    "V-BM3D": Peer(
        partial(vapoursynth, v_bm3d),
        1.4,
        "VapourSynth; both stages, two frames each way, block step 4",
    ),
    "NLM": Peer(partial(vapoursynth, nlm), 0.75, "VapourSynth; 7x7x5 window, 7x7 patch"),
    "Degrain": Peer(
        partial(vapoursynth, degrain, floats=False),
        6,
        "MVTools; three frames each way, 16x16 blocks that overlap by half",
    ),
    # PyAV's FFmpeg has no hqdn3d. The program also streams, so these two are the floor for time.
    "hqdn3d": Peer(
        "hqdn3d={:.3f}".format, 1.5, "FFmpeg; the four strengths in their default ratios", False
    ),
    "atadenoise": Peer(atadenoise, 2.5, "FFmpeg; nine frames", False),
    "V-BM3D-quick": Peer(
        partial(vapoursynth, v_bm3d_quick), 1.8, "The first stage alone, block step 8"
    ),
    "nlmeans": Peer(partial(ffmpeg, "nlmeans", "s={:.3f}", 30), 0.7, "FFmpeg; defaults"),
    "fftdnoiz": Peer(
        partial(ffmpeg, "fftdnoiz", "sigma={:.3f}:prev=1:next=1", 100),
        3.5,
        "FFmpeg; one frame each way",
    ),
    "OpenCV-NLM": Peer(opencv, 0.7, "`fastNlMeansDenoisingMulti` on five frames"),
}
# The rest are slower than `fast` and worse than NLM, and run only when they are named.
USUAL_PEERS = ("V-BM3D", "NLM", "Degrain", "hqdn3d", "atadenoise")
# These repair film, and are not compared on noise.
RESTORERS = {
    "SpotLess": Peer(partial(vapoursynth, spotless, floats=False), 0, "MVTools; three frames"),
    "deflicker": Peer("deflicker=size={:.0f}".format, 0, "FFmpeg", False),
}

if __name__ == "__main__":
    name, strength, source, target = sys.argv[1:]
    planes = [
        (PEERS | RESTORERS)[name].run(plane, float(strength)) for plane in clips.read(Path(source))
    ]
    clips.write(Path(target), zip(*planes, strict=True))
