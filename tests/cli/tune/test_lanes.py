import threading

from videodenoise.checkpoints import checkpoint
from videodenoise.cli.tune.lanes import Lane, Priority


def test_a_newer_task_cancels_the_running_one_and_skips_any_between():
    lane, running, released, done = Lane(), threading.Event(), threading.Event(), []

    def slow():
        running.set()
        released.wait()
        done.append(checkpoint("slow"))

    lane.start(slow)
    running.wait()
    lane.start(lambda: done.append("between"))
    lane.start(lambda: done.append("newest"))
    released.set()
    lane.join()
    assert done == ["newest"]


def test_background_work_waits_for_urgent_work():
    lane, priority, done = Lane(), Priority(), threading.Event()
    with priority.urgent():
        lane.start(done.set, priority.give_way)
        assert not done.wait(0.05)
    assert done.wait(30)
