"""Where jobs run: in this process, in local worker processes, or on a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, replace
from typing import Any

from joblib.externals import loky
from joblib.externals.loky.backend.context import LokyContext
from joblib.externals.loky.backend.process import LokyProcess

from lawn_env.extras import require
from lawn_studies.errors import StudyError
from lawn_studies.running.jobs import Job, Packer, Played, run_sent_job
from lawn_studies.running.slurm_jobs import JobKeeper, JobsKeepEndingError, is_slurm_cluster

_CONNECT_TIMEOUT_S = 10
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
RESUME = "with an output folder, the same command goes on from there"


@dataclass(frozen=True)
class Workers:
    """Takes jobs. `count` may change, as a cluster's workers come and go."""

    submit: Callable[[Job], Future[Played]]
    count: Callable[[], int]
    jobs_per_worker: int = 2  # one running and one waiting, so that no worker idles
    tend: Callable[[int], None] = lambda unfinished_episodes: None


class _Process(LokyProcess):
    def kill(self) -> None:
        """With neither psutil nor pgrep, loky calls this, and its own would raise and so hang."""
        with contextlib.suppress(OSError):
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Context(LokyContext):
    Process = _Process


@contextlib.contextmanager
def local_workers(count: int, packer: Packer) -> Iterator[Workers]:
    """`count` single-threaded processes; for 1, this process itself."""
    if count == 1:
        yield Workers(_run_here, lambda: 1, jobs_per_worker=1)
        return
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(
        count,
        context=_Context(),
        env=dict.fromkeys(THREAD_VARIABLES, "1"),
        initializer=_follow_parent,
        initargs=(lifeline,),
    )
    try:
        yield Workers(_sender(pool, packer), lambda: count)
    finally:
        with lifeline, held_end, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to kill subprocesses")
            pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def dask_workers(address: Any, packer: Packer) -> Iterator[Workers]:
    """The workers of a scheduler or a cluster. Dask itself repeats the jobs of one that dies."""
    distributed = require("distributed", extra="cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(f"no Dask scheduler answers at {address!r}: {error}") from error
    lost = (CancelledError, distributed.comm.CommClosedError)
    with client:
        executor = client.get_executor(pure=False)
        workers = Workers(_sender(executor, packer), lambda: len(client.nthreads()))
        causes = "they may need more memory"
        if is_slurm_cluster(address):
            workers = replace(workers, tend=JobKeeper(address).tend)
            causes += " or a longer walltime"
        try:
            yield workers
        except JobsKeepEndingError as error:
            raise StudyError(f"{error}; {RESUME}") from None
        except distributed.KilledWorker as error:
            raise StudyError(
                f"several Dask workers ended on the same episodes: {causes}; {RESUME}"
            ) from error
        except Exception as error:
            if isinstance(error, lost) or client.status != "running":
                raise StudyError(f"the Dask scheduler at {address} is gone; {RESUME}") from error
            raise
        finally:
            executor.shutdown(wait=False)


def _run_here(job: Job) -> Future[Played]:
    future: Future[Played] = Future()
    future.set_result(job.run())
    return future


def _sender(executor: Executor, packer: Packer) -> Callable[[Job], Future[Played]]:
    # Bound to the function, as Dask would take the tuples among plain arguments apart.
    return lambda job: executor.submit(functools.partial(run_sent_job, *packer.packed(job)))


def _follow_parent(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that was killed."""

    def watch() -> None:
        # Nothing is ever sent. Every system closes the other end when the parent dies.
        with contextlib.suppress(OSError):
            lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
