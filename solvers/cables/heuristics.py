"""Ways to a cheaper network: anneal the whole farm or a few feeders, led by a relaxation's solution."""

from collections.abc import Callable

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..core.clock import Clock
from .annealing import anneal
from .farm import Farm
from .feeders import Pool
from .graph import ends_of, graph_of, near_edges, spanning_tree

_WHOLE_HEAT, _PART_HEAT, _POLISH_HEAT = (0.5, 0.1), (0.45, 0.06), (0.08, 0.02)
_PROMISING = 4
"""Edges for each turbine that the relaxation chooses for the annealer."""
_PART_TURBINES = 16, 45


class Heuristics:
    """Each valid tree that a run ends with goes to `offer`, and the feeders on its way into `pool`."""

    def __init__(self, farm: Farm, offer: Callable[[Ints], object], rng: np.random.Generator) -> None:
        self.farm, self._offer, self._rng = farm, offer, rng
        self.pool: Pool | None = None
        self._graph = graph_of(farm, near_edges(farm))
        self._promising: Ints | None = None
        self._leading: tuple[Ints, Floats] = np.zeros((0, 2), int), np.zeros(0)

    def prefer(self, excess: Floats) -> None:
        """Keep whole-farm runs to the links of least `excess`, (turbines, nodes), and those that lead."""
        count, excess = self.farm.turbines, excess.copy()
        excess[:, :count] = np.minimum(excess[:, :count], excess[:, :count].T)
        excess[np.tril_indices(count)] = np.inf
        best = np.argsort(excess, axis=None)[: _PROMISING * count]
        self._promising = np.column_stack(np.divmod(best[np.isfinite(excess.flat[best])], excess.shape[1]))
        self._include(self._promising)

    def follow(self, arcs: Ints, values: Floats) -> None:
        """Let a fractional network lead from now on."""
        self._leading = arcs[values > 1e-6, :2], values[values > 1e-6]
        self._include(self._leading[0])

    def whole(self, effort: int, clock: Clock, start: Ints | None = None) -> Ints | None:
        """Anneal the whole farm, with `effort` moves a turbine, from `start` or from the leading network."""
        if start is not None:
            self._include(ends_of(start))
        graph, rng, laid = self._graph, self._rng, self._laid()
        if start is None:
            noise = 0.3 * rng.random(len(laid)) if laid.any() else graph.length_m
            start = spanning_tree(self.farm, graph.ends, 2 - laid + noise)
        edges = np.arange(len(laid))
        if self._promising is not None:
            edges = np.union1d(graph.edges_of(self._promising), np.flatnonzero(laid))
        return self._annealed(start, edges, effort * len(start), rng.uniform(0.1, 0.8), _WHOLE_HEAT, clock)

    def part(self, tree: Ints, effort: int, clock: Clock) -> None:
        """Anneal a few neighbouring feeders of a valid tree."""
        farm, count, rng = self.farm, self.farm.turbines, self._rng
        self._include(ends_of(tree))
        top = farm.feeder_of(tree)
        nearest = top[np.argsort(farm.length_m[rng.integers(count), :count] * rng.uniform(1, 2, count))]
        feeders = nearest[np.sort(np.unique(nearest, return_index=True)[1])]
        enough = np.searchsorted(np.cumsum(np.bincount(top)[feeders]), rng.integers(*_PART_TURBINES))
        free = np.ones(len(farm.nodes_m), bool)
        free[:count] = np.isin(top, feeders[: max(2, enough + 1)])
        edges = np.flatnonzero(free[self._graph.ends].all(axis=1))
        self._annealed(tree, edges, effort * int(free[:count].sum()), rng.choice([0, 0.3]), _PART_HEAT, clock)

    def _include(self, ends: Ints) -> None:
        known = self._graph.ends
        if (known.take(self._graph.edges_of(ends), axis=0, mode="clip") != np.sort(ends, axis=1)).any():
            self._graph = graph_of(self.farm, known, ends)

    def _laid(self) -> Floats:
        """How much of each edge the leading network lays."""
        ends, values = self._leading
        return np.bincount(self._graph.edges_of(ends), values, len(self._graph.ends)).clip(0, 1)

    def _annealed(
        self, tree: Ints, edges: Ints, moves: int, lead: float, heat: tuple[float, float], clock: Clock
    ) -> Ints | None:
        """First the edges that the leading network lacks are `lead` spacings longer; then all are true."""
        graph, best, laid = self._graph, None, self._laid()
        longer_m = lead * self.farm.spacing_m * (1 - np.sqrt(laid)) if laid.any() else 0
        led = graph._replace(length_m=graph.length_m + longer_m)
        for lengths, share, span in ((led, moves, heat), (graph, moves // 8, _POLISH_HEAT)):
            for now, valid in anneal(self.farm, lengths, edges, tree, share, span, self._rng):
                tree, best = now if valid is None else valid, valid
                if self.pool is not None:
                    self.pool.add(now)
                if not clock.left:
                    break
        if best is not None:
            if self.pool is not None:
                self.pool.add(best)
            self._offer(best)
        return best
