"""What `route` returns, checked with shapely: obstacles, rows of turbines, limits, refusals and reruns."""

import itertools
import math
import signal
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import shapely
from endowake_jax.solvers.cables.crossings import crossing_pairs
from endowake_jax.solvers.cables.farm import Farm
from endowake_jax.solvers.results.network import Network
from endowake_jax.solvers.routing import held_network, route
from network_truth import cabled, check_network, cross, shortest_routes, small_case

import endowake_jax as ew
from endowake_jax.errors import InputError
from endowake_jax.model.existing import Existing

pytestmark = pytest.mark.usefixtures("unhurried")

TYPES = [(3, 370), (5, 430), (7, 740)]
HORSESHOE = shapely.box(0, 0, 5000, 5000).difference(shapely.box(1500, 1500, 3500, 5000))


def scattered(count, seed=0, side_m=5000):
    return np.random.default_rng(seed).uniform(0, side_m, (count, 2))


def grid(side, turn_deg=0.0):
    east, north = np.divmod(np.arange(side * side), side)
    points = (east + 1j * north) * 500 * np.exp(1j * np.radians(turn_deg))
    return np.column_stack([points.real, points.imag])


@pytest.mark.parametrize("seed", [1, 3, 6, 8, 13, 18])
def test_routes_and_their_crossings_agree_with_shapely(seed):
    problem, xy = small_case(seed, count=8)
    farm = Farm(problem.cables, problem.site, xy)
    lines, ends = shortest_routes(problem, farm.nodes_m), list(itertools.combinations(range(9), 2))
    assert [farm.routes.length_m[pair] for pair in ends] == pytest.approx(
        [lines[pair].length for pair in ends]
    )
    pairs = itertools.combinations(range(len(ends)), 2)
    crossing = [[a, b] for a, b in pairs if cross(lines[ends[a]], lines[ends[b]])]
    assert sorted(crossing_pairs(farm.routes, np.array(ends)).tolist()) == crossing


def test_cables_that_share_a_corner_cross_only_if_they_change_sides():
    wall = shapely.Polygon([[0, 0], [-10, -5000], [10, -5000]])
    problem = cabled([[0, 900]], TYPES, avoid=[wall])
    farm = Farm(
        problem.cables, problem.site, np.array([[-500, -100], [500, -100], [-500, -600], [500, -600.0]])
    )
    assert farm.routes.path_m(0, 1).tolist() == [[-500, -100], [0, 0], [500, -100]]
    assert not len(crossing_pairs(farm.routes, np.array([[0, 1], [2, 3]])))
    assert len(crossing_pairs(farm.routes, np.array([[0, 3], [2, 1]])))


def test_crossings_on_a_turned_grid_are_decided_exactly():
    problem, xy = cabled([[-500, 0]], TYPES), grid(4, turn_deg=31)
    ends = np.array(list(itertools.combinations(range(16), 2)))
    exact = [[tuple(map(Fraction, xy[end])) for end in pair] for pair in ends]

    def parts(line, points):
        (ax, ay), (bx, by) = line
        return math.prod((bx - ax) * (y - ay) - (by - ay) * (x - ax) for x, y in points) < 0

    pairs = itertools.combinations(range(len(ends)), 2)
    expected = [[a, b] for a, b in pairs if parts(exact[a], exact[b]) and parts(exact[b], exact[a])]
    assert sorted(crossing_pairs(Farm(problem.cables, problem.site, xy).routes, ends).tolist()) == expected


@pytest.mark.parametrize("topology", ["branched", "radial"])
@pytest.mark.parametrize(
    ("xy", "substations", "feeders"),
    [
        (scattered(42), [[2500, 2500]], 6),
        (scattered(42, 1), [[-900, 0], [0, -900], [4000, 4000]], 2),
        (grid(6), [[-500, -500]], 6),
        (grid(6, 31)[1:], [[0, 0]], 5),
        (np.arange(1, 21)[:, None] * [300.0, 400], [[0, 0]], 3),
        (np.array([[100.0, 0], [100, 0], [0, 0], [0, 700]]), [[0, 0]], 1),
    ],
    ids=["full feeders", "three substations", "grid", "turned grid", "one row", "on one spot"],
)
def test_there_is_a_valid_network_with_no_time_at_all(xy, substations, feeders, topology):
    problem = cabled(substations, TYPES, max_feeders=feeders, topology=topology)
    check_network(problem, xy, route(problem, xy, time_limit=0))


def test_cables_keep_inside_a_concave_boundary_and_go_round_a_wreck():
    xy = shapely.get_coordinates(shapely.line_interpolate_point(HORSESHOE.exterior, np.arange(22) * 1230.0))
    wreck = ew.circle(1500, 900, 450)
    problem = cabled([[2500, 700]], TYPES, HORSESHOE, inside=True, avoid=[wreck], max_feeders=4)
    network = route(problem, xy, quick=True)
    check_network(problem, xy, network)
    assert max(map(len, network.paths_m)) > 2


def test_a_turbine_a_few_centimetres_over_an_edge_is_still_joined():
    xy = np.array([[-0.05, 4000], [5000.03, 4000], [1000.04, 500]])
    problem = cabled([[500, 500]], TYPES, HORSESHOE, inside=True, avoid=[shapely.box(1000, 300, 1400, 700)])
    check_network(problem, xy, route(problem, xy), slack_m=0.1)


def test_no_turbine_and_one():
    problem = cabled([[0, 0], [900, 0]], TYPES)
    empty, lone = route(problem, []), route(problem, [[900, 400]])
    assert (empty.status, empty.cost, empty.bound, empty.gap, empty.parent) == ("optimal", 0, 0, 0, [])
    assert (lone.status, lone.cost, lone.parent, lone.cable) == ("optimal", 400 * 370, [-2], [0])


def test_a_larger_cable_is_used_where_it_is_cheaper():
    network = route(cabled([[0, 0]], [(1, 9), (2, 5), (3, 7)]), [[0, 100], [0, 200], [0, 300]])
    assert (network.cable, network.cost, network.bound_scope) == ([2, 1, 1], 1700, "any")


def test_one_cable_for_all_gives_the_shortest_spanning_tree():
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    xy = scattered(60)
    network = route(cabled(xy[:1], [(100, 1)]), xy[1:])
    assert network.status == "optimal"
    assert network.cost == pytest.approx(minimum_spanning_tree(cdist(xy, xy)).sum())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (
            {"max_feeders": 1, "types": [(2, 1)]},
            "no network joins more than 2 turbines, and there are 3; allow 2",
        ),
        ({"avoid": [ew.circle(0, 0, 50)]}, r"substation 0, at \(0, 0\), stands 50.0 m inside"),
        ({"avoid": [ew.circle(1000, 10, 50)]}, "turbine 1, .* inside a shape of cables.avoid"),
        ({"avoid": [ew.circle(1000, 0, 99) - ew.circle(1000, 0, 50)]}, "cuts turbine 1 off"),
        (
            {"inside": True, "boundary": shapely.box(-9, -9, 1200, 900)},
            "turbine 2, .* 300.0 m outside the boundary",
        ),
    ],
)
def test_a_network_that_cannot_exist_is_refused_with_the_reason(options, reason):
    with pytest.raises(InputError, match=reason):
        route(cabled([[0, 0]], **{"types": TYPES} | options), [[500, 0], [1000, 0], [1500, 0]])


def test_a_cable_over_a_foundation_is_named():
    problem = replace(cabled([[0, 0]], [(1, 1)]), existing=[Existing([[3, 400]])])
    notes = route(problem, [[500, 4], [1000, 0], [0, 800]]).notes
    assert len(notes) == 2
    assert "from turbine 1 passes over the foundation of turbine 0" in notes[0]
    assert "from turbine 2 passes over the foundation of existing turbine 0" in notes[1]


def test_a_quick_network_repeats_and_is_no_worse_than_its_start():
    problem, xy = cabled([[2500, 2500]], TYPES), scattered(25)
    first = route(problem, xy, quick=True, seed=3)
    assert route(problem, xy, quick=True, seed=3).parent == first.parent
    assert route(problem, xy, time_limit=0, start=first).cost <= first.cost
    looped = route(problem, xy, time_limit=0, start=[1, 0, *first.parent[2:]])
    assert "not valid here" in looped.notes[0]
    check_network(problem, xy, looped)


def test_links_are_held_only_while_they_stay_valid():
    problem, parent = cabled([[0, 0]], TYPES), [-1, 0, -1]
    xy = np.array([[0, 500], [400, 900], [900, 900.0]])
    check_network(problem, xy, held_network(problem, xy, parent))
    xy[2] = 100, 900
    assert held_network(problem, xy, parent) is None
    assert held_network(problem, xy, [1, 0, -1]) is None


def test_ctrl_c_keeps_the_network_and_a_rerun_carries_on(tmp_path):
    problem, xy = cabled([[2500, 2500]], TYPES), scattered(20)
    interrupts = iter([signal.SIGINT])

    def interrupt(*_):
        for number in interrupts:
            signal.raise_signal(number)

    stopped = route(problem, xy, out=tmp_path, progress=interrupt)
    assert stopped.status == "interrupted" and Network.load(tmp_path) == stopped
    check_network(problem, xy, stopped)
    proved = route(problem, xy, out=tmp_path, time_limit=math.inf)
    again = route(problem, xy, out=tmp_path, time_limit=0)
    assert (again.status, again.parent, again.bound) == ("optimal", proved.parent, proved.bound)
    assert not list(tmp_path.glob("*kept*"))

    replace(again, any_route_bound=1e12, bound=1e12).save(tmp_path / "network.json")
    assert route(problem, xy, out=tmp_path, time_limit=0).status == "time_limit"
    route(problem, xy + 1, out=tmp_path, time_limit=0)
    assert Network.load(tmp_path / "network.kept-2.json").parent == proved.parent


@pytest.mark.slow
def test_both_back_ends_prove_the_same_cost(backend):
    problem, xy = cabled([[0, 2500]], TYPES, max_feeders=4), scattered(26, 4)
    network = route(problem, xy, backend=backend, time_limit=math.inf)
    check_network(problem, xy, network)
    assert (network.status, network.backend) == ("optimal", backend)
    assert network.cost == pytest.approx(route(problem, xy, seed=1, time_limit=math.inf).cost)
