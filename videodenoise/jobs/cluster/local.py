"""A Dask cluster of our own, on this machine and for this command alone."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LOOPBACK = "127.0.0.1"
# Dask's watch over itself wakes each process a hundred times a second, for a dashboard.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Each worker is a process that takes one segment at a time."""
    import dask
    from distributed import LocalCluster

    with dask.config.set(_UNWATCHED), ExitStack() as stack:
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.callback(_stop, cluster)
        yield cluster


def _stop(cluster: Any) -> None:
    """A worker holds nothing but an unfinished segment, and Dask would wait for it to finish."""

    async def end_workers() -> None:
        for nanny in cluster.workers.values():
            nanny.status = type(nanny.status).closing_gracefully  # or it would start another
            if nanny.process is not None and nanny.process.process is not None:
                await nanny.process.process.kill()

    try:
        cluster.sync(end_workers)
    finally:
        cluster.close()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """What is started meanwhile never hears Ctrl-C, at which each worker would print a traceback.

    This thread hears it afterwards.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the block
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
