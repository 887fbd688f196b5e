"""The shortest route between any two turbines or substations, round what cables must avoid.

Such a route is straight, or bends only at corners of the obstacles and leaves each along a tangent.
"""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.errors import InputError
from endowake_jax.jit import compiled, inlined
from endowake_jax.model.site import BOUNDARY_TOLERANCE_M

MOST_CORNERS = 200_000
_BLOCK = 64
_GRAZE_M = 1e-6
"""A cable may run along an obstacle's edge, which rounding puts this far to either side."""


class Routes:
    """Nodes are the turbines and then the substations. `length_m` is infinite where there is no way."""

    def __init__(self, nodes_m: Floats, room: shapely.Geometry | None = None) -> None:
        self.nodes_m, self.length_m = nodes_m, cdist(nodes_m, nodes_m)
        self.bent = np.zeros(self.length_m.shape, bool)
        self._paths_m: dict[tuple[int, int], Floats] = {}
        if room is None:
            return
        self._room = shapely.buffer(room, _GRAZE_M, join_style="mitre")
        shapely.prepare(self._room)
        for i in range(1, len(nodes_m)):
            apart = np.flatnonzero(self.length_m[i, :i] > 0)
            self.bent[i, apart] = self.bent[apart, i] = ~self._clear(nodes_m[i], nodes_m[apart])
        if self.bent.any():
            self._go_round(_corners(room))

    def path_m(self, start: int, end: int) -> Floats:
        """(points, 2), from one node to the other."""
        if not self.bent[start, end]:
            return self.nodes_m[[start, end]]
        if start > end:
            return self.path_m(end, start)[::-1]
        if (start, end) not in self._paths_m:
            steps = [len(self.nodes_m) + end]
            while steps[-1] != start:
                steps.append(self._previous[start, steps[-1]])
            self._paths_m[start, end] = self._points_m[steps[::-1]]
        return self._paths_m[start, end]

    def _clear(self, from_m: Floats, to_m: Floats) -> Bools:
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(from_m, to_m), axis=1))
        return shapely.contains_properly(self._room, lines)

    def _go_round(self, corners: Floats) -> None:
        """Each node is in the graph twice, to leave and to arrive, so that no route passes through one."""
        count = len(self.nodes_m)
        limits.within(len(corners), MOST_CORNERS, "corners for cables to go round", "simplify the shapes")
        places = np.concatenate([np.repeat(self.nodes_m[:, None], 3, axis=1), corners])
        blocks = np.arange(0, len(places), _BLOCK)
        low, high = np.minimum.reduceat(places[:, 1], blocks), np.maximum.reduceat(places[:, 1], blocks)
        circles = np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2])
        pairs = _tangents(places, count, circles).reshape(-1, 2) + count
        self._points_m = points = np.concatenate([self.nodes_m, self.nodes_m, corners[:, 1]])
        parts = np.array_split(pairs, 1 + len(pairs) // 100_000)
        first, second = np.concatenate([part[self._clear(*points[part.T])] for part in parts]).T
        lengths = np.tile(np.hypot(*(points[first] - points[second]).T), 2)
        leaving = np.where(first < 2 * count, first - count, first)
        arcs = np.append(leaving, second).astype(np.int32), np.append(second, first).astype(np.int32)
        graph = coo_array((lengths, arcs), (len(points), len(points))).tocsr()
        self._previous = np.empty((count, len(points)), np.int32)
        for i in np.flatnonzero(np.triu(self.bent).any(axis=1)):
            reach_m, self._previous[i] = dijkstra(graph, indices=i, return_predecessors=True)
            others = i + np.flatnonzero(self.bent[i, i:])
            self.length_m[i, others] = self.length_m[others, i] = reach_m[count + others]


def room_for_cables(
    nodes_m: Floats, turbines: int, avoid: list[shapely.Geometry], boundary: shapely.Geometry | None
) -> shapely.Geometry | None:
    """Where cables may run; None if anywhere. A shape yields to a node that is just over its edge."""
    if not avoid and boundary is None:
        return None
    points = shapely.points(nodes_m)

    def margin_m(over_m: Floats, where: str, remedy: str) -> float:
        if over_m[worst := int(over_m.argmax())] > BOUNDARY_TOLERANCE_M:
            name = f"turbine {worst}" if worst < turbines else f"substation {worst - turbines}"
            raise InputError(
                f"{name}, at ({nodes_m[worst, 0]:.10g}, {nodes_m[worst, 1]:.10g}), stands "
                f"{over_m[worst]:,.1f} m {where}, so no cable can reach it; move it, or {remedy}"
            )
        return 1.02 * over_m[worst] if over_m[worst] > _GRAZE_M / 10 else 0.0

    if boundary is None:
        room = shapely.buffer(shapely.envelope(shapely.GeometryCollection([*points, *avoid])), 1000)
    else:
        outside_m = shapely.distance(boundary, points)
        margin = margin_m(outside_m, "outside the boundary", "set cables.inside to false")
        room = shapely.buffer(boundary, margin, join_style="mitre") if margin else boundary
    closed = []
    for shape in shapely.get_parts(shapely.union_all(avoid)):
        within, depth_m = shapely.contains_xy(shape, *nodes_m.T), np.zeros(len(points))
        depth_m[within] = shapely.distance(shape.boundary, points[within])
        margin = margin_m(depth_m, "inside a shape of cables.avoid", "make the shape smaller")
        closed.append(shapely.buffer(shape, -margin, join_style="mitre") if margin else shape)
    return shapely.difference(room, shapely.union_all(closed)) if closed else room


def _corners(room: shapely.Geometry) -> Floats:
    """(corners, 3, 2): each corner that juts into the room, between its neighbours on the ring."""
    found = []
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(room)))
    for ring in shapely.remove_repeated_points(rings):
        xy = shapely.get_coordinates(ring)[:-1]
        before, after = np.roll(xy, 1, axis=0), np.roll(xy, -1, axis=0)
        (ax, ay), (bx, by) = (xy - before).T, (after - xy).T
        found.append(np.stack([before, xy, after], axis=1)[ax * by < ay * bx])
    return np.concatenate(found)


@inlined
def _is_tangent(corners: Floats, at: int, x: float, y: float, radius: float) -> bool:
    """Whether a line from the corner to within `radius` of (x, y) may have both neighbours on one side."""
    own_x, own_y = corners[at, 1, 0], corners[at, 1, 1]
    dx, dy = x - own_x, y - own_y
    ax, ay = corners[at, 0, 0] - own_x, corners[at, 0, 1] - own_y
    bx, by = corners[at, 2, 0] - own_x, corners[at, 2, 1] - own_y
    before, after, sides = dx * ay - dy * ax, dx * by - dy * bx, abs(ax) + abs(ay) + abs(bx) + abs(by)
    slack = _GRAZE_M * (abs(dx) + abs(dy) + 2 * radius + sides) + radius * sides
    return before * after >= 0 or min(abs(before), abs(after)) <= slack


@compiled
def _tangents(corners: Floats, nodes: int, circles: Floats) -> Ints:
    """The pairs whose line is tangent at both ends, flattened. The first `nodes` are not paired together.

    Each of `circles` holds a block of the corners, so that most blocks are passed over whole.
    """
    pairs = []
    for second in range(nodes, len(corners)):
        own_x, own_y = corners[second, 1, 0], corners[second, 1, 1]
        for block in range(second // _BLOCK + 1):
            if not _is_tangent(corners, second, circles[block, 0], circles[block, 1], circles[block, 2]):
                continue
            for first in range(block * _BLOCK, min((block + 1) * _BLOCK, second)):
                x, y = corners[first, 1, 0], corners[first, 1, 1]
                if (
                    (x != own_x or y != own_y)
                    and _is_tangent(corners, second, x, y, 0.0)
                    and _is_tangent(corners, first, own_x, own_y, 0.0)
                ):
                    pairs.append(first)
                    pairs.append(second)
    return np.array(pairs)
