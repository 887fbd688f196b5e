"""Read YAML and JSON within stated limits, with windIO's `!include`."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from .. import limits
from ..errors import InputError, located
from .netcdf import read_netcdf
from .node import Deferred
from .text import read_text, refusing

DOCUMENTS = ".yaml", ".yml", ".json"
NETCDF = ".nc", ".nc4", ".cdf"

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):  # type: ignore[misc]
    """YAML 1.2 numbers (1e6 is one, 045 is forty-five), dates left as text, no repeated keys."""

    included: dict[str, Any]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: {_twice(key.value)}")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        text = node.value.replace("_", "")
        if re.fullmatch(r"[-+]?\d{1,18}", text):
            return int(text)
        try:
            return float(re.sub(r"\.(?=inf|nan)", "", text.lower()))
        except ValueError:
            return node.value


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_constructor("!include", lambda loader, node: loader.included[node.value])


def read_document(path: Path) -> dict[str, Any]:
    """The mapping that a YAML or JSON file holds."""
    document = _Reader().read(path, ())[0]
    document = document.value if isinstance(document, Deferred) else document
    if not isinstance(document, dict):
        raise InputError(f"{path}: this file holds no `key: value` lines; check that it is the right one")
    return document


def check_version(document: dict[str, Any], newest: int = 1) -> None:
    """Refuse a file from a later release, which this one could only misread."""
    version = document.get("version", newest)
    if str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
        raise InputError(
            f"version is {version!r}, and this release reads version {newest}; "
            "correct it, or upgrade endowake-jax"
        )


class _Reader:
    def __init__(self) -> None:
        self.done: dict[Path, tuple[Any, int]] = {}

    def read(self, path: Path, parents: tuple[Path, ...]) -> tuple[Any, int]:
        """A file's value, and how many values it holds with every alias written out."""
        with located(path):
            if path.suffix.lower() in NETCDF:  # an included bathymetry is large, and seldom needed
                return Deferred(path, read_netcdf) if parents else read_netcdf(path), 1
            text, real = read_text(path), path.resolve()
            if real in parents:
                raise InputError("this file includes itself; break the cycle of !include")
            limits.within(len(parents), limits.INCLUDE_DEPTH, "nested includes", "flatten them")
            limits.within(len(self.done), limits.INCLUDES, "included files", "merge them")
            if real not in self.done and path.suffix.lower() in (".json", ".geojson"):
                self.done[real] = _json(text), 1
            elif real not in self.done:
                self.done[real] = self._yaml(text.replace("\xa0", " "), path, (*parents, real))
            return self.done[real]

    def _yaml(self, text: str, path: Path, parents: tuple[Path, ...]) -> tuple[Any, int]:
        loader = _Loader(text)
        try:
            loader.included, size = self._survey(text, path, parents)
            return loader.get_single_data(), size
        except yaml.MarkedYAMLError as error:
            line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
            raise InputError(
                f"{line}this is not valid YAML ({error.problem}); check the indentation (spaces, "
                "not tabs), the brackets and the quotes"
            ) from None
        except InputError:
            raise
        except (yaml.YAMLError, ValueError, KeyError, TypeError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"this is not valid YAML ({reason}); check it in an editor") from None

    def _survey(self, text: str, path: Path, parents: tuple[Path, ...]) -> tuple[dict[str, Any], int]:
        """Walk the events once, so that nesting and aliases are measured before anything is built."""
        included: dict[str, Any] = {}
        sizes: dict[str | None, int] = {}
        opened: list[tuple[str | None, int]] = []
        total = 0
        for event in yaml.parse(text, _Base):
            if isinstance(event, yaml.ScalarEvent):
                size = 1
                if event.tag == "!include":
                    included[event.value], size = self.read(relative(path, event.value), parents)
                sizes[event.anchor] = size
                total += size
            elif isinstance(event, yaml.AliasEvent):
                if any(anchor == event.anchor for anchor, _ in opened):
                    raise InputError(f"the alias *{event.anchor} lies inside itself; write it out")
                total += sizes.get(event.anchor, 0)
            elif isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, total))
                total += 1
                limits.within(len(opened), limits.YAML_DEPTH, "levels of nesting", "flatten the file")
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = total - before
            limits.within(total, limits.YAML_VALUES, "values, aliases included,", "use fewer aliases")
        return included, total


def relative(document: Path, name: str) -> Path:
    """A path written in a file, which may have been saved on Windows."""
    return document.parent / name.strip().replace("\\", "/")


def _json(text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise InputError(_twice(key))
            result[key] = value
        return result

    try:
        with refusing("this is not valid JSON", "correct it there", ValueError):
            return json.loads(text, object_pairs_hook=mapping)
    except RecursionError:
        raise InputError("the nesting is past the limit; flatten the file") from None


def _twice(key: str) -> str:
    return f"the key {key!r} is given twice; keep one"
