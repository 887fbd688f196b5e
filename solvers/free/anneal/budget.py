"""How much a step may spend: seconds, or a number of moves, which a seed then repeats exactly."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...core.clock import Clock

_PAIRS_A_CALL = 3e6  # some tens of milliseconds, so that a request to stop is soon heard
_LATE = 0.8


@dataclass
class Budget:
    """If `timed`, the clock is used up and `moves` is a guess. Otherwise the clock only guards."""

    moves: float
    clock: Clock
    timed: bool
    done: int = 0

    @property
    def progress(self) -> float:
        """From 0 to 1. Counted work that is running out of time is hurried, so that it still cools."""
        if not self.clock.left:
            return 1.0
        spent = self.clock.elapsed / self.clock.seconds
        return spent if self.timed else max(self.done / max(self.moves, 1), (spent - _LATE) / (1 - _LATE))

    def until(self, end: float, effort: int) -> Iterator[tuple[float, int]]:
        """Short stretches up to the progress `end`: how far on each is, from 0 to 1, and its moves.

        A move takes the time of `effort` pairs of turbines. The caller adds what it really made to `done`.
        """
        begin = self.progress
        moves = int(min(self.moves * (end - begin) / 40, _PAIRS_A_CALL / effort)) + 1
        while (now := self.progress) < end:
            yield (now - begin) / (end - begin), moves
