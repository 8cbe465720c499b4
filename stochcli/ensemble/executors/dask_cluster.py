"""A Dask cluster on this machine that no other user of it can join, watch or send code to."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import dask
import distributed
from distributed.system import MEMORY_LIMIT

from stochcli.notices import notice


class _NoPages:
    """Dask serves pages and logs to anyone, even without a dashboard, and has no setting against that."""

    def start_http_server(self, *_: Any, **__: Any) -> None:
        pass


class _Scheduler(_NoPages, distributed.Scheduler):  # type: ignore[misc]
    pass


class _Worker(_NoPages, distributed.Worker):  # type: ignore[misc]
    pass


@contextmanager
def private_cluster(workers: int) -> Iterator[Any]:
    """Both ends of each connection show a certificate that is made for this cluster alone."""
    if find_spec("cryptography"):
        security = distributed.Security.temporary()
        link = {"protocol": "tls://", "host": "127.0.0.1", "security": security}
        kind, own = distributed.Nanny, {"worker_class": _Worker, "memory_limit": MEMORY_LIMIT // workers}
    else:  # no port is opened at all
        notice("Dask's workers are threads. For processes, which need TLS, run `pip install cryptography`.")
        security, link = distributed.Security(), {"protocol": "inproc://"}
        kind, own = _Worker, {"memory_limit": None}
    worker = {"cls": kind, "options": {**link, **own, "nthreads": 1, "silence_logs": logging.CRITICAL}}
    with (
        # Workers import from their scratch folder, and Dask's own is common to all users.
        TemporaryDirectory(prefix="stochsim-dask-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch}),
        distributed.SpecCluster(
            scheduler={"cls": _Scheduler, "options": {**link, "port": 0, "dashboard": False}},
            workers=dict.fromkeys(range(workers), worker),
            security=security,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
