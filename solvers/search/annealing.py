"""Rounds of annealing, each longer than the last, on every core."""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Ints
from endowake_jax.flow import dispatch

from ..core.clock import Clock
from ..core.instance import Instance
from ..core.resweep import Flow
from ..core.run import Run
from .moves import Board, Cooling, State, anneal, board_of, layout_of, new_state
from .pairs import pair_losses
from .penalties import Limits
from .starts import greedy, resized


class Schedule(NamedTuple):
    """How one chain anneals. Temperatures are in units of an average turbine's wake loss."""

    hot: float
    trust: float
    """Pair losses overstate a crowded layout's, so some chains scale them down and place more turbines."""
    swept_hot: float
    """Low to polish the table's best layout, and high to leave it."""


_SCHEDULES = (
    Schedule(0.45, 1, 0.08),
    Schedule(0.45, 0.85, 0.2),
    Schedule(0.45, 1, 0.08),
    Schedule(1, 0.65, 0.45),
)
_COLD, _SWEPT_COLD = 0.03, 0.01
_DOUBT = 0.1  # how far the pair table may misjudge a move, at the least
_SWEPT_CELLS_A_STEP = 50  # gives the swept phase about a third of a round's time
_CHAINS = 2  # fixed, so that a seed gives the same layout on any machine
_PHASES = 2  # of a chain: on the pair table, and with the sweep
_PRICES = 0.3, 3_000.0  # of a whole limit passed, in an average turbine's wake loss
_FITTING = 0.05, 2e-4  # temperatures, in shares of a limit
_FIRST_STEPS_PER_TURBINE = 2_000
_GROWTH = 2.0
_SLICE_STEPS = 1_000_000
_SLICE_CELLS = 100_000_000
_AGREEING_CHAINS = 10
_CHARTED_COUNTS, _CHARTED_STEPS = 15, 500
_ENOUGH_STEPS = 20_000_000


class Search:
    """Anneals on the pair table, and then again, cooler, with the sweep deciding each move."""

    def __init__(self, run: Run) -> None:
        """The run must already hold a feasible layout."""
        assert run.sites is not None
        self.run, instance = run, run.instance
        self.flow = Flow.of(instance)
        pairs = pair_losses(instance, run.clock)
        np.fill_diagonal(pairs, 0)
        self.board = board_of(instance, self.flow, pairs)
        self.limits = Limits(instance) if instance.constraints.limited else None
        run.offer(greedy(instance, pairs, np.random.default_rng(run.seed)))
        self.sweep_cells = self.flow.work + 2_000
        self.steps = _FIRST_STEPS_PER_TURBINE * max(len(run.sites), 4)
        self._enough_steps = min(20 * instance.size**3, _ENOUGH_STEPS)
        self.rounds, self.agreeing = 0, 0
        self._seconds_a_step = 0.0

    @property
    def scale_kw(self) -> float:
        """The wake loss of an average turbine, which sets the temperatures."""
        instance, sites = self.run.instance, self.run.sites
        assert sites is not None
        loss = (self.board.gain[sites].sum() - self.run.value) / max(len(sites), 1)
        return max(float(loss), 0.01 * instance.scale_kw)

    @property
    def settled(self) -> bool:
        """Whether so many chains have reached the best value that more are unlikely to beat it."""
        return self.run.closed or (self.agreeing >= _AGREEING_CHAINS and self.steps >= self._enough_steps)

    def explore(self, seconds: float, most_steps: float = math.inf, moves: float = math.inf) -> None:
        """Run rounds until it settles, `seconds` or `moves` are spent, or a round passes `most_steps`."""
        clock = self.run.clock
        until = clock.elapsed + min(seconds, clock.left)
        while not self.settled and self.steps <= most_steps and moves > 0 and clock.left:
            left, steps = until - clock.elapsed, self.steps
            if left < 0.03 * min(seconds, 1e9) and self.rounds:
                return
            if self._seconds_a_step * steps * (1 + _GROWTH) > max(left, 0):  # no time for another after it
                steps = min(int(0.96 * left / self._seconds_a_step), int(steps * (1 + _GROWTH)))
            if moves < _PHASES * _CHAINS * steps * (1 + _GROWTH):  # nor moves for another
                steps = math.ceil(moves / (_PHASES * _CHAINS))
            moves -= _PHASES * _CHAINS * steps
            started = time.monotonic()
            chains = [
                (max(steps, 1 if moves <= 0 else 100), self.rounds * _CHAINS + c, until)
                for c in range(_CHAINS)
            ]
            for value, sites in list(dispatch.spread(lambda chain, _: self._chain(*chain), chains)):
                if not self.run.instance.feasible(sites):
                    continue
                before, value = self.run.value, value if self.flow.exact else self.run.instance.value(sites)
                self.run.offer(sites, value)
                if self.run.value > before + self.run.tolerance:
                    self.agreeing = 0
                self.agreeing += value >= self.run.value - self.run.tolerance
            if self.rounds:  # the first round includes compiling
                self._seconds_a_step = (time.monotonic() - started) / max(steps, 100)
            self.rounds += 1
            self.steps = int(self.steps * _GROWTH)
            self.run.count("search_rounds")

    def descend(self, sites: Ints) -> tuple[float, Ints]:
        """A short local search from a layout with no conflict and an allowed count."""
        state = new_state(self.board, self.flow, sites, np.random.default_rng(self.run.seed))
        steps, cold = 150 * max(len(sites), 1), 1e-6 * self.scale_kw
        sweeps = max(_SLICE_CELLS // 20 // self.sweep_cells, 2)
        return self._cool(self.board, state, steps, cold, cold, sweeps, math.inf)

    def try_counts(self) -> None:
        """Show the run a good layout at each of a range of counts, for its chart of money by count."""
        run, board = self.run, self.board
        if run.problem.economics is None or run.sites is None or board.fewest == board.most:
            return
        best, scale, rng = run.sites, self.scale_kw, np.random.default_rng(run.seed)
        for count in np.unique(np.linspace(max(board.fewest, 1), board.most, _CHARTED_COUNTS).round()):
            sites = resized(board, best, int(count))
            if len(sites) < count or not run.clock.left:
                return
            fixed, steps = board._replace(fewest=len(sites), most=len(sites)), _CHARTED_STEPS * len(sites)
            state = new_state(fixed, self.flow, sites, rng)
            sites = self._cool(fixed, state, steps, _SCHEDULES[0].hot * scale, _COLD * scale, 0, math.inf)[1]
            run.tried(run.instance.xy_m[sites])
            run.offer(sites)

    def _chain(self, steps: int, number: int, until: float) -> tuple[float, Ints]:
        run, scale = self.run, self.scale_kw
        assert run.sites is not None
        state = new_state(self.board, self.flow, run.sites, np.random.default_rng([run.seed, number]))
        heat, trust, swept_heat = _SCHEDULES[number % len(_SCHEDULES)]
        board = self.board._replace(gain=self.board.gain / trust)
        sites = self._cool(board, state, steps, heat * scale, _COLD * scale, 0, until)[1]
        state = new_state(self.board, self.flow, sites, np.random.default_rng([run.seed, number, 1]))
        sweeps = max(int(_SWEPT_CELLS_A_STEP * steps / self.sweep_cells), 2)
        return self._cool(self.board, state, steps, swept_heat * scale, _SWEPT_COLD * scale, sweeps, until)

    def _cool(
        self, board: Board, state: State, steps: int, hot: float, cold: float, sweeps: int, until: float
    ) -> tuple[float, Ints]:
        """Anneal in slices, so that the clock is heard. The scarcer budget sets the temperature."""
        clock, doubt = self.run.clock, max(_DOUBT * self.scale_kw, hot)
        top, top_sites, slots = -math.inf, layout_of(state), state.sites.copy()
        steps_done = sweeps_done = 0
        slice_steps = min(_SLICE_STEPS, steps // 20 + 1)
        slice_sweeps = sweeps and min(_SLICE_CELLS // self.sweep_cells + 4, sweeps // 20 + 1)
        progress = 0.0
        prices = (share * self.scale_kw for share in _PRICES)
        penalties, _held = self.limits.penalties(*prices) if self.limits else (None, [])
        while progress < 1:
            start, stop = (hot * (cold / hot) ** p for p in (progress, progress + slice_steps / steps))
            cooling = Cooling(slice_steps, start, stop, doubt, slice_sweeps)
            value, count, stepped, swept = anneal(board, self.flow, state, cooling, slots, penalties)
            if value > top:
                top, top_sites = value, slots[:count].copy()
            steps_done, sweeps_done = steps_done + stepped, sweeps_done + swept
            progress = max(steps_done / steps, sweeps_done / max(sweeps, 1))
            if not clock.left or clock.elapsed > until:
                break
        return top, top_sites


def fit_limits(
    instance: Instance, sites: Ints, steps: int, rng: np.random.Generator, clock: Clock
) -> Ints | None:
    """Move turbines that meet no conflict until they keep every limit too, whatever they then yield."""
    flow, size = Flow.of(instance, 0), instance.size
    board = board_of(instance, flow, np.zeros((size, size), np.float32))
    board = board._replace(gain=np.zeros(size), fewest=len(sites), most=len(sites))
    state, (penalties, _held) = new_state(board, flow, sites, rng), Limits(instance).penalties(1.0, 1.0)
    best, slices = state.sites.copy(), max(20, steps // 20_000)
    for hot, cold in pairwise(np.geomspace(*_FITTING, slices + 1).tolist()):
        top = anneal(board, flow, state, Cooling(steps // slices + 1, hot, cold, 0.0, 0), best, penalties)[0]
        if top > -math.inf and not instance.constraints.breaks(best[: len(sites)]):
            return best[: len(sites)]
        if not clock.left:
            break
    return None
