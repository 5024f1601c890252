"""A Dask cluster on this machine and for this command alone."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from videodenoise.errors import DenoiseError
from videodenoise.jobs.cluster.connection import one_line

_LOOPBACK = "127.0.0.1"
# Dask's monitoring wakes each process a hundred times a second, for a dashboard.
_NO_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


def start_local(resources: ExitStack, workers: int) -> Any:
    """The client of a cluster that lasts until `resources` close. A worker takes one segment."""
    import dask
    from distributed import Client, LocalCluster

    try:
        resources.enter_context(dask.config.set(_NO_MONITORING))
        with _sigint_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            resources.callback(_stop, cluster)
        return Client(cluster, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise DenoiseError(
            f"local workers cannot be started ({one_line(error)}); "
            "check Dask's configuration, or leave out --workers"
        ) from error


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
def _sigint_blocked() -> Iterator[None]:
    """Processes that start meanwhile inherit the mask, and so print no traceback at Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the block
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
