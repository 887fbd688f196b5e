"""Branch on cells, with fresh prices and fresh filtering at every node."""

import math
import os
import threading

import numpy as np

from endowake_jax.arrays import Bools, Ints
from endowake_jax.flow import dispatch

from ..run import Run, Stopped
from ..search.resweep import Flow, objective, workspace
from .node import Node

E=lambda k,v: float(os.environ.get(k,v))
_STEPS=int(E("STEPS",12)); _COOL=E("COOL",25); _WIDEN_ARCS=E("WA",20000); WIDEST=int(E("WIDEST",5)); _WIDEN_GAP=E("WG",1e9); PICK=E("PICK",0.5)
_SHARED_ARCS = 1_000_000  # above this, the cores share one node's two graphs instead of the tree


class Tree:
    """One search for layouts worth at least `threshold`."""

    def __init__(self, run: Run, threshold: float, scale_kw: float) -> None:
        self.run, self.floor, self.scale_kw = run, threshold, scale_kw
        self.flow = Flow.of(run.instance)
        self._open: list[tuple[Node, list[Ints]]] = []
        self._busy = 0
        self._failed = False
        self._turn = threading.Condition()

    @property
    def allowance(self) -> float:
        """Layouts that beat the best by less than this are not sought, or ties would never end."""
        return self.run.tolerance / 4

    @property
    def threshold(self) -> float:
        return max(self.floor, self.run.value + self.allowance)

    def exhaust(self, root: Node, symmetries: list[Ints]) -> None:
        """Return once every layout of `root` worth the threshold has been offered, or a better one."""
        self._open = [(root, symmetries)]
        while self._open:
            node, group = self._open.pop()
            if node.arcs > _SHARED_ARCS:
                node.threaded = True
                self._open += self._children(node, group)
                continue
            waiting, self._open = self._open, [(node, group)]
            list(dispatch.spread(lambda *_: self._work(), range(int(E("TH",dispatch.cores())))))
            self._open = waiting

    def _work(self) -> None:
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self._open or not self._busy or self._failed)
                if self._failed or not self._open:
                    return
                node, group = self._open.pop()
                self._busy += 1
            children = []
            try:
                node.threaded = False
                children = self._children(node, group)
            except BaseException:
                self._failed = True
                raise
            finally:
                with self._turn:
                    self._open += children
                    self._busy -= 1
                    self._turn.notify_all()

    def _children(self, node: Node, group: list[Ints]) -> list[tuple[Node, list[Ints]]]:
        """Bound a node, and split it if it survives. The child to visit first comes last."""
        self.run.clock.check()
        self.run.count("nodes")
        if node.bound < self.threshold or not self._tightened(node):
            return []
        small = node.arcs < _WIDEN_ARCS and node.graphs[0].width < WIDEST and node.bound-self.threshold<_WIDEN_GAP
        if small and node.widen(self.threshold, int(10 * _WIDEN_ARCS)) and not self._tightened(node):
            return []
        undecided = node.possible & ~node.forced
        if not undecided.any():
            self.offer(node.forced)
            return []
        for cells in node.paths():
            self.offer(cells)
        cell = np.where(undecided, np.abs(node.shares - PICK), np.inf).argmin()
        return [self._without(node, cell, group), self._with(node, cell, group)]

    def _tightened(self, node: Node) -> bool:
        temperature = np.clip((node.bound - self.threshold) / _COOL, 1e-4 * self.scale_kw, 0.01 * self.scale_kw)
        node.tune(temperature, _STEPS, self.threshold)
        return node.narrow(self.threshold)

    def _with(self, node: Node, cell: int, group: list[Ints]) -> tuple[Node, list[Ints]]:
        instance, child = self.run.instance, node.copy()
        site = instance.site_at.flat[cell]
        chosen = instance.site_at == site
        child.fix(chosen | ~instance.conflict[site][instance.site_at], chosen)
        return child, [image for image in group if image.flat[cell] == cell]

    def _without(self, node: Node, cell: int, group: list[Ints]) -> tuple[Node, list[Ints]]:
        """A layout that uses a mirror image of the cell has an equal twin in the other child."""
        child, possible = node.copy(), np.ones(node.possible.shape, bool)
        possible.flat[[image.flat[cell] for image in group]] = False
        child.fix(possible, node.forced)
        return child, group

    def offer(self, cells: Bools) -> None:
        sites = self.run.instance.site_at[cells]
        estimate = objective(self.flow, sites, len(sites), workspace(self.flow, len(sites)))
        self.run.offer(sites, estimate)
