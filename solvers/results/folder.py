"""A folder in which nothing is overwritten but what a solve wrote there and nobody has changed."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Callable, Iterable
from pathlib import Path

from endowake_jax import __version__
from endowake_jax.atomic import free_name, is_locked, locked_note, replacing, write_text
from endowake_jax.errors import InputError

LEDGER_FILE = ".endowake-written.json"


class Folder:
    """The ledger holds the digests of what was written. It is saved first, so a kill cannot confuse it."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        self.path, self.say = path, say
        self._digests: dict[str, list[str]] = {}
        self._stand_ins: dict[str, str] = {}
        """The name that each locked file is being written under."""
        self.version: str | None = None
        """Of the release that last wrote here."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            ledger = json.loads((path / LEDGER_FILE).read_text("utf-8"))
            self._digests = {name: list(digests) for name, digests in ledger["files"].items()}
            self.version = ledger["release"]

    def read(self, name: str) -> bytes | None:
        """None if there is no such file, or if another program lets nobody else read it."""
        try:
            return (self.path / name).read_bytes()
        except OSError as error:
            if isinstance(error, FileNotFoundError) or is_locked(error):
                return None
            raise InputError(f"{self.path / name}: {error.strerror}; choose another output folder") from None

    def has_written(self, name: str) -> bool:
        return bool(self._digests.get(name))

    def untouched(self, name: str) -> bool:
        content = self.read(name)
        return content is None or _digest(content) in self._digests.get(name, [])

    def write(self, files: dict[str, bytes | None]) -> None:
        """Replace each file whole, or remove it if its content is None. A locked one stays as it is."""
        edited = [name for name in files if not self.untouched(name)]
        self.set_aside(edited, "was edited, or not written by this release")
        for name, content in files.items():
            self._digests[name] = [_digest(c) for c in (self.read(name), content) if c is not None]
        write_text(self.path / LEDGER_FILE, json.dumps({"release": __version__, "files": self._digests}))
        for name, content in files.items():
            if content is None:
                self._remove(name)
            else:
                self._replace(name, content)

    def _replace(self, name: str, content: bytes) -> None:
        """However often a locked file is written, only its newest stand-in is left."""
        path, written = self.path / name, list[Path]()
        if self._is_unreadable(name):  # it may hold edits, and no copy of it can be kept
            written.append(free_name(path))
        with replacing(written[0] if written else path, written.append) as file:
            file.write(content)
        earlier = self._stand_ins.pop(name, None)
        if earlier is not None and self.untouched(earlier):
            with contextlib.suppress(OSError):
                if written:
                    written[-1] = written[-1].replace(self.path / earlier)
                else:
                    (self.path / earlier).unlink()
        if written:
            self._stand_ins[name], self._digests[written[-1].name] = written[-1].name, [_digest(content)]
            self.say(locked_note(path, written[-1]))

    def _remove(self, name: str) -> None:
        try:
            if not self._is_unreadable(name):
                (self.path / name).unlink(missing_ok=True)
        except OSError:
            self.say(f"{self.path / name} is locked, so it is left; it shows an earlier layout.")

    def _is_unreadable(self, name: str) -> bool:
        return (self.path / name).exists() and self.read(name) is None

    def set_aside(self, names: Iterable[str], why: str) -> None:
        """Copy files to names that are never written again, as `layout.kept-1.csv`."""
        found = {name: content for name in names if (content := self.read(name)) is not None}
        for number in itertools.count(1):
            kept = {name: name.replace(".", f".kept-{number}.", 1) for name in found}
            if not any(self.path.glob(f"*.kept-{number}.*")):
                break
        for name, content in found.items():
            with replacing(self.path / kept[name]) as file:
                file.write(content)
            self._digests[name] = [_digest(content)]
        if found:
            self.say(f"What {self.path} held {why}. It is kept as {', '.join(kept.values())}.")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
