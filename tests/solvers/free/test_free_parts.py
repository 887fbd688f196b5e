"""The free search's tables, geometry, lattices and polish, each against something independent."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from endowake_jax.solvers.free.anneal.chain import Chain
from endowake_jax.solvers.free.anneal.lattice_search import lattice_of
from endowake_jax.solvers.free.anneal.moves import Space, anneal
from endowake_jax.solvers.free.anneal.tables import tabulate
from endowake_jax.solvers.free.geometry.boundary_index import project_all
from endowake_jax.solvers.free.geometry.packing import spread_layout
from endowake_jax.solvers.free.geometry.site import Site, capacity_bound
from endowake_jax.solvers.free.polish.descent import polish
from free_sites import AWKWARD, D, problem_on, rose, sloping

import endowake_jax as ew
from endowake_jax.flow.evaluator import summed_evaluator
from endowake_jax.objective import objective_of
from endowake_jax.references.power import reference_power

ROW = np.column_stack([np.full(6, -3.0), np.arange(6) * 4.0]) * D
SMALLER = ew.Turbine.ideal(80, 1500)
SQUARE = shapely.box(0, 0, 22 * D, 22 * D)


def chain_on(problem, by_reference=False):
    site = Site.of(problem)
    tables = tabulate(problem, objective_of(problem), site, by_reference, lambda: None)
    space = Space(tables, site.boundary, site.spots, site.fewest, site.most, site.separation, site.move_tests)
    return site, Chain(space, np.random.default_rng(0))


def wander(site, chain):
    """Layouts that many moves lead to, so hot that they do not seek out the tables' errors."""
    chain.take(spread_layout(site, chain.rng, lambda: False))
    for _ in range(4):
        anneal(chain.space, chain.farm, chain.memory, chain.state, 300, 10.0, 1.0)
        kept = chain.farm.rows.copy()
        found = chain.found()
        standing, slots = chain.farm.turbines[0], slice(8, 8 + chain.space.tables.slots + 8)
        assert kept[:standing, 0, slots] == pytest.approx(chain.farm.rows[:standing, 0, slots], abs=1e-6)
        assert site.allows(found.xy)
        yield found.value * chain.space.tables.unit_kw, site.metres(found.xy)


@pytest.mark.parametrize(
    "changes",
    [
        {"wind": rose(16)},
        {"wind": rose(12, first_deg=7)},
        {"wind": rose(360)},
        {"wind": ew.Wind([33.3], [9.0], [1.0])},
        {"wind": ew.Wind([10, 47.3, 47.3, 200.9], [8.0, 9.0, 13.0, 12.5], [0.3, 0.2, 0.2, 0.3])},
        {"existing": [ew.Existing(ROW), ew.Existing(ROW[:, ::-1], SMALLER, owned=True)]},
        {"resource": sloping(), "wind": sloping().wind(10), "existing": [ew.Existing(ROW, owned=True)]},
    ],
    ids=["16", "12 turned", "360", "one", "uneven", "existing", "resource"],
)
def test_the_incremental_form_follows_the_sweep(changes):
    problem = replace(problem_on(SQUARE, 20, cost_kw=50), **changes)
    model = summed_evaluator(problem)
    for value_kw, xy_m in wander(*chain_on(problem)):
        swept = model.power_at(model.deficits(xy_m), xy_m=xy_m).sum()
        for group in model.owned:
            swept += (group.power_at(group.e + group.terms(xy_m).sum(1)) - group.power_at(group.e)).sum()
        free = model.free_kw_at(xy_m).sum()
        assert free - swept > 0.03 * free
        assert free - (value_kw + 50 * 20) == pytest.approx(free - swept, rel=0.05)


def test_on_the_reference_s_own_wake_it_follows_the_reference():
    flat = ew.Summed((0.124,), (0.2,), (0.1,), 0.75, (10.0,), (0.8,))
    problem = problem_on(SQUARE, 20, reference=ew.Fit("iea37"))
    problem = replace(problem, wake=replace(problem.kernel, summed=flat))
    free = 20 * summed_evaluator(problem).free_kw
    for value_kw, xy_m in wander(*chain_on(problem, by_reference=True)):
        assert free - value_kw == pytest.approx(free - reference_power(problem, xy_m)[0], rel=0.01)


TOUCHING = shapely.union(shapely.box(0, 0, 900, 900), shapely.box(900, 900, 1500, 1500))
SLIVER = shapely.Polygon([(0, 0), (9000, 7000), (9000, 7003)])


@pytest.mark.parametrize("shape", [AWKWARD, TOUCHING, SLIVER], ids=["awkward", "touching", "sliver"])
def test_projection_agrees_with_shapely(shape):
    site, rng = Site.of(problem_on(shape, 3)), np.random.default_rng(0)
    corners = shapely.get_coordinates(site.shape)
    near = np.vstack([site.spots[:3000], np.repeat(corners, 10, axis=0)])
    points = near + rng.normal(size=near.shape) * 10 ** rng.uniform(-7, 1.5, (len(near), 1))
    moved = points.copy()
    project_all(site.boundary, moved)
    distance, step = shapely.distance(site.shape, shapely.points(points)), np.hypot(*(moved - points).T)
    assert shapely.distance(site.shape, shapely.points(moved)).max() < 1e-9
    close = distance < site.boundary.cell
    assert step[close] == pytest.approx(distance[close], abs=1e-9)


def test_the_capacity_bound_holds_every_packing_known():
    def bound(shape):
        return capacity_bound(ew.Area(shape).widest, 500)

    for side, count in ((0.7, 1), (0.71, 2), (1, 4), (2**0.5, 5), (2, 9), (4, 25), (5, 36)):
        assert count <= bound(shapely.box(0, 0, 500 * side, 500 * side)) <= 1.2 * count + 1
    for rows in range(2, 9):  # triangles meet the inequality exactly
        side = 500 * (rows - 1)
        assert (
            bound(shapely.Polygon([(0, 0), (side, 0), (side / 2, side * 3**0.5 / 2)]))
            == rows * (rows + 1) // 2
        )
    assert bound(shapely.box(0, 0, 4999.85, 0.01)) == 11  # the last two stand within `score`'s tolerance
    assert bound(shapely.union_all([shapely.box(x, 0, x + 9, 9) for x in range(0, 5000, 1000)])) == 5


@pytest.mark.parametrize("seed", range(20))
def test_a_lattice_is_told_from_a_few_of_its_points(seed):
    rng = np.random.default_rng(seed)
    steps = (
        np.array([[3, 0], [rng.uniform(-1.5, 1.5), rng.uniform(3, 9)]])
        @ np.linalg.qr(rng.normal(size=(2, 2)))[0]
    )
    xy = np.unique(rng.integers(-6, 7, (rng.integers(1, 12), 2)) * (1, seed % 4 > 0), axis=0) @ steps + 50
    lattice = lattice_of(xy, 2.0)
    index = (xy - lattice[0]) @ np.linalg.inv(lattice[1:])
    assert index == pytest.approx(np.rint(index), abs=1e-8)
    assert abs(np.linalg.det(lattice[1:])) >= 4
    assert lattice_of(np.vstack([xy, rng.uniform(0, 90, (5, 2))]), 2.0) is None


def test_the_polish_reaches_a_known_optimum_in_a_corner():
    """Drawn to the north-east, three turbines end in that corner and beside it on its two edges."""
    site = Site.of(problem_on(SQUARE, 3))
    end = polish(site, lambda xy: (xy.sum(), np.ones(xy.shape)), np.array([[8.0, 8], [3, 7], [7, 3]]), 600)
    assert site.allows(end)
    assert end == pytest.approx(np.array([[11, 11], [8, 11], [11, 8]]), abs=1e-4)
