"""Where a turbine may stand, in a form that compiled loops can ask. Lengths are in rotor diameters."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import inlined, scalar

_CELLS = 6_000
_NEAR_CELLS = 2.0  # within this of the edge, the nearest point is exact
_CORNER_RAD = 0.2


class BoundaryIndex(NamedTuple):
    """The edges of a shape, and a raster that lists those which can be nearest to each cell."""

    edges: Floats
    """(edges, 4, 2): the start, the step to the end, and the outward normals at these two corners."""
    first: Ints
    """Cell c lists `listed[first[c]:first[c + 1]]`. A cell deep inside lists none."""
    listed: Ints
    off: Bools
    """Cells far outside. Each lists one edge."""
    west: float
    south: float
    cell: float
    columns: int
    rows: int


def index_boundary(shape: shapely.Geometry) -> BoundaryIndex:
    """Index a polygon, or several, with any holes."""
    edges = np.concatenate([_edges(ring) for ring in _rings(shape)])
    west, south, east, north = shape.bounds
    cell = max(math.sqrt((east - west) * (north - south) / _CELLS), max(east - west, north - south) / 500)
    columns, rows = (math.ceil(side / cell) + 6 for side in (east - west, north - south))
    west, south = west - 3 * cell, south - 3 * cell
    centres = (np.indices((columns, rows)).reshape(2, -1).T + 0.5) * cell + (west, south)
    points = shapely.points(centres)
    tree = shapely.STRtree(shapely.linestrings(np.cumsum(edges[:, :2], axis=1)))
    near = np.unique(tree.query(points, "dwithin", _NEAR_CELLS * cell)[0])
    distance = tree.query_nearest(points[near], return_distance=True, all_matches=False)[1]
    close = tree.query(points[near], "dwithin", distance + math.sqrt(2) * cell)
    far = np.setdiff1d(np.flatnonzero(~shapely.intersects_xy(shape, *centres.T)), near)
    cells = np.concatenate([near[close[0]], far])
    listed = np.concatenate([close[1], tree.nearest(points[far])])
    order = np.lexsort((listed, cells))
    first = np.searchsorted(cells[order], np.arange(len(centres) + 1))
    return BoundaryIndex(
        edges, first, listed[order], np.isin(np.arange(len(centres)), far), west, south, cell, columns, rows
    )


def _rings(shape: shapely.Geometry) -> list[Floats]:
    """Closed rings with the ground on their left."""
    parts = shapely.get_parts(shapely.orient_polygons(shapely.remove_repeated_points(shape)))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def _edges(ring: Floats) -> Floats:
    step = np.diff(ring, axis=0)
    normal = step[:, ::-1] * (1, -1) / np.linalg.norm(step, axis=1, keepdims=True)
    corner = normal + np.roll(normal, 1, axis=0)
    return np.stack([ring[:-1], step, corner, np.roll(corner, -1, axis=0)], axis=1)


def edge_points(shape: shapely.Geometry, count: int) -> Floats:
    """The shape's corners, and about `count` points spread evenly along its edges."""
    points = []
    for ring in _rings(shape):
        sides = np.diff(ring, axis=0) @ np.array([1, 1j])
        along = np.append(0, np.cumsum(np.abs(sides)))
        turns = np.abs(np.angle(sides / np.roll(sides, 1))) > _CORNER_RAD
        even = np.linspace(0, along[-1], math.ceil(count * along[-1] / shape.length), endpoint=False)
        at = np.append(along[:-1][turns], even)
        points.append(np.column_stack([np.interp(at, along, axis) for axis in ring.T]))
    return np.vstack(points)


def inner_points(shape: shapely.Geometry, count: int, rng: np.random.Generator) -> Floats:
    """`count` points drawn evenly from the shape, however thin it is."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    corners, area = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)
    chosen = corners[rng.choice(len(area), count, p=area / area.sum())]
    return np.einsum("pc,pcd->pd", rng.dirichlet(np.ones(3), count), chosen)


@inlined
def project(boundary: BoundaryIndex, x: float, y: float) -> tuple[float, float]:
    """The point itself if it is on the ground, or else the nearest point of the edge.

    Far outside, the answer is a point of the edge that is almost the nearest.
    """
    column = int(min(max((x - boundary.west) / boundary.cell, 0.0), boundary.columns - 1.0))
    row = int(min(max((y - boundary.south) / boundary.cell, 0.0), boundary.rows - 1.0))
    cell, edges = column * boundary.rows + row, boundary.edges
    least, edge, share = math.inf, -1, 0.0
    for entry in range(boundary.first[cell], boundary.first[cell + 1]):
        e = boundary.listed[entry]
        dx, dy, run, rise = x - edges[e, 0, 0], y - edges[e, 0, 1], edges[e, 1, 0], edges[e, 1, 1]
        along = min(max((dx * run + dy * rise) / (run * run + rise * rise), 0.0), 1.0)
        dx, dy = dx - along * run, dy - along * rise
        if dx * dx + dy * dy < least:
            least, edge, share = dx * dx + dy * dy, e, along
    if edge < 0:
        return x, y
    edge_x, edge_y = (
        edges[edge, 0, 0] + share * edges[edge, 1, 0],
        edges[edge, 0, 1] + share * edges[edge, 1, 1],
    )
    out_x, out_y = edges[edge, 1, 1], -edges[edge, 1, 0]
    if share == 0 or share == 1:
        out_x, out_y = edges[edge, 2 + int(share), 0], edges[edge, 2 + int(share), 1]
    outside = boundary.off[cell] or (x - edge_x) * out_x + (y - edge_y) * out_y > 0
    return (edge_x, edge_y) if outside else (x, y)


@scalar
def project_all(boundary: BoundaryIndex, xy: Floats) -> None:
    """Move each of (points, 2) onto the ground, in place."""
    for point in range(len(xy)):
        xy[point, 0], xy[point, 1] = project(boundary, xy[point, 0], xy[point, 1])
