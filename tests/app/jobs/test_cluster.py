import os
import signal
from contextlib import suppress

import numpy as np
import pytest

from app.jobs.cluster import cluster
from core.parallel import spread_out
from tests.dask_cluster import dask_cluster  # noqa: F401

X = np.arange(12.0).reshape(6, 2)


def test_tasks_finish_although_workers_and_the_scheduler_die(dask_cluster, tmp_path):  # noqa: F811
    here, scheduler = os.getpid(), dask_cluster.scheduler.pid

    def task(X, i, victim, marker):
        """The first run of task 3 on the cluster kills its own worker, or the scheduler."""
        if i == 3 and victim and os.getpid() != here:
            with suppress(FileExistsError):
                marker.touch(exist_ok=False)
                os.kill(scheduler if victim == "scheduler" else os.getpid(), signal.SIGKILL)
                signal.pause()
        return X[i].sum(), os.getpid()

    def processes(victim, name):
        sums, pids = zip(
            *spread_out(task, [(X, i, victim, tmp_path / name) for i in range(6)]), strict=True
        )
        assert list(sums) == X.sum(axis=1).tolist()
        return set(pids)

    dask_cluster.add_workers(2)
    with cluster(dask_cluster.address) as warnings:
        assert here not in processes("worker", "first")
        assert (tmp_path / "first").exists() and warnings == []
        assert here in processes("worker", "last")
        assert "had no workers" in warnings[0]
        dask_cluster.add_workers(1)
        assert here not in processes(None, "unused")
        dask_cluster.client.close()
        assert here in processes("scheduler", "scheduler")
        assert len(warnings) == 2
        with pytest.raises(ZeroDivisionError):
            spread_out(divmod, [(1, 0)])
