"""Workers on dask.distributed: processes of our own on loopback, or those of a scheduler."""

import logging
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from receiver import __version__
from receiver.core.errors import InputError, SeaglintError
from receiver.sources.kinds import Source
from receiver.station.config.station import PRIVATE_SECTIONS
from receiver.station.plan import Plan
from receiver.tasks.reprocessing.task import Averaged

log = logging.getLogger("seaglint")

_CONNECT_S = 10


class Cluster:
    """It starts or connects when it is first given work."""

    def __init__(self, workers: int | None, scheduler: str | None, most_records: int) -> None:
        try:
            import distributed
            from dask.system import CPU_COUNT
        except ImportError:
            raise SeaglintError(
                "reprocessing an archive needs dask.distributed: pip install 'seaglint[archives]'"
            ) from None
        self._dask, self._scheduler = distributed, scheduler
        self._workers = min(workers or CPU_COUNT, most_records)
        self._cleanup = ExitStack()
        self._client: Any = None

    @property
    def slots(self) -> int:
        """How many records can be worked on at once, just now."""
        if self._client is None:
            return 1
        with self._explaining():
            return max(1, sum(self._client.nthreads().values()))

    def submit(self, plan: Plan, source: Source, place: int) -> Any:
        """Those with an earlier `place` go first."""
        self._client = self._client or self._connect()
        withheld: Any = {"out": True, "station": PRIVATE_SECTIONS}
        texts = plan.model_dump_json(exclude=withheld), source.model_dump_json()
        with self._explaining():
            return self._client.submit(_task_for(__version__), *texts, pure=False, priority=-place)

    def result(self, future: Any) -> Averaged:
        """Dask gives a dead worker's record to another, a few times."""
        with self._explaining():
            try:
                return Averaged.from_frames(future.result())
            except self._dask.KilledWorker:
                return Averaged([], [], "every worker that tried it died")

    def close(self) -> None:
        self._cleanup.close()

    def _connect(self) -> Any:
        address = self._scheduler or self._start_locally()
        try:
            client = self._dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {address} is not an address: {error}") from None
        except (OSError, RuntimeError, TypeError) as error:
            raise SeaglintError(f"cannot reach a dask scheduler at {address}: {error}") from None
        self._cleanup.callback(client.close)
        if not client.nthreads():
            log.warning(f"the scheduler at {address} has no worker yet; waiting for one")
        return client

    def _start_locally(self) -> Any:
        import dask

        pages: dict[str, Any] = {
            f"distributed.{each}.http.routes": [] for each in ("scheduler", "worker")
        }
        self._cleanup.enter_context(
            dask.config.set(pages | {"distributed.worker.profile.enabled": False})
        )
        with _ctrl_c_held():
            cluster = self._dask.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
            return self._cleanup.enter_context(cluster)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, self._dask.comm.CommClosedError):
            raise SeaglintError("the scheduler is gone; the same command will resume") from None
        except Exception as error:  # dask hands on whatever a scheduler or worker raised
            raise SeaglintError(
                f"the cluster cannot do the work: {error}\nIts scheduler and workers need "
                f"the same seaglint as this command, {__version__}. The same command will resume."
            ) from None


def _task_for(version: str) -> Callable[[str, str], list[bytes]]:
    """`average_record`, behind a check that any worker can run.

    Dask sends a module's function as its path, which another seaglint may lack, but a local one
    whole. So this one uses no name from outside it but `version`, and raises a built-in error.
    """

    def average(plan_json: str, source_json: str) -> list[bytes]:
        try:
            from receiver import __version__ as theirs
        except ImportError:
            raise RuntimeError("a worker has no seaglint") from None
        if theirs != version:
            raise RuntimeError(f"a worker has seaglint {theirs}, not {version}")
        try:
            from receiver.tasks.reprocessing.task import average_record
        except ImportError as error:
            raise RuntimeError(
                f"a worker has another build of seaglint {version} than this one ({error})"
            ) from None
        return average_record(plan_json, source_json)

    return average


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Threads and processes that start in here never see it, so we can end them in good order."""
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
