"""Running a job on Dask.

The job, with X, goes out as a worker plugin and not as scattered data: the scheduler then hands
it once to every worker, also to those that join or restart later, so no death can lose it.
"""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from dap._support.extras import needs_extra
from dap._support.progress import Advance
from dap._support.threads import Cancelled, poll, stoppable_by

with needs_extra("dask"):
    from distributed import Client, WorkerPlugin, get_worker
    from distributed.protocol.pickle import dumps

_CHUNKS_PER_THREAD = 2
_LARGEST_CHUNK = 64  # tasks; workers that join late must find some left


class _Job(WorkerPlugin):
    def __init__(self, job: Callable[[int], Any]) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self.stop = threading.Event()

    def teardown(self, worker: Any) -> None:
        self.stop.set()  # Dask cannot cancel a task that has begun


def _run_tasks(name: str, indices: range) -> bytes:
    """The results as one pickle: Dask would send each of their many small arrays by itself."""
    plugin = get_worker().plugins[name]
    assert isinstance(plugin, _Job)
    results = []
    with suppress(Cancelled), stoppable_by(plugin.stop):
        for index in indices:
            poll()
            results.append(plugin.job(index))
    return dumps(results, protocol=5)


def _chunks(count: int, threads: int) -> Iterator[range]:
    """Guided self-scheduling: large first, so the scheduler has little to do, and small last."""
    first = 0
    while first < count:
        size = min(max((count - first) // (_CHUNKS_PER_THREAD * threads), 1), _LARGEST_CHUNK)
        yield range(first, first + size)
        first += size


def run_on_cluster(
    client: Any, job: Callable[[int], Any], count: int, advance: Advance
) -> list[Any]:
    if not isinstance(client, Client):
        raise ValueError(f"client must be a distributed.Client, not {type(client).__name__}")
    name, futures = f"dap-{uuid.uuid4().hex}", []
    client.register_plugin(_Job(job), name=name)
    try:
        # A queued cluster has no worker yet, and may get many.
        threads = sum(client.nthreads().values()) or count
        futures = client.map(partial(_run_tasks, name), list(_chunks(count, threads)), pure=False)
        results = []
        for future in futures:
            results += (chunk := pickle.loads(future.result()))
            advance(len(chunk))
        return results
    finally:
        client.cancel(futures)
        client.unregister_worker_plugin(name)
