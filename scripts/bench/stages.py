"""Where the engine's time goes, on one core: python -m bench.stages ANSWER CLIP KEYWORDS

It knows no stage by name: whatever stages a plan holds are metered.
"""

import json
import resource
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from bench import clips
from videodenoise.compute.threads import Ahead, Workers
from videodenoise.engine import stream
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout
from videodenoise.settings import Settings
from videodenoise.stage import Frames, Stage, run_stages

AFTER = "rounding"
_PROBE_SECONDS = 0.002


class Meter:
    """Charges a clock's advance to the stage that is running, and not to those that wait on it."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.by_stage: dict[str, float] = defaultdict(float)
        self.in_pool, self.tasks_running = 0.0, 0
        self._clock, self._running, self._since = clock, [AFTER], clock()

    def settle(self) -> None:
        now = self._clock()
        self.by_stage[self._running[-1]] += now - self._since
        self.in_pool += now - self._since if self.tasks_running else 0
        self._since = now

    def charged(self, name: str, items: Iterable[Any]) -> Iterator[Any]:
        self.by_stage.setdefault(name, 0)

        def each() -> Iterator[Any]:
            source, end = iter(items), object()
            while True:
                self.settle()
                self._running.append(name)
                item = next(source, end)
                self.settle()
                self._running.pop()
                if item is end:
                    return
                yield item

        return each()

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Meter every stage, and do the work of the pool and of side threads on the spot."""

        def metered(stages: Sequence[Stage], frames: Frames, workers: Workers, _: Any) -> Frames:
            return run_stages(stages, frames, workers, lambda s, made: self.charged(s.name, made))

        def submit(_: Workers, task: Callable[..., Any], *given: Any, **named: Any) -> Future[Any]:
            done: Future[Any] = Future()
            self.settle()
            self.tasks_running += 1
            done.set_result(task(*given, **named))
            self.settle()
            self.tasks_running -= 1
            return done

        replaced = [
            (stream, "run_stages", metered),
            (Workers, "submit", submit),
            (Ahead, "__init__", lambda self, items, *_, **__: setattr(self, "items", iter(items))),
            (Ahead, "__next__", lambda self: next(self.items)),
            (Ahead, "close", lambda self: None),
        ]
        with ExitStack() as stack:
            for replacement in replaced:
                stack.enter_context(patch.object(*replacement))
            yield
        self.settle()
        self.by_stage[AFTER] = self.by_stage.pop(AFTER)

    def per_sample(self, clip: clips.Clip) -> dict[str, float]:
        samples = sum(plane.size for plane in clip)
        return {name: total / samples for name, total in self.by_stage.items()}


def denoise(clip: clips.Clip, keywords: dict[str, Any]) -> None:
    """With two threads asked for, so that the engine takes the paths that it takes on many."""
    frames = zip(*clip, strict=True)
    for _ in denoise_planes(frames, Layout("yuv"), Settings(**keywords, threads=2)):
        pass


@contextmanager
def gil_probe(counts: Callable[[], object]) -> Iterator[list[bool]]:
    """At moments when `counts` holds, whether another thread had the GIL.

    A thread that sleeps gives up the processor once. If it wakes to find the GIL taken, it has to
    give it up again, and the system counts that.
    """
    held: list[bool] = []
    finished = threading.Event()

    def probe() -> None:
        while not finished.is_set():
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
            time.sleep(_PROBE_SECONDS)
            waited = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw > before + 1
            if counts():
                held.append(waited)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(_PROBE_SECONDS / 20)  # a long wait would thin out the samples
    thread = threading.Thread(target=probe)
    thread.start()
    try:
        yield held
    finally:
        finished.set()
        thread.join()
        sys.setswitchinterval(interval)


def peak_operations() -> float:
    """Float32 operations in a nanosecond, as the best of some products of matrices by BLAS."""
    side, times = 768, []
    matrix, product = np.ones((2, side, side), np.float32)
    for _ in range(8):
        began = time.process_time_ns()
        np.matmul(matrix, matrix, out=product)
        times.append(time.process_time_ns() - began)
    return 2 * side**3 / min(times)


def measure(clip: clips.Clip, keywords: dict[str, Any]) -> dict[str, Any]:
    denoise([plane[:4, : 64 >> bool(k), : 64 >> bool(k)] for k, plane in enumerate(clip)], keywords)
    meter = Meter(time.thread_time_ns)
    with gil_probe(lambda: meter.tasks_running) as held, meter.attached():
        denoise(clip, keywords)
    in_pool = meter.in_pool / sum(meter.by_stage.values())
    return {
        "nanoseconds": meter.per_sample(clip),
        "outside_pool": 1 - in_pool,
        "gil_in_pool": in_pool * sum(held) / max(len(held), 1),
        "peak": peak_operations(),
    }


if __name__ == "__main__":
    answer, source, given = sys.argv[1:]
    Path(answer).write_text(json.dumps(measure(clips.read(Path(source)), json.loads(given))))
