"""The rows that every formulation shares: conflicts, as cliques, the count, and the rules' own rows."""

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.model.site import Grid
from endowake_jax.rules.separation import too_close

from ..backends.choice import on_backend
from ..backends.model import LinearModel, Row, Solver
from ..core.clock import Clock
from ..core.instance import Instance
from ..core.run import Infeasible, Run


def cliques(instance: Instance, clock: Clock) -> list[Ints]:
    """Sets of sites that all conflict with each other, and that cover every conflict.

    On a grid these start from the paper's square windows, at the largest size that is a clique.
    Windows do not cover every separation: at 4 cells, (0, 0) and (0, 3) share none.
    """
    conflict, grid, found = instance.conflict, instance.problem.site, []
    uncovered = conflict & ~np.eye(instance.size, dtype=bool)
    if isinstance(grid, Grid):
        diagonals = np.arange(max(grid.shape)) * 2**0.5 * grid.cell_d * instance.problem.turbine.diameter_m
        side = int(too_close(instance.problem, diagonals).sum())
        site_at = instance.site_at
        for row, column in np.ndindex(grid.shape):
            window = site_at[row : row + side, column : column + side]
            if len(members := window[window >= 0]) > 1:
                found.append(members)
                uncovered[np.ix_(members, members)] = False
    for site in range(instance.size):
        clock.check()
        while uncovered[site].any():
            grown, options = [site], np.flatnonzero(conflict[site])
            options, fresh = options[options != site], uncovered[site].astype(np.int64)
            while len(options):
                distance = np.hypot(*(instance.xy_m[options] - instance.xy_m[grown].mean(axis=0)).T)
                grown.append(int(options[np.lexsort((distance, fresh[options] == 0))[0]]))
                fresh += uncovered[grown[-1]]
                options = options[conflict[grown[-1], options] & (options != grown[-1])]
            found.append(np.array(grown))
            uncovered[np.ix_(grown, grown)] = False
    return found


def add_layout(model: LinearModel, instance: Instance, family: list[Ints], gain: Floats) -> Ints:
    """The binary x with its objective, and the paper's block (5)."""
    x = model.variables("x", (instance.size,), 1, gain, binary=True)
    for members in family:
        model.row([(x[members], 1)], 1)
    weights, limits = instance.constraints.rows
    model.rows([(np.tile(x, (len(limits), 1)), weights)], limits)
    most = instance.problem.layout.max_turbines
    model.row([(x, 1)], instance.size if most is None else most)
    if instance.fewest:
        model.row([(x, -1)], -instance.fewest)
    return x


def rule_cuts(instance: Instance, x: Ints, sites: Ints) -> list[Row]:
    """The cut that removes a layout which breaks a rule, and every layout that holds the part to blame."""
    part = instance.constraints.learn(sites)
    if part is None:
        return []
    return [Row(x[part], np.ones(len(part)), len(part) - 1, f"the cut of the sites {part.tolist()}")]


def pack(run: Run, clock: Clock) -> None:
    """Find a layout with the least count, or prove that there is none, or run out of `clock`."""
    instance, model = run.instance, LinearModel()
    x = add_layout(model, instance, cliques(instance, run.clock), np.zeros(instance.size))

    class Hooks:
        lazy = instance.constraints.limited

        def check(self, values: Floats) -> list[Row]:
            run.offer(sites := np.flatnonzero(values > 0.5))
            return rule_cuts(instance, x, sites)

        def post(self) -> None:
            return None

        def keep_going(self, bound: float) -> bool:
            return bool(clock.left)

    def solve(_: str, solver: Solver) -> str:
        return solver.branch(model, Hooks(), clock, run.seed).status

    if on_backend(run.backend, solve, run.note) == "infeasible":
        raise Infeasible(instance.why_no_layout())
