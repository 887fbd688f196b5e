"""The semidefinite bound and its tree, with the search for incumbents."""

import contextlib
import math
from functools import cache, partial

from threadpoolctl import ThreadpoolController

from endowake_jax import limits
from endowake_jax.arrays import Ints
from endowake_jax.errors import InputError
from endowake_jax.flow import dispatch
from endowake_jax.model.problem import Problem

from ..core.clock import Stopped
from ..core.run import Run
from ..core.wakes import MOST_SINGLES
from ..sdp.root import prove_root
from ..sdp.sizing import MOST_PADS, needed_bytes, pads_of
from ..sdp.tree import Tree
from ..search.annealing import Search
from . import branch_and_check
from .initial_layout import warm_start

_MOST_CONFLICTS = 12  # of a site, on average
_FEW_DIRECTIONS = 4  # up to so many, the band rows of the paper form are stronger
_FIRST_SLICE, _LONGEST_SLICE = 1.0, 16.0
_SEARCH_SHARE = 0.3
_blas = cache(ThreadpoolController)


def refusal(problem: Problem) -> None:
    """It takes every kind of problem. One that is too large is refused once its candidates are known."""
    return None


def preferred(run: Run) -> str | None:
    instance, size = run.instance, run.instance.size
    if not 0 < size <= MOST_PADS or _root_seconds(run) > max(run.clock.left, 1):
        return None
    if instance.conflict.sum() > size * (1 + _MOST_CONFLICTS):
        return None
    if not instance.additive:
        few_winds = len(instance.directions) <= _FEW_DIRECTIONS
        if instance.singles_size > MOST_SINGLES or (few_winds and branch_and_check.preferred(run)):
            return None
    if needed_bytes(instance, dispatch.cores()) > run.options.memory_bytes:
        return None
    return f"{size} candidate sites are few enough, and far enough apart, for the semidefinite bound"


def solve(run: Run) -> None:
    """The tree has every core, but for a share of one while the search may still find a better layout."""
    room, search = _room(run), warm_start(run)
    if run.closed:
        return
    with _blas().limit(limits=1, user_api="blas"):
        tree, seconds = Tree(run, pads_of(run), room, partial(_descend, run, search)), _FIRST_SLICE
        tree.work(run.clock.elapsed + seconds)
        while not tree.done:
            seconds = min(2 * seconds, _LONGEST_SLICE)
            work = partial(_work, tree, search, run.clock.elapsed + seconds)
            list(dispatch.spread(work, range(dispatch.cores())))
            run.clock.check()


def root(run: Run) -> None:
    _room(run)
    warm_start(run, effort=0)
    if not run.closed:
        with _blas().limit(limits=1, user_api="blas"):
            prove_root(run, pads_of(run))


def _work(tree: Tree, search: Search | None, until: float, worker: int, _: object) -> None:
    """One core's slice. Until the root has branched, a second core has nothing to do but search."""
    with contextlib.suppress(Stopped):
        seconds = (until - tree.run.clock.elapsed) * (1 if worker and not tree.branched else _SEARCH_SHARE)
        if search is not None and worker == min(1, dispatch.cores() - 1) and seconds > 0.1:
            search.explore(seconds)
        tree.work(until)


def _descend(run: Run, search: Search | None, sites: Ints) -> None:
    if search is not None and run.options.improve:
        estimate, better = search.descend(sites)
        run.offer(better, estimate if search.flow.exact else math.inf)


def _room(run: Run) -> float:
    """The bytes that are left for open nodes. Refuses a problem that is too large."""
    instance, limit = run.instance, run.options.memory_bytes
    limits.within(
        instance.size, MOST_PADS, "candidate sites for the semidefinite bound", "choose another method"
    )
    needed = needed_bytes(instance, dispatch.cores()) if instance.size else 0.0
    if needed > limit:
        raise InputError(
            f"the semidefinite bound needs about {needed / 1e9:.2g} GB for {instance.size:,} sites, "
            f"and may use {limit / 1e9:.2g}; raise --memory-gb, or use fewer sites or directions"
        )
    return limit - needed


def _root_seconds(run: Run) -> float:
    """About how long it takes until the root's bound is of use."""
    size = run.instance.size
    return 1e-7 * size**3 + 3e-7 * run.instance.singles_size
