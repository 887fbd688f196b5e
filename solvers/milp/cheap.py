"""The bound to fall back on."""

from ..backends.choice import on_backend
from ..core.clock import Stopped
from ..core.curves import checked
from ..core.instance import not_alone
from ..core.options import Backend
from ..core.run import Run
from .formulation import RowAudit
from .master import MOST_SEPARATE_CASES, Master

_CHEAP_CELLS = 4_000


def prove_cheaply(run: Run, seconds: float) -> None:
    """The master's root bound, where that is a small linear program."""
    instance, cases = run.instance, run.instance.free_kw.size
    if (
        run.closed
        or not_alone(run.problem)
        or cases > MOST_SEPARATE_CASES
        or cases * instance.size > _CHEAP_CELLS
    ):
        return
    try:
        clock = run.clock.share(seconds)
        master = Master(instance, "static", "split", clock)
        model = master.model
        backend: Backend = "scip" if run.backend == "scip" else "auto"
        if run.audit:
            RowAudit(run.audit, master).check_model()
        root = on_backend(backend, lambda _, solver: solver.relax(model, clock), lambda _: None)
        run.prove(checked(root.bound, "the root's bound"))
    except Stopped:
        run.clock.check()
