"""The strip method, with the search for incumbents and a cheaper bound to fall back on."""

from ..core.run import Run
from ..milp.cheap import prove_cheaply
from ..strips.axes import refusal as refusal
from ..strips.passes import lower_threshold, root_of
from ..strips.root import WIDTH, TooWide
from . import search as searching
from .initial_layout import warm_start

_SIDE_SHARE = 0.1


def preferred(run: Run) -> str:
    return "the site is a grid and the winds are axial"


def solve(run: Run) -> None:
    search = warm_start(run)
    if run.closed:
        return
    try:
        roots, base = root_of(run, run.clock.left)
        if base is None or base.graphs[0].width < WIDTH:
            prove_cheaply(run, _SIDE_SHARE * run.clock.left)
        for seconds in lower_threshold(roots, base):
            if search is not None and seconds > 1:
                search.explore(_SIDE_SHARE * seconds)
    except TooWide as reason:
        run.note(f"The grid is too wide for a strip proof ({reason}); searching, with a cheaper bound.")
        searching.solve(run, search)


def root(run: Run) -> None:
    try:
        warm_start(run)
        if not run.closed:
            root_of(run, run.clock.left)
    except TooWide as reason:
        run.note(f"The grid is too wide for the strip bound ({reason}); a cheaper bound is given.")
        prove_cheaply(run, run.clock.left)
