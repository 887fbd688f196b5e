"""The state of one solve: the clock, the best layout, the best bound, and why it stopped."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from endowake_jax.arrays import Ints
from endowake_jax.model import checks

from .instance import Instance

TOLERANCE = 1e-6
"""A layout is optimal when the bound exceeds it by at most this share of its power."""


class Stopped(Exception):
    """The time is up, or the user asked to stop."""


class Infeasible(Exception):
    """No layout keeps the rules. The message gives the reason."""


def checked_limit(seconds: float) -> float:
    """A user's time limit; infinity is none."""
    return seconds if seconds == math.inf else checks.number("time_limit", seconds, 0)


class Clock:
    def __init__(self, seconds: float, started: float | None = None, parent: "Clock | None" = None) -> None:
        self.started = time.monotonic() if started is None else started
        self.seconds, self.parent, self.interrupted = seconds, parent, False

    def share(self, seconds: float) -> "Clock":
        """A clock for one step, which also stops when this one does."""
        return Clock(seconds, parent=self)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        own = 0.0 if self.interrupted else max(self.seconds - self.elapsed, 0.0)
        return own if self.parent is None else min(own, self.parent.left)

    def expire(self) -> None:
        """A solver's own timer has run out, perhaps a moment before this one."""
        self.seconds = min(self.seconds, self.elapsed)

    def interrupt(self) -> None:
        self.interrupted = True
        if self.parent is not None:
            self.parent.interrupt()

    def check(self) -> None:
        if not self.left:
            raise Stopped

    @contextmanager
    def hearing_signals(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop. A second one stops at once."""

        def hear(*_: Any) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        main = threading.current_thread() is threading.main_thread()
        before = {s: signal.signal(s, hear) for s in (signal.SIGINT, signal.SIGTERM) if main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


class Run:
    """Methods report here, from any thread. No layout is believed until the sweep has scored it."""

    def __init__(
        self,
        instance: Instance,
        clock: Clock,
        seed: int = 0,
        changed: Callable[["Run", bool], None] | None = None,
        say: Callable[[str], None] | None = None,
    ) -> None:
        """`changed(run, new_layout)` hears of each improvement, and `say` of each note."""
        self.instance, self.clock, self.seed = instance, clock, seed
        self.sites: Ints | None = None
        self.value, self.bound = -math.inf, instance.wake_free_bound()
        self.method, self.backend = "search", "none"
        self.notes: list[str] = []
        self.statistics: dict[str, float] = {}
        self._changed, self._say, self._lock = changed, say, threading.RLock()

    @property
    def tolerance(self) -> float:
        power = 0.0 if self.sites is None else self.value + float(self.instance.cost[self.sites].sum())
        return TOLERANCE * max(power, 1e-3 * float(self.instance.free_kw.sum()), 1e-3)

    @property
    def allowance(self) -> float:
        """Layouts that beat the best by less than this are not sought, or ties would never end."""
        return self.tolerance / 4

    @property
    def closed(self) -> bool:
        return self.bound - self.value <= self.tolerance

    def offer(self, sites: Ints, estimate: float = math.inf) -> bool:
        """Keep a layout if it is feasible and the best so far. A low `estimate` saves the sweep."""
        sites = np.sort(sites)
        if estimate <= self.value + 1e-3 * self.tolerance or not self.instance.feasible(sites):
            return False
        value = self.instance.value(sites)
        with self._lock:
            if value <= self.value:
                return False
            self.sites, self.value = sites, value
            self._settle(True)
        return True

    def prove(self, bound: float) -> None:
        """Record that no feasible layout is worth more than `bound`."""
        with self._lock:
            if bound < self.bound:
                self.bound = float(bound)
                self._settle(False)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            if self._say is not None:
                self._say(text)

    def count(self, name: str, amount: float = 1) -> None:
        with self._lock:
            self.statistics[name] = self.statistics.get(name, 0) + amount

    def _settle(self, new_layout: bool) -> None:
        if self.bound < self.value - self.tolerance:
            raise RuntimeError(
                f"{self.method} claimed a bound of {self.bound} kW, below a feasible layout's "
                f"{self.value} kW. No certificate is given; please report this problem."
            )
        self.bound = max(self.bound, self.value)
        if self._changed is not None:
            self._changed(self, new_layout)
