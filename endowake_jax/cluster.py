"""Run tasks here, or on a Dask cluster. Dask is imported only when a cluster is named."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from .errors import InputError
from .extras import import_extra

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 2
_LOG = logging.getLogger("endowake_jax")
_received: dict[str, Any] = {}


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The client itself (or None), or a new one that lasts the block if given an address."""
    if not isinstance(client, str):
        yield client
        return
    distributed = import_extra("distributed", "dask", "a scheduler")
    try:
        opened = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {client} ({error}); start one, or check the address"
        ) from None
    with opened:
        yield opened


def scattered(
    client: Any,
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    say: Callable[[str], None] = _LOG.warning,
) -> Iterator[tuple[int, Result]]:
    """Each task's number and `work(shared, task)`, as they finish, with few in memory at a time.

    Inputs travel inside the tasks and are never left on a worker alone, so the scheduler can run
    again whatever a lost worker held. `say` hears when the cluster has no worker, and when one comes.
    """
    if client is None:
        yield from enumerate(work(shared, task) for task in tasks)
        return
    from distributed import KilledWorker, wait

    token, numbered = uuid.uuid4().hex, enumerate(tasks)
    pending: dict[Any, int] = {}
    waiting = False
    try:
        while True:
            threads = sum(client.nthreads().values())
            if waiting != (waiting := not threads):
                address = client.scheduler.address
                absent = f"Waiting for a worker: the scheduler has none. Start one: dask worker {address}"
                say(absent if waiting else "A worker has joined.")
            room = 2 * max(threads, 1) - len(pending)
            for index, task in islice(numbered, max(room, 0)):
                arguments = work, token, _Opaque(shared), _Opaque(task)
                pending[client.submit(_run, *arguments, key=f"endowake-{token}-{index}")] = index
            if not pending:
                return
            with client.as_current(), suppress(TimeoutError):
                wait(list(pending), _PATIENCE_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in pending if future.done()]:
                yield pending.pop(future), future.result()
    except (KilledWorker, CancelledError, OSError) as error:
        raise InputError(f"the Dask cluster failed ({error}); check its workers' logs") from None
    finally:
        for future in pending:
            future.cancel()


class _Opaque:
    """Keeps Dask from taking a tuple or a dataclass apart and building it again."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(work: Callable[[Any, Any], Result], token: str, shared: _Opaque, task: _Opaque) -> Result:
    """Reuse the first copy of `shared` that reached this worker, and so its prepared tables."""
    if token not in _received:
        _received.clear()
    return work(_received.setdefault(token, shared.value), task.value)
