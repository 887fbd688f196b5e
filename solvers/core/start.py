"""Layouts that a solve is given to start from."""

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.api import assess
from endowake_jax.arrays import Floats
from endowake_jax.flow.scores import Scores
from endowake_jax.model.layouts import Points
from endowake_jax.model.site import BOUNDARY_TOLERANCE_M
from endowake_jax.rules import complaints

from .run import Run


def take_start(run: Run, xy_m: Floats) -> Scores:
    """Keep a feasible layout where it stands, and give a method on candidates the nearest ones."""
    problem, scores = run.problem, assess(run.problem, Points.single(xy_m))
    run.starts_m.append(xy_m)
    if problem.layout.pattern == "grid":
        return scores  # the search tells from the coordinates whether it lies on a lattice
    sites, moved_m = None, np.inf
    if not run.anywhere and run.instance.size:
        distance, nearest = KDTree(run.instance.xy_m).query(xy_m)
        if run.instance.feasible(nearest):
            sites, moved_m = nearest, distance.max(initial=0)
    on_candidates = moved_m <= BOUNDARY_TOLERANCE_M
    if scores.feasible[0] and not on_candidates:
        run.offer_layout(xy_m)
        run.start = run.best
    if sites is not None:
        run.offer(sites)
        run.start = run.best
    if not scores.feasible[0]:
        moved = f"Its turbines are moved, by up to {moved_m:.1f} m, onto candidate sites."
        rules = " and ".join(f"the {name} ({how})" for name, how in complaints(problem, xy_m).items())
        run.note(f"The start breaks {rules}. {'It is not kept.' if sites is None else moved}")
    return scores
