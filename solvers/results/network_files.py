"""A network as a table, a map layer, part of a windIO farm, and rows for people to read."""

import csv
import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from endowake_jax.io.gis.export import crs_of, longitude_latitude
from endowake_jax.io.scores import text_cell
from endowake_jax.io.windio import farm_text
from endowake_jax.model.cables import Cables
from endowake_jax.model.problem import Problem
from endowake_jax.reporting.wording import counted

from .network import Network

CABLES_FILE, CABLES_MAP_FILE = "cables.csv", "cables.geojson"
_WINDIO_NOTE = "# Turbines count from 0, and substation k is -1 - k. A cable's capacity is in turbines.\n"


def cables_text(problem: Problem, network: Network) -> str:
    """CSV with a row for each turbine's cable. `wkt` is its route in the site's metres."""
    text = io.StringIO()
    rows = [
        row
        | {
            "type": text_cell(row["type"]),
            "wkt": f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in path)})",
        }
        for row, path in zip(_cable_rows(problem, network), network.paths_m, strict=True)
    ]
    writer = csv.DictWriter(text, [*_COLUMNS, "wkt"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def cables_geojson(problem: Problem, network: Network) -> str | None:
    """A line in WGS 84 for each cable; None if the site has no coordinate system, or there is no cable."""
    if not network.paths_m:
        return None
    degrees = longitude_latitude(problem.site, np.concatenate(network.paths_m))
    if degrees is None:
        return None
    lines = np.split(degrees.round(9), np.cumsum([len(path) for path in network.paths_m])[:-1])
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {"type": "LineString", "coordinates": line.tolist()},
        }
        for row, line in zip(_cable_rows(problem, network), lines, strict=True)
    ]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def wired_farm_text(problem: Problem, network: Network) -> str:
    """A windIO 2 `wind_farm` file with the layout, its substations and its collection array."""
    types, crs = _cables(problem).types, crs_of(problem.site)
    system = {"crs": crs} if crs else {}
    electrical = {
        "electrical_substations": [
            {"electrical_substation": {"coordinates": {"x": [x], "y": [y]} | system}}
            for x, y in network.substations_m
        ],
        "electrical_collection_array": {
            "edges": [[i, *link] for i, link in enumerate(zip(network.parent, network.cable, strict=True))],
            "cables": {
                "cable_type": list(range(len(types))),
                "cross_section": [each.cross_section_mm2 for each in types],
                "capacity": [each.turbines for each in types],
                "cost": [each.cost_per_m for each in types],
            },
        },
    }
    farm = farm_text(problem.name, network.xy_m, problem.turbine, crs)
    return farm + _WINDIO_NOTE + yaml.safe_dump(electrical, sort_keys=False, default_flow_style=None)


def network_rows(problem: Problem, network: Network) -> Iterator[tuple[str, str, str]]:
    """(label, value, remark), for the terminal and the report."""
    currency = f" {problem.economics.currency}" if problem.economics else ""
    if network.cost is not None and network.length_m is not None:
        feeders = counted(sum(parent < 0 for parent in network.parent), "feeder")
        yield "Cable cost", f"{network.cost:,.0f}{currency}", ""
        yield "Cable length", f"{network.length_m:,.0f} m", feeders
    lengths_m, types = network.lengths_m, np.array(network.cable)
    for index in sorted(set(network.cable)):
        used = types == index
        yield (
            f"  {_cables(problem).label(index)}",
            f"{lengths_m[used].sum():,.0f} m",
            counted(used.sum(), "cable"),
        )
    scope = "on any routes" if network.bound_scope == "any" else "with each cable on its shortest route"
    yield "Cable bound", f"{network.bound:,.0f}{currency}", f"no network costs less {scope}"
    if network.gap is not None:
        yield "Cable gap", f"{network.gap:.3%}", ""
    yield "Cable status", network.status, network.reason


_COLUMNS = "turbine", "parent", "cable", "type", "load", "length_m", "cost"


def _cable_rows(problem: Problem, network: Network) -> Iterator[dict[str, Any]]:
    cables = _cables(problem)
    each = zip(network.parent, network.cable, network.loads, network.lengths_m.tolist(), strict=True)
    for turbine, (parent, cable, load, length_m) in enumerate(each):
        cost = length_m * cables.types[cable].cost_per_m
        values = turbine, parent, cable, cables.label(cable), load, length_m, cost
        yield dict(zip(_COLUMNS, values, strict=True))


def _cables(problem: Problem) -> Cables:
    assert problem.cables is not None
    return problem.cables
