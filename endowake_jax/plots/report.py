"""A self-contained HTML report. The template escapes every value, so users' text stays text."""

import base64
from collections.abc import Mapping, Sequence

import jinja2
import numpy as np

from ..flow.detail import wake_loss
from ..model.problem import MWH_PER_KW
from .farm import Scene, sheet
from .style import figure_bytes

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, ""), autoescape=True, undefined=jinja2.StrictUndefined
)
_DESCRIPTIONS = {
    "layout": "Map of the site and its turbines",
    "flow": "Map of the wind speed in one wind",
    "rose": "Wind rose",
    "turbines": "Wake loss of each turbine",
    "directions": "Wake loss in each wind direction",
    "progress": "Bound and best layout over time",
}


def report_html(
    scene: Scene, facts: Mapping[str, str], figures: Sequence[str] = (), remarks: Sequence[str] = ()
) -> str:
    """`facts` are shown beside the layout's own energy figures."""
    detail, shown, turbines = scene.detail, dict(facts), []
    if detail is not None:
        aep = detail.turbine_aep_mwh
        gross = (detail.probability @ detail.gross_kw).sum() * MWH_PER_KW
        own = {
            "Turbines": str(len(aep)),
            "AEP": f"{aep.sum():,.0f} MWh",
            "Wake loss": f"{float(wake_loss(np.array(aep.sum()), np.array(gross))):.2%}",
        }
        shown = own | shown
        turbines = list(zip(*detail.xy_m.T, aep, detail.turbine_loss, strict=True))
    images = [
        (_DESCRIPTIONS[name], base64.b64encode(figure_bytes(sheet(scene, [name]))).decode())
        for name in scene.figures(figures)
    ]
    return _TEMPLATES.get_template("report.html").render(
        problem=scene.problem,
        kernel=scene.problem.kernel if detail else None,
        facts=shown,
        remarks=remarks or scene.problem.assumptions(),
        images=images,
        turbines=turbines,
    )
