"""The strip bound: no step may lose a layout that reaches the threshold, or undervalue one."""

from dataclasses import replace

import numpy as np
import pytest
from endowake_jax.solvers import Options, bound, solve
from endowake_jax.solvers.core.clock import Clock
from endowake_jax.solvers.core.instance import Instance
from endowake_jax.solvers.core.run import Run
from endowake_jax.solvers.strips.axes import axes_of, symmetries
from endowake_jax.solvers.strips.building import Widening
from endowake_jax.solvers.strips.root import Roots
from endowake_jax.solvers.strips.windows import allowances, windows_of
from truth import enumerate_values, small_problem, wind_of

import endowake_jax as ew
from endowake_jax.model.curves import Piecewise

OPTIMA = {
    6: 10597.508,
    7: 14346.745,
    8: 18021.825,
    10: 25688.595,
    12: 32914.200,
    14: 38289.445,
    16: 43672.045,
}


def seeds(quick, total):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]


def masks_of(instance, sites):
    cells = np.zeros(instance.site_at.shape, bool)
    cells[tuple(instance.cells[list(sites)].T)] = True
    return cells, [lines @ (1 << np.arange(lines.shape[1])) for lines in (cells.T, cells)]


def path_value(graph, masks):
    """Walk a layout through a graph; None if one of its arcs is gone."""
    node, total = 0, 0.0
    for layer in range(graph.line.max() + 1):
        arcs = np.arange(*np.searchsorted(graph.tail, [node, node + 1]))
        arcs = arcs[graph.masks[graph.pattern[arcs]] == (masks[layer] if layer < len(masks) else 0)]
        if not len(arcs):
            return None
        node, total = graph.head[arcs[0]], total + float(graph.value[arcs[0]])
    return total if node == graph.nodes - 1 else None


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_filtering_and_widening_keep_every_layout_that_reaches_the_threshold(seed):
    problem = small_problem(1000 + seed, axial=True, largest=7)
    problem = replace(problem, layout=replace(problem.layout, min_turbines=seed % 2))
    layouts, values = enumerate_values(problem)
    order = np.argsort(-values)
    rank = [0, 5, 60, len(order) // 2][seed % 4]  # from the optimum to a poor incumbent
    incumbent = order[min(rank, len(order) - 1)]
    run = Run(problem, Clock(np.inf))
    run.offer(np.array(layouts[incumbent], np.int64))
    roots = Roots(run, 100)
    roots.prepare()
    node, threshold = roots.node(run.value), run.value
    for _ in range(4):
        assert node.bound >= values.max()
        assert run.bound >= values.max() - 1e-6
        for i in order[: min(rank + 1, 80)]:
            cells, masks = masks_of(run.instance, layouts[i])
            parts = [path_value(graph, m) for graph, m in zip(node.graphs, masks, strict=True)]
            assert None not in parts
            assert sum(parts) - roots.cost[cells].sum() >= values[i] - 1e-6
            assert (node.possible >= cells).all()
            assert (cells >= node.forced).all()
        assert node.widen(threshold, 10**8)
        roots.tune(node, threshold, (0.01, 0.001))


@pytest.mark.parametrize("seed", seeds(8, 80))
def test_window_values_bound_the_power_of_dense_layouts_on_large_grids(seed):
    rng = np.random.default_rng(seed)
    base = small_problem(2000 + seed, axial=True)
    grid = ew.Grid(14, 11, base.site.cell_d, base.site.frame)
    instance = Instance(replace(base, site=grid, layout=ew.Rules()))
    cells = rng.random((200, 14, 11)) < rng.uniform(0.02, 0.4, (200, 1, 1))
    exact = ew.score(instance.problem, cells)
    for width in (1, 2, 3, 4, 5, 6 + seed % 6):
        total = np.zeros(len(cells))
        for axis, lines in zip(axes_of(instance), (cells.swapaxes(1, 2), cells), strict=True):
            windows = windows_of(instance, axis, np.flatnonzero(cells[seed]))
            masks = np.pad((lines @ (1 << np.arange(axis.positions))).T, ((width - 1, width - 1), (0, 0)))
            for last in range(axis.lines + width - 1):
                total += windows.values(last, np.ascontiguousarray(masks[last : last + width]))
        assert (total >= exact - 1e-6).all()


@pytest.mark.parametrize("slope", [100.0, 3000.0, 9000.0])
def test_the_allowance_covers_the_charges_on_any_curve(slope):
    stairs = Piecewise.through(np.array([3, 5, 5.01, 8, 9]), np.array([200, 250, 900, 950, 3000.0]))
    deficit, extra = np.random.default_rng(0).random((2, 200_000)) * [[1], [0.05]]
    extra = np.minimum(extra, 1 - deficit)
    for power in (ew.Turbine.ideal(112, 3000).power, stairs):
        curve = power.folded(np.array([7.0, 11]), np.array([0.4, 0.6]))
        table = allowances(curve, slope, 0.05)
        covered = curve(1 - deficit) + table[(deficit * len(table)).astype(int)] - slope * extra
        assert (covered >= curve(1 - deficit - extra) - 1e-9).all()


@pytest.mark.parametrize("n", [6, 7, 8, 10, 12, 14, 16])
def test_the_ladder_is_proved(n):
    result = solve(ew.load(f"ladder:{n}"))
    assert (result.status, result.method) == ("optimal", "strips")
    assert result.objective_kw == pytest.approx(OPTIMA[n], abs=1e-3)


@pytest.mark.parametrize("symmetry", [True, False])
def test_the_optimum_is_found_from_a_poor_start(symmetry):
    poor = np.zeros((12, 12), bool)
    poor[::4, ::4] = True
    result = solve(
        ew.load("ladder:12"), "strips", start=poor, options=Options(warm_start=False, symmetry=symmetry)
    )
    assert result.history[0][1] < 0.6 * OPTIMA[12]
    assert (result.status, result.objective_kw) == ("optimal", pytest.approx(OPTIMA[12], abs=1e-3))


def test_broad_wakes_get_wider_windows_and_the_same_optimum(monkeypatch):
    widths, build = [], Widening.build
    monkeypatch.setattr(Widening, "build", lambda *a: widths.append(a[0].graph.width + 1) or build(*a))
    problem = replace(
        ew.load("ladder:8"), site=ew.Grid(7, 8), wake=ew.Kernel(0.3, 0.2, 0.05, 0.4), layout=ew.Rules(0, 6, 3)
    )
    result = solve(problem, "strips")
    assert max(widths) > 5
    assert result.status == "optimal"
    assert result.objective_kw == pytest.approx(enumerate_values(problem)[1].max(), rel=1e-6)


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_strips_and_branch_and_check_agree_on_uneven_grids(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(6, 9), rng.integers(7, 10)
    grid = ew.Grid(
        rows,
        columns,
        1,
        seed % 2,
        np.argwhere(rng.random((rows, columns)) < 0.15),
        rng.uniform(0, 200, (rows, columns)),
    )
    wind = ew.Wind([0, 90, 180, 270], rng.uniform(7, 11, 4), rng.dirichlet(np.ones(4)))
    problem = ew.Problem(ew.load("ladder:4").turbine, wind, grid, layout=ew.Rules(0, 8, 3))
    strips, master = (
        solve(problem, method, options=Options.paper()) for method in ("strips", "branch-and-check")
    )
    assert strips.status == master.status == "optimal"
    assert strips.objective_kw == pytest.approx(master.objective_kw, rel=2e-6)


def test_symmetry_is_detected_and_never_assumed():
    ladder = ew.load("ladder:6")
    for changes, count in (
        ({}, 8),
        ({"site": ew.Grid(6, 7)}, 4),
        ({"site": ew.Grid(6, 6, blocked=[(0, 0)])}, 2),
        ({"site": ew.Grid(6, 6, cost_kw=np.arange(36).reshape(6, 6))}, 1),
        ({"wind": wind_of([(0, 10, 0.5), (90, 10, 0.5)])}, 2),
        ({"wind": wind_of([(0, 10, 0.5), (90, 9, 0.5)])}, 1),
    ):
        problem, x = replace(ladder, **changes), np.random.default_rng(0).random(42) < 0.3
        images = symmetries(Instance(problem))
        assert len(images) == count
        assert np.ptp(ew.score(problem, [x[image] for image in images])) < 1e-8


@pytest.mark.parametrize(
    ("source", "options"), [("ladder:45", Options()), ("ladder:16", Options(memory_gb=0.0005))]
)
def test_a_grid_that_is_too_wide_gets_a_cheaper_bound_and_says_so(source, options, unhurried):
    result = solve(ew.load(source), "strips", time_limit=5, options=options)
    assert result.status in ("feasible", "time_limit")
    assert any("too wide" in note for note in result.notes)
    assert result.bound_kw > max(result.objective_kw, OPTIMA[16])


def test_the_strip_bound_and_its_rows_are_within_one_percent(unhurried):
    problem = ew.load("ladder:12")
    assert OPTIMA[12] - 1e-3 <= bound(problem, "strips") <= 1.01 * OPTIMA[12]
    result = solve(problem, "branch-and-check", time_limit=10)
    assert result.gap < 0.01
    assert result.bound_kw >= OPTIMA[12] - 1e-3
    dear = replace(ew.load("ladder:7"), site=ew.Grid(7, 7, cost_kw=2600 * np.eye(7)))
    fixed, plain = (solve(dear, "branch-and-check", options=Options(strip_rows=on)) for on in (True, False))
    assert fixed.statistics["fixed_cells"] >= 7
    assert fixed.objective_kw == pytest.approx(plain.objective_kw, rel=2e-6)


def test_a_problem_that_it_cannot_take_is_refused_with_the_reason():
    with pytest.raises(ew.InputError, match="this rose has 45°"):
        solve(replace(ew.load("ladder:6"), wind=wind_of([(45, 10, 1)])), "strips")
