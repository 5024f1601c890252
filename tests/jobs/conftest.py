import pytest

from tests.jobs.running import LENGTH, RECIPES, SEGMENT, SETTINGS, whole_run
from tests.media.making import make_video
from videodenoise.jobs import segmenter


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(segmenter, "SEGMENT_FRAMES", SEGMENT)
    monkeypatch.setattr(segmenter, "MAX_LOST_FRAMES", SEGMENT)


@pytest.fixture(scope="session", params=list(RECIPES))
def footage(request, tmp_path_factory):
    """A clip that is hard to seek in, and what one run without segments makes of it."""
    path = tmp_path_factory.mktemp("footage") / request.param
    make_video(path, LENGTH, size=(32, 32), sigma=12, **RECIPES[request.param])
    return path, whole_run(path, **SETTINGS)
