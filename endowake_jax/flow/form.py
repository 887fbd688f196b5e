"""What every form of the wake model answers, and the types of its answers."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..model.layouts import Layouts
from ..model.problem import MWH_PER_KW


class Power(NamedTuple):
    """Expected kW of layouts, as arrays of NumPy or of JAX."""

    power_kw: Any
    alone_kw: Any
    """The same if no existing turbine stood."""
    owned_loss_kw: Any
    """What the layout takes from the owned turbines."""

    @property
    def net_kw(self) -> Any:
        return self.power_kw - self.owned_loss_kw


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One layout by direction and turbine. Speeds and powers are means, given the direction.

    Under a resource grid `probability` is the mean over the turbines, and a turbine's powers are
    weighted by its own probability over that, so that `probability @ power_kw` is still its power.
    """

    xy_m: Floats
    direction_deg: Floats
    probability: Floats
    speed_ms: Floats
    """(directions, turbines)"""
    power_kw: Floats
    """(directions, turbines)"""
    gross_kw: Floats
    """(directions, turbines): the same without wakes."""

    @property
    def turbine_aep_mwh(self) -> Floats:
        return self.probability @ self.power_kw * MWH_PER_KW

    @property
    def turbine_loss(self) -> Floats:
        """The share of each turbine's energy that wakes take."""
        return wake_loss(self.probability @ self.power_kw, self.probability @ self.gross_kw)

    @property
    def direction_loss(self) -> Floats:
        """The share of the farm's energy that wakes take in each direction."""
        return wake_loss(self.power_kw.sum(axis=1), self.gross_kw.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Field:
    """Wind speed at the cell centres of one direction's lattice, each array (planes, columns)."""

    x_m: Floats
    y_m: Floats
    speed_ms: Floats


class Scorer(Protocol):
    """Finds the power of batches of layouts."""

    def power_kw(self, layouts: Layouts) -> Floats:
        """Expected power of each layout's own turbines."""

    def power(self, layouts: Layouts) -> Power:
        """Each layout's power, its power alone and what it takes from the owned, in float64."""


class Form(Scorer, Protocol):
    """A problem made ready for scoring in one form of the model, for one power curve and precision."""

    name: ClassVar[str]
    continuous: ClassVar[bool]
    """False where turbines are rounded to cells: there is then no gradient, and no free search."""
    description: str
    """The model in a few words, for a report."""
    cell_d: tuple[float, float]
    """The distance between planes and the width of a cell, in rotor diameters."""
    cells: int
    """About the cells swept for one layout."""
    direction_deg: Floats
    knots: Floats
    coefficients: Floats
    """Each direction's expected kW, as piecewise cubics in the form's own measure of a wake."""
    free_kw: float
    """One turbine's power in clean air; under a resource grid, in the mean rose."""

    def net_kw(self, layouts: Layouts) -> Floats:
        """The same less what each layout takes from the owned turbines."""

    def free_kw_at(self, xy_m: Floats) -> Floats:
        """(points,): one turbine's power in clean air."""

    def lone_wake(self, along_d: Floats, across_d: Floats) -> Floats:
        """The form's measure of one turbine's wake, at offsets from it in rotor diameters."""

    def breakdown(self, xy_m: Floats, x: Floats) -> Breakdown:
        """One layout by direction and turbine. Every x is above 0, here and below."""

    def field(self, xy_m: Floats, x: Floats, direction_deg: float, speed_ms: float, beyond_d: float) -> Field:
        """The field in one wind; `beyond_d` lengthens the lattice so that the last wakes show."""


def wake_loss(net: Floats, gross: Floats) -> Floats:
    """1 − net / gross, and zero where there is nothing to lose."""
    return 1 - np.divide(net, gross, out=np.ones(np.shape(net)), where=gross > 0)
