"""A Dask cluster on loopback, for the tests that send work to one."""

import os
from contextlib import contextmanager
from unittest.mock import patch

import distributed


@contextmanager
def dask_client(workers):
    """Yield the client of a new cluster, whose workers have one thread each."""
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        patch.dict(os.environ),  # Dask sets OPENBLAS_NUM_THREADS=1 here, which later tests' processes would inherit
        distributed.Client(n_workers=workers, threads_per_worker=1, **local) as client,
    ):
        yield client
