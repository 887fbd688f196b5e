"""Choose the system that a site's metres are in, and bring every file's coordinates into it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...arrays import Floats
from ...errors import InputError
from ...model import checks
from ...model.site import Area, Grid
from ..source import Source
from . import systems
from .systems import WGS84

FAR_M = 100_000.0
_SAME_PLACE_M = 30.0  # more than degrees are rounded by, and less than most datums differ


@dataclass(frozen=True)
class Coordinates:
    """(n, 2) points as a file gives them, east first, and what it says of their system."""

    xy: Floats
    crs: str | None = None
    usually_degrees: bool = False
    """GeoJSON is in degrees by its standard, though files in metres abound."""
    also_degrees: Floats | None = None
    """Longitudes and latitudes that a table gives beside its x and y."""

    @property
    def fit_degrees(self) -> bool:
        return bool(len(self.xy) and (np.abs(self.xy) <= (360, 90)).all())

    @property
    def centre(self) -> Floats:
        return np.median(self.xy, axis=0)

    def declared(self, otherwise: str | None = None) -> str | None:
        """Their own system, or else the geographic one `otherwise` if they fit it."""
        if self.crs is not None:
            return None if systems.unit_m(self.crs) is None and not self.fit_degrees else self.crs
        if self.usually_degrees and checks.looks_like_degrees(self.xy):
            return otherwise or WGS84
        return otherwise if self.fit_degrees else None


@dataclass(frozen=True)
class Frame:
    """The site's system, if known, and the corners (2, 2) of the box around the site, once known."""

    crs: str | None = None
    box_m: Floats | None = None
    degrees: str | None = None
    """The geographic system that `site.crs` names, if it does."""

    @classmethod
    def of(cls, site: Area | Grid) -> "Frame":
        if isinstance(site, Grid):
            return cls()
        points = site.candidates if site.boundary is None else shapely.get_coordinates(site.boundary)
        return cls(site.crs).around(np.asarray(points))

    @classmethod
    def choose(cls, crs: str | None, layers: Sequence[Coordinates]) -> "Frame":
        """`crs` if it is in metres; else the first layer's own if that is; else its UTM zone."""
        first = layers[0]
        degrees = crs if crs is not None and systems.unit_m(crs) is None else None
        own = first.declared(degrees)
        if crs is not None and degrees is None:
            centre = first.centre if own is None else systems.converted(first.centre[None], own, crs)[0]
            if not checks.looks_like_degrees(first.xy) or own is not None:
                _require_metres(crs, centre, own or crs, first.centre)
            return cls(systems.code(crs))
        if own is not None:
            metric = systems.keeps_metres(own, first.centre)
            return cls(systems.code(own) if metric else systems.utm_zone(own, first.centre), degrees=degrees)
        if degrees is not None:
            raise InputError(f"crs is {crs}, in degrees, and the site is not; name the system of its metres")
        frame = cls().around(first.xy)
        for layer in layers[1:]:
            own = layer.declared()
            if own and frame.is_near(layer.xy) and systems.keeps_metres(own, layer.centre):
                return cls(systems.code(own))
        return cls()

    def around(self, xy_m: Floats) -> "Frame":
        return replace(self, box_m=np.array([xy_m.min(axis=0), xy_m.max(axis=0)]))

    def around_shape(self, shape: shapely.Geometry) -> "Frame":
        return self.around(np.reshape(shape.bounds, (2, 2)))

    def distance_m(self, xy_m: Floats) -> float:
        """From the site's box to the box around these points."""
        if self.box_m is None or not len(xy_m):
            return 0.0
        apart = np.maximum(self.box_m[0] - xy_m.max(axis=0), xy_m.min(axis=0) - self.box_m[1])
        return float(np.hypot(*np.maximum(apart, 0)))

    def is_near(self, xy_m: Floats) -> bool:
        return self.distance_m(xy_m) < FAR_M

    def metres(self, given: Coordinates, source: Source, anywhere: bool = False) -> tuple[Floats, str]:
        """The points in the site's metres, and words for what they were in.

        Points far from the site are an error; or a note, if they may lie `anywhere` and their system is sure.
        """
        given = self._resolved(given, source)
        own, xy = given.crs, given.xy
        if own is not None and self.crs is not None:
            xy = systems.converted(xy, own, self.crs)
        elif own is not None and not (self.is_near(xy) and systems.keeps_metres(own, given.centre)):
            zone = systems.utm_zone(own, given.centre)
            raise InputError(
                "the coordinates are in "
                f"{systems.name(own)}{'' if systems.unit_m(own) else ', in degrees'}, and "
                f"the site's system is not known; name it under site, as in crs: {zone}"
            )
        if not np.isfinite(xy).all():
            raise InputError(
                "some points lie beyond the reach of the site's crs; check that longitude is first"
            )
        if not self.is_near(xy):
            far = f"its points lie {self.distance_m(xy) / 1000:,.0f} km from the site"
            if self.crs is not None and (own is None or not anywhere):
                raise InputError(
                    f"{far}, whose metres are in {systems.name(self.crs)}; name their own "
                    "system with crs beside "
                    "the file's name, or the system of all plain coordinates with crs under site"
                )
            source.note(*[f"{far}; check their coordinate system."] * anywhere)
        return xy, "in the site's metres" if own is None else f"in {systems.name(own)}"

    def _resolved(self, given: Coordinates, source: Source) -> Coordinates:
        """The coordinates to use, with the system that they prove to be in."""
        own = given.declared(self.degrees)
        if own is None and given.crs is not None:
            source.note(
                f"it declares {systems.name(given.crs)}, but holds no degrees: read as the site's metres."
            )
        if own is not None or self.crs is None:
            return Coordinates(given.xy, own)
        if given.also_degrees is not None:
            apart_m = np.abs(systems.converted(given.also_degrees, WGS84, self.crs) - given.xy).max()
            if apart_m > _SAME_PLACE_M and self.is_near(
                systems.converted(given.also_degrees, WGS84, self.crs)
            ):
                source.note(
                    "its x and y are not in the site's system, so its longitude and latitude are used."
                )
                return Coordinates(given.also_degrees, WGS84)
        if given.fit_degrees and given.usually_degrees:
            return Coordinates(given.xy, WGS84)
        astray = given.fit_degrees and not self.is_near(given.xy)
        if astray and self.is_near(systems.converted(given.xy, WGS84, self.crs)):
            source.note("its x and y are read as longitude and latitude, which puts them at the site.")
            return Coordinates(given.xy, WGS84)
        return Coordinates(given.xy)

    def grid_north_deg(self) -> float:
        """How far the map's north lies clockwise from true north, at the middle of the site."""
        assert self.crs is not None and self.box_m is not None
        return systems.grid_north_deg(self.crs, self.box_m.mean(axis=0))


def _require_metres(crs: str, centre: Floats, own: str, own_centre: Floats) -> None:
    if not (np.isfinite(centre).all() and systems.keeps_metres(crs, centre)):
        raise InputError(
            f"crs is {systems.name(crs)}, whose units are not metres on the ground at this "
            "site; give one such "
            f"as {systems.utm_zone(own, own_centre)}, and put crs: {crs[:40]} beside each file that is in it"
        )
