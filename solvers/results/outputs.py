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
from .network_files import network_rows
from .recognition import recognised
from .result import Result

LAYOUT_FILE, WINDIO_FILE, REPORT_FILE = "layout.csv", "wind_farm.yaml", "report.html"
MAP_FILE, PREVIOUS_FILE = "layout.geojson", "previous-result.json"
_FROM_RESULT = LAYOUT_FILE, WINDIO_FILE, MAP_FILE, REPORT_FILE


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

    @property
    def earlier_bound_stands(self) -> bool:
        """A bound cannot be checked as a layout can, so only this release's own, unedited, is believed."""
        return self.folder.version == __version__ and self.folder.untouched(RESULT_FILE)

    def save(self, result: Result) -> None:
        """The layout so far. While that is the earlier result's, the folder stays as it is."""
        if not (
            self._first and self.earlier and (result.x_m, result.y_m) == (self.earlier.x_m, self.earlier.y_m)
        ):
            layout = layout_text(result.xy_m, result.cells, site=self.problem.site)
            self._write(result, {} if result.objective_kw is None else {LAYOUT_FILE: layout})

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
        folder, names, self._first = self.folder, (RESULT_FILE, *_FROM_RESULT), False
        if (previous := folder.read(RESULT_FILE)) is not None:
            if self.earlier is None:
                folder.set_aside(
                    names, "is from before this fresh start" if self._fresh else "is of another problem"
                )
            edited = [name for name in (*names, PREVIOUS_FILE) if not folder.untouched(name)]
            folder.set_aside(edited, "was edited, or not written by this release")
            folder.write({PREVIOUS_FILE: previous})

    def _write(self, result: Result, made_from_it: dict[str, str]) -> None:
        self.keep_what_is_there()
        texts = {RESULT_FILE: result.to_json()} | dict.fromkeys(_FROM_RESULT) | made_from_it
        self.folder.write(
            {name: text.encode("utf-8", "replace") if text else None for name, text in texts.items()}
        )
