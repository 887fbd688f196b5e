"""The paper's model (1)–(5), with the wind as variables, and its three local repairs."""

from dataclasses import dataclass

import numpy as np

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.errors import InputError
from endowake_jax.model.curves import upper_hull

from ..backends.model import Sos2
from ..core.clock import Clock
from ..core.instance import Instance
from ..core.options import Bands, Repair
from .bands import add_bands, bands_of
from .formulation import Formulation
from .packing import add_layout, cliques

MOST_VARIABLES = 500_000
_FAINTEST_MS = 1e-9


@dataclass(frozen=True, eq=False)
class Block:
    """The variables of one scenario."""

    direction: int
    level: int
    speed_ms: float
    w: Ints
    """(planes, columns)"""
    z: Ints
    weights: Ints
    """The paper's λ, (sites, breakpoints)."""


class Monolithic(Formulation):
    """`instance` must be on the interpolated curve."""

    def __init__(self, instance: Instance, bands: Bands, repairs: tuple[Repair, ...], clock: Clock) -> None:
        super().__init__(instance, bands)
        cases, turbine = instance.model.cases, instance.problem.turbine
        self.curve, self.breakpoints = turbine.curve("interpolated"), turbine.breakpoints
        scenario, level = np.nonzero(cases.weights[:, 1:])
        cells = int(instance.model.lattice.shapes.prod(axis=1)[cases.direction[scenario]].sum())
        count = cells + len(scenario) * instance.size * (1 + len(self.breakpoints[0]))
        remedy = "use branch-and-check, or fewer scenarios and sites"
        limits.within(count, MOST_VARIABLES, "variables in the monolithic model", remedy)
        self.family = cliques(instance, clock)
        unwaked_kw = cases.weights[:, 0] @ self.curve(cases.speed_ms)
        self.x = add_layout(self.model, instance, self.family, unwaked_kw - instance.cost)
        self.blocks: list[Block] = []
        for s, lv in zip(scenario.tolist(), level.tolist(), strict=True):
            clock.check()
            block = self._variables(int(cases.direction[s]), lv, cases.speed_ms[s], cases.weights[s, 1 + lv])
            self._flow_rows(block)
            (self._lifted_rows if "lifted" in repairs else self._wake_rows)(block)
            self._power_rows(block)
            if "perspective" in repairs:
                self._perspective_rows(block)
            if "single-source" in repairs:
                self._single_source_rows(block)
            if bands != "off":
                curve = self.curve.folded(np.array([block.speed_ms]), np.ones(1))
                found = bands_of(instance, block.direction, lv, curve)
                self.band_rows += add_bands(self.model, found, self.x, block.z, bands)

    def points(self, x: Bools) -> Floats:
        values = np.zeros((len(x), len(self.model.names)))
        values[:, self.x] = x
        speeds = self.breakpoints[0]
        for block in self.blocks:
            plane, column = np.indices(block.w.shape).reshape(2, -1)
            values[:, block.w.ravel()] = block.speed_ms * (1 - self._deficits(block, x * 1.0, plane, column))
            w = values[:, self._at_sites(block)]
            values[:, block.z] = self.curve(w) * x
            values[:, block.weights] = np.stack(
                [np.interp(w, speeds, u) for u in np.eye(len(speeds))], axis=-1
            )
        return values

    def _variables(self, direction: int, level: int, speed_ms: float, probability: float) -> Block:
        model, size, name = self.model, self.instance.size, len(self.blocks)
        shape = tuple(self.instance.model.lattice.shapes[direction])
        w = model.variables(f"w{name}", shape, speed_ms)
        z = model.variables(f"z{name}", (size,), self.breakpoints[1][-1], probability)
        weights = model.variables(f"lambda{name}", (size, len(self.breakpoints[0])), 1)
        self.blocks.append(Block(direction, level, float(speed_ms), w, z, weights))
        return self.blocks[-1]

    def _flow_rows(self, block: Block) -> None:
        """Row (2). A neighbour outside the lattice is at free stream, and moves to the right."""
        planes, columns = block.w.shape
        around = np.pad(block.w, ((1, 0), (2, 2)), constant_values=-1)
        upwind = np.stack([around[:planes, m : m + columns].ravel() for m in range(5)], axis=1)
        taps = self.instance.model.weights[[2, 1, 0, 1, 2]] * (upwind >= 0)
        self.model.rows(
            [(block.w.ravel(), 1), (np.maximum(upwind, 0), -taps)], block.speed_ms * (1 - taps.sum(axis=1))
        )

    def _footprints(self, block: Block) -> tuple[Ints, Ints]:
        """Each site once for every cell of its footprint, and that cell's w."""
        plane, column = (cells[block.direction] for cells in self.instance.located)
        h, (planes, columns) = self.instance.model.lattice.half_width, block.w.shape
        behind = column[:, None] + np.arange(-h, h + 1)
        site, aside = np.nonzero((plane[:, None] + 1 < planes) & (behind >= 0) & (behind < columns))
        return site, block.w[plane[site] + 1, behind[site, aside]]

    def _wake_rows(self, block: Block) -> None:
        """Row (3)."""
        site, behind = self._footprints(block)
        rho, speed = self.instance.model.rho[block.level], block.speed_ms
        self.model.rows([(behind, 1), (self._at_sites(block)[site], -rho), (self.x[site], speed)], speed)

    def _lifted_rows(self, block: Block) -> None:
        """Row (6), each lifted over the clique that strengthens it most."""
        instance, speed = self.instance, block.speed_ms
        rho = instance.model.rho[block.level]
        if instance.model.lattice.half_width or instance.model.weights[0] < rho:
            raise InputError(
                "the lifted wake rows are valid only for a one-cell footprint and (1 − γ)(1 − α − β) ≥ ρ, "
                "which this kernel does not have; choose another relaxation"
            )
        site, behind = self._footprints(block)
        plane, column = (cells[block.direction, site] for cells in instance.located)
        at_footprint = self._deficits(block, np.eye(instance.size), plane + 1, column)
        lift = speed * (at_footprint - rho * instance.singles.deficit[block.direction, block.level][:, site])
        own = self._at_sites(block)
        for row, c in enumerate(site):
            options = [members[members != c] for members in self.family if c in members]
            others = options[np.argmax([lift[u, row].sum() for u in options])] if options else site[:0]
            variables = np.array([behind[row], own[c], self.x[c]])
            wake = variables, [1, -rho, (1 - rho) * speed]
            self.model.row([wake, (self.x[others], lift[others, row])], (1 - rho) * speed)

    def _power_rows(self, block: Block) -> None:
        """Block (4)."""
        model, (speeds, powers) = self.model, self.breakpoints
        model.rows([(block.weights, 1)], 1, equal=True)
        model.rows([(block.weights, speeds), (self._at_sites(block), -1)], 0, equal=True)
        model.rows([(block.z, 1), (block.weights, -powers)], 0)
        model.rows([(block.z, 1), (self.x, -powers[-1])], 0)
        model.sos2 += map(Sos2, block.weights, self.x.tolist())

    def _perspective_rows(self, block: Block) -> None:
        """The hull of "no turbine, no power" and "a turbine, at most the power of its wind"."""
        speeds = self.breakpoints[0]
        speeds = np.append(speeds[speeds < block.speed_ms], block.speed_ms)
        v, p = upper_hull(speeds, self.curve(speeds))
        self.model.rows([(block.z, 1), (self.x, -p[-1])], 0)
        for slope, start, power in zip(np.diff(p) / np.diff(v), v, p, strict=False):
            terms = [(block.z, 1), (self._at_sites(block), -slope), (self.x, slope * start - power)]
            self.model.rows(terms, 0)

    def _single_source_rows(self, block: Block) -> None:
        """w_c ≤ V − d_uc x_u."""
        deficit_ms = block.speed_ms * self.instance.singles.deficit[block.direction, block.level]
        u, c = np.nonzero(deficit_ms > _FAINTEST_MS)
        self.model.rows([(self._at_sites(block)[c], 1), (self.x[u], deficit_ms[u, c])], block.speed_ms)

    def _at_sites(self, block: Block) -> Ints:
        plane, column = self.instance.located
        return block.w[plane[block.direction], column[block.direction]]

    def _deficits(self, block: Block, x: Floats, plane: Ints, column: Ints) -> Floats:
        """The sweep's deficits in the given cells, for each row of x (layouts, sites)."""
        own_plane, own_column = (cells[block.direction] for cells in self.instance.located)
        plane, column = (
            np.tile(np.append(*cells), (len(x), 1)) for cells in ((own_plane, plane), (own_column, column))
        )
        slots = np.pad(x, ((0, 0), (0, plane.shape[1] - x.shape[1])))
        deficit = self.instance.model.sweep_lanes(np.full(len(x), block.direction), plane, column, slots)[0]
        return deficit[:, x.shape[1] :, block.level]
