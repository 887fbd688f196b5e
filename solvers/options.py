"""The names of the methods, and the switches that they take."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from endowake_jax.errors import InputError

Method = Literal["auto", "search", "branch-and-check", "monolithic", "strips", "subsets"]
Backend = Literal["auto", "gurobi", "scip"]
Relaxation = Literal["plain", "perspective", "lifted", "single-source", "bands", "master", "strips"]
Bands = Literal["off", "static", "pooled", "pooled-offsets", "pooled-inactive"]
Cuts = Literal["split", "upwind", "full"]
Repair = Literal["perspective", "lifted", "single-source"]

DEFAULT_SECONDS = 570.0
"""So that a command given nothing but a problem ends within ten minutes."""


@dataclass(frozen=True)
class Options:
    """Switches of the exact methods; `docs/solving.md` describes each."""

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

    def __post_init__(self) -> None:
        choose("bands", self.bands or "off", Bands)
        choose("cuts", self.cuts, Cuts)
        for repair in self.repairs:
            choose("repairs", repair, Repair)
        if self.memory_gb is not None and not 0 < self.memory_gb < 1e6:
            raise InputError(f"memory_gb is {self.memory_gb}; give a number above 0")

    @classmethod
    def paper(cls, **changes: Any) -> "Options":
        """The paper's configuration: no heuristics and nothing that it does not describe."""
        return replace(cls(cuts="upwind", warm_start=False, improve=False, strip_rows=False), **changes)


def choose(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} is {value!r}; choose from {', '.join(get_args(choices))}")
