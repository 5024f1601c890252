from videodenoise.frame import Frame
from videodenoise.stage import Tagged, shot_windows


def test_windows_on_tagged_frames_end_at_cuts_and_give_the_frames():
    frames = [Frame((), starts_shot=index in (0, 3)) for index in range(5)]
    windows = [w.copy() for w in shot_windows(map(Tagged, frames, "abcde"), 1)]
    tags = ["".join(item.tag for item in window.items) for window in windows]
    assert tags == ["ab", "abc", "bc", "de", "de"]
    assert [w.frames for w in windows] == [w.copy() for w in shot_windows(frames, 1)]
