from contextlib import closing

import numpy as np
import pytest

from tests.small_clips import scene, with_noise, write_y4m
from videodenoise.commands.tune import result_view
from videodenoise.commands.tune.frames import FrameCache
from videodenoise.commands.tune.result_view import ResultViewer, ViewRequest
from videodenoise.jobs.steering import Steering
from videodenoise.media.read.opening import open_source
from videodenoise.settings import Rectangle, Settings

VIEW = Rectangle(32, 16, 96, 64)


@pytest.fixture
def viewer(tmp_path, monkeypatch):
    monkeypatch.setattr(result_view, "FIRST_DRAFT_SIZE", (48, 32))
    write_y4m(tmp_path / "noisy.y4m", with_noise(scene(8, 144, 96)))
    with open_source(tmp_path / "noisy.y4m") as source, closing(FrameCache(source)) as frames:
        yield ResultViewer(source, frames, [])


def request(**options):
    return ViewRequest(4 / 25, 1, VIEW, Settings(threads=1, **options))


def test_drafts_grow_from_the_middle_and_are_close_to_the_exact_result(viewer):
    middle, visible = viewer.drafts(request())
    (whole,) = viewer.exact(request())
    assert [(tile.box, tile.exact) for tile in (middle, visible, whole)] == [
        ((56, 32, 48, 32), False),
        (VIEW, False),
        ((0, 0, 144, 96), True),
    ]
    for draft in middle, visible:
        exact = whole.views.after[draft.box.slices].astype(float)
        assert np.std(draft.views.after - exact) < 0.1 * np.std(draft.views.before - exact)
    assert not list(viewer.drafts(request()))


def test_the_noise_is_measured_once_and_on_whole_frames(viewer, monkeypatch):
    sizes, measure = [], Steering.measure
    monkeypatch.setattr(
        Steering,
        "measure",
        lambda self, pictures: sizes.append(pictures[0].size) or measure(self, pictures),
    )
    gentle, firm = (next(viewer.drafts(request(strength=s))).views.after for s in (0.3, 1.0))
    assert [sorted(size) for size in sizes] == [[96, 144]]
    assert (
        np.diff(gentle.astype(float), axis=0).std() > 2 * np.diff(firm.astype(float), axis=0).std()
    )


def test_a_draft_keeps_to_the_region_even_where_that_is_out_of_view(viewer):
    middle, visible = viewer.drafts(request(region=(0, 0, 40, 96)))
    assert np.array_equal(middle.views.before, middle.views.after)
    changed = (visible.views.before != visible.views.after).any(axis=(0, 2))
    assert changed[:8].all()
    assert not changed[10:].any()  # chroma is interpolated across the edge
