"""The process that compiles beside a first solve. This module is light, so that it can start early."""

import contextlib
import os
import subprocess
import sys
import threading
from pathlib import Path

from endowake_jax.cache import cache_folder

_PROGRAM = f"import {__package__}.rehearsal as rehearsal; rehearsal.main()"


class SecondProcess:
    """Its imports take seconds, so after an install it starts before the problem is even read."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "SecondProcess":
        if (os.cpu_count() or 1) > 1 and _nothing_is_compiled():
            self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def give(self, request: bytes) -> None:
        """A thread does the writing, since the pipe holds it up until the process reads."""
        self._start()
        if self._process is not None:
            threading.Thread(target=_send, args=(self._process, request), daemon=True).start()

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:
        if self._process is None and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                quiet, command = subprocess.DEVNULL, [sys.executable, "-P", "-c", _PROGRAM]
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)


def _send(process: "subprocess.Popen[bytes]", request: bytes) -> None:
    assert process.stdin is not None
    with contextlib.suppress(OSError), process.stdin:
        process.stdin.write(request)


def _nothing_is_compiled() -> bool:
    """A glance at the folders that `machine_code` uses, which needs no import of Numba."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(chosen)] if chosen else list(Path(__file__).parents[1].glob("**/__pycache__"))
    return not any(any(folder.glob("*.nbc")) for folder in (*folders, cache_folder("numba")) if folder)
