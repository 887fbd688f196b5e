"""`route`: join a layout's turbines to its substations, and turn what the search found into a `Network`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from endowake_jax.arrays import Floats, Ints
from endowake_jax.errors import InputError
from endowake_jax.io.source import listed
from endowake_jax.model import checks
from endowake_jax.model.cables import Cables
from endowake_jax.model.layouts import one_layout
from endowake_jax.model.problem import Problem

from .cables.farm import Farm
from .cables.search import Search
from .core import compiling
from .core.clock import Clock, Stopped, checked_limit
from .core.options import Backend, choose
from .results.network import Network
from .results.network_outputs import NetworkOutputs

ROUTE_SECONDS = 60.0
FOUNDATION_D = 0.125
"""A cable this near to a turbine, in rotor diameters, passes over its foundation or scour protection."""

_PROVED = {
    "any": "No network is cheaper, whatever routes its cables take.",
    "shortest": "No network is cheaper in which each cable takes its shortest route: straight, or taut round "
    "what it must avoid.",
}


def route(
    problem: Problem,
    xy: Any = None,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    out: str | Path | None = None,
    start: Network | Sequence[int] | str | Path | None = None,
    quick: bool = False,
    fresh: bool = False,
    progress: Callable[[float, float | None, float], None] | None = None,
    say: Callable[[str], None] | None = None,
    started: float | None = None,
) -> Network:
    """Find the cheapest network of the problem's `cables` for a layout, and bound its cost.

    `xy` is (turbines, 2) in metres, or a `Result`; the default is the problem's own layout. `time_limit` is
    in seconds, 60 by default, and a proof ends the search sooner. `quick` makes a small, fixed effort, so
    that `seed` repeats its network. `backend` solves the integer program. `start` is a network, its file or
    its `parent` list, perhaps for turbines that have moved since; the result is never worse than a valid one.

    `out` is a folder that receives each better network; the search carries on from one for the same layout
    there, unless `fresh`. `progress(seconds, cost, bound)` hears of each improvement and `say` of each note.
    Ctrl-C and SIGTERM end the search and return what it has. `started` is the `time.monotonic()` from which
    the limit counts, if that was before the call. A network that cannot exist is an `InputError`.

    Example: `route(problem, result.xy_m, time_limit=30).cost`
    """
    choose("backend", backend, Backend)
    seed = checks.whole("seed", seed, 0, 2**30)
    clock = Clock(checked_limit(ROUTE_SECONDS if time_limit is None else time_limit), started)
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(text)
        if say is not None:
            say(text)

    def changed() -> None:
        if progress is not None:
            progress(clock.elapsed, None if search.tree is None else search.cost, search.bound)
        if outputs is not None and search.tree is not None and outputs.is_due:
            outputs.save(_network(search, "feasible", "The search was still running.", notes))

    # The matrices are small, and BLAS's threads would only spin.
    with compiling.first_run(say), clock.hearing_signals(), threadpool_limits(1, "blas"):
        farm = Farm(_cables(problem), problem.site, _layout(problem, xy))
        starts = [] if start is None else [_start(farm, start, note)]
        outputs = None if out is None else NetworkOutputs(Path(out), problem, farm.digest, fresh, note)
        search = Search(farm, clock, seed, changed, note)
        if outputs is not None and outputs.earlier is not None:
            note(f"Carrying on from the network in {out}; --fresh starts over.")
            starts.append(_tree(farm, outputs.earlier.parent))
            if outputs.earlier_bound_stands:
                search.know(outputs.earlier.any_route_bound, outputs.earlier.bound)
        try:
            search.run(backend, [tree for tree in starts if farm.is_tree(tree)], quick)
        except (KeyboardInterrupt, Stopped):
            clock.interrupted = True
        if search.tree is None and search.proved:
            raise InputError(
                "cables: on their shortest routes, the cables of every network that keeps the limits would "
                "cross; allow more feeders, or add a larger cable"
            )
        for text in _foundation_notes(problem, search):
            note(text)
        network = _network(search, *_verdict(search), notes)
        if outputs is not None:
            outputs.save(network, final=True)
        return network


def held_network(problem: Problem, xy_m: Floats, parent: Sequence[int]) -> Network | None:
    """The network that keeps the links in `parent` for turbines at `xy_m`; None if that is not valid."""
    try:
        farm = Farm(_cables(problem), problem.site, xy_m)
    except InputError:
        return None
    search = Search(farm, Clock(math.inf), 0)
    if farm.is_tree(tree := _tree(farm, parent)):
        search.offer(tree)
    if search.tree is None:
        return None
    return _network(search, "feasible", "The links were held.", _foundation_notes(problem, search))


def _cables(problem: Problem) -> Cables:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}; open it with ew.load")
    if problem.cables is None:
        raise InputError(f"{problem.name} has no cables; add a `cables` section with substations and types")
    return problem.cables


def _layout(problem: Problem, xy: Any) -> Floats:
    if xy is None and len(problem.layouts) != 1:
        raise InputError(f"{problem.name} holds {len(problem.layouts)} layouts; give the one to route")
    if isinstance(xy, str | Path):
        raise InputError(f"xy is the name {xy}; give the turbines' coordinates, (turbines, 2) in metres")
    given = problem.layouts[0] if xy is None else xy.xy_m if hasattr(xy, "x_m") else xy
    if isinstance(given, list | tuple | np.ndarray) and not len(given):
        return np.zeros((0, 2))
    xy_m = one_layout(problem, given)[0]
    checks.not_degrees("the layout", xy_m)
    return xy_m


def _tree(farm: Farm, parent: Sequence[int]) -> Ints:
    """Nodes are numbered turbines first. A turbine that is not there becomes −1, which is no node."""
    given = checks.numbers("parent", parent, -1e9, 1e9)
    nodes = np.where(given < 0, farm.turbines - 1 - given, given)
    return np.where((given >= farm.turbines) | (given % 1 != 0), -1, nodes).astype(int)


def _start(farm: Farm, start: Network | Sequence[int] | str | Path, note: Callable[[str], None]) -> Ints:
    given = Network.load(start) if isinstance(start, str | Path) else start
    tree = _tree(farm, given.parent if isinstance(given, Network) else given)
    if tree.shape != (farm.turbines,):
        raise InputError(
            f"start joins {tree.size} turbines, and the layout has {farm.turbines}; leave it out"
        )
    if (fault := farm.fault(tree)) is not None:
        note(f"The starting network is not valid here: {fault}.")
    return tree


def _verdict(search: Search) -> tuple[Any, str]:
    if search.proved:
        return "optimal", _PROVED[search.proved]
    none = "" if search.tree is not None else " No network without crossings was found."
    if search.clock.interrupted:
        return "interrupted", f"Stopped on request.{none}"
    if not search.clock.left:
        return "time_limit", f"The limit of {search.clock.seconds:.4g} s was reached.{none}"
    return "time_limit" if none else "feasible", f"The search made its fixed effort.{none}"


def _network(search: Search, status: Any, reason: str, notes: list[str]) -> Network:
    farm, tree, count = search.farm, search.tree, search.farm.turbines
    any_route = min(search.bound, search.cost)
    bound = min(search.shortest_bound, search.cost) if search.proved == "shortest" else any_route
    network = Network(
        status,
        reason,
        bound=bound,
        bound_scope=search.proved or "any",
        any_route_bound=any_route,
        x_m=farm.nodes_m[:count, 0].tolist(),
        y_m=farm.nodes_m[:count, 1].tolist(),
        substations_m=farm.nodes_m[count:].tolist(),
        backend=search.backend,
        seconds=search.clock.elapsed,
        seed=search.seed,
        notes=list(notes),
        problem_digest=farm.digest,
    )
    if tree is None:
        return network
    loads = farm.loads(tree)
    return replace(
        network,
        cost=search.cost,
        length_m=float(farm.lengths_m(tree).sum()),
        gap=(search.cost - bound) / search.cost if search.cost else 0.0,
        parent=np.where(tree < count, tree, count - 1 - tree).tolist(),
        cable=farm.cables.type_for(loads).tolist(),
        loads=loads.tolist(),
        paths_m=[farm.routes.path_m(i, node).tolist() for i, node in enumerate(tree)],
    )


def _foundation_notes(problem: Problem, search: Search) -> list[str]:
    """Names each cable that passes over the foundation of a turbine that it does not join."""
    farm, tree, count = search.farm, search.tree, search.farm.turbines
    if tree is None or not count:
        return []
    lines = [shapely.LineString(farm.routes.path_m(i, node)) for i, node in enumerate(tree)]
    places = shapely.points(np.concatenate([farm.nodes_m[:count], problem.existing_m]))
    radius_m = FOUNDATION_D * problem.turbine.diameter_m
    passed: dict[int, list[str]] = {}
    for cable, place in sorted(shapely.STRtree(places).query(lines, "dwithin", radius_m).T.tolist()):
        if place >= count:
            passed.setdefault(cable, []).append(f"existing turbine {place - count}")
        elif place not in (cable, tree[cable]):
            passed.setdefault(cable, []).append(f"turbine {place}")
    return [
        f"The cable from turbine {cable} passes over the foundation of {listed(names, len(names))} "
        f"(within {radius_m:.3g} m); it needs a small detour there."
        for cable, names in passed.items()
    ]
