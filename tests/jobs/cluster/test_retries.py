"""Faulty workers. They are threads of this process, on loopback, so that a test can break them."""

import errno
import shutil
import threading

import numpy as np
import pytest

from tests.jobs.running import wait_until
from tests.media import probing
from tests.media.making import make_y4m, scene
from videodenoise.jobs.cluster import retries, task
from videodenoise.jobs.memory import PROCESS_BYTES

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("short_segments")
FRAMES = scene(100, 16, 16)


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=3, threads_per_worker=1, processes=False, **local) as c:
        yield c


@pytest.fixture
def batch(vdenoise, tmp_path, cluster, monkeypatch):
    """Run two files, with `fault` called on the worker's name before each segment is filled."""
    for name in "ab":
        make_y4m(tmp_path / f"{name}.y4m", FRAMES)
    fill = task.fill
    # The tasks of a job that failed in an earlier test would meet this test's fault.
    wait_until(lambda: not any(worker.state.tasks for worker in cluster.workers.values()))

    def run(fault):
        def faulty_fill(*arguments):
            fault(distributed.get_worker().name)
            return fill(*arguments)

        monkeypatch.setattr(task, "fill", faulty_fill)
        flags = ("--sigma", 0, "--scheduler", cluster.scheduler_address)
        return vdenoise("batch", "a.y4m", "b.y4m", "-o", "out", *flags, check=False)

    return run


def test_one_sound_worker_finishes_the_batch_and_each_faulty_one_is_named_once(batch, cluster):
    def fault(worker):
        if worker == 0:
            raise ImportError("no module named av")
        if worker == 1:
            raise OSError(errno.ESTALE, "Stale file handle")

    ran = batch(fault)
    assert ran.status == 0, ran.err
    assert all(np.array_equal(probing.lumas(f"out/{name}.y4m"), FRAMES) for name in "ab")
    named = [ran.err.count(f"worker {cluster.workers[n].address} failed") for n in range(3)]
    assert named == [1, 1, 0]
    assert "no module named av" in ran.err


def test_a_fault_on_every_worker_ends_the_job_with_its_cause(batch):
    def fault(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    ran = batch(fault)
    assert ran.status == 1
    assert ran.err.count("no space left on device") == 2
    assert "warning" not in ran.err


def test_a_retry_does_not_wait_for_a_worker_that_has_left(batch, monkeypatch):
    first = threading.Lock()
    choices = iter([{"tcp://127.0.0.1:0"}])  # only a name: no worker has it
    monkeypatch.setattr(retries, "_retry_candidates", lambda *_: next(choices, set()))
    monkeypatch.setattr(retries, "_HEALTH_CHECK_SECONDS", 0.1)

    def fault(_):
        if first.acquire(blocking=False):
            raise ConnectionError("once")

    assert batch(fault).status == 0
    assert next(choices, None) is None


def test_a_retry_goes_to_another_machine_before_another_worker_of_the_same():
    a1, a2, b1, c1 = (f"tcp://{name}" for name in ("a:1", "a:2", "b:1", "c:1"))
    assert retries._retry_candidates({a1, a2, b1, c1}, {a1}, {c1}) == {b1}
    assert retries._retry_candidates({a1, a2}, {a1}, set()) == {a2}
    assert retries._retry_candidates({a1}, {a1}, set()) == set()


def limit_memory(monkeypatch, worker, limit):
    """Its monitor is kept from acting on the size of the process that runs the tests."""
    monkeypatch.setattr(worker.monitor, "get_process_memory", lambda: 0)
    monkeypatch.setattr(worker.memory_manager, "memory_limit", limit)


def test_a_worker_that_dask_would_pause_gets_no_segment(batch, cluster, monkeypatch):
    used = set()
    for number in (0, 1):
        limit_memory(monkeypatch, cluster.workers[number], PROCESS_BYTES * 1.1)
    ran = batch(used.add)
    assert (ran.status, used) == (0, {2})
    assert f"worker {cluster.workers[0].address} is left out" in ran.err
    limit_memory(monkeypatch, cluster.workers[2], PROCESS_BYTES * 1.1)
    shutil.rmtree("out")
    ran = batch(pytest.fail)
    assert ran.status == 1
    assert "higher --memory-limit" in ran.err


def test_a_wait_for_paused_workers_is_not_silent(batch, cluster, monkeypatch):
    monkeypatch.setattr(retries, "_HEALTH_CHECK_SECONDS", 0.1)
    said = []

    def set_memory_use(share):
        for worker in cluster.workers.values():
            used = share * worker.memory_manager.memory_limit
            monkeypatch.setattr(worker.monitor, "get_process_memory", lambda used=used: used)

    set_memory_use(0.9)
    wait_until(lambda: all(w.status.name == "paused" for w in cluster.workers.values()))
    monkeypatch.setattr(
        retries._log, "warning", lambda text: (said.append(text), set_memory_use(0))
    )
    assert batch(lambda _: None).status == 0
    assert "paused every worker" in said[0]
