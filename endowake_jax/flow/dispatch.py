"""Compile sweeps once, and run blocks of work on every core or device."""

import os
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import jax

Task = TypeVar("Task")
Result = TypeVar("Result")

DEVICE_BLOCK_CELLS = 64_000_000
"""Cells in one block off the CPU, where wide blocks pay."""

_KEPT_PROGRAMS = 200  # each holds memory maps, of which a process has a limited number
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # A plane is too small to share between threads; whole blocks are shared instead.
    # The second pass would remove the barriers that the mask sweep's speed rests on.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    # Inputs are checked, so no NaN needs to be carried through a maximum.
    "xla_cpu_enable_fast_min_max": True,
}
_THREADS = "endowake-worker"
_compiling = threading.Lock()
_compiled: dict[Hashable, Any] = {}


def cores() -> int:
    """The CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compiled(function: Callable[..., Any], static: Hashable, device: Any, *arguments: Any) -> Any:
    """`function(static, *arguments)` compiled for the arguments' shapes on `device`."""
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(arguments))
    key = function, static, device, shapes
    with _compiling:
        if key not in _compiled:
            if len(_compiled) >= _KEPT_PROGRAMS:
                del _compiled[next(iter(_compiled))]
            with jax.default_device(device):
                lowered = jax.jit(partial(function, static)).lower(*arguments)
                try:
                    _compiled[key] = lowered.compile(_CPU_OPTIONS if on_cpu(device) else None)
                except jax.errors.JaxRuntimeError:  # an XLA that no longer knows an option
                    _compiled[key] = lowered.compile()
        return _compiled[key]


def on_cpu(device: Any = None) -> bool:
    """Whether a device, by default the first, is a CPU."""
    return bool((device or jax.local_devices()[0]).platform == "cpu")


def spread(work: Callable[[Task, Any], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """`work(task, device)` for each task, in order, with a bounded number in flight."""
    devices = jax.local_devices()
    workers = max(len(devices), cores())

    def run(index: int, task: Task) -> Result:
        with jax.enable_x64(True):  # the setting is per thread
            return work(task, devices[index % len(devices)])

    tasks = list(tasks)
    # A worker that waited for its own pool could wait for ever, so nested work runs in place.
    if len(tasks) == 1 or threading.current_thread().name.startswith(_THREADS):
        yield from (run(index, task) for index, task in enumerate(tasks))
        return
    pending: deque[Future[Result]] = deque()
    try:
        for index, task in enumerate(tasks):
            pending.append(_pool(os.getpid(), workers).submit(run, index, task))
            if len(pending) > 4 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix=_THREADS)
