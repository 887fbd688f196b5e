"""Choose a back end: Gurobi first, and SCIP where Gurobi's licence will not do."""

import importlib
from collections.abc import Callable
from typing import TypeVar, cast

from ..core.options import Backend
from .model import BackendError, Solver

T = TypeVar("T")


def on_backend(backend: Backend, action: Callable[[str, Solver], T], say: Callable[[str], None]) -> T:
    """`action(name, solver)` on the back end asked for. Under `auto`, `say` hears of a fall-back."""
    if backend != "scip":
        try:
            return action("gurobi", _solver("gurobi"))
        except BackendError as error:
            if backend == "gurobi":
                raise BackendError(f"{error}; use --backend scip, or a full Gurobi licence") from None
            say(f"{error}; using SCIP.")
    return action("scip", _solver("scip"))


def _solver(name: str) -> Solver:
    return cast(Solver, importlib.import_module(f".{name}", __package__))
