"""The cost of a network whose links are held while its turbines move, for the polish."""

from itertools import pairwise

import numpy as np

from endowake_jax.arrays import Floats
from endowake_jax.model.problem import Problem
from endowake_jax.objective import NetPresentValue

from ..results.network import Network


class HeldCables(NetPresentValue):
    """`layout_kw` adds the network, so the problem must have no estimate of it. Bends stay put."""

    def __init__(self, problem: Problem, network: Network) -> None:
        super().__init__(problem)
        assert problem.cables is not None
        count, fixed, segments = len(network.parent), list(problem.cables.substations), []
        for turbine, (parent, path) in enumerate(zip(network.parent, network.paths_m, strict=True)):
            bends = range(count + len(fixed), count + len(fixed) + len(path) - 2)
            fixed += [np.array(point) for point in path[1:-1]]
            nodes = [turbine, *bends, parent if parent >= 0 else count - 1 - parent]
            segments += [(*pair, network.cable[turbine]) for pair in pairwise(nodes)]
        self._fixed_m, (self._start, self._end, kind) = np.array(fixed), np.transpose(segments)
        self._kw_per_m = (
            np.array([each.cost_per_m for each in problem.cables.types])[kind] / self.money_per_kw
        )

    def layout_kw(self, xy_m: Floats) -> tuple[float, Floats]:
        cost_kw, slope = super().layout_kw(xy_m)
        nodes = np.vstack([xy_m, self._fixed_m])
        along = nodes[self._end] - nodes[self._start]
        length_m, pull = np.hypot(*along.T), np.zeros_like(nodes)
        tension = along * (self._kw_per_m / np.maximum(length_m, 1e-9))[:, None]
        np.add.at(pull, self._end, tension)
        np.subtract.at(pull, self._start, tension)
        return cost_kw + float(self._kw_per_m @ length_m), slope + pull[: len(xy_m)]
