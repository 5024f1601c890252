from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from videodenoise.commands.tune import frames
from videodenoise.media.read.opening import open_source

SAMPLE = Path(__file__).parents[3] / "samples/clean.mp4"


@pytest.mark.parametrize("cache_bytes", [1, 1 << 30])
def test_any_order_of_visits_gives_the_frames_of_a_plain_decode(monkeypatch, cache_bytes):
    monkeypatch.setattr(frames, "_CACHE_BYTES", cache_bytes)
    with open_source(SAMPLE) as source, closing(frames.FrameCache(source)) as cache:
        every = list(source.pictures())
        for visited in 12, 11, 13, 0, 23, 500, 1, 22, 5:
            lead, pictures = cache.around((visited + 0.4) / 24, 2, 3)
            index = min(visited, 23)
            wanted = every[max(index - 2, 0) : index + 4]
            assert (lead, [p.pts for p in pictures]) == (min(index, 2), [p.pts for p in wanted])
            assert np.array_equal(pictures[lead].planes[0], every[index].planes[0])
