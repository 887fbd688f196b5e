"""The everyday functions. They take plain arrays, work in float64 and return NumPy values."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Floats
from .calibration.cache import calibrated as calibrated
from .cluster import connected, scattered
from .flow import detail, scores
from .flow.evaluator import evaluator, paper_evaluator, scorer, summed_evaluator
from .flow.form import Breakdown, Field
from .flow.paper import differentiable
from .flow.summed import function
from .io.layouts import LayoutSource, open_layouts
from .io.problem.reader import read_problem
from .model import checks
from .model.layouts import Layouts, Points, as_layouts, one_layout, require_covered
from .model.problem import Problem
from .model.turbine import Curve

_CELLS_A_STEP = 1_000_000_000  # about half a second between progress reports
_FAST_STEPS = 20


def load(source: str | Path) -> Problem:
    """Read a problem: a YAML, JSON or windIO file, `ladder:N`, or `example:NAME`.

    A kernel given as a `fit` is fitted now, or taken from the cache.

    Example: `problem = ew.load("ladder:12")`; `source` may also be a path.
    """
    return calibrated(read_problem(source))


def score(
    problem: Problem,
    layouts: Any,
    *,
    curve: Curve = "exact",
    dtype: DTypeLike = np.float64,
    fast: bool = False,
) -> Floats:
    """Expected power in kW of each layout, before costs and before what it takes from owned turbines.

    `layouts` is (layouts, rows, columns) of booleans or fractions on a grid, (layouts, turbines,
    2) in metres, or a list of (turbines, 2) arrays of different lengths. `curve` names the form of the
    problem's power curve, and `dtype` is float64 or float32. `fast` scores by pairs of turbines, within
    0.03% of the sweep, wherever that is the quicker.

    Example: `ew.score(problem, [[0, 0], [500, 100]])[0]`
    """
    problem = calibrated(problem)
    return scorer(problem, curve, dtype, fast).power_kw(as_layouts(problem, layouts))


def assess(
    problem: Problem,
    layouts: Any,
    *,
    curve: Curve = "exact",
    dtype: DTypeLike = np.float64,
    client: Any = None,
    progress: Callable[[int], None] | None = None,
    fast: bool = False,
) -> scores.Scores:
    """Power, AEP, wake loss, cost and broken rules of each layout of an array or a file.

    `client` is a Dask client or a scheduler's address. `progress` hears how many more are done.
    `layouts`, `curve`, `dtype` and `fast` are as in `score`.

    Example: `ew.assess(problem, "layouts.npy").aep_mwh`
    """
    problem = calibrated(problem)
    if isinstance(layouts, str | Path):
        layouts = open_layouts(Path(layouts), problem)
    source = layouts if isinstance(layouts, LayoutSource) else LayoutSource.of(as_layouts(problem, layouts))
    size = max(_CELLS_A_STEP * (_FAST_STEPS if fast else 1) // evaluator(problem, curve, dtype).cells, 1)
    parts = {}
    with connected(client) as cluster:
        if cluster is not None:
            size = min(size, max(source.count // 16, 1))
        blocks = _covered(problem, source.blocks(size))
        for index, part in scattered(cluster, _assess, (problem, curve, dtype, fast), blocks):
            parts[index] = part
            if progress is not None:
                progress(len(part))
    return scores.Scores.joined([parts[index] for index in sorted(parts)])


def _covered(problem: Problem, blocks: Iterable[Layouts]) -> Iterator[Layouts]:
    """Check the blocks here, where an error can give a layout's number in the whole batch."""
    first = 0
    for block in blocks:
        if isinstance(block, Points):
            require_covered(problem, block, first)
        first += len(block)
        yield block


def _assess(settings: tuple[Problem, Curve, DTypeLike, bool], layouts: Layouts) -> scores.Scores:
    return scores.assess(settings[0], layouts, *settings[1:])


def breakdown(problem: Problem, layout: Any) -> Breakdown:
    """Each turbine's speed and power, by wind direction, for one layout as `score` takes it.

    Example: `ew.breakdown(problem, layout).turbine_aep_mwh`
    """
    return detail.breakdown(calibrated(problem), layout)


def field(problem: Problem, layout: Any, direction_deg: float, speed_ms: float) -> Field:
    """The wind speed in every cell of the lattice, for one layout in one wind.

    The wind comes from `direction_deg`, at `speed_ms` everywhere, under a resource grid too.

    Example: `ew.field(problem, layout, 270, 9).speed_ms`
    """
    return detail.field(calibrated(problem), layout, direction_deg, speed_ms)


def gradient(problem: Problem, xy: Any, *, net: bool = False) -> tuple[float, Floats]:
    """One layout's expected kW, and its slope in kW per metre as (turbines, 2), by an adjoint sweep.

    `xy` is (turbines, 2) in metres. `net` takes off what the layout costs owned turbines.

    Example: `power_kw, slope = ew.gradient(problem, xy)`
    """
    problem = calibrated(problem)
    return summed_evaluator(problem).gradient(*one_layout(problem, xy, masks=False), net)


def layout_function(
    problem: Problem, *, net: bool = False, room_m: float | None = None
) -> function.LayoutFunction:
    """Return a pure f(xy): the expected kW of turbines at (turbines, 2) metres, in the dtype of `xy`.

    It works under `jit`, `vmap` and `grad`. `net` takes off what the layout costs owned turbines.
    Turbines may stray `room_m` from the site: by default half its width, and at least 50 D. A layout
    too wide for that gives NaN, as does a traced one with a turbine off the resource grid.

    Example: `jax.value_and_grad(ew.layout_function(problem))(xy)`
    """
    problem = calibrated(problem)
    room = None if room_m is None else checks.number("room_m", room_m, 0)
    return function.layout_function(summed_evaluator(problem), net, room)


def power_function(problem: Problem, sites: Any = None, curve: Curve = "exact") -> differentiable.Power:
    """Return a pure f(coefficients, x): the expected kW of each site, x · P(w), over the rose.

    `sites` is (n, 2) in metres and `x` is (n,). On a grid `sites` may be left out, and `x` and
    the result are then (rows, columns). Positions are rounded to the lattice, so they have no
    gradient; x and the coefficients do. This is always the paper form, even where the summed form
    does the scoring. `curve` is as in `score`.

    Example: `ew.power_function(problem, xy)(ew.Coefficients.of(problem.kernel), np.ones(len(xy)))`
    """
    problem = calibrated(problem)
    return differentiable.power_function(paper_evaluator(problem, curve), sites)
