"""The switches that the methods take."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, get_args

from endowake_jax.errors import InputError

Backend = Literal["auto", "gurobi", "scip"]
Scope = Literal["candidates", "site"]
Bands = Literal["off", "static", "pooled", "pooled-offsets", "pooled-inactive"]
Cuts = Literal["split", "upwind", "full"]
Repair = Literal["perspective", "lifted", "single-source"]

DEFAULT_SECONDS = 570.0
"""So that a command given nothing but a problem ends within ten minutes."""


@dataclass(frozen=True)
class Options:
    """Switches of the methods; `docs/reference/commands.md` describes each.

    Example: `solve(problem, options=Options(polish=False, moves=1_000_000))`
    """

    bands: Bands | None = None
    """None is the paper's choice: static in the master, pooled-inactive in the monolithic model."""
    cuts: Cuts = "split"
    posting: bool = True
    warm_start: bool = True
    improve: bool = True
    strip_rows: bool = True
    repairs: tuple[Repair, ...] = ()
    symmetry: bool = True
    memory_gb: float | None = None
    polish: bool = True
    on_candidates: bool = False
    moves: int | None = None
    """The free-position search's effort, in place of a time limit: a seed then repeats its layout."""
    audit: bool = False

    def __post_init__(self) -> None:
        choose("bands", self.bands or "off", Bands)
        choose("cuts", self.cuts, Cuts)
        for repair in self.repairs:
            choose("repairs", repair, Repair)
        if self.moves is not None and not (isinstance(self.moves, Integral) and 0 <= self.moves < 2**62):
            raise InputError(f"moves is {self.moves!r}; give a whole number from 0")
        if self.memory_gb is not None and not 0 < self.memory_gb < 1e6:
            raise InputError(f"memory_gb is {self.memory_gb}; give a number above 0")

    @property
    def memory_bytes(self) -> float:
        """`memory_gb`; or else 6 GB, or 70% of the free memory if that is less."""
        import psutil

        return 1e9 * self.memory_gb if self.memory_gb else min(6e9, 0.7 * psutil.virtual_memory().available)

    @classmethod
    def paper(cls, **changes: Any) -> "Options":
        """The paper's configuration, with no heuristics, but for the fields in `changes`.

        Example: `Options.paper(posting=False)`
        """
        return replace(cls(cuts="upwind", warm_start=False, improve=False, strip_rows=False), **changes)


def choose(name: str, value: str, choices: Any) -> None:
    """`choices` is a `Literal` or a tuple."""
    if value not in (known := get_args(choices) or choices):
        raise InputError(f"{name} is {value!r}; choose from {', '.join(known)}")
