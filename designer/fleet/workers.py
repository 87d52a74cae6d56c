"""Running jobs on local processes or on a Dask cluster, a few ahead, so that memory stays bounded."""

import logging
import signal
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from itertools import islice
from typing import Any

import loky

from designer.fleet.job import Job, Product, build
from edge_runtime.errors import CusumError

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60  # how long a cluster may be without workers, and a local worker without work


class Cores:
    """`count` local processes, or one for each core. They start with the first job."""

    def __init__(self, count: int | None) -> None:
        self._count = count or loky.cpu_count()
        self._pool: Any = None

    def capacity(self) -> int:
        """How many jobs can run at once."""
        return self._count

    def submit(self, job: Job) -> Future[Product]:
        """Start a job, in a new pool if a dead worker has broken the old one."""
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._count,
                timeout=_WORKER_SECONDS,  # an idle worker ends, so that none is left if the parent is killed
                initializer=signal.signal,  # Ctrl-C is for the parent, which then ends the workers
                initargs=(signal.SIGINT, signal.SIG_IGN),
                env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        try:
            return self._pool.submit(build, job)
        except BrokenExecutor:
            self.close()
            return self.submit(job)

    def close(self) -> None:
        """End the workers, finished or not."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = None


class Cluster:
    """The Dask cluster at `address`. Its scheduler gives the jobs of a lost worker to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise CusumError(
                '--scheduler needs the "cluster" extra. '
                'In a clone of the project, run: pip install ".[cluster]"'
            ) from error
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise CusumError(
                f"--scheduler {address}: no Dask scheduler answers ({error}). "
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from error
        self._address, self._executor = address, self._client.get_executor(pure=False)

    def capacity(self) -> int:
        """How many jobs can run at once. Waits a while for a worker if there is none."""
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (threads := self._threads()):
            if time.monotonic() > deadline:
                raise CusumError(
                    f"--scheduler {self._address}: the cluster has had no worker for {_WORKER_SECONDS} s. "
                    "Start one with `dask worker`, and run again to go on."
                )
            time.sleep(0.2)
        return threads

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:  # which one depends on how far the client got in closing
            raise CusumError(
                f"--scheduler {self._address}: the connection is lost. Run again to go on."
            ) from error

    def submit(self, job: Job) -> Future[Product]:
        """Start a job."""
        with warnings.catch_warnings():  # scattering a recording instead would lose it with its worker
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(build, job)

    def close(self) -> None:
        """Leave the cluster, which goes on running."""
        log = logging.getLogger("distributed.client")  # which has a traceback for a scheduler that is gone
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled


def run_jobs(jobs: Iterator[Job], workers: Cores | Cluster) -> Generator[tuple[Job, Product], None, None]:
    """Each job with its product, as they finish. Closes `workers` at the end.

    A local worker that dies takes its neighbours' jobs along, so those are tried again, one at a time.
    """
    pending: dict[Future[Product], Job] = {}
    interrupted: list[Job] = []
    with closing(workers):
        while True:
            room = max(2 * workers.capacity() - len(pending), 0)
            pending |= {workers.submit(job): job for job in islice(jobs, room)}
            if not pending:
                break
            for future in wait(pending, timeout=2, return_when=FIRST_COMPLETED).done:
                job = pending.pop(future)
                if not future.cancelled() and isinstance(future.exception(), BrokenExecutor):
                    interrupted.append(job)
                else:
                    yield job, _product(future)
        for job in interrupted:
            yield job, _product(workers.submit(job))


def _product(future: Future[Product]) -> Product:
    try:
        return future.result()
    except BrokenExecutor:
        return Product(error="its worker process died, perhaps for lack of memory. Try a shorter recording.")
    except Exception as error:  # whatever went wrong with one machine, the others go on
        return Product(error=f"the worker failed: {type(error).__name__}: {error}")
