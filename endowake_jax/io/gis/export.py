"""Results on the map, for a site whose coordinate system is known."""

import json
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...model.site import Area, Grid
from . import systems
from .frame import Frame


def crs_of(site: Area | Grid) -> str | None:
    """The code of the site's system, such as `EPSG:25832`; None if it has none."""
    return site.crs if isinstance(site, Area) else None


def longitude_latitude(site: Area | Grid, xy_m: ArrayLike) -> Floats | None:
    """WGS 84 degrees of (n, 2) points in the site's metres; None if its system or datum is not known."""
    crs = crs_of(site)
    points = np.asarray(xy_m, np.float64).reshape(-1, 2)
    frame = Frame.of(site)
    if crs is None or not systems.is_on_the_globe(crs, frame.centre_m):
        return None
    return systems.converted(points, crs, systems.WGS84, frame.centre_deg)


def layout_geojson(
    site: Area | Grid, xy_m: ArrayLike, values: Mapping[str, ArrayLike] | None = None
) -> str | None:
    """A layout as GeoJSON points in WGS 84; None if the site has no system.

    Each point has `turbine`, `x_m`, `y_m` and its entry of each of `values`, as in
    `layout_geojson(problem.site, xy, {"aep_mwh": aep})`.
    """
    degrees = longitude_latitude(site, xy_m)
    if degrees is None:
        return None
    x, y = np.reshape(xy_m, (-1, 2)).T
    given = {"turbine": np.arange(len(x)), "x_m": x, "y_m": y, **(values or {})}
    columns = {key: np.asarray(column).tolist() for key, column in given.items()}
    features = [
        {
            "type": "Feature",
            "properties": {key: column[i] for key, column in columns.items()},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for i, place in enumerate(degrees.round(9).tolist())
    ]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"
