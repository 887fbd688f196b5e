"""The SCIP back end."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT

from endowake_jax.arrays import Floats, Ints

from ..core.clock import Clock, Stopped
from .model import FEASIBILITY, Hooks, LinearModel, Outcome, Row, Sos2

_LAST = -10_000_000  # check and enforce after integrality and every linear row


def relax(model: LinearModel, clock: Clock) -> Outcome:
    solver, _, rows = _loaded(model, integer=False, unit=model.unit)
    # Duals exist only for rows that reach the LP as they were written.
    solver.setPresolve(SCIP_PARAMSETTING.OFF)
    solver.setHeuristics(SCIP_PARAMSETTING.OFF)
    solver.setSeparating(SCIP_PARAMSETTING.OFF)
    solver.disablePropagation()
    status = _optimise(solver, clock)
    if status != "optimal":
        return Outcome(status, math.inf)
    duals = np.array([solver.getDualSolVal(row) for row in rows]) * model.unit
    return Outcome(status, model.dual_bound(duals), duals=duals)


def branch(model: LinearModel, hooks: Hooks, clock: Clock, seed: int) -> Outcome:
    solver, variables, _ = _loaded(model, integer=True, unit=model.unit)
    sets = [
        (sos2, _add_steps(solver, [variables[i] for i in sos2.members], variables[sos2.gate]))
        for sos2 in model.sos2
    ]
    link = _Link(solver, variables, hooks, sets)
    solver.setParams({"randomization/randomseedshift": seed, "numerics/feastol": FEASIBILITY * 10})
    if hooks.lazy or model.sos2:  # SCIP's general cuts and heuristics cost more time here than they save
        solver.setSeparating(SCIP_PARAMSETTING.OFF)
        solver.setHeuristics(SCIP_PARAMSETTING.OFF)
        solver.setParam("constraints/linear/sepafreq", 1 if model.pooled else -1)
    if hooks.lazy:
        # These reductions assume that the rows SCIP can see are all there are.
        solver.setParams(
            {
                "misc/usesymmetry": 0,
                "misc/allowstrongdualreds": False,
                "misc/allowweakdualreds": False,
                "constraints/components/maxprerounds": 0,
                "constraints/components/propfreq": -1,
                "presolving/maxrestarts": 0,
                "estimation/restarts/restartpolicy": "n",
            }
        )
        solver.includeConshdlr(
            _Oracle(link), "oracle", "exact power", enfopriority=_LAST, chckpriority=_LAST, needscons=False
        )
    timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
    solver.includeHeur(_Poster(link), "poster", "posts layouts", "P", priority=1_000_000, timingmask=timing)
    solver.includeEventhdlr(_Listener(link, model.unit), "listener", "reports progress")
    status = _optimise(solver, clock)
    if link.failures:
        raise link.failures[0]
    bound = math.inf if status == "infeasible" else model.unit * solver.getDualbound()
    return Outcome(status, bound, solver.getNTotalNodes())


def write(model: LinearModel, path: Path) -> None:
    solver, variables, _ = _loaded(model, integer=True)
    for members, _ in model.sos2:
        solver.addConsSOS2([variables[i] for i in members], list(range(len(members))))
    solver.writeProblem(str(path), verbose=False)


def _loaded(model: LinearModel, integer: bool, unit: float = 1.0) -> tuple[Any, list[Any], list[Any]]:
    solver = pyscipopt.Model("endowake")
    solver.hideOutput()
    solver.setParam("misc/catchctrlc", False)
    kinds = ["B" if binary and integer else "C" for binary in model.binary]
    columns = zip(model.names, kinds, model.upper, model.objective, strict=True)
    variables = [solver.addVar(name, kind, 0, upper, gain / unit) for name, kind, upper, gain in columns]
    solver.setMaximize()
    matrix, rows = model.matrix(), []
    for i, (limit, equal) in enumerate(zip(model.limits, model.equal, strict=True)):
        part = slice(matrix.indptr[i], matrix.indptr[i + 1])
        total = _total(variables, matrix.indices[part], matrix.data[part])
        kept = not (integer and i in model.pooled)
        row = total == limit if equal else total <= limit
        rows.append(solver.addCons(row, initial=kept, enforce=kept, check=kept, removable=not kept))
    return solver, variables, rows


def _add_steps(solver: Any, weights: list[Any], gate: Any) -> list[Any]:
    """An SOS2 set as a binary for each inner breakpoint reached, branched on after the sites.

    SCIP branches on its own SOS2 sets before any binary, those of empty sites included, and then
    cannot close even a 4 × 4 grid. Here an empty site's binaries are all 0.
    """
    reached = [solver.addVar(vtype="B") for _ in weights[2:]]
    for b, binary in enumerate(reached, 1):
        solver.addCons(pyscipopt.quicksum(weights[b + 1 :]) <= binary + 1 - gate)
        solver.addCons(binary <= gate)
        solver.addCons(binary <= pyscipopt.quicksum(weights[b:]))
        solver.chgVarBranchPriority(binary, -1)
    return reached


def _total(variables: list[Any], numbers: Ints, coefficients: Floats) -> Any:
    return pyscipopt.quicksum(
        c * variables[i] for i, c in zip(numbers.tolist(), coefficients.tolist(), strict=True)
    )


def _optimise(solver: Any, clock: Clock) -> Any:
    solver.setParam("limits/time", min(clock.left, 1e19))
    try:
        solver.optimize()
    except Exception:
        if clock.interrupted:  # a second Ctrl-C can land between SCIP and a plug-in's guard
            raise Stopped from None
        raise
    status = solver.getStatus()
    if status in ("optimal", "gaplimit"):
        return "optimal"
    if status in ("infeasible", "inforunbd"):
        return "infeasible"
    if status not in ("timelimit", "userinterrupt"):
        raise RuntimeError(f"SCIP ended with status {status}, so its bound is not used")
    if status == "timelimit":
        clock.expire()
    return "stopped"


class _Link:
    """What the three plug-ins share."""

    def __init__(
        self, solver: Any, variables: list[Any], hooks: Hooks, sets: list[tuple[Sos2, list[Any]]]
    ) -> None:
        self.solver, self.variables, self.hooks, self.sets = solver, variables, hooks, sets
        self.binaries = [variable for variable in variables if variable.vtype() == "BINARY"]
        self.failures: list[BaseException] = []

    def guarded(self, action: Callable[[], Any], otherwise: Any) -> dict[str, Any]:
        """PySCIPOpt would hide an exception's cause; keep it, stop, and raise it afterwards."""
        try:
            if not self.failures:
                return {"result": action()}
        except BaseException as error:
            self.failures.append(error)
            self.stop()
        return {"result": otherwise}

    def stop(self) -> None:
        """SCIP refuses this while it sets its solve up; the next event asks again."""
        if self.solver.getStage() != pyscipopt.SCIP_STAGE.INITSOLVE:
            self.solver.interruptSolve()

    def cuts(self, solution: Any) -> list[Row]:
        return self.hooks.check(np.array([self.solver.getSolVal(solution, v) for v in self.variables]))


class _Oracle(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, link: _Link) -> None:
        self.link = link
        self.added: set[bytes] = set()

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        def check() -> Any:
            return SCIP_RESULT.INFEASIBLE if self.link.cuts(solution) else SCIP_RESULT.FEASIBLE

        return self.link.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self.link.guarded(self._enforce, SCIP_RESULT.CUTOFF)

    consenfops = consenfolp

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        # Cuts to come may push any variable either way, so none may be rounded freely.
        for variable in self.link.variables:
            self.model.addVarLocks(self.model.getTransformedVar(variable), up + down, up + down)

    def _enforce(self) -> Any:
        # A cut that SCIP already holds is violated only within its tolerance.
        cuts = {row.variables.tobytes() + row.coefficients.tobytes(): row for row in self.link.cuts(None)}
        fresh = [row for key, row in cuts.items() if key not in self.added]
        self.added |= cuts.keys()
        for row in fresh:
            total = _total(self.link.variables, row.variables, row.coefficients)
            self.model.addCons(total <= row.upper, removable=True)
        return SCIP_RESULT.CONSADDED if fresh else SCIP_RESULT.FEASIBLE


class _Poster(pyscipopt.Heur):  # type: ignore[misc]
    def __init__(self, link: _Link) -> None:
        self.link = link

    def heurexec(self, *_: Any) -> dict[str, Any]:
        return self.link.guarded(self._post, SCIP_RESULT.DIDNOTRUN)

    def _post(self) -> Any:
        values = self.link.hooks.post()
        if values is None:
            return SCIP_RESULT.DIDNOTRUN
        solution = self.model.createOrigSol(self)
        for variable, value in zip(self.link.variables, values.tolist(), strict=True):
            self.model.setSolVal(solution, variable, value)
        for (members, gate), reached in self.link.sets:
            for binary in reached[: np.flatnonzero(values[members])[0]] if values[gate] else []:
                self.model.setSolVal(solution, binary, 1.0)
        taken = self.model.trySol(solution, printreason=False)
        return SCIP_RESULT.FOUNDSOL if taken else SCIP_RESULT.DIDNOTFIND


class _Listener(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, link: _Link, unit: float) -> None:
        self.link, self.unit = link, unit

    def eventinit(self) -> None:
        for kind in ("BESTSOLFOUND", "NODESOLVED", "LPSOLVED", "PRESOLVEROUND"):
            self.model.catchEvent(getattr(SCIP_EVENTTYPE, kind), self)

    def eventexec(self, event: Any) -> None:
        self.link.guarded(lambda: self._hear(event.getType()), None)
        if self.link.failures:
            self.link.stop()

    def _hear(self, kind: Any) -> None:
        if kind == SCIP_EVENTTYPE.BESTSOLFOUND and not self.link.hooks.lazy:
            self.link.cuts(self.model.getBestSol())
        if kind == SCIP_EVENTTYPE.LPSOLVED and self.link.sets and self._sites_are_whole():
            self.link.cuts(None)  # the layout is settled long before its SOS2 sets are
        settled = kind & SCIP_EVENTTYPE.NODESOLVED
        if not self.link.hooks.keep_going(self.unit * self.model.getDualbound() if settled else math.inf):
            self.link.stop()

    def _sites_are_whole(self) -> bool:
        if self.model.getLPSolstat() != pyscipopt.SCIP_LPSOLSTAT.OPTIMAL:
            return False
        return all(self.model.isFeasIntegral(self.model.getSolVal(None, x)) for x in self.link.binaries)
