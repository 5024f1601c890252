from hypothesis import given
from hypothesis import strategies as st

from videodenoise.compute.window import Window, sliding


@given(st.lists(st.booleans(), max_size=20), st.integers(0, 4))
def test_each_window_holds_the_neighbours_within_its_radius_and_its_shot(cuts, radius):
    shots = [sum(cuts[: i + 1]) for i in range(len(cuts))]
    items = range(len(cuts))
    windows = [(w.centre, list(w.items)) for w in sliding(items, radius, cuts.__getitem__)]
    assert windows == [
        (i, [j for j in items if abs(i - j) <= radius and shots[i] == shots[j]]) for i in items
    ]


def test_a_window_reads_no_further_ahead_than_its_radius():
    items = iter(range(100))
    next(sliding(items, 3))
    assert next(items) == 4


def test_near_keeps_the_centre_and_stops_at_the_windows_ends():
    window = Window(list("abcde"), 1)
    assert window.near(3, 1) == Window(list("abc"), 1)
    assert window.near(0, 9) == Window(list("bcde"), 0)
