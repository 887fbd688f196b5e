"""Campaigns: every problem with every method and seed, here or on a Dask cluster."""

import csv
import io
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from endowake_jax.api import calibrated, load
from endowake_jax.atomic import prepare_folder, write_text
from endowake_jax.cluster import connected, scattered
from endowake_jax.errors import InputError
from endowake_jax.io.scores import text_cell
from endowake_jax.model.problem import Problem

from .core import compiling
from .core.options import Backend, Options, choose
from .driver import solve
from .methods import NAMES, TABLE
from .results.jobs import Job, finished_before, name_for
from .results.result import Result

SUMMARY_FILE = "summary.csv"
_COLUMNS = "problem method backend seed status objective_kw bound_kw gap aep_mwh seconds".split()  # noqa: SIM905


def run_campaign(
    problems: Sequence[Problem | str | Path],
    out: str | Path,
    methods: Sequence[str] = ("auto",),
    seeds: Sequence[int] = (0,),
    *,
    backend: Backend = "auto",
    time_limit: float | None = None,
    options: Options | None = None,
    client: Any = None,
    say: Callable[[str], None] = lambda _: None,
) -> list[Result]:
    """Solve each of `problems` with each of `methods` and `seeds`, and return the results in order.

    Each is kept in the folder `out`, and runs that it already holds are skipped. `backend`, `options`
    and `time_limit`, in seconds a run, are as in `solve`. `client` is a Dask client or a scheduler's
    address, and `say` hears of each run. One that is refused does not stop the others; its error is
    raised at the end.

    Example: `run_campaign(["ladder:6", "ladder:7"], "runs", seeds=[0, 1], time_limit=60)`
    """
    folder = Path(out)
    for method in methods:
        choose("method", method, NAMES)
    prepare_folder(folder, (SUMMARY_FILE,))
    loaded = [calibrated(p) if isinstance(p, Problem) else load(p) for p in problems]
    settings = backend, time_limit, options or Options()
    jobs = [Job(*run, *settings) for run in itertools.product(loaded, methods, seeds)]
    distinct = list({job.exact_name: job for job in jobs}.values())
    done = finished_before(folder, distinct)
    todo = [job for job in distinct if job.exact_name not in done]
    say(f"{len(todo)} runs to do; {len(done)} finished before.")
    for name, stored in done.values():
        if stored.objective_kw is not None and stored.bound_kw is None:
            say(f"{name} gives a layout but no bound that is known to hold here; delete it to solve again.")
    refused: list[str] = []
    try:
        with connected(client) as cluster:
            for job, result in ((todo[i], r) for i, r in scattered(cluster, _solve, None, todo, say)):
                if isinstance(result, InputError):
                    refused.append(f"{job.title}: {result}")
                    continue
                name = name_for(folder, job)
                result.save(folder / name)
                if result.status == "interrupted":
                    raise KeyboardInterrupt
                done[job.exact_name] = name, result
                say(f"{job.title}: {result.status} after {result.seconds:.1f} s.")
    finally:
        finished = [done[job.exact_name] for job in jobs if job.exact_name in done]
        write_text(folder / SUMMARY_FILE, _summary(finished))
    if refused:
        raise InputError(f"{len(refused)} of {len(jobs)} runs were refused; the first was {refused[0]}")
    return [result for _, result in finished]


def _solve(shared: None, job: Job) -> Result | InputError:
    try:
        settings: dict[str, Any] = {"backend": job.backend, "seed": job.seed, "options": job.options}
        for method in TABLE:
            _ = method.steps  # imported before the clock starts
        with compiling.excused():
            return solve(job.problem, job.method, time_limit=job.time_limit, **settings)
    except InputError as error:
        return error


def _summary(results: list[tuple[str, Result]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS, "file"])
    for name, result in results:
        writer.writerow([text_cell(result.problem), *(getattr(result, key) for key in _COLUMNS[1:]), name])
    return text.getvalue()
