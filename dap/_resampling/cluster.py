"""Running a job on Dask.

The job, with X, goes out as a worker plugin and not as scattered data: the scheduler then hands
it once to every worker, also to those that join or restart later, so no death can lose it.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from typing import Any

from dap._support.extras import needs_extra

with needs_extra("dask"):
    import joblib
    from distributed import Client, WorkerPlugin, get_worker


class _Job(WorkerPlugin):
    def __init__(self, job: Callable[[int], Any]) -> None:
        self.job = job


def _run_task(name: str, index: int) -> Any:
    plugin = get_worker().plugins[name]
    assert isinstance(plugin, _Job)
    return plugin.job(index)


def run_on_cluster(client: Any, job: Callable[[int], Any], count: int) -> Iterator[Any]:
    if not isinstance(client, Client):
        raise ValueError(f"client must be a distributed.Client, not {type(client).__name__}")
    name = f"dap-{uuid.uuid4().hex}"
    client.register_plugin(_Job(job), name=name)
    try:
        # Queued clusters can take long to start their first worker.
        with joblib.parallel_config("dask", client=client, wait_for_workers_timeout=3600):
            parallel = joblib.Parallel(-1, return_as="generator")
        yield from parallel(joblib.delayed(_run_task)(name, index) for index in range(count))
    finally:
        client.unregister_worker_plugin(name)
