"""Map a function over batches on a Dask cluster, whose workers may die."""

import logging
import queue
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster

SETTINGS = Path(__file__).with_name("dask.yaml")
#: A run stops after this many seconds without a result, if the cluster then has no worker.
PATIENCE = 300.0


def results[B, R](
    client: Client, function: Callable[[B], R], batches: Sequence[B]
) -> Iterator[tuple[B, R | KilledWorker]]:
    """Each batch with its result, as they finish; or with the error, if it kills its workers.

    Dask charges a worker's death to every task assigned to it, even one that had not started. So
    a batch that it gives up on is submitted again at the end, alone.
    """
    suspects = []
    for batch, result in _completed(client, function, batches):
        if isinstance(result, KilledWorker):
            suspects.append(batch)
        else:
            yield batch, result
    for batch in suspects:
        yield from _completed(client, function, [batch])


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    """A client of the scheduler at this address, or else of a new local cluster."""
    settings = dask.config.collect(paths=[str(SETTINGS)], env={})
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(dask.config.merge(dask.config.config, settings)))
        if scheduler is None:
            cluster = LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard it serves HTTP, by default on one fixed port.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.ERROR,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        if any(client.run(dask.config.get, "distributed.worker.profile.enabled").values()):
            print(f"NOTICE: workers run faster with DASK_CONFIG={SETTINGS}.", file=sys.stderr)
        yield client


def _completed[B, R](
    client: Client, function: Callable[[B], R], batches: Sequence[B]
) -> Iterator[tuple[B, R | KilledWorker]]:
    run_id = uuid.uuid4().hex
    waiting = {
        client.submit(function, batch, key=("fit", run_id, k), priority=-k): batch
        for k, batch in enumerate(batches)
    }
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    for future in waiting:
        future.add_done_callback(finished.put)
    while waiting:
        future = _next_finished(finished, client)
        result: R | KilledWorker
        try:
            result = future.result()
        except KilledWorker as error:
            result = error
        batch = waiting.pop(future)
        future.release()
        yield batch, result


def _next_finished(finished: queue.SimpleQueue[Future], client: Client) -> Future:
    while True:
        try:
            return finished.get(timeout=PATIENCE)
        except queue.Empty:
            if not client.nthreads():
                raise TimeoutError(
                    f"the Dask scheduler has no workers, and no fit has finished for {PATIENCE:g} "
                    "seconds. Start some, and repeat the command to go on from the finished fits"
                ) from None
