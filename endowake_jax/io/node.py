"""Walk a document in someone else's format, with the path of each value kept for errors."""

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..arrays import Floats
from ..errors import InputError, located
from ..model import checks


class Deferred:
    """An included file that is read only if something in it is asked for."""

    def __init__(self, path: Path, read: Callable[[Path], Any]) -> None:
        self.path, self._read = path, read

    @cached_property
    def value(self) -> Any:
        with located(self.path):
            return self._read(self.path)


@dataclass(frozen=True)
class Node:
    value: Any
    path: str = ""

    def __contains__(self, key: object) -> bool:
        return isinstance(self.value, dict) and self.value.get(key) is not None

    def __getitem__(self, key: Any) -> "Node":
        path = f"{self.path}.{key}" if self.path else str(key)
        if key not in self:
            raise InputError(f"{path} is missing; add it")
        value = self.value[key]
        return Node(value.value if isinstance(value, Deferred) else value, path)

    def inner(self, key: str) -> "Node":
        """The value under `key` if there is one, and otherwise this one."""
        if key in self:
            return self[key]
        return self

    def each(self) -> list["Node"]:
        """The entries of a list; anything else counts as a list of one."""
        if not isinstance(self.value, list):
            return [self]
        return [Node(item, f"{self.path}[{i}]") for i, item in enumerate(self.value)]

    def names(self) -> list[Any]:
        if not isinstance(self.value, dict):
            raise InputError(f"{self.path} must hold `key: value` lines; check its indentation")
        return list(self.value)

    def only(self, *known: str) -> None:
        """Refuse keys that would otherwise be ignored, such as a misspelt one."""
        for key in self.names():
            if key not in known:
                raise InputError(unknown_key(f"{self.path}.{key}".lstrip("."), key, known))

    def others(self, *used: str) -> list[str]:
        """The keys beside the `used` ones. One that looks like a misspelling of those is refused."""
        others = [str(key) for key in self.names() if key not in used]
        for key in others:
            if difflib.get_close_matches(key.lower(), used, cutoff=0.8):
                raise InputError(unknown_key(f"{self.path}.{key}".lstrip("."), key, used))
        return others

    def numbers(self) -> Floats:
        return checks.numbers(self.path, self.value)

    def number(self) -> float:
        return checks.number(self.path, self.value)

    def optional(self, key: str) -> float | None:
        return self[key].number() if key in self else None


def unknown_key(path: str, key: object, known: Iterable[str]) -> str:
    options = list(known)
    close = difflib.get_close_matches(str(key).lower(), options, n=1)
    remedy = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(options)}"
    return f"{path} is an unknown key; {remedy}"
