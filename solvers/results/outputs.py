"""The output folder of a solve: what an earlier solve left there, and what this one writes."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from endowake_jax import __version__
from endowake_jax.arrays import Floats
from endowake_jax.atomic import prepare_folder
from endowake_jax.errors import InputError
from endowake_jax.io.gis.export import layout_geojson
from endowake_jax.io.layouts import RESULT_FILE, layout_text
from endowake_jax.io.windio import farm_text
from endowake_jax.model.layouts import Points
from endowake_jax.model.problem import Problem
from endowake_jax.reporting.wording import Row

from . import words
from .folder import Folder
from .network import NETWORK_FILE
from .network_files import (
    CABLES_FILE,
    CABLES_MAP_FILE,
    cables_geojson,
    cables_text,
    network_rows,
    wired_farm_text,
)
from .recognition import keeps_the_rules, recognised
from .result import Result

LAYOUT_FILE, WINDIO_FILE, REPORT_FILE = "layout.csv", "wind_farm.yaml", "report.html"
MAP_FILE, PREVIOUS_FILE = "layout.geojson", "previous-result.json"
_FROM_RESULT = LAYOUT_FILE, WINDIO_FILE, MAP_FILE, REPORT_FILE
_OF_CABLES = CABLES_FILE, CABLES_MAP_FILE, NETWORK_FILE
"""A solve keeps its network in the result. The last file is of `route`, and would be out of date."""


def check_folder(path: Path) -> None:
    """Fail now, before any work, if a solve could not write here."""
    prepare_folder(path, (RESULT_FILE, PREVIOUS_FILE, *_FROM_RESULT))
    for name in (LAYOUT_FILE, WINDIO_FILE, REPORT_FILE):
        if (path / name).exists() and not (path / RESULT_FILE).exists():
            raise InputError(
                f"{path / name} is not part of an earlier result, and would be lost; "
                "choose another output folder"
            )


class Outputs:
    def __init__(self, path: Path, problem: Problem, fresh: bool, say: Callable[[str], None]) -> None:
        self.folder, self.problem, self._fresh, self._first = Folder(path, say), problem, fresh, True
        self.earlier: Result | None = None
        """The folder's result, if it is of this problem and the solve is to carry on from it."""
        with contextlib.suppress(InputError):
            self.earlier = None if fresh else recognised(Result.load(path), problem)
        self._held = self.earlier if self.earlier and keeps_the_rules(self.earlier, problem) else None
        """The same, if it is legal, until it is written over."""
        self._made = *_FROM_RESULT, *(n for n in _OF_CABLES if problem.cables or self.folder.has_written(n))

    @property
    def earlier_bound_stands(self) -> bool:
        """A bound cannot be checked as a layout can, so only this release's own, unedited, is believed."""
        return self.folder.version == __version__ and self.folder.untouched(RESULT_FILE)

    def save(self, result: Result) -> None:
        """The design so far. Until it is another than the earlier result's, and no worse, nothing changes."""
        if (held := self._held) is not None:
            unchanged = self._first and (result.x_m, result.y_m) == (held.x_m, held.y_m)
            if unchanged or _is_worse(result, held):
                return
        files = {}
        if result.objective_kw is not None:
            files[LAYOUT_FILE] = layout_text(result.xy_m, result.cells, site=self.problem.site)
        if result.network and result.network.parent:
            files[CABLES_FILE] = cables_text(self.problem, result.network)
        self._write(result, files)

    def finish(self, result: Result, start_m: Floats | None = None) -> None:
        """Everything: each turbine's yield, the exports, and the report, whose map shows `start_m`."""
        from endowake_jax.reporting.report import Solved, report_html
        from endowake_jax.reporting.scene import Scene, Wiring

        problem, xy, files = self.problem, result.xy_m, {}
        layout, wake_free = Points.single(xy) if result.x_m else None, result.bound_is_wake_free
        network = result.network
        wiring = Wiring(network.paths_m, network.cable, network.cost or 0.0) if network else None
        scene = Scene(
            problem, layout, result.history, None, None, start_m, wake_free, wiring, result.npv_by_count
        )
        detail, none = scene.detail, np.zeros(0)
        aep, loss = (none, none) if detail is None else (detail.turbine_aep_mwh, detail.turbine_loss)
        if result.objective_kw is not None:
            files[LAYOUT_FILE] = layout_text(xy, result.cells, aep_mwh=aep, wake_loss=loss, site=problem.site)
        if result.x_m:
            files[WINDIO_FILE] = farm_text(problem.name, xy, problem.turbine, result.crs)
            if (on_map := layout_geojson(problem.site, xy, {"aep_mwh": aep, "wake_loss": loss})) is not None:
                files[MAP_FILE] = on_map
        if (network := result.network) and network.parent:
            files[CABLES_FILE] = cables_text(problem, network)
            files[WINDIO_FILE] = wired_farm_text(problem, network)
            if (on_map := cables_geojson(problem, network)) is not None:
                files[CABLES_MAP_FILE] = on_map
        solved = Solved(
            list(words.account_rows(result, problem)),
            list(words.design_rows(result)),
            list(words.reference_rows(result, problem)),
            result.notes,
            result.start_aep_mwh,
            [] if network is None else [Row(*row) for row in network_rows(problem, network)],
        )
        files[REPORT_FILE] = report_html(scene, solved)
        self._write(result, files)

    def keep_what_is_there(self) -> None:
        """Before the first write: set aside whatever this solve would otherwise destroy."""
        if not self._first:
            return
        folder, names, self._first = self.folder, (RESULT_FILE, *self._made), False
        if (previous := folder.read(RESULT_FILE)) is not None:
            if self.earlier is None:
                folder.set_aside(
                    names, "is from before this fresh start" if self._fresh else "is of another problem"
                )
            elif self._held is None:
                folder.set_aside(names, "breaks a rule as this release judges it")
            elif NETWORK_FILE in names and folder.read(NETWORK_FILE) is not None:
                folder.set_aside(_OF_CABLES, "includes a network that `route` wrote")
            edited = [name for name in (*names, PREVIOUS_FILE) if not folder.untouched(name)]
            folder.set_aside(edited, "was edited, or not written by this release")
            folder.write({PREVIOUS_FILE: previous})

    def _write(self, result: Result, made_from_it: dict[str, str]) -> None:
        self.keep_what_is_there()
        if self._held is not None and _is_worse(result, self._held):
            self.folder.set_aside((RESULT_FILE, *self._made), "scored better than this solve's design")
        self._held = None
        texts = {RESULT_FILE: result.to_json()} | dict.fromkeys(self._made) | made_from_it
        self.folder.write(
            {name: text.encode("utf-8", "replace") if text else None for name, text in texts.items()}
        )


def _is_worse(result: Result, earlier: Result) -> bool:
    """By the money or the cables. No solve ends with less energy than the layout that it carried on from."""
    cables, earlier_cables = (each.network.cost if each.network else None for each in (result, earlier))
    if earlier_cables is not None and cables is None:
        return True
    if result.objective == "lcoe":
        return _exceeds(result.lcoe_per_mwh, earlier.lcoe_per_mwh)
    if result.objective == "npv":
        return _exceeds(result.npv and -result.npv, earlier.npv and -earlier.npv)
    return (result.x_m, result.y_m) == (earlier.x_m, earlier.y_m) and _exceeds(cables, earlier_cables)


def _exceeds(cost: float | None, earlier: float | None) -> bool:
    return earlier is not None and (cost is None or cost > earlier + 1e-9 * abs(earlier))
