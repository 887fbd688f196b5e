"""A lease and three places on it, and writers of the files that hold such things."""

import io
import zipfile

import numpy as np
import pyproj
import shapely
from pyogrio import raw
from samples import AREA

from endowake_jax.io.problem.reader import read_problem

UTM = "EPSG:32632"
RING = np.array([[0, 0], [3000, 100], [2800, 2000], [100, 2200], [0, 0]]) + np.array([660_000.0, 6_100_000])
XY = RING[0] + [[500, 500], [1500, 700], [2200, 1500]]
LEASE = shapely.Polygon(RING)
PLAIN = {"boundary": RING.tolist(), "crs": UTM}


def into(crs, xy):
    return np.column_stack(pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*xy.T))


def table(head, xy, row="{x},{y}"):
    return "\n".join([head, *(row.format(i=i, x=x, y=y) for i, (x, y) in enumerate(xy)), ""])


def geojson(*shapes, **more):
    features = [{"type": "Feature", "properties": {}, "geometry": s and s.__geo_interface__} for s in shapes]
    return {"type": "FeatureCollection", "features": features} | more


def placemark(name, kind, xy):
    inner = f"<coordinates>\n{' '.join(f'{x},{y},0' for x, y in into(4326, xy))}\n</coordinates>"
    inner = (
        f"<outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs>" if kind == "Polygon" else inner
    )
    return (
        f"<Placemark><name>{name}</name><MultiGeometry><{kind}>{inner}</{kind}></MultiGeometry></Placemark>"
    )


def kml(*parts):
    return f'<kml xmlns="http://earth.google.com/kml/2.1"><Document>{"".join(parts)}</Document></kml>'


def packed(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def save(path, shapes, crs, layer=None, driver=None, **fields):
    shapes = shapely.transform(shapes, lambda xy: into(crs, xy))
    values = [np.array(column, object if isinstance(column[0], str) else float) for column in fields.values()]
    raw.write(
        path,
        shapely.to_wkb(shapes),
        values,
        list(fields),
        layer=layer,
        driver=driver,
        crs=f"EPSG:{crs}",
        geometry_type=shapes[0].geom_type,
    )


def reader(write):
    """A function that writes `files` and a problem with this site, and reads it."""

    def read(site=PLAIN, files=None, **sections):
        for name, content in (files or {}).items():
            write(name, content)
        return read_problem(write("p.yaml", AREA | {"site": site} | sections))

    return read
