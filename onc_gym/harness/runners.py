"""Where jobs run: in this process, in worker processes, or on a Dask cluster."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Self

from ..errors import InputError
from ..records import Record
from .worker import Worker, WorkerLost

if TYPE_CHECKING:
    from .jobs import Job


class Runner(ABC):
    """Every job gets one BLAS thread, so that results are the same wherever it runs."""

    in_process = False
    width = 0  # jobs at a time on this machine

    @abstractmethod
    def run(self, jobs: Sequence["Job"]) -> Iterator[tuple["Job", Record]]:
        """Each job with its record, as they finish."""

    def close(self) -> None:  # noqa: B027
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class InProcess(Runner):
    in_process, width = True, 1

    def run(self, jobs: Sequence["Job"]) -> Iterator[tuple["Job", Record]]:
        import scipy.linalg  # noqa: F401  (loads its own BLAS, which must be limited too)
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            for job in jobs:
                yield job, job()


def _perform(worker: Worker, job: "Job", timeout: float | None) -> Record:
    try:
        record: Record = worker.call(job, timeout if job.timed else None)
    except WorkerLost as loss:
        return Record(f"failed: {loss}")
    return record


class Processes(Runner):
    """The first few workers start at once, so that they load while the study is planned."""

    def __init__(self, width: int, timeout: float | None = None, announce: bool = False) -> None:
        self.width, self._timeout = width, timeout
        self._workers = [Worker(announce and i == 0) for i in range(min(width, 4))]
        self._threads: ThreadPoolExecutor | None = None

    def run(self, jobs: Sequence["Job"]) -> Iterator[tuple["Job", Record]]:
        width = min(self.width, len(jobs))
        self._workers += [Worker() for _ in range(width - len(self._workers))]
        idle: SimpleQueue[Worker] = SimpleQueue()
        for worker in self._workers[:width]:
            idle.put(worker)

        def perform(job: "Job") -> tuple["Job", Record]:
            worker = idle.get()
            try:
                return job, _perform(worker, job, self._timeout)
            finally:
                idle.put(worker)

        self._threads = ThreadPoolExecutor(width)
        for future in as_completed([self._threads.submit(perform, job) for job in jobs]):
            yield future.result()
        self._threads.shutdown()

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()


_on_this_thread = threading.local()


def _perform_remotely(job: "Job", timeout: float | None) -> Record:
    """Runs on a Dask worker, in a child of it, so that a crash or a hang costs only the job."""
    if not hasattr(_on_this_thread, "worker"):
        _on_this_thread.worker = Worker()
    return _perform(_on_this_thread.worker, job, timeout)


class Cluster(Runner):
    """Each job carries its scenario, data and agent's source, so workers need only onc-gym."""

    def __init__(self, address: str, timeout: float | None = None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: pip install ".[cluster]" in a clone of onc-gym, '
                'or pip install "dask[distributed]"'
            ) from None
        self._dask: Any = distributed
        self._timeout = timeout
        try:
            self._client = self._dask.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None

    def run(self, jobs: Sequence["Job"]) -> Iterator[tuple["Job", Record]]:
        submit = self._client.submit
        pending = {submit(_perform_remotely, job, self._timeout, pure=False): job for job in jobs}
        for future in self._dask.as_completed(list(pending), loop=self._client.loop):
            job = pending.pop(future)
            try:
                record = future.result()
            except Exception as error:
                record = Record(
                    f"failed: the cluster lost the job ({type(error).__name__}: {error})"
                )
            yield job, record

    def close(self) -> None:
        self._client.close()


def make_runner(
    jobs: int | None, timeout: float | None, scheduler: str | None, command_line: bool = False
) -> Runner:
    """`jobs=None` means all cores. Only a Python caller's single untimed job runs in process."""
    if jobs is not None and (not isinstance(jobs, int) or (jobs < 1 and jobs != -1)):
        raise InputError(f"jobs must be a whole number from 1, or -1 for all cores; got {jobs!r}")
    if timeout is not None and not 0 < timeout < threading.TIMEOUT_MAX:
        raise InputError(f"timeout must be a positive number of seconds, got {timeout!r}")
    if scheduler is not None:
        return Cluster(scheduler, timeout)
    if jobs == 1 and timeout is None and not command_line:
        return InProcess()
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        jobs = int(cpu_count())
    return Processes(jobs, timeout, announce=command_line)
