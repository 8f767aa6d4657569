"""A batch is blamed only for the workers that it kills, and a run without workers ends."""

import os

import dask
import pytest
from distributed import Client, KilledWorker, LocalCluster

from simulations import cluster


def test_a_batch_that_shared_a_dying_worker_is_not_failed():
    def fatal(batch):
        return os._exit(1) if batch == 0 else 10 * batch

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster.connect(None, 1) as client,
    ):
        results = dict(cluster.results(client, fatal, [0, 1, 2]))
        assert not any(client.run(dask.config.get, "distributed.worker.profile.enabled").values())
    assert isinstance(results.pop(0), KilledWorker)
    assert results == {1: 10, 2: 20}


def test_a_scheduler_without_workers_stops_the_run(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    options = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=0, **options) as empty,
        Client(empty, set_as_default=False) as client,
        pytest.raises(TimeoutError, match="has no workers"),
    ):
        list(cluster.results(client, abs, [1]))
