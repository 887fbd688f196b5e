"""The runs of a campaign: what each one's file is called, and which of them a folder holds already."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from endowake_jax.calibration.cache import stored_fit
from endowake_jax.errors import InputError
from endowake_jax.model.identity import alike, fingerprint, identify
from endowake_jax.model.problem import Problem

from ..core.options import DEFAULT_SECONDS, Backend, Options
from .recognition import as_solved, has_same_bits, keeps_the_rules, recognised
from .result import Result


@dataclass(frozen=True, eq=False)
class Job:
    problem: Problem
    method: str
    seed: int
    backend: Backend
    time_limit: float | None
    options: Options

    @property
    def title(self) -> str:
        return f"{self.problem.name}, {self.method}, seed {self.seed}"

    @property
    def prefix(self) -> str:
        label = re.sub(r"[^A-Za-z0-9]+", "-", self.problem.name).strip("-")[:40] or "problem"
        return f"{label}_{self.method}_seed{self.seed}_"

    @property
    def settings_prefix(self) -> str:
        """How its file's name begins on every machine."""
        return self.prefix + fingerprint(self.backend, self.time_limit, self.options)[:6]

    @cached_property
    def exact_name(self) -> str:
        """Different for any two jobs that differ in a single bit. Earlier releases named every file so."""
        return f"{self.prefix}{fingerprint(self)[:12]}.json"


def name_for(folder: Path, job: Job) -> str:
    """The file for a new result. Problems that are nearly the same may share a digest, but never a file."""
    name = f"{job.settings_prefix}{identify(job.problem).digest[:6]}.json"
    return name if _finished(folder / name) is None else job.exact_name


def finished_before(folder: Path, jobs: Sequence[Job]) -> dict[str, tuple[str, Result]]:
    """The file and the result of each finished job, by its `exact_name`. No file serves two jobs."""
    stored = {path.name: result for path in sorted(folder.glob("*.json")) if (result := _finished(path))}
    done = {}
    for find in (_by_bits, _by_record, _by_figures):
        for job in jobs:
            for name in [name for name in stored if name.startswith(job.prefix)]:
                if job.exact_name not in done and (result := find(job, name, stored[name])):
                    done[job.exact_name] = name, result
                    del stored[name]
    return done


def _finished(path: Path) -> Result | None:
    try:
        result = Result.load(path)
    except InputError:
        return None
    return None if result.status == "interrupted" else result


def _by_bits(job: Job, name: str, result: Result) -> Result | None:
    if name != job.exact_name:
        return None
    return (
        result if result.problem_identity or keeps_the_rules(result, as_solved(job.problem, result)) else None
    )


def _by_record(job: Job, name: str, result: Result) -> Result | None:
    if result.problem_identity is None or not name.startswith(job.settings_prefix):
        return None
    found = recognised(result, as_solved(job.problem, result))
    return found if found is result else None


def _by_figures(job: Job, name: str, result: Result) -> Result | None:
    """A run with another fit of the kernel, or one that an earlier release made on another machine."""
    problem = as_solved(job.problem, result)
    if result.problem_identity is not None:
        same_settings = name.startswith(job.settings_prefix)
    else:
        same_settings = not has_same_bits(result, problem) and _could_have_settings(job, result)
    found = recognised(result, problem) if same_settings else None
    if found is None or not keeps_the_rules(found, problem):
        return None
    if (fit := job.problem.reference) is None:
        return found
    return found if alike(stored_fit(job.problem, fit).kernel, job.problem.kernel) else None


def _could_have_settings(job: Job, result: Result) -> bool:
    """An old file does not list its settings, so they are judged by how its run went."""
    limit = DEFAULT_SECONDS if job.time_limit is None else job.time_limit
    if result.reason.startswith("The limit of "):
        same_time = result.reason.startswith(f"The limit of {limit:.4g} s")
    else:  # a search that is given a limit uses it up, unless its moves are fixed
        unlimited = job.time_limit is None or job.options.moves is not None
        same_time = result.status in ("optimal", "infeasible") or unlimited
    same_backend = job.backend == "auto" or result.backend in ("none", job.backend)
    return same_time and same_backend and (result.problem_digest is not None or job.options == Options())
