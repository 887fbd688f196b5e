"""A maximisation problem in no solver's terms, and what a back end must do with one."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from endowake_jax.arrays import Floats, Ints
from endowake_jax.errors import InputError

from ..core.clock import Clock

FEASIBILITY = 1e-8
ALLOWANCE = 1e-7
"""A MILP solver's bound is raised by this share of the objective's largest coefficient."""


class BackendError(InputError):
    """A back end is not installed, or its licence is missing, expired or too small."""


class Row(NamedTuple):
    """Σ coefficients · variables ≤ upper."""

    variables: Ints
    coefficients: Floats
    upper: float
    name: str = "a cut"


class Sos2(NamedTuple):
    """At most two neighbouring members are above zero. That matters only while `gate` is 1."""

    members: Ints
    gate: int


class LinearModel:
    """Variables are non-negative. A pooled row is implied by the others at integer points."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.upper: list[float] = []
        self.objective: list[float] = []
        self.offset = 0.0
        """A constant of the objective, which no solver is told."""
        self.binary: list[bool] = []
        self.limits: list[float] = []
        self.equal: list[bool] = []
        self.pooled: set[int] = set()
        self.sos2: list[Sos2] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def variables(
        self, name: str, shape: tuple[int, ...], upper: ArrayLike, gain: ArrayLike = 0.0, binary: bool = False
    ) -> Ints:
        """Add an array of variables, and return their numbers."""
        first = len(self.names)
        self.names += ["_".join([name, *map(str, index)]) for index in np.ndindex(shape)]
        self.upper += np.broadcast_to(np.asarray(upper, float), shape).ravel().tolist()
        self.objective += np.broadcast_to(np.asarray(gain, float), shape).ravel().tolist()
        self.binary += [binary] * (len(self.names) - first)
        return np.arange(first, len(self.names)).reshape(shape)

    def rows(self, terms: list[tuple[Ints, ArrayLike]], upper: ArrayLike, equal: bool = False) -> range:
        """Add n rows at once. Each term is variables, (n,) or (n, k), and their coefficients."""
        first, count = len(self.limits), len(terms[0][0])
        for variables, coefficients in terms:
            values = np.broadcast_to(np.asarray(coefficients, float), variables.shape).ravel()
            rows = np.repeat(np.arange(first, first + count), variables.size // max(count, 1))
            self._entries.append((rows, variables.ravel(), values))
        self.limits += np.broadcast_to(np.asarray(upper, float), count).tolist()
        self.equal += [equal] * count
        return range(first, first + count)

    def row(self, terms: list[tuple[Ints, ArrayLike]], upper: float, equal: bool = False) -> int:
        """Add one row, and return its number."""
        return self.rows([(variables[None], values) for variables, values in terms], upper, equal)[0]

    @property
    def unit(self) -> float:
        """A power of two that brings the largest objective coefficient to between 512 and 1,024.

        Solvers get the objective in this unit, since their tolerances are absolute.
        """
        return 2.0 ** (math.frexp(max(map(abs, self.objective), default=0) or 1)[1] - 10)

    @property
    def allowance(self) -> float:
        return ALLOWANCE * max(map(abs, self.objective), default=0)

    def dual_bound(self, duals: Floats) -> float:
        """Weak duality: any multipliers bound the relaxation, so no solver's tolerance enters this."""
        duals, matrix = np.where(self.equal, duals, duals.clip(0)), self.matrix()
        objective, upper = np.array(self.objective), np.array(self.upper)
        terms = np.append(duals * self.limits, (objective - duals @ matrix).clip(0) * upper)
        sizes = np.abs(terms).sum() + (np.abs(duals) @ abs(matrix)) @ upper
        return float(terms.sum() + 1e-14 * sizes)

    def matrix(self) -> csr_array:
        empty = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        rows, columns, values = map(np.concatenate, zip(empty, *self._entries, strict=True))
        matrix = csr_array((values, (rows, columns)), (len(self.limits), len(self.names)))
        matrix.eliminate_zeros()
        return matrix


class Hooks(Protocol):
    """What a formulation does during the search. An exception in any of these fails the solve."""

    lazy: bool
    """Whether `check` may reject a point."""

    def check(self, values: Floats) -> list[Row]:
        """Look at an integer point, and return the rows that cut it off."""

    def post(self) -> Floats | None:
        """A feasible point that the solver should know of, if there is a new one."""

    def keep_going(self, bound: float) -> bool:
        """Hear the solver's bound, and say whether to go on."""


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "infeasible", "stopped"]
    bound: float
    nodes: int = 0
    duals: Floats = field(default_factory=lambda: np.zeros(0))


class Solver(Protocol):
    """A back end: the modules `gurobi` and `scip`."""

    def relax(self, model: LinearModel, clock: Clock) -> Outcome:
        """Solve the linear relaxation, pooled rows included, and bound it by its duals."""

    def branch(self, model: LinearModel, hooks: Hooks, clock: Clock, seed: int) -> Outcome:
        """Solve with integer variables and SOS2 sets. Bounds are the solver's own, in kW."""

    def write(self, model: LinearModel, path: Path) -> None:
        """Write the model in the format of the path's suffix."""
