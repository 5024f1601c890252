import pytest

from videodenoise.engine.floats import Conversion, ToFloats
from videodenoise.engine.plan import plan
from videodenoise.frame import Frame
from videodenoise.settings import Settings
from videodenoise.stage import Tagged, check_order, shot_windows


def test_windows_on_tagged_frames_end_at_cuts_and_give_the_frames():
    frames = [Frame((), starts_shot=index in (0, 3)) for index in range(5)]
    windows = [w.copy() for w in shot_windows(map(Tagged, frames, "abcde"), 1)]
    tags = ["".join(item.tag for item in window.items) for window in windows]
    assert tags == ["ab", "abc", "bc", "de", "de"]
    assert [w.frames for w in windows] == [w.copy() for w in shot_windows(frames, 1)]


@pytest.mark.parametrize("name", ["motion", "noise", "conversion", "OSA"])
def test_a_plan_that_lacks_a_needed_stage_is_refused(name):
    stages = plan(Settings(sigma=10)).stages
    with pytest.raises(TypeError, match="from a stage before"):
        check_order([stage for stage in stages if stage.name != name])


def test_a_plan_whose_planes_have_too_narrow_a_border_is_refused():
    stages = list(plan(Settings()).stages)
    index = [stage.name for stage in stages].index("conversion")
    stages[index] = ToFloats(Conversion(adaptive=True), stages[index].border - 1)
    with pytest.raises(TypeError, match="a border of"):
        check_order(stages)
