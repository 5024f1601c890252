import threading

import pytest

from videodenoise.compute.threads import Ahead, Workers, ahead


def test_results_come_back_in_the_order_of_their_pieces():
    with Workers(4) as workers:
        assert workers.each(lambda n: n * n, range(50)) == [n * n for n in range(50)]


def test_an_error_on_the_other_thread_is_raised_after_the_items_before_it():
    made = ahead(1 // n for n in (1, 1, 0))
    assert [next(made), next(made)] == [1, 1]
    with pytest.raises(ZeroDivisionError):
        next(made)


def test_closing_frees_a_thread_that_is_waiting_for_an_item():
    release, got = threading.Event(), []
    stuck = Ahead(release.wait() for _ in range(1))
    reader = threading.Thread(target=lambda: got.append(list(stuck)))
    reader.start()
    stuck.close()
    reader.join(30)
    release.set()
    assert got == [[]]
